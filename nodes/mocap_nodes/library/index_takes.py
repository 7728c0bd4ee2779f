"""Indexing a folder of takes (Zhuang, Pan and Xiao 2008)."""

import hashlib
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from pydantic import DirectoryPath, Field, FilePath

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_core.formats.takes import Hints, read_take, readers
from mocap_nodes.library import posture
from mocap_nodes.library.clips import Banks, Clip, Keys, keys_of
from mocap_nodes.library.find_actions import find_cuts
from mocap_nodes.library.index import MotionIndex
from mocap_nodes.library.index_file import read_index
from mocap_nodes.library.tree import add_to_tree, build_tree

MOST_ADDED_SHARE = 0.2
"""Of an earlier index. With more new clips than this, its tree is built again."""
_HIDDEN = (".", "~$", "__MACOSX")
_MARKERS = (".c3d", ".trc")

Entries = list[tuple[Clip, Keys]]


class IndexTakes(Node):
    """Index the humanoids' takes in a folder and its subfolders, whatever their skeletons, units and frame rates.

    A file that cannot be used is named with its reason, and the rest are indexed.
    """

    folder: DirectoryPath = Field(description="The folder of animations: BVH, AMC, glTF and so on.")
    longest: float = Field(
        60,
        ge=2,
        le=300,
        description="A take of more seconds than this is cut into actions, which are found one by one.",
    )
    earlier: FilePath | None = Field(None, description="An index of this folder. Only changed files are then read.")
    roles: posture.RoleNames = {}  # noqa: RUF012 - pydantic copies defaults

    def process(self) -> MotionIndex:
        self.context.never_cache()  # The index says where its folder is, which a cache's key does not.
        earlier = read_index(self.earlier) if self.earlier else None
        known: dict[str, dict[Clip, Keys]] = defaultdict(dict)
        if earlier and earlier.longest == self.longest:
            for number, clip in enumerate(earlier.clips):
                known[clip.file][clip] = earlier.banks.keys(number)
        entries: dict[Clip, Keys] = {}
        left_out: list[tuple[str, str]] = []
        for path in self._files(left_out):
            name = self._name(path)
            try:
                entries.update(self._read(path, name, known[name]))
            except (InputError, OSError, ValueError) as error:
                reason = f"It cannot be read: {error.strerror}." if isinstance(error, OSError) else str(error)
                left_out.append((name, _printable(reason).replace(_printable(str(path)), name)))
        for name, reason in left_out:
            self.context.warn(f"{name} is left out. {reason}")
        if not entries:
            kinds = ", ".join(_suffixes())
            raise InputError(f"{self.folder} holds no take that can be indexed. Give a folder of humanoids in {kinds}.")
        self.context.note(f"Indexed {len(entries)} clips from {len({clip.file for clip in entries})} takes.")
        return self._index(entries, earlier).replace(left_out=tuple(left_out))

    def _index(self, entries: dict[Clip, Keys], earlier: MotionIndex | None) -> MotionIndex:
        old = earlier.clips if earlier and earlier.longest == self.longest else ()
        grows = entries.keys() >= set(old) and len(entries) <= (1 + MOST_ADDED_SHARE) * len(old)
        clips = tuple(dict.fromkeys([*old, *entries]) if grows else entries)
        banks = Banks.of([entries[clip] for clip in clips])
        tree = add_to_tree(banks, earlier.tree) if earlier and grows else build_tree(banks)
        return MotionIndex(folder=str(self.folder.resolve()), longest=self.longest, clips=clips, banks=banks, tree=tree)

    def _name(self, path: Path) -> str:
        return _printable(path.relative_to(self.folder).as_posix())

    def _files(self, left_out: list[tuple[str, str]]) -> Iterator[Path]:
        def refused(error: OSError) -> None:
            left_out.append((self._name(Path(error.filename)), f"It cannot be read: {error.strerror}."))

        suffixes = (*_suffixes(), *_MARKERS)
        for folder, folders, files in os.walk(self.folder, onerror=refused):
            folders[:] = sorted(name for name in folders if not name.startswith(_HIDDEN))
            wanted = (name for name in files if name.lower().endswith(suffixes) and not name.startswith(_HIDDEN))
            yield from (Path(folder, name) for name in sorted(wanted))

    def _read(self, path: Path, name: str, known: dict[Clip, Keys]) -> Entries:
        if path.suffix.lower() in _MARKERS:
            raise InputError("It holds markers and no skeleton. Turn it into an animation first, as marker_ik does.")
        if name != path.relative_to(self.folder).as_posix():
            raise InputError("Its name is not in UTF-8, so no table could point to it. Rename it.")
        if not path.is_file():
            raise InputError("It is not an ordinary file, or is a link to one that is gone.")
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]
        if known and all(clip.digest == digest for clip in known):
            return list(known.items())

        def warn(message: str) -> None:
            self.context.warn(_printable(message if path.name in message else f"{name}: {message}"))

        if not isinstance(motion := read_take(path, Hints(), warn), Motion):
            raise InputError("It holds no skeleton. Turn it into an animation first.")
        frames = posture.describe_motion(motion, posture.roles_in(motion, self.roles), warn)
        edges, most = [0], self.longest * posture.RATE
        for start, end in pairwise([0, *(find_cuts(frames) if len(frames) - 1 > most else ()), len(frames) - 1]):
            edges += np.linspace(start, end, math.ceil((end - start) / most) + 1)[1:].round().astype(int).tolist()
        times = [*(motion.times[0] + np.array(edges[:-1]) / posture.RATE).tolist(), float(motion.times[-1])]
        spans = zip(pairwise(times), pairwise(edges))
        return [(Clip(name, digest, *seconds), keys_of(frames[start : end + 1])) for seconds, (start, end) in spans]


def _suffixes() -> list[str]:
    """Return the extensions of animations. Tables are passed over in silence, since most are notes and labels."""
    return [suffix for suffix, kind in readers().items() if not kind.holds or kind.holds[0] is Motion]


def _printable(text: str) -> str:
    """Replace the bytes of a file's name that are not UTF-8, which no table or page could hold."""
    return text.encode(errors="replace").decode()
