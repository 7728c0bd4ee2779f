"""Takes of points, poses or sensor values, and their labels, from files of any format."""

from itertools import islice
from typing import Literal

from pydantic import Field, FilePath

from graph_engine import InputError, Node
from mocap_core import Motion, PointTracks, Segments, Signal
from mocap_core.formats.any_take import AnyTake
from mocap_core.formats.catalogue import ROWS_SNIFFED
from mocap_core.formats.hints import Columns, Fps, Hints, Kind, Unit, Up
from mocap_nodes.files.reading import as_segments, motion_of, points_of, read_file


class _TakeFile(Node):
    path: FilePath = Field(description="The take: BVH, C3D, TRC, CSV, MOT, AMC, glTF, KGM or a plugin's format.")
    fps: Fps = None
    unit: Unit = "auto"
    up: Up = "auto"
    skeleton: FilePath | None = Field(
        None, description="The ASF file of an AMC take. By default the one beside it that its name starts with."
    )

    def _read(self, columns: Kind) -> AnyTake:
        return read_file(self.context, self.path, Hints(self.fps, self.unit, self.up, columns, self.skeleton))


class ReadTake(_TakeFile):
    """Read whatever a file holds, by its extension: poses, points or sensor values, and what was recorded with them."""

    columns: Columns = "auto"

    def process(self) -> AnyTake:
        return self._read(self.columns)


class ReadPoints(_TakeFile):
    """Read 3D points: markers, the NAME_x, NAME_y and NAME_z columns of a table, or a skeleton's joints."""

    def process(self) -> PointTracks:
        return points_of(self._read("points"), self.path)


class ReadMotion(_TakeFile):
    """Read a skeleton's animation from BVH, AMC, glTF or KGM, or the rigid bodies of a Motive or Vicon CSV."""

    def process(self) -> Motion:
        return motion_of(self._read("auto"), self.path)


class ReadSignal(Node):
    """Read sensor values: the named columns of a CSV, MOT or STO, or the analog channels of a C3D or Vicon CSV."""

    path: FilePath = Field(description="The file.")
    fps: Fps = None
    part: Literal["channels", "model"] = Field(
        "channels", description="`model` reads what a capture program computed, such as joint angles."
    )

    def process(self) -> Signal:
        signal = read_file(self.context, self.path, Hints(self.fps, columns="channels")).parts().get(self.part)
        if not isinstance(signal, Signal):
            wanted = "model outputs" if self.part == "model" else "sensor channels"
            raise InputError(f"{self.path} holds no {wanted}. Read it with files.read_points.")
        return signal


class ReadSegments(Node):
    """Read labelled stretches from a CSV with the columns start, end and label, or a C3D's or Vicon CSV's events."""

    path: FilePath = Field(description="The file. A table's times are in seconds.")

    def process(self) -> Segments:
        from mocap_core.formats.labels_csv import read_labels_csv
        from mocap_core.formats.table import read_rows
        from mocap_core.formats.vicon_csv import is_vicon

        if self.path.suffix.lower() == ".c3d" or is_vicon(list(islice(read_rows(self.path), ROWS_SNIFFED))):
            return as_segments(read_file(self.context, self.path, Hints()).events)
        return as_segments(read_labels_csv(self.path))
