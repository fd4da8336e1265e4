"""`serve`, `worker` and `migrate`: the processes of a service."""

import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated
from urllib.parse import quote

from typer import Option

from subsetlab.commands import options
from subsetlab.commands.console import err
from subsetlab_core.errors import SubsetlabError


def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free port.")] = 8000,
    workers: options.Workers = None,
    home: options.Home = None,
    database_url: options.DatabaseUrl = None,
    broker_url: options.BrokerUrl = None,
    token: options.Token = None,
) -> None:
    """Serve the API and the web pages, with local workers and, if need be, a broker."""
    stop = _stop_on_signals()

    from subsetlab.local import stack
    from subsetlab.local.home import HomeLock
    from subsetlab_core import logs
    from subsetlab_core.settings import load_settings

    settings = load_settings(
        home=home, database_url=database_url, broker_url=broker_url, token=token
    )
    logs.configure()
    with (
        database_explained(),
        stack.running(
            settings, HomeLock(settings), host=host, port=port, workers=workers
        ) as served,
    ):
        # A token that the user set is not printed, as a container's output goes to its log.
        link = "" if settings.token else f"/?token={quote(served.token)}"
        print(f"subsetlab is serving at {served.url}{link}")
        print(f"Token: {'the one you set' if settings.token else served.token}", flush=True)
        while not stop.wait(0.5):
            served.check()


def worker(
    workers: Annotated[
        int | None, Option(min=1, help="Solver processes (default: one per free core).")
    ] = None,
    exit_when_idle: Annotated[
        float | None, Option(min=0, metavar="SECONDS", help="Leave after this long without work.")
    ] = None,
    home: options.Home = None,
    database_url: options.DatabaseUrl = None,
    broker_url: options.BrokerUrl = None,
) -> None:
    """Take jobs, on another host or in a batch allocation. SIGTERM hands them back."""
    stop = _stop_on_signals()

    from subsetlab.local import valkey
    from subsetlab.local.home import served_url
    from subsetlab_core import logs
    from subsetlab_core.settings import load_settings
    from subsetlab_worker.supervisor.worker import work

    settings = load_settings(home=home, database_url=database_url, broker_url=broker_url)
    logs.configure()
    if not (settings.broker_url or served_url(settings)):
        err.print("There is no broker: start `subsetlab serve`, or set SUBSETLAB_BROKER_URL.")
    with database_explained():
        broker = valkey.broker_url(settings)
        work(settings, broker, stop, slots=workers, exit_when_idle=exit_when_idle)


def migrate(home: options.Home = None, database_url: options.DatabaseUrl = None) -> None:
    """Create or upgrade the database's tables. `serve` and `run` do this by themselves."""
    from subsetlab_core.settings import load_settings
    from subsetlab_db import schema
    from subsetlab_db.database import Database

    address = load_settings(home=home, database_url=database_url).database_address()
    with database_explained(), closing(Database(address)) as database:
        schema.migrate(database, may_go_back=True)
        err.print(f"{database} is ready for subsetlab {schema.VERSION}.")


@contextmanager
def database_explained() -> Iterator[None]:
    from sqlalchemy.exc import DBAPIError

    from subsetlab_core.logs import cause

    try:
        yield
    except DBAPIError as error:
        raise SubsetlabError(f"the database cannot be used: {cause(error)}") from None


def stop_signals() -> list[signal.Signals]:
    """The signals that stop a command. SIGHUP is among them unless nohup ignores it."""
    hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hang_up]


def _stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in stop_signals():
        # From a thread: this handler may interrupt `stop.wait` while that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
