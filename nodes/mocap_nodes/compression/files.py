"""Compressed motion and learnt coders, in and out."""

from typing import Annotated, NamedTuple

from pydantic import Field, FilePath

from graph_engine import Node
from mocap_core import Motion
from mocap_core.kgm.file import decode_motion, encode_motion, read_kgm
from mocap_core.kgm.learnt import LearntCoder, read_coder
from mocap_nodes.compression.cost import DEFAULT_MILLIMETRES, Cost, Tolerance


class Written(NamedTuple):
    decoded: Annotated[Motion, "The motion as the file gives it back."]
    cost: Cost


class WriteKgm(Node):
    """Write a motion as a compressed .kgm file, within a tolerance. With a coder, reading it needs the same coder."""

    file: str = Field("motion.kgm", min_length=1, description="The file's name in the output folder.")
    tolerance: Tolerance = DEFAULT_MILLIMETRES

    def process(self, motion: Motion, coder: LearntCoder | None = None) -> Written:
        content = encode_motion(motion, self.context.warn, self.tolerance / 1000, coder)
        self.context.output(self.file).write_bytes(content)
        cost = Cost.of(len(content), motion.times, self.tolerance)
        self.context.announce(f"{self.file} takes {cost.summary()}." + " Keep its coder with it." * bool(coder))
        return Written(decode_motion(content, self.file, coder)[0], cost)


class ReadKgm(Node):
    """Read a .kgm file, with the learnt coder that it was made with, if any."""

    path: FilePath = Field(description="The .kgm file.")

    def process(self, coder: LearntCoder | None = None) -> Motion:
        return read_kgm(self.path, coder)


class WriteCoder(Node):
    """Write a learnt coder as a .kgc file."""

    file: str = Field("coder.kgc", min_length=1, description="The file's name in the output folder.")

    def process(self, coder: LearntCoder) -> None:
        self.context.output(self.file).write_bytes(coder.to_bytes())


class ReadCoder(Node):
    """Read a learnt coder. With no path it gives none, and the nodes that it feeds use the plain coder."""

    path: FilePath | None = Field(None, description="The .kgc file that the graph learn_coder wrote.")

    def process(self) -> LearntCoder | None:
        return read_coder(self.path) if self.path else None
