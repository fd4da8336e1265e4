"""Finding a service for one command, or starting the embedded one for as long as it lasts."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from subsetlab.client import Client
from subsetlab.local.home import HomeLock, find_token, served_url
from subsetlab_core import logs
from subsetlab_core.errors import SubsetlabError
from subsetlab_core.settings import Settings, load_settings
from subsetlab_core.startup import lasting_imports


@dataclass(frozen=True)
class ServiceHandle:
    """`check` raises if a service that we `own` has broken down."""

    client: Client
    own: bool = False
    check: Callable[[], None] = lambda: None


@contextmanager
def find_or_launch(
    settings: Settings, workers: int | None, *, cluster: bool = False
) -> Iterator[ServiceHandle]:
    if not (url := settings.url):
        home_lock = HomeLock(settings, cluster=cluster)
        if not (url := home_lock.take_or_find()):
            with _own_service(settings, home_lock, workers) as service:
                yield service
            return
    with Client(url, find_token(settings), direct=not settings.url) as client:
        yield ServiceHandle(client)


@contextmanager
def find_or_open(url: str | None, token: str | None, home: Path | None) -> Iterator[ServiceHandle]:
    """For a command that runs nothing. If no service is there, our own has only the API."""
    settings = load_settings(url=url, token=token, home=home)
    with ExitStack() as parts:
        if settings.url or served_url(settings):
            yield ServiceHandle(parts.enter_context(Client(url, token, home=home)))
            return
        with lasting_imports():
            from subsetlab.local import stack

        served = parts.enter_context(stack.api_alone(settings))
        yield ServiceHandle(
            parts.enter_context(Client(served.url, served.token, direct=True)), True
        )


@contextmanager
def _own_service(
    settings: Settings, home_lock: HomeLock, workers: int | None
) -> Iterator[ServiceHandle]:
    with lasting_imports():
        from subsetlab.local import stack
        from subsetlab_dispatch.broker import Broker

    with ExitStack() as parts:
        parts.callback(home_lock.release)
        if settings.broker_url:
            broker = parts.enter_context(closing(Broker(settings.broker_url.get_secret_value())))
            if not broker.is_reachable():
                raise SubsetlabError("the broker cannot be reached; check its URL and password")
        log = parts.enter_context(settings.in_home("service.log").open("a", buffering=1))
        logs.configure(log)
        served = parts.enter_context(
            stack.running(settings, home_lock, workers=workers, output=log)
        )
        client = parts.enter_context(Client(served.url, served.token, direct=True))
        yield ServiceHandle(client, True, served.check)
