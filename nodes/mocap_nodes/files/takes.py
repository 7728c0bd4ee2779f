"""Takes of points, poses or sensor values, and their labels."""

import math

from pydantic import Field, FilePath

from graph_engine import InputError, Node
from mocap_core import Motion, PointTracks, Segments, Signal
from mocap_core.formats.labels_csv import read_labels_csv
from mocap_core.formats.take_csv import Kind, write_take_csv
from mocap_core.formats.takes import READERS, AnyTake, Columns, Fps, Hints, Recording, Unit, Up, read_take


class _TakeFile(Node):
    path: FilePath = Field(description=f"The take: a file that ends in {', '.join(READERS)}.")
    fps: Fps = None
    unit: Unit = "auto"
    up: Up = "auto"

    def _read(self, columns: Kind) -> Recording:
        return read_take(self.path, Hints(self.fps, self.unit, self.up, columns), self.context.warn)


class ReadTake(_TakeFile):
    """Read whatever a BVH, TRC or CSV file holds: poses, points or sensor values."""

    columns: Columns = "auto"

    def process(self) -> AnyTake:
        take = self._read(self.columns)
        return AnyTake(times=take.times, take=take)


class ReadPoints(_TakeFile):
    """Read 3D points: the markers of a TRC, the NAME_x, NAME_y, NAME_z columns of a CSV, or the joints of a BVH."""

    def process(self) -> PointTracks:
        take = self._read("points")
        if isinstance(take, Signal):
            raise InputError(f"{self.path} holds no points. Read it with files.read_signal.")
        return _joints(take) if isinstance(take, Motion) else take


class ReadSignal(Node):
    """Read sensor values from a CSV with a named column for each channel."""

    path: FilePath = Field(description="The CSV file.")
    fps: Fps = None

    def process(self) -> Signal:
        take = read_take(self.path, Hints(self.fps, columns="channels"), self.context.warn)
        if not isinstance(take, Signal):
            raise InputError(f"{self.path} holds no sensor channels. Read it with files.read_points.")
        return take


class ReadSegments(Node):
    """Read labelled stretches from a CSV with the columns start, end and label, in seconds."""

    path: FilePath = Field(description="The CSV file.")

    def process(self) -> Segments:
        items = sorted(read_labels_csv(self.path), key=lambda item: item.end)
        times: list[float] = []
        for item in items:
            # Two labels may end together, but a stream's times must rise.
            times.append(max(item.end, math.nextafter(times[-1], math.inf)) if times else item.end)
        return Segments.collect(times, items)


class WriteCsv(Node):
    """Write points, a skeleton's joints or sensor values as CSV, with a row for each frame."""

    file: str = Field("take.csv", min_length=1, description="The file's name in the output folder.")

    def process(self, take: Recording | AnyTake) -> None:
        held = take.take if isinstance(take, AnyTake) else take
        write_take_csv(self.context.output(self.file), _joints(held) if isinstance(held, Motion) else held)


def _joints(motion: Motion) -> PointTracks:
    return PointTracks(times=motion.times, names=motion.skeleton.names, positions=motion.world()[0])
