"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def find_pg_ctl():
    if shutil.which("pg_ctlcluster"):  # Debian keeps the server's own programs off the path
        return max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None)
    return shutil.which("pg_ctl")


@contextmanager
def running_server(pg_ctl, *databases):
    """Yields the address up to a database's name."""
    user, port = "postgres" if os.geteuid() == 0 else None, free_port()  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [Path(pg_ctl).resolve().with_name(program), *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "--username=saga", "--auth=trust", "--encoding=UTF8", "--no-sync", "data")
        options = f"-h 127.0.0.1 -p {port} -k {folder} -F"
        call("pg_ctl", "start", "-D", "data", "-l", "log", "-o", options)
        try:
            for name in databases:
                call("createdb", "-h", "127.0.0.1", "-p", str(port), "-U", "saga", name)
            yield f"postgresql+psycopg2://saga:secret@127.0.0.1:{port}/"
        finally:
            call("pg_ctl", "stop", "-D", "data", "-m", "immediate")
