"""What a node's result depends on, as a hash. Nodes may be renamed and folders moved without changing it."""

import hashlib
import json
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic_core import to_jsonable_python

from graph_engine.cache.disk import DiskCache

if TYPE_CHECKING:
    from graph_engine.scheduler.step import Step

REMEMBERED_BYTES = 2**20  # The hash of a larger file is itself cached.
MOST_FILES = 500_000


class Keys:
    """The key of each node that has one. A class that no pack offers has none, nor has anything after it."""

    def __init__(self, steps: Sequence["Step"], cache: DiskCache, out: Path) -> None:
        self._cache = cache
        self._out = out.resolve()
        self._stamps: dict[Path, str] = {}
        self._code: dict[Path, str] = {}
        release = version("kinegraph")
        own = {step.name: self._own(step, release) for step in steps}
        forward = _chained(steps, own)
        # A key cannot include itself, so a node that closes a loop depends on every loop as it would be if opened.
        loops = [
            (forward.get(step.name), port, forward.get(feed.node), feed.port)
            for step in steps
            for port, feed in step.wired.feedback.items()
        ]
        for step in steps:
            if step.wired.feedback:
                known = own[step.name] and all(map(all, loops))
                own[step.name] = _hash(own[step.name], loops) if known else None
        self.of = _chained(steps, own)

    def inputs_unchanged(self) -> bool:
        """Tell whether every input file is still as it was when it was hashed."""
        try:
            return all(_stamp(path) == stamp for path, stamp in self._stamps.items())
        except OSError:
            return False

    def _own(self, step: "Step", release: str) -> str | None:
        if step.type.startswith("local."):
            return None
        try:
            code = self._source_of(type(step.node))
            return _hash(release, step.type, step.node.version, code, self._plain(step.node.model_dump()))
        except (OSError, ValueError):
            return None

    def _source_of(self, kind: type) -> str:
        """Hash a node's file, or its package's, so that an author's edit is a miss with no new version."""
        module = sys.modules[kind.__module__]
        file = Path(module.__file__ or "")
        place = file.parent if module.__package__ else file
        if place not in self._code:
            files = sorted(place.glob("*.py")) if module.__package__ else [file]
            self._code[place] = hashlib.sha256(b"\0".join(path.read_bytes() for path in files)).hexdigest()
        return self._code[place]

    def _plain(self, value: Any) -> Any:
        if isinstance(value, Path):
            return self._folder(value) if value.is_dir() else [value.name, self._file(value)]
        if isinstance(value, dict):
            return [[str(key), self._plain(item)] for key, item in value.items()]
        if isinstance(value, list | tuple):
            return [self._plain(item) for item in value]
        return to_jsonable_python(value)

    def _folder(self, folder: Path) -> str:
        files = []
        for root, folders, names in os.walk(folder, followlinks=True):
            here = Path(root)
            folders[:] = sorted(name for name in folders if name[0] != "." and (here / name).resolve() != self._out)
            files += [here / name for name in sorted(names) if name[0] != "."]
            if len(files) > MOST_FILES:
                raise ValueError("too many files to hash")
        return _hash([(path.relative_to(folder).as_posix(), self._file(path)) for path in files])

    def _file(self, path: Path) -> str:
        if not path.is_file():
            raise ValueError("a device or a pipe has no lasting content")
        self._stamps[path] = stamp = _stamp(path)
        large = path.stat().st_size > REMEMBERED_BYTES
        if large and (known := self._cache.read(stamp)):
            return known.decode()
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        if large and _stamp(path) == stamp:
            self._cache.write(stamp, digest.encode())
        return digest


def _chained(steps: Sequence["Step"], own: dict[str, str | None]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for step in steps:
        feeds = step.wired.feeds
        if own[step.name] and all(feed.node in keys for feed in feeds.values()):
            # A single value that feeds an `Each` input makes a lane named after its node.
            named = {
                port for port, feed in feeds.items() if step.wired.signature.inputs[port].each and not feed.flow.lanes
            }
            links = [(port, keys[feed.node], feed.port, port in named and feed.node) for port, feed in feeds.items()]
            keys[step.name] = _hash(own[step.name], links)
    return keys


def _stamp(path: Path) -> str:
    status = path.stat()
    return _hash(str(path.absolute()), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _hash(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
