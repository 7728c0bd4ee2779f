"""Points that are linked from frame to frame but not yet named, and the pairing that links them."""

from typing import Annotated

import numpy as np
import scipy

from graph_engine import Data, Shape, Take
from graph_engine.preview import Figure
from mocap_core import Cloud, Points
from mocap_core.arrays import Floats, Ints


class LinkedCloud(Data):
    """Unnamed points in space, in metres, each with a number that it keeps for as long as it stays in view."""

    pin_colour = "#6fc0dc"

    numbers: Annotated[Ints, Shape("point")]
    positions: Annotated[Floats, Shape("point", 3)]

    def preview(self) -> Figure:
        return Figure(self.positions, (), tuple(map(str, self.numbers)))


class LinkedClouds(Take):
    """Numbered pieces of track over a whole take, in metres."""

    packet = LinkedCloud

    items: Annotated[tuple[LinkedCloud, ...], Shape("time")]


def known_positions(points: Cloud | Points) -> Floats:
    """Return the positions (point, 3) that are not gaps."""
    return points.positions[np.isfinite(points.positions).all(axis=1)]


def distances(first: Floats, second: Floats) -> Floats:
    """Return the distances (..., m, n) from points (..., m, 3) to points (..., n, 3)."""
    apart = first[..., np.newaxis, :] - second[..., np.newaxis, :, :]
    return np.sqrt(np.einsum("...i,...i", apart, apart))


def pair_off(costs: Floats, limit: float) -> tuple[Ints, Ints]:
    """Return the rows and columns of the pairs with the least total cost, where leaving a row out costs `limit`."""
    gains = np.where(costs < limit, limit - costs, 0.0)
    rows, columns = scipy.optimize.linear_sum_assignment(gains, maximize=True)
    paired = gains[rows, columns] > 0
    return rows[paired], columns[paired]
