"""A rig of cameras from a calibration file."""

from pathlib import Path
from typing import Literal

from pydantic import Field, FilePath

from graph_engine import Each, InputError, Node
from graph_engine.errors import suggest
from graph_engine.registry import installed
from mocap_core import Camera
from mocap_core.formats.calibration import camera_spacing, guess_sizes, judge_unit, read_calibration
from mocap_core.formats.calibration_tables import Table, cameras_of, has_pose
from mocap_core.formats.units import METRES, UNIT_NAMES

POOR_LENS_PIXELS = 0.5
DOUBTFUL_SPACING = (15.0, 700.0)
"""Cameras this many units apart would also make an ordinary rig in centimetres."""


class ReadCalibration(Node):
    """Read the cameras of a calibration from Anipose, FreeMoCap, Pose2Sim, Caliscope, OpenCV, Qualisys, Vicon and more.

    The kind is told by the content. The world's axes stay as they are in the file.
    """

    path: FilePath | None = Field(None, description="The calibration. With none, the node gives nothing.")
    unit: Literal["auto", "m", "cm", "mm"] = Field(
        "auto", description="The file's unit of length. `auto` goes by its format, or else by the cameras' spacing."
    )
    square: float | None = Field(
        None, gt=0, le=100, description="Metres in a board's square, if the file counts in those. It overrides `unit`."
    )
    width: int | None = Field(None, ge=1, description="Pixels, if the file has no picture size. By default a guess.")
    height: int | None = Field(None, ge=1, description="Pixels, if the file has no picture size.")
    only: list[str] = Field(
        [], description="The names of the cameras to keep. By default all, less infrared ones if any record video."
    )

    def process(self) -> Each[Camera] | None:
        if self.path is None:
            return None
        try:
            cameras, unit = self._read(self.path)
        except InputError:
            name = self.path.name.lower()
            formats = (own for own in installed().formats() if own.type is Camera and name.endswith(own.suffixes))
            if (read := next((own.read for own in formats if own.read), None)) is None:
                raise
            found = read(self.path)
            cameras, unit = {self.path.stem: found} if isinstance(found, Camera) else dict(found), "m"
            cameras = {name: cameras[name] for name in self._chosen(self.path, list(cameras))}
        metres = self.square or METRES[self._judge(self.path, cameras, unit) if self.unit == "auto" else self.unit]
        return Each({name: camera.replace(translation=metres * camera.translation) for name, camera in cameras.items()})

    def _read(self, path: Path) -> tuple[dict[str, Camera], str | None]:
        calibration = read_calibration(path, self.context.warn)
        tables = calibration.tables
        if calibration.others:
            self.context.never_cache()  # The cache would not see a change in the other files.
        if beside := [other.name for other in calibration.others if other != path and other.is_file()]:
            self.context.note(f"Read {', '.join(beside)} along with {path.name}.")
        kept = self._chosen(path, [name for name, _ in tables])
        if not self.only and 0 < len(video := [name for name, own in tables if not own.get("infrared")]) < len(tables):
            left_out = ", ".join(name for name in kept if name not in video)
            self.context.note(f"Kept the video cameras of {path.name}. To use {left_out}, name them in `only`.")
            kept = video
        tables = [(name, table) for name, table in tables if name in kept]
        guessed = self._fill_sizes([table for _, table in tables])
        cameras = cameras_of(path, tables)
        for name, table in tables:
            if (miss := table.get("lens_miss", 0)) > POOR_LENS_PIXELS:
                self.context.warn(f"The lens of {name} in {path.name} was converted only to within {miss:.1f} px.")
        if guessed:
            self.context.warn(
                f"{path.name} has no picture size. It was taken as {' and '.join(guessed)}, from the lenses' centres. "
                "If that is wrong, set the calibration's width and height."
            )
        if any(has_pose(table) for _, table in tables):
            return cameras, calibration.unit
        if len(cameras) == 1:
            self.context.note(f"{path.name} has only a lens, so the camera is at the origin and looks along z.")
        else:
            twin = "".join(f"put {other.name} beside it, or " for other in calibration.others if not other.is_file())
            self.context.warn(
                f"{path.name} has only lenses, so its cameras are at the origin. For the best 3D, {twin}calibrate "
                "their poses."
            )
        return cameras, "m"

    def _chosen(self, path: Path, names: list[str]) -> list[str]:
        for name in self.only:
            if name not in names:
                raise InputError(f"{path} has no camera '{name}'. {suggest(name, names)}")
        return self.only or names

    def _fill_sizes(self, tables: list[Table]) -> list[str]:
        """Give a size to each table that has none, and return those that were guessed."""
        if (self.width is None) != (self.height is None):
            raise InputError("Only one of the calibration's width and height is set. Set both, or neither.")
        lacking = [table for table in tables if table.get("size") is None]
        sizes = [(self.width, self.height)] * len(lacking) if self.width else guess_sizes(lacking)
        for table, size in zip(lacking, sizes):
            table["size"] = size
        return [] if self.width else [f"{width}x{height}" for width, height in dict.fromkeys(sizes)]

    def _judge(self, path: Path, cameras: dict[str, Camera], stated: str | None) -> str:
        if stated in METRES:
            return stated
        spacing = camera_spacing(cameras)
        unit = judge_unit(spacing)
        distance = f"{spacing * METRES[unit]:.3g} m"
        effect = f"the cameras {distance} apart" if len(cameras) > 1 else f"the camera {distance} from the origin"
        choice = f"Read {path.name} in {UNIT_NAMES[unit]}, which puts {effect}."
        if stated == "squares":
            self.context.warn(
                f"{choice} Such files often count a board's squares: if so, set the calibration's square."
            )
        elif DOUBTFUL_SPACING[0] < spacing < DOUBTFUL_SPACING[1]:
            self.context.warn(f"{choice} If that is wrong, set the calibration's unit to m, cm or mm.")
        else:
            self.context.note(choice)
        return unit
