"""The usual measures of how a point wanders over the floor."""

import math

import numpy as np
from pydantic import Field

from graph_engine import Data, InputError, Node
from graph_engine.preview import Table
from mocap_core import PointTracks

CHI_SQUARED_95 = -2 * math.log(0.05)  # With two degrees of freedom.


class Sway(Data):
    """How much a point wandered in the horizontal plane."""

    path_metres: float
    metres_per_second: float
    ellipse_square_metres: float
    """The area of the ellipse that holds 95% of its places."""

    def preview(self) -> Table:
        return Table(("measure", "value"), tuple((name, f"{value:.5g}") for name, value in self))


class MeasureSway(Node):
    """Measure how the first point of a take wanders over the floor, and write the measures as CSV."""

    file: str = Field(default="sway.csv", description="The table's name in the output folder.")

    def process(self, points: PointTracks) -> Sway:
        seen = np.isfinite(points.positions[:, 0, 0])
        if seen.sum() < 3:
            raise InputError("The point is known in fewer than three frames. Use a longer take.")
        ground, times = points.positions[seen, 0][:, [0, 2]], points.times[seen]
        path = float(np.linalg.norm(np.diff(ground, axis=0), axis=1).sum())
        area = math.pi * CHI_SQUARED_95 * math.sqrt(max(np.linalg.det(np.cov(ground.T)), 0))
        sway = Sway(path_metres=path, metres_per_second=path / float(np.ptp(times)), ellipse_square_metres=area)
        table = sway.preview()
        self.context.output(self.file).write_text("".join(",".join(row) + "\n" for row in (table.columns, *table.rows)))
        return sway
