"""A PostgreSQL server of the tests' own, on a socket in a temporary folder and on no port."""

import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import sqlalchemy as sa
from support import require

from extractor.domain.natural_sort import natural
from extractor.store.database.connection import parse_location

_DEBIAN = Path("/usr/lib/postgresql")  # which keeps each version's programs off the PATH
_SETTINGS = """
listen_addresses = ''
unix_socket_directories = '{folder}'
port = 5432
fsync = off  # no test cuts the power
"""


def _programs():
    newest_first = sorted(map(str, _DEBIAN.glob("*/bin")), key=natural, reverse=True)
    found = shutil.which("initdb") or shutil.which("initdb", path=os.pathsep.join(newest_first))
    require(found, "PostgreSQL")
    return Path(found).resolve().parent


class Postgres:
    def __enter__(self):
        self._programs, self._owner = _programs(), {}
        self._folder = Path(tempfile.mkdtemp(prefix="pg"))
        self._data = self._folder / "data"
        if os.name == "posix" and os.geteuid() == 0:  # PostgreSQL will not run as root
            shutil.chown(self._folder, "nobody")
            self._owner = {"user": "nobody", "extra_groups": []}
        try:
            self._run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "-N")
            with (self._data / "postgresql.conf").open("a") as settings:
                settings.write(_SETTINGS.format(folder=self._folder))
            self._run("pg_ctl", "start", "--wait", "--log", self._folder / "log")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def url(self, database="postgres"):
        return f"postgresql://postgres:@/{database}?host={self._folder}&port=5432"

    def create_database(self, template="template1"):
        """The name of a new copy of `template`."""
        name = f"t{uuid.uuid4().hex}"
        engine = sa.create_engine(parse_location(self.url()), isolation_level="AUTOCOMMIT")
        with engine.connect() as db:
            db.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE {template}")
        engine.dispose()
        return name

    def restart(self):
        self._run("pg_ctl", "restart", "--wait", "--mode", "fast", "--log", self._folder / "log")

    def stop(self):
        if (self._data / "postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--wait", "--mode", "immediate")

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self._programs / program, "-D", self._data, *arguments],
            cwd=self._folder,
            env={"PATH": os.defpath, "LC_ALL": "C"},
            capture_output=True,
            text=True,
            **self._owner,
        )
        log = self._folder / "log"
        assert done.returncode == 0, done.stderr + (log.read_text() if log.exists() else "")
