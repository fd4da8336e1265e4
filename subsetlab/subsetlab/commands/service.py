"""`serve`, `worker` and `migrate`: the processes of a service."""

import shlex
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

from typer import Context, Option

from subsetlab.commands import options
from subsetlab.commands.console import err
from subsetlab.commands.plugins import register_plugins
from subsetlab_core.errors import InputError, SubsetlabError
from subsetlab_core.startup import lasting_imports

if TYPE_CHECKING:
    from subsetlab.local.launcher import ServiceHandle
    from subsetlab_core.settings import Settings


def serve(
    context: Context,
    host: Annotated[
        str, Option(help="The address to listen on. With --cluster, the default is all.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free port.")] = 8000,
    cluster: Annotated[
        bool,
        Option("--cluster", help="Start a PostgreSQL and a broker that other hosts can reach."),
    ] = False,
    workers: options.Workers = None,
    plugin: options.Plugins = None,
    home: options.Home = None,
    database_url: options.DatabaseUrl = None,
    broker_url: options.BrokerUrl = None,
    token: options.Token = None,
) -> None:
    """Serve the API and the web pages, with local workers and, if need be, a broker."""
    stop = _stop_on_signals()

    with lasting_imports():
        from subsetlab.local import stack
        from subsetlab.local.home import HomeLock
        from subsetlab_core import logs
        from subsetlab_core.settings import load_settings

    settings = load_settings(
        home=home, database_url=database_url, broker_url=broker_url, token=token
    )
    register_plugins(plugin)
    if cluster:
        check_cluster_settings(settings, "--cluster")
    logs.configure()
    with (
        database_explained(),
        stack.running(
            settings,
            HomeLock(settings, cluster=cluster),
            host=host if _is_given(context, "host") else None,
            port=port if _is_given(context, "port") else None,
            workers=workers,
            stop=stop,
        ) as served,
    ):
        # A token that the user set is not printed, as a container's output goes to its log.
        link = "" if settings.token else f"/?token={quote(served.token)}"
        print(f"subsetlab is serving at {served.url}{link}")
        print(f"Token: {'the one you set' if settings.token else served.token}", flush=True)
        if cluster:
            _say_how_to_join(settings)
        while not stop.wait(0.5):
            served.check()


def _is_given(context: Context, flag: str) -> bool:
    source = context.get_parameter_source(flag)
    return source is not None and source.name != "DEFAULT"


def check_cluster_settings(settings: "Settings", flag: str) -> None:
    from subsetlab.local import postgres, valkey

    if settings.database_url or settings.broker_url:
        raise InputError(
            "it brings its own database and broker; unset SUBSETLAB_DATABASE_URL and "
            "SUBSETLAB_BROKER_URL, or start workers with those two and without this flag",
            flag,
        )
    postgres.installation()
    valkey.program()


def _say_how_to_join(settings: "Settings") -> None:
    from subsetlab.local.home import read_cluster
    from subsetlab_core.cluster import host_and_port

    if record := read_cluster(settings):
        err.print(
            f"Workers join with `subsetlab worker --home {shlex.quote(str(settings.home))}`, or "
            f"with `--url http://{host_and_port(record.access.hosts[0], record.api_port)}` "
            "and the token."
        )


def worker(
    workers: Annotated[
        int | None, Option(min=1, help="Solver processes (default: one per free core).")
    ] = None,
    exit_when_idle: Annotated[
        float | None, Option(min=0, metavar="SECONDS", help="Leave after this long without work.")
    ] = None,
    plugin: options.Plugins = None,
    url: options.Url = None,
    token: options.Token = None,
    home: options.Home = None,
    database_url: options.DatabaseUrl = None,
    broker_url: options.BrokerUrl = None,
) -> None:
    """Take jobs, on another host or in a batch allocation. SIGTERM hands them back."""
    stop = _stop_on_signals()

    with lasting_imports():
        from subsetlab.local import valkey
        from subsetlab.local.home import served_url
        from subsetlab.local.joining import join
        from subsetlab_core import logs
        from subsetlab_core.settings import load_settings
        from subsetlab_worker.supervisor.worker import work

    settings = load_settings(
        url=url, token=token, home=home, database_url=database_url, broker_url=broker_url
    )
    register_plugins(plugin)
    logs.configure()
    take_jobs = partial(work, slots=workers, exit_when_idle=exit_when_idle)
    with database_explained():
        if not settings.database_url:
            join(settings, stop, take_jobs)
            return
        if not (settings.broker_url or served_url(settings)):
            err.print("There is no broker: start `subsetlab serve`, or set SUBSETLAB_BROKER_URL.")
        take_jobs(settings, valkey.broker_url(settings), stop)


def migrate(home: options.Home = None, database_url: options.DatabaseUrl = None) -> None:
    """Create or upgrade the database's tables. `serve` and `run` do this by themselves."""
    from subsetlab.local.cluster import opened_database
    from subsetlab_core.settings import load_settings
    from subsetlab_db import schema

    settings = load_settings(home=home, database_url=database_url)
    with database_explained(), opened_database(settings) as database:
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


@contextmanager
def service_or_home(
    url: str | None, token: str | None, home: Path | None
) -> Iterator["ServiceHandle"]:
    from subsetlab.local.launcher import find_or_open

    with database_explained(), find_or_open(url, token, home) as service:
        yield service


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
