"""The local server's Java process: preparing its folder, launching it, finding it, ending it."""

import hashlib
import json
import os
import re
import secrets
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

STYLE_SHEET = Path(__file__).with_name("style.grass")
CONFIGURATION = Path(__file__).with_name("neo4j.conf")
MAIN_CLASS = "org.neo4j.server.CommunityEntryPoint"

_STOP_S = 60
_POLL_S = 0.1
_HASH_ROUNDS = 1024
_JAVA_OPTIONS = [
    # A third of the memory, which Java reads from a container's limit too, up to 4 GB.
    "-XX:MaxRAMPercentage=33",
    "-XX:ErgoHeapSizeLimit=4g",
    # It loads a graph about 1.5 times faster than the default collector.
    "-XX:+UseParallelGC",
    # Exit when memory runs out, so that the next command starts a healthy server.
    "-XX:+ExitOnOutOfMemoryError",
    # Otherwise Java keeps a file in the system's temporary folder, which a kill leaves behind.
    "-XX:-UsePerfData",
    "-Dfile.encoding=UTF-8",
    "-Djava.awt.headless=true",
    "--add-opens=java.base/java.nio=ALL-UNNAMED",
    "--add-opens=java.base/java.io=ALL-UNNAMED",
    "--add-opens=java.base/sun.nio.ch=ALL-UNNAMED",
]


def choose_ports(wanted: tuple[int, int]) -> tuple[int, int]:
    """Return two free loopback ports: each wanted one if it is free, and any in place of 0."""
    with ExitStack() as held:

        def take(port: int) -> int:
            try:
                listener = socket.create_server(("127.0.0.1", port))
            except OSError:
                listener = socket.create_server(("127.0.0.1", 0))
            return int(held.enter_context(listener).getsockname()[1])

        return take(wanted[0]), take(wanted[1])


def write_password(folder: Path, path: Path, username: str) -> None:
    """Write a random password to `path`, and make it that of a server that has no users yet.

    Neo4j's own tool takes the password as an argument, which every user of the machine could see.
    So this writes the file that the tool would: a salted SHA-256, iterated.
    """
    password, salt = secrets.token_hex(16), secrets.token_bytes(32)
    digest = salt + password.encode()
    for _ in range(_HASH_ROUNDS):
        digest = hashlib.sha256(digest).digest()
    credential = f"SHA-256,{digest.hex().upper()},{salt.hex().upper()},{_HASH_ROUNDS}"
    write_private(folder / "data" / "dbms" / "auth.ini", f"{username}:{credential}:\n")
    write_private(path, password + "\n")


def write_private(path: Path, text: str) -> None:
    """Write a file that only its owner can read, whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".draft")
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def install(folder: Path) -> None:
    """Download any missing jar, and write the class path."""
    from planner.server import jars

    pinned = jars.pinned_jars()
    jars.install(pinned, folder)
    class_path = os.pathsep.join(jar.local_path for jar in pinned)
    write_private(folder / "conf" / "class-path", f"-cp {class_path}\n")


def launch(java: str, folder: Path, ports: tuple[int, int], log: Path) -> int:
    """Start the server apart from this process and its terminal, and return its process id."""
    template = CONFIGURATION.read_text(encoding="utf-8")
    conf = template.format(bolt_port=ports[0], http_port=ports[1], style=_style_as_json())
    write_private(folder / "conf" / "neo4j.conf", conf)
    for needed in (folder / "import", folder / "tmp", log.parent):
        needed.mkdir(exist_ok=True)
    log.unlink(missing_ok=True)
    options, flags = [*_JAVA_OPTIONS, f"-Djava.io.tmpdir={folder / 'tmp'}"], 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    with log.with_name("java.log").open("wb") as output:
        process = subprocess.Popen(
            [java, "@conf/class-path", *options, *_identifying_arguments(folder)],
            cwd=folder,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            creationflags=flags,
        )
    # In a long-lived process, such as a notebook's, a server that ends must not stay a zombie.
    threading.Thread(target=process.wait, daemon=True).start()
    return process.pid


def _identifying_arguments(folder: Path) -> list[str]:
    """Return the end of the command line of the server in `folder`, and of no other program."""
    return [MAIN_CLASS, f"--home-dir={folder}", f"--config-dir={folder / 'conf'}"]


def is_server(pid: int, folder: Path) -> bool:
    """Tell whether `pid` is the server in `folder`, and not a program that reuses its id."""
    expected = _identifying_arguments(folder)
    try:
        return psutil.Process(pid).cmdline()[-len(expected) :] == expected
    except (psutil.Error, OSError):
        return False


def java_of(pid: int) -> str | None:
    """Return the program that a server runs on, or None if it has just ended."""
    with suppress(psutil.Error, OSError, IndexError):
        return psutil.Process(pid).cmdline()[0]
    return None


def find_server(folder: Path) -> int | None:
    """Search all processes for the server in `folder`: whoever launched it may have been killed."""
    return next((pid for pid in psutil.pids() if is_server(pid, folder)), None)


def wait_for(pid: int, is_done: Callable[[], bool], seconds: float) -> bool:
    """Wait until `is_done` (True) or the process ends (False). Raises TimeoutError."""
    deadline = time.monotonic() + seconds
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            if is_done():
                return True
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(_POLL_S)
    return False


def end(pid: int) -> None:
    """Ask a process to end, kill it if it will not, and wait until it has gone."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        for signal in (process.terminate, process.kill):
            signal()
            with suppress(TimeoutError):
                wait_for(pid, lambda: False, _STOP_S)
                return


def _style_as_json() -> str:
    """Return Browser's style sheet as JSON, because a server setting cannot hold semicolons."""
    text = STYLE_SHEET.read_text(encoding="utf-8")
    return json.dumps(
        {
            selector: dict(re.findall(r'([\w-]+): "?(.*?)"?;', body))
            for selector, body in re.findall(r"^(\S+) \{(.*?)^\}", text, re.MULTILINE | re.DOTALL)
        }
    )


def _environment() -> dict[str, str]:
    """Return this process's environment without NEO4J_*, which may hold the user's password."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NEO4J_")}
    if sys.platform == "linux" and sys.getfilesystemencoding() == "utf-8":
        # In the C locale, which a missing one falls back to, Java knows only ASCII file names.
        environment["LC_ALL"] = "C.UTF-8"
    return environment
