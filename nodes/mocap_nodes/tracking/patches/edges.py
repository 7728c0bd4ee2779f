"""Colour edges, and the lines and circles in them (Zhuang, Pan and Xiao 2008, section 3.1.3).

Canny's detector runs on each of Ohta's three colour features. It and the Hough transform both favour the last frame's.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from mocap_core.arrays import Floats, Pixels
from mocap_nodes.tracking.patches.colour import sample

OHTA = np.array([[1 / 3, 1 / 3, 1 / 3], [1 / 2, 0, -1 / 2], [-1 / 4, 1 / 2, -1 / 4]])
"""From RGB to I1, I2 and I3."""
CONTRASTS = np.array([24.0, 14.0, 10.0])
"""The step in each feature that makes a strong edge. A weak one has half of it."""
NEAR_LAST, ELSEWHERE = 0.7, 1.3
"""Factors on those thresholds."""
MOST_LINES = 8
FINE_DEGREES, COARSE_DEGREES, NEAR_DEGREES = 2, 6, 12
FINE_PIXELS, COARSE_PIXELS, NEAR_PIXELS = 1, 2, 4
VOTING_DEGREES = 25
"""An edge point votes only for lines that run within this angle of its own edge."""
LEAST_VOTES = 3.0
RADIUS_RANGE = (0.75, 1.25)
"""Of the last frame's radius."""

_STEP_RESPONSE = 2.6
"""The Sobel gradient of a smoothed step of one level."""
_STRONG = 200


class Edges(NamedTuple):
    """Edge points to a fraction of a pixel, and the unit vector across each."""

    points: Floats
    normals: Floats


class Lines(NamedTuple):
    """Lines `normal @ point == offset`, the one with most votes first."""

    normals: Floats
    offsets: Floats


def colour_edges(pixels: Pixels, last: Floats) -> Edges:
    """Return the edges of a picture, with lower thresholds near the points (n, 2) that were edges last time."""
    features = cv2.transform(cv2.GaussianBlur(pixels.astype(np.float32), (5, 5), 1), OHTA / CONTRASTS[:, np.newaxis])
    across, down = (cv2.Sobel(features, cv2.CV_32F, *order) for order in ((1, 0), (0, 1)))
    near = np.zeros(pixels.shape[:2], np.uint8)
    columns, rows = np.round(last[((last >= 0) & (last <= np.array(near.shape[::-1]) - 1)).all(axis=1)]).astype(int).T
    near[rows, columns] = 1
    factors = np.where(cv2.dilate(near, np.ones((5, 5), np.uint8)), NEAR_LAST, ELSEWHERE) if len(last) else near + 1.0
    # Dividing the gradient does what a threshold for each pixel would, which OpenCV does not offer.
    gains = (_STRONG / _STEP_RESPONSE / cv2.blur(factors, (3, 3)))[..., np.newaxis]
    steps = [cv2.split((own * gains).astype(np.int16)) for own in (across, down)]
    found = np.any([cv2.Canny(x, y, _STRONG / 2, _STRONG, L2gradient=True) for x, y in zip(*steps)], axis=0)
    strengths = across * across + down * down
    rows, columns = np.nonzero(found)
    if not len(rows):
        return Edges(np.zeros((0, 2)), np.zeros((0, 2)))
    strongest = rows, columns, strengths[rows, columns].argmax(axis=1)
    normals = np.column_stack([across[strongest], down[strongest]]) / np.sqrt(strengths[strongest])[:, np.newaxis]
    points = np.column_stack([columns, rows]).astype(float)
    ridge = np.sqrt(cv2.transform(strengths, np.ones((1, 3))))
    before, here, after = sample(ridge, np.array([points - normals, points, points + normals]))
    shifts = np.clip(0.5 * (after - before) / np.maximum(2 * here - before - after, 1e-3), -1, 1)
    return Edges(points + shifts[:, np.newaxis] * normals, normals.astype(float))


def hough_lines(edges: Edges, weights: Floats, last: Lines) -> Lines:
    """Return the best lines through weighted edge points. The bins are finer near the last frame's lines."""
    degrees = np.arange(0, 180, FINE_DEGREES)
    normals = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    near = (np.abs(normals @ last.normals.T) > math.cos(math.radians(NEAR_DEGREES))).any(axis=1)
    normals = normals[near | (degrees % COARSE_DEGREES == 0)]
    reach = int(np.abs(edges.points).sum(axis=1).max(initial=0)) + 2
    borders = np.arange(-reach, reach + 1, FINE_PIXELS)
    near = (np.abs(np.abs(borders)[:, np.newaxis] - np.abs(last.offsets)) <= NEAR_PIXELS).any(axis=1)
    borders = borders[near | (borders % COARSE_PIXELS == 0)]
    widths = np.diff(borders, prepend=-reach - 2, append=reach + 2)
    agreement = np.abs(edges.normals @ normals.T) > math.cos(math.radians(VOTING_DEGREES))
    voters, angles = np.nonzero(agreement)
    offsets = np.vecdot(edges.points[voters], normals[angles])
    bins = np.searchsorted(borders, offsets)
    cells, weights = angles * len(widths) + bins, weights.copy()
    found: list[tuple[float, float, float]] = []
    fairness = widths[bins] ** -0.5
    while len(found) < MOST_LINES and len(cells):
        votes = np.bincount(cells, weights[voters] * fairness)
        if votes[cell := votes.argmax()] < LEAST_VOTES:
            break
        angle = cell // len(widths)
        own = agreement[:, angle] & (np.abs(edges.points @ normals[angle] - offsets[cells == cell].mean()) < 1.5)
        found.append(_fit_line(edges.points[own], weights[own]))
        weights[own] = 0
    rows = np.array(found).reshape(-1, 3)
    return Lines(rows[:, :2], rows[:, 2])


def _fit_line(points: Floats, weights: Floats) -> tuple[float, float, float]:
    middle = weights @ points / weights.sum()
    spread = (points - middle).T * weights @ (points - middle)
    angle = 0.5 * math.atan2(2 * spread[0, 1], spread[0, 0] - spread[1, 1])
    return -math.sin(angle), math.cos(angle), middle[1] * math.cos(angle) - middle[0] * math.sin(angle)


def hough_circle(edges: Edges, weights: Floats, radius: float) -> tuple[Floats, float] | None:
    """Return the centre and the radius of the best circle of about a given size, in two steps.

    Each edge point votes for centres along its normal, and then those that face the winner vote for a radius.
    """
    if len(weights) < 3:
        return None
    radii = np.arange(RADIUS_RANGE[0] * radius, RADIUS_RANGE[1] * radius + 1)
    along = np.concatenate([radii, -radii])[:, np.newaxis, np.newaxis]
    ballots = np.round(edges.points + along * edges.normals).astype(int).reshape(-1, 2)
    corner = ballots.min(axis=0)
    width, height = ballots.max(axis=0) - corner + 1
    votes = np.bincount((ballots - corner) @ (1, width), np.tile(weights, len(along)), width * height)
    centre = corner + np.array(cv2.minMaxLoc(cv2.GaussianBlur(votes.reshape(height, width), (0, 0), 1.5))[3], float)
    distances = np.linalg.norm(edges.points - centre, axis=1)
    facing = (
        np.abs(np.vecdot(edges.points - centre, edges.normals)) > math.cos(math.radians(VOTING_DEGREES)) * distances
    )
    radius = radii[((np.abs(distances - radii[:, np.newaxis]) < 1.5) @ (weights * facing)).argmax()]
    for band in (2.5, 1.5):
        own = facing & (np.abs(np.linalg.norm(edges.points - centre, axis=1) - radius) < band)
        if weights[own].sum() < 2 * radius:
            return None
        points, roots = edges.points[own], np.sqrt(weights[own])
        terms = np.column_stack([2 * points, np.ones(len(points))]) * roots[:, np.newaxis]
        solution = np.linalg.lstsq(terms, np.vecdot(points, points) * roots)[0]
        centre, radius = solution[:2], math.sqrt(max(solution[2] + solution[:2] @ solution[:2], 0))
    return (centre, radius) if radius > 1 else None
