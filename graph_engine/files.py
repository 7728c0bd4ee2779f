"""Writing under a temporary name, so that no file is ever seen half written."""

import os
import uuid
from pathlib import Path


def temporary_beside(path: Path) -> Path:
    """Return a hidden, unused name in the folder of `path`. It keeps the extension, which many writers go by."""
    return path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")


def publish(temporary: Path, path: Path) -> None:
    """Give a finished file its real name, once its bytes are on the disk."""
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    temporary.replace(path)


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` with `content`, or leave it as it was."""
    temporary = temporary_beside(path)
    try:
        temporary.write_bytes(content)
        publish(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
