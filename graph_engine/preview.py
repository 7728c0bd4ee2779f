"""How a value looks, as plain data. The editor and the report draw these, so a port type needs no GUI code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Picture:
    """Pixels: (height, width, 3) RGB or (height, width) grey."""

    pixels: NDArray[np.uint8]


@dataclass(frozen=True)
class Figure:
    """Points, and lines between pairs of them. NaN points are left out.

    Points of shape (n, 2) are pixels, drawn over the picture they came from. Points of shape (n, 3) are metres, Y up.
    """

    points: NDArray[np.float64]
    lines: tuple[tuple[int, int], ...] = ()
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Curves:
    """Values of shape (time, curve) against times in seconds."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    names: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """Rows of text under column headings."""

    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


Preview = Picture | Figure | Curves | Table
