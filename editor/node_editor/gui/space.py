"""Figures in three dimensions, over a floor, seen from a point that orbits them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from graph_engine.preview import Figure
from node_editor.gui import style
from node_editor.gui.painter import Painter
from node_editor.model.boxes import Rectangle

LEFT, RIGHT, MIDDLE = (255, 159, 67), (61, 181, 255), (200, 207, 219)
EYE_OVER_RADIUS = 5.0
MOST_POINTS = 600
FLOOR_LINES = 4

Floats = NDArray[np.float64]


@dataclass
class Orbit:
    """Where the viewer looks from. It frames the first thing it sees, and follows only if that leaves the frame."""

    yaw: float = 0.5
    pitch: float = 0.3
    zoom: float = 0.8
    centre: Floats | None = None
    radius: float = 1.0

    def frame(self, points: Floats) -> Floats:
        """Take in some points, and return the centre."""
        low, high = points.min(axis=0), points.max(axis=0)
        centre, radius = (low + high) / 2, max(float(np.linalg.norm(high - low)) / 2, 1e-6)
        if (
            self.centre is None
            or np.linalg.norm(centre - self.centre) > self.radius
            or not 0.4 < radius / self.radius < 1.6
        ):
            self.centre, self.radius = centre, radius
        return self.centre


def draw_space(
    painter: Painter, figures: Sequence[Figure], scenery: Sequence[Figure], area: Rectangle, orbit: Orbit | None
) -> None:
    """Draw figures whose points are in metres with Y up. With no `orbit`, draw them small and plain."""
    points = np.concatenate([figure.points for figure in figures])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return
    eye = orbit or Orbit(pitch=0.15, zoom=1.25)
    centre = eye.frame(points)
    across = np.array([math.cos(eye.yaw), 0, -math.sin(eye.yaw)])
    back = np.array(
        [math.sin(eye.yaw) * math.cos(eye.pitch), math.sin(eye.pitch), math.cos(eye.yaw) * math.cos(eye.pitch)]
    )
    axes = np.array([across, np.cross(across, back), back])
    distance = EYE_OVER_RADIUS * eye.radius / min(eye.zoom, 1)
    focal = 0.4 * min(area[2] - area[0], area[3] - area[1]) * eye.zoom * distance / eye.radius
    middle = np.array([area[0] + area[2], area[1] + area[3]]) / 2

    def project(world: Floats) -> Floats:
        local = (world - centre) @ axes.T
        depth = distance - local[:, 2:]
        return middle + focal * local[:, :2] / np.where(depth > 0.1 * eye.radius, depth, np.nan)

    if orbit:
        step = 10 ** round(math.log10(eye.radius / 2) + 0.4) / 2
        ticks = np.arange(-FLOOR_LINES, FLOOR_LINES + 1) * step
        origin = np.round(centre / step) * step * [1, 0, 1]
        for tick in ticks:
            for ends in ([[tick, 0, ticks[0]], [tick, 0, ticks[-1]]], [[ticks[0], 0, tick], [ticks[-1], 0, tick]]):
                line = project(origin + np.array(ends))
                if np.isfinite(line).all():
                    painter.line(line.tolist(), style.CONTROL)
        for figure in scenery:
            draw_figure(painter, figure, project(figure.points), None, colour=(85, 207, 196), width=1)
    for figure in figures:
        draw_figure(
            painter,
            figure,
            project(figure.points),
            None if orbit else area,
            dots=bool(orbit) or not figure.lines,
            width=3 if orbit else 1.5,
        )


def draw_figure(
    painter: Painter,
    figure: Figure,
    pixels: Floats,
    within: Rectangle | None,
    *,
    dots: bool = False,
    colour: style.Colour | None = None,
    width: float = 0,
) -> None:
    """Draw a figure whose points are at `pixels`, leaving out what is unknown or not `within` a rectangle."""
    shown = np.isfinite(pixels[:, 0])
    if within:
        shown &= ((pixels >= within[:2]) & (pixels <= within[2:])).all(axis=1)
    width = width * painter.style.scale or (max(1.0, (within[3] - within[1]) / 180) if within else 1)
    places, names = pixels.tolist(), [name.lower() for name in figure.names] or [""] * len(pixels)
    for start, end in figure.lines[:MOST_POINTS]:
        if shown[start] and shown[end]:
            left, right = ("left" in names[start] + names[end]), ("right" in names[start] + names[end])
            painter.line(
                [places[start], places[end]], colour or (MIDDLE if left == right else LEFT if left else RIGHT), width
            )
    if dots and (width > 1 or not figure.lines):
        for index in np.flatnonzero(shown)[:: max(len(places) // MOST_POINTS, 1)]:
            painter.dot(places[index], max(width * 0.8, 1.6), style.TEXT)
