"""A real PgBouncer in transaction mode, with its default settings, before a test's PostgreSQL."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from servers import free_port, wait_for


@contextmanager
def pgbouncer(postgres, pool_size):
    """The URL of a new database, through the pooler."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("PgBouncer is not installed")
    port = free_port()

    def listens():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "users").write_text(f'"subsetlab" "{postgres.password}"\n')
        Path(folder, "ini").write_text(
            f"[databases]\n* = host={postgres.host} port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
            f"pool_mode = transaction\ndefault_pool_size = {pool_size}\n"
        )
        user = "nobody" if os.geteuid() == 0 else None  # PgBouncer refuses root.
        if user:
            shutil.chown(folder, user)
        with subprocess.Popen([program, "--quiet", "ini"], cwd=folder, user=user) as process:
            try:
                wait_for(listens, "PgBouncer")
                yield postgres.new_database().replace(f":{postgres.port}/", f":{port}/")
            finally:
                process.kill()
