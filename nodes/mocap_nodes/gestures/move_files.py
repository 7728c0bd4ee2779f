"""Learnt moves as an .npz file of plain arrays, with a kind and a version."""

import numpy as np
from pydantic import Field, FilePath

from graph_engine import Node
from mocap_core.formats.archives import open_archive
from mocap_nodes.gestures.move_model import MoveModel

KIND = "kinegraph moves"
VERSION = 1
"""The features of `move_model` are part of the format."""
MOST_BYTES = 2**27

_NUMBERS = ("seconds", "means", "whitening")


class WriteMoves(Node):
    """Save learnt whole-body moves."""

    file: str = Field("moves.npz", min_length=1, description="The file's name in the output folder.")

    def process(self, model: MoveModel) -> None:
        numbers = {name: getattr(model, name) for name in _NUMBERS}
        with self.context.output(self.file).open("wb") as file:
            np.savez_compressed(file, kind=KIND, version=VERSION, labels=np.array(model.labels), **numbers)


class ReadMoves(Node):
    """Open whole-body moves that were learnt earlier."""

    path: FilePath = Field(description="The .npz file that the learn_moves graph wrote.")

    def process(self) -> MoveModel:
        refusal = f"{self.path} is not a file of learnt moves, or is damaged. Make one with the learn_moves graph."
        with open_archive(self.path, KIND, VERSION, MOST_BYTES, refusal) as arrays:
            model = MoveModel(labels=arrays["labels"].tolist(), **{name: arrays[name] for name in _NUMBERS})
            model.check()
            if not (model.labels and all(np.isfinite(getattr(model, name)).all() for name in _NUMBERS)):
                raise ValueError("no moves, or unknown numbers")
            if model.seconds.min() <= 0:
                raise ValueError("a move that takes no time")
        return model
