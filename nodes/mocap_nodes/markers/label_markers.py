"""Names unlabelled tracks after the markers of a labelled take, such as a static trial.

The template is first matched to a few full frames, at each of several headings. From there labels spread through the
take: a track keeps its label while it keeps its distances, and a new track gets the free label whose neighbours are
as far from it as they should be. The distances are learnt from the take itself as it gets named.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import PointTracks
from mocap_core.arrays import Bools, Floats, Ints
from mocap_nodes.markers.first_labels import first_labels
from mocap_nodes.markers.naming import Model, Spans, evidence, search
from mocap_nodes.markers.pieces import distances
from mocap_nodes.markers.swaps import undo_swaps

SEED_FRAMES = 6
SEED_SECONDS = 1.0
AHEAD_SECONDS = 0.1
"""A new track is judged by this much of it."""
WIDTH = 50
POSE_SHARE = 0.04
"""The share by which a distance may differ from the template's, in another pose."""
NEAR_STRAYS = 0.2
LEARNT_STRAYS = 0.25
"""A distance that is learnt from the take breaks this share as often as one from the template."""
BONE_METRES = 0.55
"""Markers of a template are less likely to share a bone the further apart they are, and at this distance do not."""
DOUBT = 2.5
"""A label is in doubt when it falls this far short of its best evidence, times the root of its links."""
LEAST_GAIN = 3.0
"""The log of the odds that a track needs to get a label."""
LEAST_ANCHORS = 3
MOST_MARKERS = 200
POOR_SHARE = 0.6
POOR_FIT_METRES = 0.008


class LabelMarkers(Node):
    """Name unlabelled 3D tracks after a labelled take of the same markers, such as a static trial."""

    slack: float = Field(
        0.006, gt=0, le=0.2, description="Metres by which a marker may slip. Raise it for another person's template."
    )

    def process(
        self,
        tracks: Annotated[PointTracks, "Each follows one marker, perhaps for only part of the take."],
        template: Annotated[PointTracks | None, "Without one, the tracks pass on as they are."] = None,
    ) -> PointTracks:
        if template is None:
            return tracks
        seen = np.isfinite(template.positions[..., 0]).sum(axis=0) > 0
        if not 4 <= seen.sum() <= MOST_MARKERS:
            raise InputError(f"The template shows {seen.sum()} markers. Give one with 4 to {MOST_MARKERS}.")
        owners = Labeller(template.positions[:, seen], tracks, self.slack).label()
        positions = _gather(tracks.positions, owners)
        names = tuple(name for name, own in zip(template.names, seen) if own)
        found = owners.max(axis=0) >= 0
        share = (owners >= 0).sum() / max(np.isfinite(tracks.positions[..., 0]).sum(), 1)
        if not found.any():
            raise InputError("No track fits the template. Check that it is of the same markers, and its unit and `up`.")
        misfit = _misfit(template.positions[:, seen][:, found], positions[:, found])
        if misfit > POOR_FIT_METRES:
            self.context.warn(
                f"Neighbouring markers are typically {1000 * misfit:.0f} mm nearer or further than in the template, so "
                "the names may be wrong. Use a template of the same person in the same markers."
            )
        elif share < POOR_SHARE:
            self.context.warn(f"Only {share:.0%} of the points got a name. Check the template, and look at the labels.")
        else:
            self.context.note(f"{share:.0%} of the points got a name.")
        if not found.all():
            self.context.note(f"Never found: {', '.join(name for name, own in zip(names, found) if not own)}.")
        names = tuple(name for name, own in zip(names, found) if own)
        return PointTracks(times=tracks.times, names=names, positions=positions[:, found])


class Labeller:
    """Finds the track that each label owns in each frame."""

    def __init__(self, template: Floats, tracks: PointTracks, slack: float) -> None:
        self._times, self._positions, self._slack = tracks.times, tracks.positions, slack
        self._visible = np.isfinite(tracks.positions.sum(axis=2))
        self._shape = template[np.isfinite(template[..., 0]).sum(axis=1).argmax()]
        spans = Spans.of(template)
        strays = np.fmin(NEAR_STRAYS + (spans.means / BONE_METRES) ** 2, 0.95)
        self._template = Model(spans.means, spans.deviations + slack + POSE_SHARE * spans.means, strays)

    def label(self) -> Ints:
        """Return the tracks (time, label), with -1 for none."""
        counts = self._visible.sum(axis=1)
        full = np.flatnonzero(counts >= 0.9 * min(counts.max(), len(self._shape)))
        frames = np.unique(full[((np.arange(SEED_FRAMES) + 0.5) * len(full) / SEED_FRAMES).astype(int)]).tolist()
        seed, _, frame = max(((*self._seed(frame), frame) for frame in frames), key=lambda found: found[1])
        owners = np.where(self._visible[:, seed] & (seed >= 0), seed, -1)
        for _ in range(2):
            model = self._learn(_gather(self._positions, owners))
            start = owners[frame]
            owners = np.empty_like(owners)
            for way in (1, -1):
                self._spread(model, start, frame, way, owners)
            sources = undo_swaps(self._times, _gather(self._positions, owners), (self._template, model))
            owners = np.take_along_axis(owners, sources, axis=1)
        return owners

    def _seed(self, frame: int) -> tuple[Ints, float]:
        """Match the template to one frame, with nothing known."""
        present = np.flatnonzero(self._visible[frame])
        if not len(present):
            return np.full(len(self._shape), -1), 0.0
        seen = Spans.of(self._positions[np.abs(self._times - self._times[frame]) <= SEED_SECONDS / 2][:, present])
        choices, gain = first_labels(self._template, self._shape, seen, self._positions[frame, present])
        return np.where(choices >= 0, present[choices], -1), gain

    def _learn(self, named: Floats) -> Model:
        """Return the distances in the named part of the take, or those of the template where that is brief."""
        spans = Spans.of(named, 5 * 60)
        seen = np.isfinite(named[..., 0]).astype(float)
        trust = np.minimum(seen.T @ seen * np.ptp(self._times) / len(self._times) / SEED_SECONDS, 1)
        trust[np.isnan(spans.means)] = 0
        means, deviations = np.nan_to_num(spans.means), np.nan_to_num(spans.deviations)
        learnt = (
            means,
            1.5 * deviations + self._slack / 2 + POSE_SHARE / 3 * means,
            LEARNT_STRAYS * self._template.strays,
        )
        return Model(*(trust * new + (1 - trust) * old for new, old in zip(learnt, self._template)))

    def _spread(self, model: Model, start: Ints, first: int, way: int, owners: Ints) -> None:
        """Fill in `owners` from one frame to the end of the take, or back to its start."""
        links, current, tried = model.links(), start.copy(), np.full(self._visible.shape[1], -np.inf)
        best = evidence(model, Spans(model.means, np.zeros(1)))
        for frame in range(first, len(self._times) if way > 0 else -1, way):
            visible, now = self._visible[frame], way * self._times[frame]
            shown = np.flatnonzero((current >= 0) & visible[current])
            points, part = self._positions[frame, current[shown]], np.ix_(shown, shown)
            seen = Spans(distances(points, points), np.zeros(1))
            gains = (evidence(model.part(part), seen) * links[part]).sum(axis=1)
            # A marker that has taken another's place looks wrong, and so do its neighbours. All are named afresh.
            doubts = (best[part] * links[part]).sum(axis=1) - gains > DOUBT * np.sqrt(links[part].sum(axis=1))
            sure = shown[~doubts]
            free = np.setdiff1d(np.flatnonzero(visible), current[sure])
            if len(free) and len(sure) < len(current) and now - tried[free].min() >= AHEAD_SECONDS:
                tried[free] = now
                if len(sure) >= LEAST_ANCHORS:
                    named = self._name(model, links, current, sure, free, frame, way)
                elif len(free) >= POOR_SHARE * len(current):
                    named = self._seed(frame)[0]
                else:
                    named = current.copy()
                current[np.isin(current, [*named, *free])] = -1
                current = np.where(named >= 0, named, current)
            owners[frame] = np.where(visible[current], current, -1)

    def _name(self, model: Model, links: Bools, current: Ints, shown: Ints, free: Ints, frame: int, way: int) -> Ints:
        """Return the free tracks for the labels that do not show, by their distances to those that do."""
        ahead = way * (self._times - self._times[frame])
        seen = Spans.of(self._positions[np.ix_((ahead >= 0) & (ahead <= AHEAD_SECONDS), [*free, *current[shown]])], 8)
        among, across = (Spans(*(own[: len(free), part] for own in seen)) for part in np.s_[: len(free), len(free) :])
        wanted = np.setdiff1d(np.arange(len(current)), shown)
        expected = model.part(np.ix_(wanted, shown)).part(np.s_[:, np.newaxis])
        alone = (evidence(expected, across) * links[np.ix_(wanted, shown)][:, np.newaxis]).sum(axis=2) - LEAST_GAIN
        alone += 2 * LEAST_GAIN * (current[wanted, np.newaxis] == free)
        pairs = {
            (int(one), int(other)): evidence(model.part((wanted[one], wanted[other])), among)
            for one, other in np.argwhere(np.triu(links[np.ix_(wanted, wanted)]))
        }
        named = np.full(len(current), -1)
        choices = search(alone, pairs, np.argsort(-alone.max(axis=1)).tolist(), named[wanted], WIDTH)
        named[wanted] = np.where(choices >= 0, free[choices], -1)
        return named


def _misfit(template: Floats, named: Floats) -> float:
    """Return by how much the distances from each marker to its two nearest in the template typically differ."""
    expected = Spans.of(template).means
    misses = np.take_along_axis(np.abs(Spans.of(named).means - expected), np.argsort(expected, axis=1)[:, 1:3], axis=1)
    return float(np.nanmedian(misses)) if np.isfinite(misses).any() else 0.0


def _gather(positions: Floats, owners: Ints) -> Floats:
    return np.where(
        owners[..., np.newaxis] >= 0, np.take_along_axis(positions, owners[..., np.newaxis], axis=1), np.nan
    )
