"""Stored .npz files of plain arrays, two of which are called `kind` and `version`."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graph_engine import InputError

_DAMAGE = (
    OSError,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    MemoryError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


@contextmanager
def open_archive(
    path: Path, kind: str, version: int, most_bytes: int, refusal: str
) -> Iterator[Mapping[str, NDArray[Any]]]:
    """Yield the arrays. Damage, or a ValueError or the like in the block, becomes an InputError that says `refusal`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise ValueError("too large")
        with np.load(path, allow_pickle=False) as arrays:
            if str(arrays["kind"]) != kind:
                raise ValueError("another kind")
            if (found := int(arrays["version"])) > version:
                raise InputError(f"{path} has version {found}, but this Kinegraph reads {version}. Upgrade Kinegraph.")
            yield arrays
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(refusal) from None
