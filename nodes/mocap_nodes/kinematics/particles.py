"""SHAKE (Ryckaert and others 1977) as inverse kinematics (Tang and others 1998): masses, linked at set distances."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats, Ints, kernel, readonly
from mocap_nodes.kinematics.spatial import (
    Y,
    add,
    clip,
    cross,
    dot,
    flatten,
    known,
    length,
    minus,
    put,
    scale,
    unit,
    vector,
)

TOLERANCE = 1e-3  # Of a link's length.
SAFE_STEP_LINKS = 0.1
MOST_SUBSTEPS = 30
MOST_SWEEPS = 300
LEAST_ALIGNMENT = 0.7  # The cosine between a link's old and new directions, below which the old is no guide.
HINT_COSINE = 0.7


class Link(NamedTuple):
    """Two particles that stay within a range of distances. A bone's range is one length."""

    first: int
    second: int
    least: float
    most: float


class Hint(NamedTuple):
    """Which way a limb bends: square to the limb and to the line from `right` to `left`, as a knee does."""

    root: int
    hinge: int
    end: int
    left: int
    right: int


class Particles:
    """Point masses that follow trackers. The links may form loops."""

    def __init__(self, positions: Floats, masses: Floats, links: Sequence[Link], hints: Sequence[Hint] = ()) -> None:
        self.positions = np.array(positions, dtype=np.float64)
        links = sorted(links, key=lambda link: link.least != link.most)
        self._bones = sum(link.least == link.most for link in links)
        self._lightness = readonly(1 / np.asarray(masses))
        self._pairs = readonly([link[:2] for link in links], np.int64)
        self._spans = readonly([link[2:] for link in links])
        self._hints = readonly(np.reshape(hints, (-1, 5)), np.int64)
        self._limbs = readonly(np.linalg.norm(np.diff(self.positions[self._hints[:, :3]], axis=1), axis=2))
        self._safe_step = SAFE_STEP_LINKS * float(np.median(self._spans[:, 1]))
        self._scratch = np.zeros_like(self.positions), np.zeros(len(self.positions))

    def follow(self, targets: Floats) -> tuple[int, float]:
        """Move to targets (particle, 3), NaN for the untracked. Return the sweeps, and the worst relative length error.

        Tracked particles land exactly, unless the links cannot reach that far. Then all but the first give way.
        """
        shape = self._lightness, self._pairs, self._spans, self._hints, self._limbs, self._bones, self._safe_step
        return _follow(self.positions, readonly(targets), *shape, *self._scratch)


@kernel
def _follow(
    positions: Floats,
    targets: Floats,
    lightness: Floats,
    pairs: Ints,
    spans: Floats,
    hints: Ints,
    limbs: Floats,
    bones: int,
    safe_step: float,
    before: Floats,
    mobility: Floats,
) -> tuple[int, float]:
    anchor, furthest = -1, 0.0
    for particle in range(len(positions) - 1, -1, -1):
        tracked = known(vector(targets, particle))
        mobility[particle] = 0.0 if tracked else lightness[particle]
        if tracked:
            anchor = particle
    if anchor < 0:
        return 0, 0.0
    # Travel strains no link, so the whole body first goes along with one tracker.
    travel = minus(vector(targets, anchor), vector(positions, anchor))
    for particle in range(len(positions)):
        put(positions, particle, add(vector(positions, particle), travel, 1.0))
        if not mobility[particle]:
            furthest = max(furthest, length(minus(vector(targets, particle), vector(positions, particle))))
    sweeps, error = 0, 0.0
    for remaining in range(int(clip(furthest / safe_step, 0.0, MOST_SUBSTEPS - 1.0)) + 1, 0, -1):
        for particle in range(len(positions)):
            here = vector(positions, particle)
            put(before, particle, here)
            if not mobility[particle]:
                put(positions, particle, add(here, minus(vector(targets, particle), here), 1 / remaining))
        _hint(positions, before, mobility, hints, limbs)
        count, error = _shake(positions, before, mobility, pairs, spans)
        sweeps += count
    for particle in range(len(positions)):
        mobility[particle] = 0.0 if particle == anchor else mobility[particle] or lightness[particle]
    for attempt in range(MOST_SUBSTEPS):
        if error <= TOLERANCE:
            break
        for particle in range(len(positions)):
            put(before, particle, vector(positions, particle))
        # Ranges can lock against each other. Bones matter more.
        links = len(pairs) if attempt < 2 else bones
        count, error = _shake(positions, before, mobility, pairs[:links], spans[:links])
        sweeps += count
    return sweeps, error


@kernel
def _shake(positions: Floats, before: Floats, mobility: Floats, pairs: Ints, spans: Floats) -> tuple[int, float]:
    """Correct each link along its direction in the step before, until a whole sweep finds nothing to correct."""
    worst = 0.0
    for sweep in range(MOST_SWEEPS):
        worst = 0.0
        for link in range(len(pairs)):
            first, second = pairs[link, 0], pairs[link, 1]
            share = mobility[first] + mobility[second]
            now = minus(vector(positions, first), vector(positions, second))
            span = length(now)
            wanted = clip(span, spans[link, 0], spans[link, 1])
            error = abs(span - wanted) / wanted
            if not share or error <= TOLERANCE / 4:
                continue
            worst = max(worst, error)
            old = minus(vector(before, first), vector(before, second))
            if dot(old, now) > LEAST_ALIGNMENT * length(old) * span and sweep < MOST_SWEEPS // 2:
                push = scale(old, (wanted * wanted - span * span) / (2 * share * dot(old, now)))
            else:
                push = scale(unit(now, unit(old, Y)), (wanted - span) / share)
            put(positions, first, add(vector(positions, first), push, mobility[first]))
            put(positions, second, add(vector(positions, second), push, -mobility[second]))
        worst = _worst_error(positions, mobility, pairs, spans) if worst else 0.0
        if worst <= TOLERANCE:
            return sweep + 1, worst
    return MOST_SWEEPS, worst


@kernel
def _worst_error(positions: Floats, mobility: Floats, pairs: Ints, spans: Floats) -> float:
    worst = 0.0
    for link in range(len(pairs)):
        if mobility[pairs[link, 0]] + mobility[pairs[link, 1]]:
            span = length(minus(vector(positions, pairs[link, 0]), vector(positions, pairs[link, 1])))
            worst = max(worst, abs(span / clip(span, spans[link, 0], spans[link, 1]) - 1))
    return worst


@kernel
def _hint(positions: Floats, before: Floats, mobility: Floats, hints: Ints, limbs: Floats) -> None:
    """Push out a hinge that is too straight to buckle by itself, or that points the wrong way."""
    for limb in range(len(hints)):
        root, hinge = vector(positions, hints[limb, 0]), hints[limb, 1]
        reach = minus(vector(positions, hints[limb, 2]), root)
        upper, lower, aim = limbs[limb, 0], limbs[limb, 1], unit(reach, Y)
        along = clip((upper * upper - lower * lower + dot(reach, reach)) / (2 * length(reach)), -upper, upper)
        aside = math.sqrt(upper * upper - along * along)
        way = cross(aim, unit(minus(vector(positions, hints[limb, 3]), vector(positions, hints[limb, 4])), Y))
        bend = flatten(minus(vector(positions, hinge), root), aim)
        # The hint fades as the limb comes to point along the line that defines it.
        lacking = HINT_COSINE * max(aside, length(bend)) * dot(way, way) - dot(bend, way)
        if mobility[hinge] and lacking > 0:
            bend = scale(unit(add(bend, way, 2 * lacking), way), aside)
            put(positions, hinge, add(add(root, aim, along), bend, 1.0))
            put(before, hinge, vector(positions, hinge))
