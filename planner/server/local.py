"""The local server: installed on first use, and left running between commands."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from planner.common import progress
from planner.common.errors import DatabaseError, InstallError
from planner.formats.environment import planner_home
from planner.server import process
from planner.server.java import find_java
from planner.server.settings import Address

USERNAME = "neo4j"

_START_S = 300
_LAUNCHES = 3


@dataclass(frozen=True)
class Instance:
    """One launch of the server. Its record outlives it, so that the next has the same ports."""

    bolt_port: int = 0
    http_port: int = 0
    pid: int = 0
    is_ready: bool = False

    @property
    def ports(self) -> tuple[int, int]:
        """The ports for Bolt and for HTTP."""
        return self.bolt_port, self.http_port

    @property
    def uri(self) -> str:
        """Where drivers connect."""
        return f"bolt://127.0.0.1:{self.bolt_port}"

    @property
    def java(self) -> str | None:
        """The program that it runs on."""
        return process.java_of(self.pid)

    @property
    def browser_url(self) -> str:
        """Where Neo4j Browser is served."""
        return f"http://127.0.0.1:{self.http_port}/browser/"


class LocalServer:
    """The server of one planner home, by default PLANNER_HOME. Any process may start or stop it."""

    def __init__(self, home: Path | None = None) -> None:
        self.folder = (home.resolve() if home else planner_home()) / "neo4j"
        self.password_file = self.folder / "password"
        self.log_file = self.folder / "logs" / "neo4j.log"
        self._record_file = self.folder / "instance.json"

    def running(self) -> Instance | None:
        """Return the instance that is up, if one is. This is quick, and changes nothing."""
        instance = self._recorded()
        is_up = instance.is_ready and process.is_server(instance.pid, self.folder)
        return instance if is_up else None

    def address(self, instance: Instance) -> Address:
        """Return how to sign in to `instance`."""
        password = self._password()
        if not password:
            raise DatabaseError(
                f"The local server's password is gone from {self.password_file}. Run `planner db "
                "stop`: the next start makes a new one, and keeps the graphs."
            )
        return Address(instance.uri, USERNAME, password, "neo4j")

    def start(self) -> Instance:
        """Return the running instance, after installing and starting the server if need be.

        Raises InstallError if it cannot be installed, and DatabaseError if it does not start.
        """
        if instance := self.running():
            return instance
        try:
            with self._locked():
                return self.running() or self._start()
        except OSError as error:
            raise InstallError(
                f"Cannot set up the local server in {self.folder}: {error.strerror or error}. "
                "Set PLANNER_HOME to a folder in which you can write 1 GB."
            ) from error

    def stop(self) -> bool:
        """Stop the server, keeping its data. Return whether it was running."""
        try:
            if not (self.folder.is_dir() or process.find_server(self.folder)):
                return False
            with self._locked():
                pid = process.find_server(self.folder)
                if pid:
                    # Commands that come meanwhile wait for the lock, then start it again.
                    self._record(replace(self._recorded(), is_ready=False))
                    with progress.task("Stopping Neo4j"):
                        process.end(pid)
                return pid is not None
        except OSError as error:
            raise DatabaseError(
                f"Cannot stop the server in {self.folder}: {error.strerror or error}."
            ) from error

    def _start(self) -> Instance:
        if pid := process.find_server(self.folder):
            # The command that launched it was interrupted, or its record was deleted.
            instance = replace(self._recorded(), pid=pid)
            if all(instance.ports) and self._comes_up(instance):
                return self._announce(instance)
            if process.is_server(pid, self.folder):
                process.end(pid)

        java = find_java()  # Before the download, which is of no use without it.
        process.install(self.folder)
        if not self._password():
            # Users live in the system database, and graphs do not.
            for kind in ("databases", "transactions"):
                shutil.rmtree(self.folder / "data" / kind / "system", ignore_errors=True)
            process.write_password(self.folder, self.password_file, USERNAME)

        for _ in range(_LAUNCHES):
            last = self._recorded()
            instance = Instance(*process.choose_ports(last.ports))
            for old, new in zip(last.ports, instance.ports, strict=True):
                if old not in (0, new):
                    progress.note(f"Another program has taken port {old}, so Neo4j moves to {new}.")
            self._record(instance)
            pid = process.launch(java, self.folder, instance.ports, self.log_file)
            instance = replace(instance, pid=pid)
            if self._comes_up(instance):
                return self._announce(instance)
            # A port that was free at the launch can be taken before Java gets to it.
            if "already in use" not in _text_of(self.log_file):
                break
        raise DatabaseError(
            f"The local Neo4j stopped as it started: {self._logged_cause()} "
            f"Its logs are in {self.log_file.parent}."
        )

    def _comes_up(self, instance: Instance) -> bool:
        """Wait until the server is ready, or has ended."""

        def is_ready() -> bool:
            log = _text_of(self.log_file)
            return " Started." in log and " shutdown initiated" not in log

        try:
            with progress.task("Starting Neo4j"):
                return process.wait_for(instance.pid, is_ready, _START_S)
        except TimeoutError:
            process.end(instance.pid)
            raise DatabaseError(
                f"The local Neo4j did not start within {_START_S} s. Try again when the machine is "
                f"less busy; its logs are in {self.log_file.parent}."
            ) from None

    def _announce(self, instance: Instance) -> Instance:
        instance = replace(instance, is_ready=True)
        self._record(instance)
        progress.note(
            f"Started a local Neo4j at {instance.uri}. It stays up for the next command; "
            "`planner db stop` stops it."
        )
        return instance

    def _logged_cause(self) -> str:
        """Return the last cause in the server's log, or else the first line that Java printed."""
        causes = re.findall(r"(?:Caused by:| ERROR) +(.+)", _text_of(self.log_file))
        said = _text_of(self.log_file.with_name("java.log")).strip().splitlines()[:1]
        return str((causes or said or ["it gave no reason"])[-1]).rstrip(". ")[:400] + "."

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Keep out other planners. The system frees the lock of one that is killed."""
        from filelock import FileLock, Timeout

        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = FileLock(self.folder / "planner.lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            progress.note("Waiting for another planner, which is starting or stopping Neo4j.")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _password(self) -> str:
        return _text_of(self.password_file).strip()

    def _recorded(self) -> Instance:
        """Return the last launch. A record that is missing or damaged counts as none."""
        try:
            instance = Instance(**json.loads(_text_of(self._record_file)))
            is_valid = instance.pid >= 0 and all(0 < port < 1 << 16 for port in instance.ports)
        except (ValueError, TypeError):
            return Instance()
        return instance if is_valid else Instance()

    def _record(self, instance: Instance) -> None:
        process.write_private(self._record_file, json.dumps(asdict(instance)))


def _text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        return ""
