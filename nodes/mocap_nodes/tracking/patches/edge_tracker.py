"""The single-camera tracker of patches by their edges (Zhuang, Pan and Xiao 2008, section 3.1).

A cascade stops at the first outline with the right colour and area: a rectangle among the Hough lines, the lines most
like the last frame's, or a matched block. A round marker, such as the head, is a Hough circle or a block.

Beyond the book, edges beside the marker's colour get more votes, and an outline that comes out short is extended.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.patches.blocks import Block
from mocap_nodes.tracking.patches.colour import sample, window
from mocap_nodes.tracking.patches.edges import Edges, colour_edges, hough_circle, hough_lines
from mocap_nodes.tracking.patches.extension import measure
from mocap_nodes.tracking.patches.patch import WHOLE_SHARE, Patch, fit_outline
from mocap_nodes.tracking.patches.rectangles import rectangle_like_last, rectangles_by_shape, sides_of
from mocap_nodes.tracking.patches.types import CORNERS, State
from mocap_nodes.tracking.patches.view import View

WINDOW_SIZES = 2.5
LEAST_FILL = 0.7
"""The share of an outline that must have the marker's colour."""
AREA_TOLERANCE = 0.4
MOST_SPILL = 0.09
"""The share of the band round an outline that may have that colour too."""
STRANGER_VOTE = 0.15
"""Of an edge point that does not border the marker's colour."""
MOST_RECTANGLES = 8

_STEPS = np.linspace(-1, 1, 10) * 0.9
_SQUARE = np.dstack(np.meshgrid(_STEPS, _STEPS)).reshape(-1, 2)
_DISC = _SQUARE[np.hypot(*_SQUARE.T) < 0.92]
_ANGLES = np.linspace(0, math.tau, 24, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_BORDER = _CIRCLE / np.abs(_CIRCLE).max(axis=1, keepdims=True)


class EdgeTracker:
    """Tracks each view on its own."""

    def __init__(self, views: Sequence[View]) -> None:
        self._views = views
        patches = [patch for view in views for patch in view.patches]
        self._blocks = {patch: Block(patch) for patch in patches}
        self._edges = {patch: np.zeros((0, 2)) for patch in patches}
        """The last frame's edge points, from the marker's centre."""
        for patch in patches:
            patch.use_filter(accelerates=True)

    def step(self, pictures: Sequence[Pixels]) -> None:
        """Find every marker in a picture for each view."""
        for view, pixels in zip(self._views, pictures):
            for patch in view.patches:
                self._track(pixels, view, patch)

    def _track(self, pixels: Pixels, view: View, patch: Patch) -> None:
        edges, weights = self._find_edges(pixels, patch)
        patch.lose()
        for stage, offset, axes in _outlines(patch, edges, weights):
            if view.may_be(patch, patch.expected + offset) and _accept(
                pixels, patch, stage, patch.expected + offset, axes
            ):
                break
        else:
            self._match_block(pixels, view, patch)
        if patch.share >= WHOLE_SHARE:
            self._blocks[patch].learn(pixels)
        self._edges[patch] = edges.points + patch.expected - patch.centre

    def _find_edges(self, pixels: Pixels, patch: Patch) -> tuple[Edges, Floats]:
        """Return the edges in a marker's window, from its predicted centre, and the weight of each one's vote."""
        near, corner = window(pixels, patch.expected, WINDOW_SIZES * patch.size / 2)
        if min(near.shape[:2]) < 5 or not (mask := patch.shade.mask(near)).any():
            return Edges(np.zeros((0, 2)), np.zeros((0, 2))), np.zeros(0)
        points, normals = colour_edges(near, self._edges[patch] + patch.expected - corner)
        if not len(points):
            return Edges(points, normals), np.zeros(0)
        soft = np.asarray(cv2.blur(mask, (3, 3)), np.uint8)
        inner, outer = sample(soft, np.array([points - 2 * normals, points + 2 * normals])) / 255
        return Edges(points + corner - patch.expected, normals), np.maximum(np.abs(inner - outer), STRANGER_VOTE)

    def _match_block(self, pixels: Pixels, view: View, patch: Patch) -> None:
        if not (regions := view.candidates(pixels, patch, patch.expected)):
            return
        block = self._blocks[patch]
        centre, axes = block.morph(pixels, block.match_histogram(pixels, np.array([own.centre for own in regions])))
        if not _accept(pixels, patch, "block", centre, axes):
            region = view.likeliest(patch, regions, centre)
            axes = fit_outline(region.points, patch.is_round)[0]
            patch.see(*measure(pixels, patch, region.centre, axes, region.points, region.area, region.colour), "block")


def _outlines(patch: Patch, edges: Edges, weights: Floats) -> Iterator[tuple[State, Floats, Floats]]:
    """Yield the outlines that the edges suggest, in the cascade's order."""
    if patch.is_round:
        if circle := hough_circle(edges, weights, math.sqrt(patch.area / math.pi)):
            yield "circle", circle[0], circle[1] * np.eye(2)
        return
    lines = hough_lines(edges, weights, sides_of(patch.axes))
    for outline in itertools.islice(rectangles_by_shape(lines, patch.axes), MOST_RECTANGLES):
        yield "rectangle", *outline
    if alike := rectangle_like_last(lines, patch.axes):
        yield "last_lines", *alike


def _accept(pixels: Pixels, patch: Patch, stage: State, centre: Floats, axes: Floats) -> bool:
    """Take an outline as the marker if it has the right area and colour, and that colour ends at its sides."""
    area = abs(np.linalg.det(axes)) * (math.pi if patch.is_round else 4)
    if not abs(area / patch.area - 1) <= AREA_TOLERANCE:
        return False
    inside, border = (_DISC, _CIRCLE) if patch.is_round else (_SQUARE, _BORDER)
    border = border * (1 + 1.5 / np.linalg.norm(axes, axis=1))
    colours = sample(pixels, (centre + np.vstack([inside, border]) @ axes)[np.newaxis])
    own, spilt = np.split(patch.shade.mask(colours)[0] > 0, [len(inside)])
    # A block that is not nearly full may have settled anywhere over what shows.
    if own.mean() < (0.95 if stage == "block" else LEAST_FILL) or spilt.mean() > MOST_SPILL:
        return False
    colour = colours[0, : len(inside)][own].mean(axis=0).astype(float)
    if patch.is_round or own.mean() < WHOLE_SHARE:
        # The outline was completed already.
        patch.learn_outline(axes, trust=own.mean() ** 4)
        patch.shade.follow(colour, 0.2)
        patch.see(centre, own.mean(), stage, own.mean())
    else:
        patch.see(*measure(pixels, patch, centre, axes, centre + CORNERS @ axes, area, colour), stage, own.mean())
    return True
