"""The tracker for overlapped, covered and hidden markers (Zhuang, Pan and Xiao 2008, section 4.2.3).

Each marker's region is classed, and each class has its own way to the centre. Every result is then verified.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mocap_core.arrays import Pixels
from mocap_nodes.tracking.matching import interfere
from mocap_nodes.tracking.patches.extension import measure
from mocap_nodes.tracking.patches.overlap import match_layers
from mocap_nodes.tracking.patches.patch import WHOLE_SHARE, Patch, fit_outline
from mocap_nodes.tracking.patches.regions import HIDDEN_SHARE, Region
from mocap_nodes.tracking.patches.stereo import Stereo
from mocap_nodes.tracking.patches.verification import Verifier
from mocap_nodes.tracking.patches.view import View

DAMPING = 0.2
"""The weight of the last position in the place from which a marker is sought."""
TOUCH_PIXELS = 4.0
SWOLLEN, RAGGED = 1.4, 1.08
"""A region holds more than its marker if it has this many times its area, and spreads this much more than one patch."""


class TemplateTracker:
    """With no cameras, results are verified by correlation alone."""

    def __init__(self, views: Sequence[View], stereo: Stereo | None) -> None:
        self._views, self._verifier = views, Verifier(stereo)

    def step(self, pictures: Sequence[Pixels]) -> None:
        """Find every marker in a picture for each view."""
        for view, pixels in zip(self._views, pictures):
            _place(pixels, view, self._regions(pixels, view))
        for marker, patches in enumerate(zip(*(view.patches for view in self._views))):
            self._verifier.verify(marker, patches, pictures)

    def _regions(self, pixels: Pixels, view: View) -> dict[Patch, Region]:
        """Return the region of each marker that has one."""
        regions = {}
        for patch in view.patches:
            start = DAMPING * patch.centre + (1 - DAMPING) * patch.expected
            if found := view.candidates(pixels, patch, start):
                regions[patch] = view.likeliest(patch, found, start)
        return regions


def _touch(first: Region, second: Region) -> bool:
    return bool(np.isfinite(KDTree(first.points).query(second.points, distance_upper_bound=TOUCH_PIXELS)[0]).any())


def _is_swollen(patch: Patch, region: Region) -> bool:
    """Tell whether a marker has suddenly run into something else of its colour."""
    if patch.unseen or patch.is_round or region.area < SWOLLEN * patch.area:
        return False
    return 4 * abs(np.linalg.det(fit_outline(region.points, False)[0])) > RAGGED * region.area


def _is_cut(patch: Patch, region: Region) -> bool:
    return region.area < WHOLE_SHARE * patch.area and patch.holds(region.points)


def _place(pixels: Pixels, view: View, regions: dict[Patch, Region]) -> None:
    """Class each marker as hidden, overlapped, partly covered or whole, in that order, and find its centre."""
    for patch in view.patches:
        patch.lose()
    for group in _groups(regions):
        # Touching markers of one colour pool their pixels, since colour cannot say whose each is.
        twins = {
            patch: [twin for twin in view.twins[patch] if twin in group and _touch(regions[patch], regions[twin])]
            for patch in group
        }
        merged = [patch for patch in group if twins[patch] or _is_swollen(patch, regions[patch])]
        covered = [patch for patch in group if patch in merged or (len(group) > 1 and _is_cut(patch, regions[patch]))]
        if covered:
            starts = np.array([patch.expected if patch in merged else regions[patch].centre for patch in group])
            starts = np.clip(starts, 0, np.array(pixels.shape[1::-1]) - 1)
            owned = [np.vstack([regions[own].points for own in (patch, *twins[patch])]) for patch in group]
            for patch, centre, share in zip(group, *match_layers(pixels, group, starts, owned)):
                if patch in covered and share >= HIDDEN_SHARE:
                    patch.see(centre, share, "overlapped")
        for patch in (patch for patch in group if patch not in covered):
            region = regions[patch]
            axes = fit_outline(region.points, patch.is_round)[0]
            centre, share = measure(pixels, patch, region.centre, axes, region.points, region.area, region.colour)
            patch.see(centre, share, "overlapped" if len(group) > 1 else "whole" if share >= WHOLE_SHARE else "partial")


def _groups(regions: dict[Patch, Region]) -> list[list[Patch]]:
    """Return the markers in groups that interfere."""
    patches = list(regions)
    centres = np.array([region.centre for region in regions.values()]).reshape(-1, 2)
    sizes = np.array([2 * np.abs(patch.axes).sum(axis=0) for patch in patches]).reshape(-1, 2)
    meeting = interfere(centres, sizes)
    for a, b in np.argwhere(np.triu(meeting)):
        # The boxes of turned patches meet long before the patches do.
        meeting[a, b] = meeting[b, a] = _touch(regions[patches[a]], regions[patches[b]])
    labels = connected_components(meeting)[1] if meeting.any() else np.arange(len(patches))
    return [[patches[index] for index in np.flatnonzero(labels == label)] for label in np.unique(labels)]
