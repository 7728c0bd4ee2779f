"""Picks a wand's marks from each picture's blobs, and finds where a light was held on a table's corners."""

from collections.abc import Sequence

import cv2
import numpy as np

from mocap_core import Blobs, Camera
from mocap_core.arrays import Floats
from mocap_core.lenses import undistort
from mocap_nodes.calibration.moments import STILL_PIXELS, Track, views_at

MOST_BLOBS = 8
LAMP_PIXELS, LAMP_SHARE = 3.0, 0.6
"""A blob that stays this near to one place for this share of a recording is no part of the wand."""
LEAST_AREA_SHARE, JUMP_OVER_USUAL = 0.4, 4.0
REST_SECONDS, CORNERS_APART_PIXELS = 0.7, 15.0
FLAT_SHARE = 0.03
"""Points lie in a plane if a homography carries them between two pictures to within this share of their spread."""


def largest_blobs(blobs: Blobs) -> Floats:
    """Return (`MOST_BLOBS`, 3): x, y and area, the largest first, and NaN for the rest."""
    kept, order = np.full((MOST_BLOBS, 3), np.nan), np.argsort(-blobs.areas, kind="stable")[:MOST_BLOBS]
    kept[: len(order)] = np.column_stack([blobs.positions, blobs.areas])[order]
    return kept


def pick_marks(blobs: Floats, count: int) -> Floats:
    """Return the marks (picture, count, 2) among blobs (picture, blob, 3), or NaN if too few show.

    Lamps are left out. Of the large blobs that remain the uppermost are taken, since reflections lie below.
    """
    blobs = blobs.copy()
    for place in blobs[:: -(-len(blobs) // 5), :, :2].reshape(-1, 2).copy():
        near = np.linalg.norm(blobs[..., :2] - place, axis=2) < LAMP_PIXELS
        if near.any(axis=1).mean() > LAMP_SHARE:
            blobs[near] = np.nan
    needed = -np.sort(-blobs[..., 2], axis=1)[:, count - 1 : count]
    heights = np.where(blobs[..., 2] >= LEAST_AREA_SHARE * needed, blobs[..., 1], np.inf)
    marks = np.take_along_axis(blobs[..., :2], np.argsort(heights, axis=1)[:, :count, np.newaxis], axis=1)
    return np.where(np.isfinite(needed)[..., np.newaxis], marks, np.nan)


def smooth_middle(track: Track) -> Track:
    """Return the middle of the marks, without the frames at which it jumps."""
    middles = track.pixels.mean(axis=1, keepdims=True)
    jumps = np.pad(np.linalg.norm(np.diff(middles[:, 0], 2, axis=0), axis=1), 1, constant_values=np.nan)
    moving = jumps[jumps > STILL_PIXELS]
    middles[~(jumps <= JUMP_OVER_USUAL * (np.median(moving) if 4 * len(moving) > len(jumps) else STILL_PIXELS))] = (
        np.nan
    )
    return track._replace(pixels=middles)


def table_corners(tracks: Sequence[Track]) -> Floats:
    """Return (camera, rest, 2): the last three places at which two cameras or more saw the light rest, or fewer."""
    spans = sorted(tuple(track.times[list(rest)]) for track in tracks for rest in track.rests(REST_SECONDS))
    groups: list[list[float]] = []
    for start, end in spans:
        if groups and start < groups[-1][1]:
            groups[-1] = [start, min(end, groups[-1][1]), groups[-1][2] + 1]
        else:
            groups.append([start, end, 1])
    places: list[Floats] = []
    for start, end, _ in (group for group in groups if group[2] > 1):
        views = views_at(tracks, np.linspace(start, end, 15)).pixels[:, :, 0]
        place = np.array([np.nanmedian(own, axis=0) if np.isfinite(own).any() else own[0] for own in views])
        again = places and not np.any(np.linalg.norm(place - places[-1], axis=1) > CORNERS_APART_PIXELS)
        places = [*(places[:-1] if again else places), place]
    return np.reshape(places[-3:], (-1, len(tracks), 2)).transpose(1, 0, 2)


def is_flat(lenses: Sequence[Camera], pixels: Floats) -> bool:
    """Tell whether the points of pixels (camera, point, 2) lie in a plane or a line, by the pair that saw most."""
    rays = np.array([undistort(lens, own) for lens, own in zip(lenses, pixels)])
    seen = np.isfinite(rays[..., 0])
    pair = np.unravel_index(np.argmax(np.triu(seen.astype(int) @ seen.T, 1)), (len(lenses),) * 2)
    one, other = rays[list(pair)][:, seen[pair[0]] & seen[pair[1]]]
    if len(one) < 12 or pair[0] == pair[1]:
        return False
    near = FLAT_SHARE * float(np.sqrt(other.var(axis=0).sum()))
    warp, fitting = cv2.findHomography(one, other, cv2.RANSAC, near)
    return warp is None or bool(fitting.mean() > 0.85)
