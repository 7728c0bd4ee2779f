"""Skeletal animation, in and out."""

from pydantic import Field, FilePath

from graph_engine import Context, Node
from mocap_core import Motion
from mocap_core.formats.bvh_writer import write_bvh
from mocap_core.formats.catalogue import BVH
from mocap_core.formats.frames import frame_step
from mocap_core.formats.hints import Hints, Unit, Up
from mocap_nodes.files.reading import motion_of, read_file


class ReadBvh(Node):
    """Read a skeleton and its animation from a BVH file, in metres with Y up."""

    path: FilePath = Field(description="The BVH file.")
    unit: Unit = "auto"
    up: Up = "auto"

    def process(self) -> Motion:
        return motion_of(read_file(self.context, self.path, Hints(unit=self.unit, up=self.up), BVH), self.path)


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
    tolerance: float = Field(
        0, ge=0, le=1000, description="Millimetres that a joint may stray, for a smaller file. 0 keeps every frame."
    )
    figure: bool = Field(True, description="Include the figure, of about 350 kB. Without it there are only joints.")

    def process(self, motion: Motion) -> None:
        from mocap_core.formats.gltf import write_glb, write_small_glb

        path = self.context.output(self.file)
        if self.tolerance or not self.figure:
            share, worst = write_small_glb(path, motion, self.context.warn, self.tolerance / 1000, self.figure)
            self.context.note(f"{self.file} keeps {share:.1%} of the keys, and strays {1000 * worst:.1f} mm at most.")
        else:
            write_glb(path, motion, self.context.warn)
        _note_start(self.context, self.file, motion)


def _note_start(context: Context, file: str, motion: Motion) -> None:
    if start := round(float(motion.times[0]), 3):
        context.note(f"The first frame of {file} is at {start} s of the take.")
