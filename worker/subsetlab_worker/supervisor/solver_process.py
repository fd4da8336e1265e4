"""A pool child's handle on its solver process, which it restarts after a kill or a crash."""

import os
import re
import select
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing import Pipe

import psutil

from subsetlab_core.wording import storable
from subsetlab_worker.host.lifetime import python_command
from subsetlab_worker.host.usage import end_children, kill_descendants
from subsetlab_worker.protocol.messages import REPLIES, REQUESTS, Reply, RunRequest
from subsetlab_worker.protocol.shared_state import SharedState

ONE_THREAD = dict.fromkeys(
    (
        "OPENBLAS_NUM_THREADS",
        "OMP_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
_SECRETS = ("SUBSETLAB_TOKEN", "SUBSETLAB_DATABASE_URL", "SUBSETLAB_BROKER_URL", "PGPASSWORD")
# An older process may not know of a package that has been installed since.
_NEW_SECONDS = 5.0
_KEPT_OUTPUT_BYTES = 2**16
_SHOWN_CHARACTERS = 4000
# Python ends the report of a crash with this line, which is long enough to crowd out the rest.
_MODULE_LIST = re.compile(rb"^Extension modules: .*", re.MULTILINE)


class SolverProcess:
    """Its shared state and data are unlinked files, so nothing is left on disk when it ends."""

    def __init__(self, core: int) -> None:
        self.core = core
        self.digest: str | None = None
        self._printed = b""
        self._output, self._output_end = os.pipe()
        os.set_blocking(self._output, False)
        self._shared_file = tempfile.TemporaryFile()  # noqa: SIM115
        self._data_file = tempfile.TemporaryFile()  # noqa: SIM115
        self.shared = SharedState(self._shared_file.fileno())
        self._start()

    def hold_data(self, digest: str, parts: Iterable[bytes]) -> None:
        """Keep a data set's arrays for this job, and for the following ones on the same data."""
        self.digest = None
        self._data_file.seek(0)
        self._data_file.truncate()
        self._data_file.writelines(parts)
        self._data_file.flush()
        self.digest = digest if self._data_file.tell() else None

    def ready(self) -> psutil.Process:
        """A live process with its shared state cleared."""
        if self._popen.poll() is not None:
            self.kill()
            self._start()
        self.shared.reset()
        self._printed = b""
        return self._process

    def renew(self) -> None:
        """Have the next run start in a new process. One that has only just started will do."""
        if self.requests or time.monotonic() - self._started_at > _NEW_SECONDS:
            self.kill()

    def send(self, request: RunRequest) -> None:
        self._channel.send_bytes(REQUESTS.dump_json(request))
        self.requests += 1

    def receive(self, timeout: float) -> Reply | None:
        """None if there is no reply yet. EOFError or ConnectionError if the process has died."""
        ready = dict(self._replies.poll(1000 * timeout))
        if self._output in ready:
            self._pass_on_output()
        if self._channel.fileno() in ready:
            return REPLIES.validate_json(self._channel.recv_bytes())
        # A solver's own children may keep the channel open after it died.
        if self._popen.poll() is not None:
            raise EOFError
        return None

    def kill(self) -> int:
        """End the process and all that it started, and return its exit status."""
        if self._channel.closed:
            return self._popen.wait()
        kill_descendants(self._process)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._channel.close()
        status = self._popen.wait()
        end_children()  # Descendants that left its process group are now our children.
        self._pass_on_output()
        return status

    @property
    def last_output(self) -> str:
        """The end of what the current run has printed."""
        printed = _MODULE_LIST.sub(b"", self._printed).decode(errors="replace")
        return storable(printed.strip()[-_SHOWN_CHARACTERS:])

    def _pass_on_output(self) -> None:
        with suppress(OSError):
            printed = os.read(self._output, 2**20)
            self._printed = (self._printed + printed)[-_KEPT_OUTPUT_BYTES:]
            os.write(2, printed)

    def _start(self) -> None:
        self.requests = 0  # Sent to this process so far.
        self._started_at = time.monotonic()
        self._channel, theirs = Pipe()
        self._replies = select.poll()
        self._replies.register(self._channel, select.POLLIN)
        self._replies.register(self._output, select.POLLIN)
        descriptors = (theirs.fileno(), self._shared_file.fileno(), self._data_file.fileno())
        with theirs:
            self._popen = subprocess.Popen(
                python_command(
                    "subsetlab_worker.solver.main", os.getpid(), self.core, *descriptors
                ),
                stdin=subprocess.DEVNULL,
                stdout=self._output_end,
                stderr=self._output_end,
                pass_fds=descriptors,
                # Solvers must not see the service's passwords.
                env={k: v for k, v in os.environ.items() if k.upper() not in _SECRETS} | ONE_THREAD,
                process_group=0,
            )
        self._process = psutil.Process(self._popen.pid)
