"""A rig of cameras from a calibration file."""

from pathlib import Path
from typing import Literal

from pydantic import Field, FilePath

from graph_engine import Each, Node
from mocap_core import Camera
from mocap_core.formats.calibration_toml import camera_spacing, judge_unit, read_calibration_toml
from mocap_core.formats.units import METRES, UNIT_NAMES

DOUBTFUL_SPACING = (15.0, 700.0)
"""Cameras this many units apart would also make an ordinary rig in centimetres."""


class ReadCalibration(Node):
    """Read the cameras of an Anipose, FreeMoCap, Pose2Sim or Caliscope calibration.

    The world's axes stay as they are in the file.
    """

    path: FilePath | None = Field(None, description="The calibration. With none, the node gives nothing.")
    unit: Literal["auto", "m", "cm", "mm"] = Field(
        "auto", description="The file's unit of length. `auto` tells metres from millimetres by the cameras' spacing."
    )

    def process(self) -> Each[Camera] | None:
        if self.path is None:
            return None
        cameras = read_calibration_toml(self.path, self.context.warn)
        metres = METRES[self._judge(self.path, cameras) if self.unit == "auto" else self.unit]
        return Each({name: camera.replace(translation=metres * camera.translation) for name, camera in cameras.items()})

    def _judge(self, path: Path, cameras: dict[str, Camera]) -> str:
        spacing = camera_spacing(cameras)
        unit = judge_unit(spacing)
        distance = f"{spacing * METRES[unit]:.3g} m"
        effect = f"the cameras {distance} apart" if len(cameras) > 1 else f"the camera {distance} from the origin"
        choice = f"Read {path.name} in {UNIT_NAMES[unit]}, which puts {effect}."
        if DOUBTFUL_SPACING[0] < spacing < DOUBTFUL_SPACING[1]:
            self.context.warn(f"{choice} If that is wrong, set the calibration's unit to m, cm or mm.")
        else:
            self.context.note(choice)
        return unit
