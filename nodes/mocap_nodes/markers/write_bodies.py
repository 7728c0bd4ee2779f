"""Rigid bodies as a table."""

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Motion
from mocap_core.formats.segments_csv import write_row

PARTS = ("x", "y", "z", "qx", "qy", "qz", "qw")


class WriteBodies(Node):
    """Write each body's place in metres, and its rotation as a quaternion, as CSV. A lost body's cells are empty."""

    file: str = Field("bodies.csv", min_length=1, description="The file's name in the output folder.")

    def process(self, motion: Motion) -> None:
        with self.context.output(self.file).open("w", encoding="utf-8", newline="") as file:
            write_row(file, ["time", *(f"{name}_{part}" for name in motion.skeleton.names for part in PARTS)])
            for time, values in zip(motion.times.tolist(), np.concatenate(motion.world(), axis=2).round(6)):
                write_row(file, [round(time, 6), *values.ravel().tolist()])
