"""Results as tables."""

from pathlib import Path

from pydantic import Field

from graph_engine import Node
from mocap_core import PointTracks, Segments
from mocap_core.formats.segments_csv import write_segments_csv
from mocap_core.formats.trc import write_trc


class WriteTrc(Node):
    """Write 3D points as TRC for OpenSim, in metres with Y up."""

    file: str = Field("points.trc", min_length=1, description="The file's name in the output folder.")

    def process(self, points: PointTracks) -> None:
        write_trc(self.context.output(self.file), points, Path(self.file).name, warn=self.context.warn)


class WriteSegments(Node):
    """Write gestures or other labelled stretches as CSV: start and end in seconds, the label, then any details."""

    file: str = Field("gestures.csv", min_length=1, description="The file's name in the output folder.")

    def process(self, segments: Segments) -> None:
        write_segments_csv(self.context.output(self.file), segments.items)
