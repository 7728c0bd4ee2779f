"""An index as an .npz file of plain arrays, with a kind and a version. Its paths count from the file itself."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, FilePath

from graph_engine import Node
from mocap_core.formats.archives import open_archive
from mocap_nodes.library.clips import WIDTHS, Banks
from mocap_nodes.library.elastic import KeyBank
from mocap_nodes.library.index import MotionIndex
from mocap_nodes.library.tree import Tree

KIND = "kinegraph motion index"
VERSION = 1
"""The channels of `posture`, and the way that keys are chosen, are part of the format."""
MOST_BYTES = 2**31


class WriteIndex(Node):
    """Save an index. It finds its takes again if they move together with it, and can be searched without them."""

    file: str = Field("index.npz", min_length=1, description="The file's name in the output folder.")

    def process(self, index: MotionIndex) -> None:
        path = self.context.output(self.file)
        try:
            folder = Path(os.path.relpath(index.folder, path.parent.resolve())).as_posix()
        except ValueError:  # It is on another drive.
            folder = index.folder
        words = {"folder": folder, "longest": index.longest, "clips": index.clips, "left_out": index.left_out}
        arrays: dict[str, Any] = dict(index.tree, outlines=index.banks.outlines)
        arrays |= {f"{name}_{level}": array for level, bank in enumerate(index.banks.levels) for name, array in bank}
        with path.open("wb") as file:
            np.savez_compressed(file, kind=KIND, version=VERSION, words=json.dumps(words).encode(), **arrays)


class ReadIndex(Node):
    """Open an index of takes."""

    path: FilePath = Field(description="The .npz file that the index_takes graph wrote.")

    def process(self) -> MotionIndex:
        self.context.never_cache()  # The same bytes in another place lead to other takes.
        return read_index(self.path)


def read_index(path: Path) -> MotionIndex:
    """Return a file's index, or raise InputError."""
    refusal = f"{path} is not an index of takes, or is damaged. Make one with index_takes."
    with open_archive(path, KIND, VERSION, MOST_BYTES, refusal) as arrays:
        words = json.loads(arrays["words"].item())
        words["folder"] = os.path.normpath(path.resolve().parent / words["folder"])
        banks = (KeyBank(**{name: arrays[f"{name}_{n}"] for name in KeyBank.model_fields}) for n in range(len(WIDTHS)))
        tree = Tree(**{name: arrays[name] for name in Tree.model_fields})
        index = MotionIndex(**words, banks=Banks(levels=tuple(banks), outlines=arrays["outlines"]), tree=tree)
        index.check()
    return index
