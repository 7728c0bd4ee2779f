"""Cuts the coloured pixels of a picture into blobs, by EM where markers touch (Zhuang, Pan and Xiao 2008, 4.2.4)."""

from collections.abc import Sequence

import cv2
import numpy as np

from mocap_core.arrays import Floats, Ints, Pixels
from mocap_nodes.tracking.patches.colour import window
from mocap_nodes.tracking.patches.patch import Patch
from mocap_nodes.tracking.patches.regions import LEAST_AREA, MOST_GROWTH, Region

COLOUR_LEVELS = 20.0
"""The deviation of a marker's pixels from its colour."""
EM_ROUNDS = 5


def cluster_blobs(pixels: Pixels, patches: Sequence[Patch], places: Floats, reaches: Floats) -> list[Region]:
    """Return the blobs of the markers' colours that lie within reach of where those markers are expected."""
    owned = np.zeros(pixels.shape[:2], np.uint8)
    for patch, place, reach in zip(patches, places, reaches):
        near, _ = window(pixels, place, reach + patch.size)
        if near.size:
            window(owned, place, reach + patch.size)[0][...] |= patch.shade.mask(near)
    left, top, width, height = cv2.boundingRect(owned)
    if not width:
        return []
    _, labels, stats, _ = cv2.connectedComponentsWithStats(owned[top : top + height, left : left + width])
    blobs = []
    for label, (x, y, across, down, area) in enumerate(stats):
        if not label or not LEAST_AREA <= area <= MOST_GROWTH * sum(patch.greatest_area for patch in patches):
            continue
        points = np.argwhere(labels[y : y + down, x : x + across] == label)[:, ::-1] + np.array([left + x, top + y])
        colours = pixels[points[:, 1], points[:, 0]]
        starts = _starts(points, colours, patches, places)
        parts = mixture(np.hstack([points, colours]).astype(float), *starts) if len(starts[0]) > 1 else np.zeros(area)
        for own in (parts == part for part in np.unique(parts)):
            if own.sum() >= LEAST_AREA:
                blobs.append(Region.of(points[own].astype(float), colours[own]))
    return blobs


def mixture(samples: Floats, means: Floats, deviations: Floats) -> Ints:
    """Fit Gaussians of fixed deviations (part, feature) to samples by EM, and return each sample's likeliest one."""
    for _ in range(EM_ROUNDS):
        costs = 0.5 * (((samples[:, np.newaxis] - means) / deviations) ** 2).sum(axis=2) + np.log(deviations).sum(
            axis=1
        )
        shares = np.exp(costs.min(axis=1, keepdims=True) - costs)
        shares /= shares.sum(axis=1, keepdims=True)
        means = (shares.T @ samples + means) / (shares.sum(axis=0)[:, np.newaxis] + 1)
    return costs.argmin(axis=1)


def _starts(points: Ints, colours: Pixels, patches: Sequence[Patch], places: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the deviations of each marker that a blob may hold: place, then colour."""
    means, deviations = [], []
    gaps = np.maximum(np.maximum(points.min(axis=0) - places, places - points.max(axis=0)), 0).max(axis=1)
    started: list[Patch] = []
    unclaimed = np.ones(len(points), bool)
    for index in np.argsort(gaps):
        patch, expected_here = patches[index], gaps[index] == 0
        twins = [other for other in started if other.shade.is_like(patch.shade)]
        if (twins and not expected_here) or (not expected_here and unclaimed.sum() < LEAST_AREA):
            continue
        own = patch.shade.mask(colours[np.newaxis])[0] > 0
        if own.sum() >= LEAST_AREA + 1.1 * sum(twin.area for twin in twins):
            started.append(patch)
            unclaimed &= ~own
            means.append([*(places[index] if expected_here else points[own].mean(axis=0)), *colours[own].mean(axis=0)])
            deviations.append([patch.size / 12**0.5] * 2 + [COLOUR_LEVELS] * 3)
    return np.array(means), np.array(deviations)
