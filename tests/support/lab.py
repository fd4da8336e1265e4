"""Running subsetlab's commands as real processes, and ending every one of them afterwards."""

import os
import re
import secrets
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psutil

from servers import wait_for
from subsetlab import Client

PLUGINS = Path(__file__).with_name("plugins")
SUBSETLAB = Path(sys.executable).with_name("subsetlab")
_MARK = "TEST_LAB"


class Command:
    """A running command, whose output goes to files."""

    def __init__(self, arguments, folder, env):
        self._out, self._err = (folder / f"{secrets.token_hex(4)}.{end}" for end in ("out", "err"))
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = psutil.Popen(
                list(map(str, arguments)),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=folder,
                env=env,
                start_new_session=True,
            )

    @property
    def stdout(self):
        return self._out.read_text()

    @property
    def stderr(self):
        return self._err.read_text()

    def wait(self, timeout=200):
        self.returncode = self.process.wait(timeout)
        return self

    def tree(self):
        return [self.process, *self.process.children(recursive=True)]

    def running(self, module):
        """Its descendants that run one of our modules, oldest first."""
        found = []
        for process in self.tree():
            with suppress(psutil.Error):
                if f"subsetlab_worker.{module}" in process.cmdline():
                    found.append(process)
        return sorted(found, key=psutil.Process.create_time)

    def signal_all(self, number):
        for process in self.tree():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)


class Lab:
    """A folder, a home and settings, given as in `Lab(folder, lease_seconds=2)`."""

    def __init__(self, folder, **settings):
        self.folder, self.home = folder, folder / "home"
        self.settings = {"home": self.home, "core_locks": folder / "cores", **settings}
        self._id = secrets.token_hex(8)
        self._commands, self._clients = [], ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._clients.close()
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for command in self._commands:
            command.process.wait()
            if "PYTEST_CURRENT_TEST" in os.environ:  # pytest shows this if the test failed.
                print(*command.process.args[1:], "said:", command.stderr[-6000:])

    def start(self, *arguments, program=(SUBSETLAB,), env=None, **settings):
        ours = {f"SUBSETLAB_{k.upper()}": str(v) for k, v in (self.settings | settings).items()}
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("SUBSETLAB_")}
        extra = {_MARK: self._id, "PYTHONPATH": str(PLUGINS), **(env or {})}
        command = Command([*program, *arguments], self.folder, inherited | ours | extra)
        self._commands.append(command)
        return command

    def run(self, *arguments, **settings):
        return self.start(*arguments, **settings).wait()

    def serve(self, workers=0, port=0, **settings):
        """A ready service, with its `url`, `token` and a `client`."""
        served = self.start("serve", "--workers", workers, "--port", port, **settings)

        def printed():
            assert served.process.poll() is None, served.stderr
            return re.search(r"(http://[\d.:]+).*Token: (\S+)", served.stdout, re.DOTALL)

        served.url, token = wait_for(printed, "the service's address").groups()
        served.token = (self.settings | settings).get("token", token)
        served.client = self._clients.enter_context(Client(served.url, served.token))
        wait_for(lambda: httpx.get(f"{served.url}/healthz", trust_env=False), "the service")
        return served

    def worker(self, *arguments, workers=1, **settings):
        return self.start("worker", "--workers", workers, *arguments, **settings)

    def processes(self):
        """All that this lab started, orphans too, which are known by their environment."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get(_MARK) == self._id and is_alive(process.pid):
                    found.append(process)
        for command in self._commands:
            with suppress(psutil.Error):
                found += command.tree() if command.process.poll() is None else []
        return found


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
