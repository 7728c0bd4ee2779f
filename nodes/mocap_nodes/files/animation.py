"""Skeletal animation, in and out."""

from typing import Annotated, Literal

from pydantic import Field, FilePath

from graph_engine import Context, Node
from mocap_core import Motion
from mocap_core.formats.bvh_reader import read_bvh
from mocap_core.formats.bvh_writer import write_bvh
from mocap_core.formats.frames import frame_step
from mocap_core.formats.gltf import write_glb
from mocap_core.formats.units import METRES, judge_body_unit, scale_motion

ADULT_SIZES = (0.75, 1.3)
"""Relative to an average adult."""


class ReadBvh(Node):
    """Read a skeleton and its animation from a BVH file.

    The axes stay as they are in the file.
    """

    path: FilePath = Field(description="The BVH file.")
    unit: Literal["auto", "m", "cm", "mm", "in"] | Annotated[float, Field(ge=1e-9, le=1e6)] = Field(
        "auto", description="The file's unit of length, by name or in metres. `auto` takes the skeleton for an adult's."
    )

    def process(self) -> Motion:
        motion = read_bvh(self.path, self.context.warn)
        if self.unit != "auto":
            return scale_motion(motion, METRES[self.unit] if isinstance(self.unit, str) else self.unit)
        name, metres, size = judge_body_unit(motion)
        if ADULT_SIZES[0] < size < ADULT_SIZES[1]:
            self.context.note(f"Read {self.path.name} in {name}, judging by the skeleton's size.")
        else:
            self.context.warn(
                f"Read {self.path.name} in {name}, which makes the skeleton {size:.0%} of an adult's size. "
                "If that is wrong, set the unit."
            )
        return scale_motion(motion, metres)


class WriteBvh(Node):
    """Write an animation as BVH, in centimetres with Y up.

    BVH has one frame rate, so a take with uneven times is resampled.
    """

    file: str = Field("motion.bvh", min_length=1, description="The file's name in the output folder.")

    def process(self, motion: Motion) -> None:
        write_bvh(self.context.output(self.file), motion, self.context.warn)
        step, even = frame_step(motion.times)
        if not even:
            self.context.note(
                f"The take's frames are unevenly spaced, so {self.file} is resampled at {1 / step:.5g} Hz."
            )
        _note_start(self.context, self.file, motion)


class WriteGltf(Node):
    """Write an animation as binary glTF, with a simple skinned figure that plays it."""

    file: str = Field("motion.glb", min_length=1, description="The file's name in the output folder.")

    def process(self, motion: Motion) -> None:
        write_glb(self.context.output(self.file), motion, self.context.warn)
        _note_start(self.context, self.file, motion)


def _note_start(context: Context, file: str, motion: Motion) -> None:
    if start := round(float(motion.times[0]), 3):
        context.note(f"The first frame of {file} is at {start} s of the take.")
