"""The cache's files. Each is written whole or not at all and has a checksum, so many runs can share them."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import platformdirs

from graph_engine.errors import GraphError
from graph_engine.files import write_atomically

DEFAULT_MEGABYTES = 4096
ABANDONED_SECONDS = 3600
_CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    """Return the folder for everything that Kinegraph can fetch or compute again."""
    return Path(os.environ.get("KINEGRAPH_CACHE") or platformdirs.user_cache_dir("kinegraph"))


class DiskCache:
    """Bytes by key. Whatever goes wrong with the disk, a read is a miss and a write is skipped."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder = folder
        self.most_bytes = most_bytes

    @classmethod
    def of_user(cls) -> Self:
        """Return the cache that KINEGRAPH_CACHE and KINEGRAPH_CACHE_MB describe."""
        size = os.environ.get("KINEGRAPH_CACHE_MB") or str(DEFAULT_MEGABYTES)
        if not size.isdecimal():
            raise GraphError(f"KINEGRAPH_CACHE_MB is '{size}'. Set it to a whole number of megabytes, or 0 for none.")
        return cls(cache_folder() / "results", int(size) * 2**20)

    def read(self, key: str) -> bytes | None:
        """Return what was stored under a key, if it is there and whole."""
        path = self.folder / key
        with suppress(OSError):
            with path.open("rb") as file:
                checksum, content = file.read(_CHECKSUM_BYTES), file.read()
            if checksum == _checksum(key, content):
                with suppress(OSError):
                    path.touch()
                return content
            path.unlink()
        return None

    def write(self, key: str, content: bytes) -> None:
        """Store bytes, unless they would fill more than half of the cache."""
        if len(content) <= self.most_bytes // 2:
            with suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                write_atomically(self.folder / key, _checksum(key, content) + content, durable=False)

    def entries(self) -> list[tuple[Path, os.stat_result]]:
        """Return the files, the longest unused first."""
        found = []
        for path in self.folder.glob("*"):
            with suppress(OSError):
                found.append((path, path.stat()))
        return sorted(found, key=lambda entry: entry[1].st_mtime)

    def trim(self, most_bytes: int | None = None) -> None:
        """Remove the longest unused entries until the rest fit, and what killed runs left half written."""
        entries = self.entries()
        excess = sum(status.st_size for _, status in entries) - (self.most_bytes if most_bytes is None else most_bytes)
        for path, status in entries:
            if excess > 0 or (path.name.startswith(".") and status.st_mtime < time.time() - ABANDONED_SECONDS):
                with suppress(OSError):
                    path.unlink()
                excess -= status.st_size


def _checksum(key: str, content: bytes) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()
