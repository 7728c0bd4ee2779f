"""A skeleton with markers on it, and how well each of its measures is known."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np

from graph_engine import Data, Shape
from graph_engine.preview import Figure
from mocap_core import PointTracks, Site, Skeleton
from mocap_core.arrays import Floats

FREE_RANGE = 5.0
"""Radians: so wide that a joint is drawn to rest only where no marker shows it."""


class Mount(NamedTuple):
    """How a marker holds to its bone. With no slip it is rigid."""

    weight: float = 1.0
    """Its misses count this many times."""
    slip: float = 0.0
    """Metres that it usually slides on its circle or sphere."""
    bone: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The unit axis of its circle, in its joint's frame. Zero for a sphere."""
    centre: int = -1
    """The child joint at the centre of its sphere, or -1 for its own joint."""


class Length(NamedTuple):
    """The distance from a joint to its parent, and the standard error of that, in metres."""

    metres: float
    error: float


class MarkerModel(Data):
    """A skeleton with markers on it, and how well each of its measures is known."""

    pin_colour = "#e0a8d8"

    skeleton: Skeleton
    """Its sites are the markers."""
    mounts: tuple[Mount, ...]
    """One for each site."""
    hinges: Annotated[Floats, Shape("joint", 3)]
    """The one axis about which a joint turns. Zero for a joint that has the skeleton's limits."""
    usual_pose: Annotated[Floats, Shape("joint", 3)]
    """The rotation vector that a joint takes when no marker shows it."""
    usual_range: Annotated[Floats, Shape("joint", 3)]
    """Radians: the standard deviation of each component about that."""
    doubt: Annotated[Floats, Shape("row", 3, "cause")]
    """How far `measures` move for one standard deviation of each independent cause.

    A measure that no cause moves is fixed, and two that share their causes, as left and right may, stay alike.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """The markers' names."""
        return tuple(site.name for site in self.skeleton.sites)

    def measures(self) -> Floats:
        """Return all that a fit may change, as (row, 3): the joints' offsets, tips and hinges, then the markers."""
        return measures_of(self.skeleton, self.hinges)

    def with_measures(self, measures: Floats) -> Self:
        """Return the model with other `measures`."""
        offsets, tips, hinges, places = split_measures(measures, len(self.hinges))
        sites = tuple(Site(site.name, site.joint, tuple(at.tolist())) for site, at in zip(self.skeleton.sites, places))
        skeleton = self.skeleton.replace(offsets=offsets.copy(), tips=tips + 0 * self.skeleton.tips, sites=sites)
        return self.replace(skeleton=skeleton, hinges=hinges.copy())

    def with_markers(self, sites: Sequence[Site], mounts: Sequence[Mount], doubt: float) -> Self:
        """Return the model with more markers, each known to within `doubt` metres along every axis."""
        rows, _, causes = self.doubt.shape
        wider = np.zeros((rows + len(sites), 3, causes + 3 * len(sites)))
        wider[:rows, :, :causes] = self.doubt
        wider[rows:, :, causes:] = doubt * np.eye(3 * len(sites)).reshape(len(sites), 3, 3 * len(sites))
        skeleton = self.skeleton.replace(sites=(*self.skeleton.sites, *sites))
        return self.replace(skeleton=skeleton, mounts=(*self.mounts, *mounts), doubt=wider)

    def lengths(self) -> dict[str, Length]:
        """Return the length of the bone that leads to each joint but the root."""
        found = {}
        for name, offset, doubt in zip(self.skeleton.names[1:], self.skeleton.offsets[1:], self.doubt[1:]):
            if metres := float(np.linalg.norm(offset)):
                found[name] = Length(metres, float(np.linalg.norm(offset @ doubt)) / metres)
        return found

    def preview(self) -> Figure:
        bones, markers = self.skeleton.preview(), self.skeleton.site_positions(*self.skeleton.rest_pose().world())
        return Figure(np.vstack([bones.points, markers]), bones.lines, (*bones.names, *self.names))


def bare_model(skeleton: Skeleton, hinges: Floats, doubt: Floats) -> MarkerModel:
    """Return a model with no markers yet, whose joints usually keep well within any limits that the skeleton has."""
    spans = np.full_like(hinges, np.inf) if skeleton.limits is None else np.ptp(skeleton.limits, axis=1)
    return MarkerModel(
        skeleton=skeleton,
        mounts=(),
        hinges=hinges,
        usual_pose=np.zeros_like(hinges),
        usual_range=np.clip(spans / 3, 0.01, FREE_RANGE),
        doubt=doubt[:, :, doubt.any(axis=(0, 1))],
    )


def measures_of(skeleton: Skeleton, hinges: Floats | None = None) -> Floats:
    """Return a skeleton's measures in the order of `MarkerModel.measures`."""
    axes = np.zeros_like(skeleton.offsets) if hinges is None else hinges
    return np.vstack([skeleton.offsets, np.nan_to_num(skeleton.tips), axes, *(site.offset for site in skeleton.sites)])


def split_measures(measures: Floats, joints: int) -> list[Floats]:
    """Return views of the offsets, the tips, the hinges and the markers."""
    return np.split(measures, [joints, 2 * joints, 3 * joints])


def tracks_of(take: PointTracks, names: Sequence[str]) -> Floats:
    """Return the named points as (time, point, 3), with NaN for one that the take lacks."""
    columns = {name: column for column, name in enumerate(take.names)}
    tracks = np.full((len(take.times), len(names), 3), np.nan)
    for index, name in enumerate(names):
        if name in columns:
            tracks[:, index] = take.positions[:, columns[name]]
    return tracks
