"""Joins the pieces into which a track breaks when its marker is hidden.

Fua and others (1998) leave this open. Here two pieces join if their extrapolations meet, and if the second keeps the
distances that the first kept to its steadiest neighbours.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import PointTracks
from mocap_core.arrays import Floats, Ints
from mocap_nodes.markers.pieces import LinkedClouds

USUAL_ACCELERATION = 30.0
"""Metres a second squared."""
USUAL_SPEED = 1.5
"""Metres a second, for a piece that is too short to have a velocity."""
NEIGHBOURS = 4
STEADY_SECONDS = 0.5
"""Distances to neighbours are watched for this long before a gap."""
SLIP_SHARE = 0.03
"""The share by which even a steady distance changes, as skin moves."""
LONE_METRES = 0.1
"""With no neighbours, each this much of doubt about the motion costs 1."""
MOST_COST = 8.0
MOST_VALUES = 3e8


class JoinTracks(Node):
    """Join broken tracks across their gaps, drop the brief ones as ghosts, and number the rest from the top down."""

    longest: float = Field(0.5, ge=0, le=60, description="The longest gap to join across, in seconds.")
    shortest: float = Field(0.1, ge=0, le=3600, description="A track seen for fewer seconds is a ghost.")
    noise: float = Field(0.002, gt=0, le=1, description="A point's standard error along an axis, in metres.")

    def process(self, pieces: LinkedClouds) -> Annotated[PointTracks, "Named marker_1, marker_2 and so on."]:
        tracks = Tracks(pieces)
        step = float(np.median(np.diff(pieces.times))) if len(pieces.times) > 1 else self.shortest
        # Short gaps are the surest, and closing them gives the longer ones more neighbours to go by.
        for longest in sorted({min(self.longest, frames * step) for frames in (1.5, 3.5, 8.5)} | {self.longest}):
            tracks.join(longest + step, self.noise)
        kept = [own for own in tracks.cells.values() if len(own) * step >= min(self.shortest, np.ptp(pieces.times) / 2)]
        if not kept:
            raise InputError("No point lasted long enough to be a marker. Check that dots are found and matched.")
        if 3 * len(kept) * len(pieces.times) > MOST_VALUES:
            raise InputError(f"The take breaks into {len(kept)} tracks, too many to hold. Raise 'shortest', or cut it.")
        kept.sort(key=lambda cells: (cells[0, 0], -tracks.positions[cells[0, 0], cells[0, 1], 1]))
        positions = np.full((len(pieces.times), len(kept), 3), np.nan)
        for index, (frames, slots) in enumerate(cells.T for cells in kept):
            positions[frames, index] = tracks.positions[frames, slots]
        names = tuple(f"marker_{index + 1}" for index in range(len(kept)))
        return PointTracks(times=pieces.times, names=names, positions=positions)


class Tracks:
    """Every point of a take in a table of frames and slots, with the track that owns each."""

    def __init__(self, pieces: LinkedClouds) -> None:
        self._times = pieces.times
        shape = len(pieces.times), max(len(cloud.numbers) for cloud in pieces.items)
        self.positions, self._owners = np.full((*shape, 3), np.nan), np.full(shape, -1)
        for frame, cloud in enumerate(pieces.items):
            self.positions[frame, : len(cloud.numbers)] = cloud.positions
            self._owners[frame, : len(cloud.numbers)] = cloud.numbers
        order = np.argsort(self._owners[self._owners >= 0], kind="stable")
        numbers, firsts = np.unique(self._owners[self._owners >= 0][order], return_index=True)
        self.cells = dict(zip(numbers.tolist(), np.split(np.argwhere(self._owners >= 0)[order], firsts[1:])))
        """Each track's frames and slots (point, 2), in order of time."""

    def join(self, longest: float, noise: float) -> None:
        """Join the ends and starts that are at most `longest` seconds apart, the likeliest first."""
        numbers = sorted(self.cells, key=lambda number: self.cells[number][0, 0])
        starts = np.array([self._state(self.cells[number][:3]) for number in numbers]).reshape(-1, 7)
        firsts = np.array([self.cells[number][0] for number in numbers])
        offers: list[tuple[float, int, int]] = []
        for number, cells in self.cells.items():
            end = self._state(cells[:-4:-1])
            later = np.arange(*np.searchsorted(starts[:, 0], (end[0], end[0] + longest), side="right"))
            misses, spreads = _meeting(end, starts[later], noise)
            if not len(chosen := np.flatnonzero(misses < MOST_COST)):
                continue
            # A wide search that finds something proves little, so its width is a cost too.
            costs = misses[chosen] + self._strain(cells, firsts[later[chosen]], noise, spreads[chosen])
            ranks = costs + 2 * np.log(spreads[chosen])
            offers += [
                (rank, number, numbers[own]) for rank, own, cost in zip(ranks, later[chosen], costs) if cost < MOST_COST
            ]
        successors: dict[int, int] = {}
        taken: set[int] = set()
        for _, number, successor in sorted(offers):
            if number not in successors and successor not in taken:
                successors[number] = successor
                taken.add(successor)
        for head in successors.keys() - taken:
            chain = [head]
            while chain[-1] in successors:
                chain.append(successors[chain[-1]])
            self.cells[head] = cells = np.concatenate([self.cells.pop(number) for number in chain])
            self._owners[cells[:, 0], cells[:, 1]] = head

    def _state(self, cells: Ints) -> Floats:
        """Return the time and position of the first of a few cells, and their velocity, which is NaN for one cell."""
        (first, slot), (last, other) = cells[0], cells[-1]
        span = self._times[last] - self._times[first] or np.nan
        start = self.positions[first, slot]
        return np.concatenate([[self._times[first]], start, (self.positions[last, other] - start) / span])

    def _strain(self, cells: Ints, starts: Ints, noise: float, spreads: Floats) -> Floats:
        """Return the mean square, in deviations, by which each start changes a track's distances to its neighbours."""
        recent = cells[self._times[cells[:, 0]] >= self._times[cells[-1, 0]] - STEADY_SECONDS]
        frames, slots = recent[:: -(1 + len(recent) // 16)].T
        others = np.delete(self._owners[frames[0]], slots[0])
        others = others[others >= 0]
        before = self._distances(frames, slots, others)
        counts = np.isfinite(before).sum(axis=0)
        deviations = np.nanstd(before, axis=0) + 2 * noise + SLIP_SHARE * before[0] * (1 + 4 / counts)
        after = self._distances(starts[:, 0], starts[:, 1], others)
        strains = np.empty(len(starts))
        for index, own in enumerate(after):
            steadiest = np.argsort(deviations + 0 * own)[: min(NEIGHBOURS, np.isfinite(own).sum())]
            misses = ((own - before[0]) / deviations)[steadiest] ** 2
            # With no neighbour to ask, the motion alone decides, if it is sure enough.
            strains[index] = 2 * np.minimum(misses, MOST_COST).mean() if len(misses) else spreads[index] / LONE_METRES
        return strains

    def _distances(self, frames: Ints, slots: Ints, others: Ints) -> Floats:
        """Return the distances (cell, other) from some cells to other tracks in the same frames. NaN where absent."""
        apart = np.linalg.norm(self.positions[frames] - self.positions[frames, slots, np.newaxis], axis=2)
        same = self._owners[frames][:, np.newaxis] == others[:, np.newaxis]
        return np.where(same.any(axis=2), np.take_along_axis(apart, same.argmax(axis=2), axis=1), np.nan)


def _meeting(end: Floats, starts: Floats, noise: float) -> tuple[Floats, Floats]:
    """Return the squared miss, in deviations, between an end's and some starts' extrapolations, and the deviations."""
    gaps = starts[:, 0] - end[0]
    unknown = np.isnan(end[4]) + np.isnan(starts[:, 4]).astype(int)
    # The mean of the two velocities carries a point exactly as far as a steady acceleration does.
    velocities = (np.nan_to_num(end[4:]) + np.nan_to_num(starts[:, 4:])) / np.maximum(2 - unknown, 1)[:, np.newaxis]
    misses = np.linalg.norm(starts[:, 1:4] - end[1:4] - velocities * gaps[:, np.newaxis], axis=1)
    drift = np.minimum(USUAL_ACCELERATION * gaps * (1 + 2 * unknown) / 4, USUAL_SPEED)
    spreads = 3 * noise + gaps * np.where(unknown == 2, USUAL_SPEED, drift)
    return (misses / spreads) ** 2, spreads
