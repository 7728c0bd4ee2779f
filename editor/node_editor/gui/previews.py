"""Draws a view of any output into a rectangle: on a node, or in the viewer."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_engine.preview import Curves, Figure, Picture, Table
from node_editor.gui import style
from node_editor.gui.painter import Painter
from node_editor.gui.space import Orbit, draw_figure, draw_space
from node_editor.model.boxes import Point, Rectangle, text_width
from node_editor.runner.messages import Pane, View

SERIES = ("#60a5fa", "#f59e5b", "#68cd8e", "#e879a8", "#a78bfa", "#4dd0d6", "#e2c65a", "#9aa5b5")
MOST_CURVES = 12


class Placed(NamedTuple):
    """Where a pane's picture was drawn, so that a click can be traced back to its pixels."""

    pane: Pane
    pixels: NDArray[np.uint8]
    area: Rectangle

    def to_image(self, at: Point) -> Point:
        """Return the original picture's pixel under a point of the drawing."""
        scale = self.pixels.shape[1] / (self.area[2] - self.area[0])
        x = min(max((at[0] - self.area[0]) * scale - 0.5, 0), self.pixels.shape[1] - 1)
        y = min(max((at[1] - self.area[1]) * scale - 0.5, 0), self.pixels.shape[0] - 1)
        return x * self.pane.stride, y * self.pane.stride


def draw_view(
    painter: Painter, view: View, area: Rectangle, text_size: float, orbit: Orbit | None = None
) -> list[Placed]:
    """Draw a view. With an `orbit` it is the large one, with captions, a floor and the cameras."""
    first = view.panes[0].preview
    if isinstance(first, Figure) and first.points.shape[1] == 3:
        figures = [pane.preview for pane in view.panes if isinstance(pane.preview, Figure)]
        draw_space(painter, figures, view.scenery, area, orbit)
        return []
    placed = []
    for pane, cell in zip(view.panes, _cells(view.panes, area)):
        picture = pane.preview if isinstance(pane.preview, Picture) else pane.picture
        if isinstance(picture, Picture):
            cell = _fitted(picture.pixels.shape[1::-1], cell)
            painter.picture(picture.pixels, cell)
            placed.append(Placed(pane, picture.pixels, cell))
        if isinstance(pane.preview, Figure):
            _draw_overlay(painter, pane.preview, pane, cell)
        elif isinstance(pane.preview, Curves):
            _draw_curves(painter, pane.preview, cell, text_size, pane.time, labelled=orbit is not None)
        elif isinstance(pane.preview, Table):
            _draw_table(painter, pane.preview, cell, text_size)
        if orbit and pane.lane:
            width = min(text_width(pane.lane, text_size) + 10, cell[2] - cell[0])
            painter.box((*cell[:2], cell[0] + width, cell[1] + text_size + 3), (*style.WELL, 190))
            painter.text((cell[0] + 3, cell[1] + 1), pane.lane, text_size, style.TEXT, width - 6)
    return placed


def _cells(panes: Sequence[Pane], area: Rectangle) -> list[Rectangle]:
    """Return the grid in which the panes come out largest."""
    picture = panes[0].picture or panes[0].preview
    aspect = picture.pixels.shape[1] / picture.pixels.shape[0] if isinstance(picture, Picture) else 1.5
    width, height, count = area[2] - area[0], area[3] - area[1], len(panes)
    columns = max(range(1, count + 1), key=lambda own: min(width / own / aspect, height / math.ceil(count / own)))
    width, height, gap = width / columns, height / math.ceil(count / columns), count > 1
    corners = [(area[0] + index % columns * width, area[1] + index // columns * height) for index in range(count)]
    return [(x + gap, y + gap, x + width - gap, y + height - gap) for x, y in corners]


def _fitted(size: Sequence[float], area: Rectangle) -> Rectangle:
    scale = min((area[2] - area[0]) / size[0], (area[3] - area[1]) / size[1])
    x, y = (area[0] + area[2]) / 2, (area[1] + area[3]) / 2
    return x - scale * size[0] / 2, y - scale * size[1] / 2, x + scale * size[0] / 2, y + scale * size[1] / 2


def _draw_overlay(painter: Painter, figure: Figure, pane: Pane, area: Rectangle) -> None:
    known = figure.points[np.isfinite(figure.points[:, 0])]
    if not len(known):
        return
    if isinstance(pane.picture, Picture):
        points = (figure.points / pane.stride + 0.5) * (area[2] - area[0]) / pane.picture.pixels.shape[1] + area[:2]
    else:
        size = 1.2 * np.ptp(known, axis=0) + 1
        fitted = _fitted(size, area)
        middle = (known.min(axis=0) + known.max(axis=0)) / 2
        points = ((figure.points - middle) / size + 0.5) * np.subtract(fitted[2:], fitted[:2]) + fitted[:2]
    draw_figure(painter, figure, points, area, dots=True)


def _draw_curves(
    painter: Painter, curves: Curves, area: Rectangle, size: float, time: float | None, *, labelled: bool
) -> None:
    values = curves.values[:, :MOST_CURVES]
    if len(curves.times) < 2 or not np.isfinite(values).any():
        return
    left, top, right, bottom = area[0] + 4, area[1] + 4, area[2] - 4, area[3] - 4
    low, high, start, span = np.nanmin(values), np.nanmax(values), curves.times[0], np.ptp(curves.times)
    xs = left + (curves.times - start) / span * (right - left)
    for index, (name, own) in enumerate(zip(curves.names, values.T)):
        colour = style.rgb(SERIES[index % len(SERIES)])
        points = np.column_stack([xs, bottom - (own - low) / (high - low or 1) * (bottom - top)])
        for part in np.split(points, np.flatnonzero(~np.isfinite(own))):
            painter.line(part[np.isfinite(part[:, 1])].tolist(), colour, 1.3)
        if labelled and top + (index + 1) * size < bottom:
            painter.text((right, top + index * size), name, size, colour, (right - left) / 2, align=1)
    if labelled:
        painter.text((left, top), f"{high:.4g}", size, style.DIM)
        painter.text((left, bottom - size), f"{low:.4g}", size, style.DIM)
    if time is not None and 0 <= time - start <= span:
        x = left + (time - start) / span * (right - left)
        painter.line([(x, top), (x, bottom)], (*style.TEXT, 120))


def _draw_table(painter: Painter, table: Table, area: Rectangle, size: float) -> None:
    step, left = size * 1.2, area[0] + 5
    room = int((area[3] - area[1] - 4) / step) - 1
    rows = [table.columns, *(table.rows[-room:] if room > 0 else ())]
    widths = [max(painter.width(row[index], round(size)) for row in rows) + size / 2 for index in range(len(rows[0]))]
    for index, wanted in enumerate(widths):
        # The first column leaves room for the second. After those, a column that does not fit is left out.
        width = min(wanted, (area[2] - left) * (0.6 if index == 0 and len(widths) > 1 else 1))
        if width < wanted and index > 1:
            break
        for line, row in enumerate(rows):
            at = left, area[1] + 3 + line * step
            painter.text(
                at, row[index], size, style.TEXT if line else style.DIM, 1e9 if width == wanted else width - size
            )
        left += width
