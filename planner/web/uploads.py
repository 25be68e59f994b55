"""The files that clients send. The server opens no other file at a client's word."""

import hashlib
import json
import os
import re
import threading
from pathlib import Path

from planner.common.errors import InputError

MAX_KEPT_BYTES = 1_000_000_000


class Uploads:
    """Keeps each file alone in a folder, so that none can refer to another."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._paths: dict[str, Path] = {}
        self._names: dict[Path, str] = {}
        self._kept_bytes = 0
        self._adding = threading.Lock()

    def add(self, name: str, content: bytes) -> str:
        """Keep a file under a harmless form of its name, and return the key that finds it."""
        key = hashlib.sha256(name.encode() + b"/" + content).hexdigest()[:24]
        path = self.folder / key / (re.sub(r"[^\w.() -]", "_", name)[-60:].strip(". ") or "file")
        with self._adding:
            if key not in self._paths:
                if self._kept_bytes + len(content) > MAX_KEPT_BYTES:
                    limit = f"{MAX_KEPT_BYTES // 10**6:,} MB"
                    raise InputError(f"The server keeps {limit} of files at most. Start it again.")
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(content)
                self._paths[key], self._names[path] = path, name
                self._kept_bytes += len(content)
        return key

    def path_of(self, given: object, keyword: str) -> Path:
        """Return the file that `{"upload": KEY}` names. Any other JSON object becomes a file."""
        if not isinstance(given, dict):
            raise InputError(
                f"{keyword} takes a file's content, never its name: a JSON object such as "
                'GeoJSON, or {"upload": KEY} for a file that was sent to /api/upload.'
            )
        key = given.get("upload") or self.add(f"{keyword}.json", json.dumps(given).encode())
        if not (isinstance(key, str) and key in self._paths):
            raise InputError(f"{keyword} names an upload that this server does not hold.")
        return self._paths[key]

    def name_of(self, path: Path) -> str:
        """Return the name that a kept file has on the user's machine, for a command to use."""
        return self._names[path]

    def without_folders(self, json_text: str) -> str:
        """Return JSON in which messages call each file by its name alone."""
        folder, separator = (
            re.escape(json.dumps(str(each))[1:-1]) for each in (self.folder, os.sep)
        )
        return re.sub(rf"{folder}{separator}\w+{separator}", "", json_text)
