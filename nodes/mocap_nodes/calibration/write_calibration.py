"""Stores a rig."""

from pydantic import Field

from graph_engine import Each, Node
from mocap_core import Camera
from mocap_core.formats.calibration_writer import calibration_text


class WriteCalibration(Node):
    """Write cameras in Anipose's TOML layout, in metres. `files.read_calibration` and aniposelib read it."""

    file: str = Field("calibration.toml", description="The file's name in the output folder.")

    def process(self, cameras: Each[Camera]) -> None:
        self.context.output(self.file).write_text(calibration_text(cameras), encoding="utf-8", newline="\n")
