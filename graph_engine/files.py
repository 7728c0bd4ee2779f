"""Writing under a temporary name, so that no file is ever seen half written."""

import os
import platform
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

_PREFIX = f".partial-{zlib.crc32(platform.node().encode()):x}"


def temporary_beside(path: Path) -> Path:
    """Return a hidden, unused name in the folder of `path`. It keeps the extension, which many writers go by."""
    return path.with_name(f"{_PREFIX}-{os.getpid()}-{uuid.uuid4().hex[:8]}{path.suffix}")


def remove_leftovers(folder: Path, pid: int | None = None) -> None:
    """Remove the temporary files of one ended process, or of every process on this machine that is known to be gone."""
    for path in folder.glob(f"{_PREFIX}-{pid or '*'}-*"):
        with suppress(OSError, ValueError):
            if pid or _is_gone(int(path.name.split("-")[2])):
                path.unlink()


def _is_gone(pid: int) -> bool:
    try:
        if os.name == "posix":  # Elsewhere this call would end the process.
            os.kill(pid, 0)
    except ProcessLookupError:
        return True
    return False


def publish(temporary: Path, path: Path) -> None:
    """Give a finished file its real name, once its bytes are on the disk."""
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    temporary.replace(path)


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Replace `path` with `content`, or leave it as it was. A file with a checksum need not be `durable`."""
    temporary = temporary_beside(path)
    try:
        temporary.write_bytes(content)
        if durable:
            publish(temporary, path)
        else:
            temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
