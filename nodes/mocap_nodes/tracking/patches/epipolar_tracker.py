"""The Kalman and epipolar tracker (Zhuang, Pan and Xiao 2008, section 4.2.1).

A steady-velocity filter in each picture says where to look. One view leads, and the others must find the marker on its
epipolar line. A steady-acceleration filter in the world supplies what no search finds. In the book the first view
always leads; here the surer one does.
"""

import math
from collections.abc import Sequence

from mocap_core.arrays import Pixels
from mocap_nodes.tracking.patches.patch import COLOUR_RATE, WHOLE_SHARE, Patch, fit_outline
from mocap_nodes.tracking.patches.regions import Region, find_regions
from mocap_nodes.tracking.patches.stereo import Stereo
from mocap_nodes.tracking.patches.view import View

ALONG_LINE = 2.0
"""The search along an epipolar line goes this many times as far as that round a prediction."""


class EpipolarTracker:
    """Takes each marker's centroid. With no cameras, each view is on its own."""

    def __init__(self, views: Sequence[View], stereo: Stereo | None) -> None:
        self._views, self._stereo = views, stereo

    def step(self, pictures: Sequence[Pixels]) -> None:
        """Find every marker in a picture for each view."""
        for marker, patches in enumerate(zip(*(view.patches for view in self._views))):
            options = [
                view.candidates(pixels, patch, patch.expected, by_grey=True)
                for view, pixels, patch in zip(self._views, pictures, patches)
            ]
            chosen = [own[0] if own else None for own in options]
            if self._stereo and any(options):
                leader, lead = self._lead(self._stereo, patches, options)
                chosen = [
                    self._follow(self._stereo, marker, leader, lead, view, pixels, options[view])
                    for view, pixels in enumerate(pictures)
                ]
            for patch, region in zip(patches, chosen):
                _take(patch, region)

    def _lead(self, stereo: Stereo, patches: Sequence[Patch], options: list[list[Region]]) -> tuple[int, Region]:
        """Return the view and the region that most other views agree with, and of those the surest."""

        def merit(choice: tuple[int, Region]) -> tuple[int, float]:
            view, region = choice
            patch = patches[view]
            agreeing = sum(
                any(
                    stereo.off_line(view, region.centre, other, own.centre) <= stereo.gate(patches[other])
                    for own in regions
                )
                for other, regions in enumerate(options)
                if other != view
            )
            likeness = min(region.area / patch.area, patch.area / region.area)
            distance = math.dist(region.centre, patch.expected) / self._views[view].usual_reach
            return agreeing, likeness / (1 + distance) / (1 + patch.unseen)

        return max(((view, region) for view, regions in enumerate(options) for region in regions), key=merit)

    def _follow(
        self, stereo: Stereo, marker: int, leader: int, lead: Region, view: int, pixels: Pixels, options: list[Region]
    ) -> Region | None:
        """Return the region of a view that lies nearest to the leader's line, searching along it if need be."""
        if view == leader:
            return lead
        own = self._views[view]
        patch, gate = own.patches[marker], stereo.gate(own.patches[marker])

        def nearest(regions: list[Region]) -> Region | None:
            misses = [(stereo.off_line(leader, lead.centre, view, region.centre), region) for region in regions]
            # Along the line only the prediction tells two markers of one colour apart.
            costs = [
                (miss / gate + math.dist(region.centre, patch.expected) / patch.size, region)
                for miss, region in misses
                if miss <= gate
            ]
            return min(costs, key=lambda pair: pair[0])[1] if costs else None

        found = nearest(options)
        if not found and (line := stereo.line(marker, leader, lead.centre, view, patch.expected)):
            along = find_regions(pixels, patch, line[0], gate, ALONG_LINE * own.reach(patch) * line[1], by_grey=True)
            found = nearest([region for region in along if own.may_be(patch, region.centre)])
        stereo.disagreements += bool(options) and not found
        return found


def _take(patch: Patch, region: Region | None) -> None:
    if region is None:
        patch.lose()
        return
    share = region.area / patch.area
    patch.see(region.centre, share, "whole" if share >= WHOLE_SHARE else "partial")
    patch.shade.follow(region.colour, COLOUR_RATE)
    patch.learn_outline(fit_outline(region.points, patch.is_round)[0], trust=min(share, 1) ** 2)
