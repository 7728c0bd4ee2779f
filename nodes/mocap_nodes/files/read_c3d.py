"""Optical markers, with their force plates and events, in and out."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, FilePath

from graph_engine import Node
from mocap_core import PointTracks, Segments, Signal
from mocap_core.formats.any_take import AnyTake
from mocap_core.formats.catalogue import C3D
from mocap_core.formats.hints import Hints, Unit, Up
from mocap_core.formats.take_writer import Wishes, write_take
from mocap_nodes.files.reading import points_of, read_file


class ReadC3d(Node):
    """Read the marker tracks of a C3D file, in metres with Y up.

    files.read_signal reads its analog channels and what a model computed, and files.read_segments its events.
    """

    path: FilePath = Field(description="The C3D file.")
    unit: Unit = "auto"
    up: Up = "auto"

    def process(self) -> PointTracks:
        return points_of(read_file(self.context, self.path, Hints(unit=self.unit, up=self.up), C3D), self.path)


class WriteC3d(Node):
    """Write 3D points as C3D, in millimetres with Z up, with any analog channels and events.

    C3D has one frame rate, so a take with uneven times is resampled.
    """

    file: str = Field("points.c3d", pattern=r"(?i)\.c3d$", description="The file's name in the output folder.")

    def process(
        self,
        points: PointTracks,
        analog: Annotated[Signal | None, "Channels, which are resampled at a whole multiple of the frame rate."] = None,
        events: Annotated[Segments | None, "A stretch with a length gives two events: `walk` and `walk end`."] = None,
    ) -> None:
        whole = AnyTake.of(points, None, events.items if events else (), analog=analog)
        path, name = self.context.output(self.file), Path(self.file).name
        self.context.note(write_take(path, name, whole, Wishes(), self.context.warn))
