"""A gait as numbers that mean the same on every humanoid: how its parts are turned, at each phase of a cycle.

Phase counts cycles. It is whole as the left foot swings past the right, and a half as the right passes the left. That
moment is sharper than a footfall, and shows in a run, on a treadmill, and where the feet slide.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from mocap_core import Motion
from mocap_core.arrays import Bools, Floats
from mocap_core.body import SIDES
from mocap_core.gaps import runs
from mocap_core.legs import Legs
from mocap_core.rotations import difference, from_rotation_vectors, identity, inverse, multiply, rotate, turn
from mocap_nodes.editing.curves.channels import about_up, heading_of, logarithms
from mocap_nodes.editing.curves.matching import LONGEST_STEP_SECONDS

PHASES = 30
_LIMBS = {"clavicle": "chest", "upper_arm": "chest", "thigh": "hips"}
_BENDS = {"forearm": "upper_arm", "hand": "forearm", "shin": "thigh", "foot": "shin"}
PARTS = (
    {"hips": "", "chest": "hips", "head": "chest"}
    | {f"{side}_{part}": above for side in SIDES for part, above in _LIMBS.items()}
    | {f"{side}_{part}": f"{side}_{above}" for side in SIDES for part, above in _BENDS.items()}
)
"""Each part, and the one that it turns within. The hips' is the heading, so where the walk goes is no part of it."""
HEADING_SECONDS = 0.4
LEAST_STEP_METRES = 0.06
"""How far each foot must get ahead of the other."""
PAUSE_RATIO = 2.0
"""A step this much longer than the usual one holds a pause."""


class Gait:
    """The parts of one motion. `axes` are its joints' world rotations in a T-pose."""

    def __init__(self, motion: Motion, legs: Legs, axes: Floats) -> None:
        self.motion, self.legs, roles = motion, legs, legs.roles
        self.places, self._turns = motion.world()
        known = {**roles.joints, "chest": (roles.joints["hips"], *roles.spine)[-1]}
        self._joints = {part: known.get(part, known["chest"]) for part in PARTS}
        self.present: Bools = np.array(
            [part in roles.joints or (part == "chest" and bool(roles.spine)) for part in PARTS]
        )
        self._attitudes = {part: multiply(self._turns[:, at], inverse(axes[at])) for part, at in self._joints.items()}
        frames = HEADING_SECONDS * (len(motion.times) - 1) / np.ptp(motion.times)
        self._attitudes[""] = about_up(heading_of(self._attitudes["hips"], frames))
        within = [multiply(inverse(self._attitudes[above]), self._attitudes[part]) for part, above in PARTS.items()]
        self.angles = logarithms(np.stack(within, axis=1))
        """Rotation vectors, (time, part, 3)."""
        self.bouts = list(self._find_bouts())
        """For each stretch of steady steps, the times and the phases at which the feet pass: (2, passing)."""

    def cycles(self) -> Iterator[tuple[float, float, Floats]]:
        """Yield each whole cycle's start and end, and its times (`PHASES`,) from phase zero on."""
        for times, phases in self.bouts:
            for first in range(0, len(times) - 2, 2):
                wanted = phases[first] + (np.arange(PHASES) / PHASES - phases[first]) % 1
                yield times[first], times[first + 2], np.interp(wanted, phases, times)

    def sampled(self, values: Floats | None = None) -> Floats:
        """Return values (time, ...), by default the angles, as (cycle, phase, ...)."""
        curve = CubicSpline(self.motion.times, self.angles if values is None else values)
        return np.array([curve(times) for _, _, times in self.cycles()])

    def spread(self, cycle: Floats) -> Floats:
        """Return values (phase, ...) at each frame. A step away from any steps, only their mean is left."""
        frames, mean = self.motion.times, cycle.mean(axis=0)
        values = np.zeros((len(frames), *mean.shape))
        for times, phases in self.bouts:
            steps = np.diff(times)[[0, -1]]
            beyond = np.r_[times[0] - 2 * steps[0], times, times[-1] + 2 * steps[1]]
            own = at_phases(cycle - mean, np.interp(frames, beyond, np.r_[phases[0] - 1, phases, phases[-1] + 1]))
            # Steps that run up to an end of the take go on past it.
            cut = times[0] - frames[0] < 1.5 * steps[0], frames[-1] - times[-1] < 1.5 * steps[1]
            edges = [times[0] - steps[0], times[0], times[-1], times[-1] + steps[1]]
            values += (np.interp(frames, edges, [cut[0], 1, 1, cut[1]]) * own.T).T
        return values + mean

    def posed(self, angles: Floats) -> Motion:
        """Return the motion with other `angles`. The back and the neck share their bends, and other joints follow."""
        roles, parents = self.legs.roles, self.motion.skeleton.parents
        attitudes, changes = {"": self._attitudes[""]}, {-1: identity(len(angles))}
        for (part, above), own, is_present in zip(PARTS.items(), angles.swapaxes(0, 1), self.present):
            attitudes[part] = multiply(attitudes[above], from_rotation_vectors(own * is_present))
            if is_present:
                changes[self._joints[part]] = multiply(attitudes[part], inverse(self._attitudes[part]))
        for lower, chain in (("hips", roles.spine), ("chest", (*roles.neck, roles.joints["head"]))):
            start = changes[self._joints[lower]]
            for place, joint in enumerate(chain[:-1], 1):
                changes[joint] = turn(start, place / len(chain) * difference(start, changes[chain[-1]]))
        for joint, parent in enumerate(parents):
            changes.setdefault(joint, changes[parent])
        turns = multiply(np.stack([changes[joint] for joint in range(len(parents))], axis=1), self._turns)
        above_each = np.concatenate([turns, identity(len(turns), 1)], axis=1)[:, list(parents)]
        return self.motion.replace(rotations=multiply(inverse(above_each), turns))

    def _find_bouts(self) -> Iterator[Floats]:
        times, (left, right) = self.motion.times, self.legs.ankles
        leads = rotate(inverse(self._attitudes[""]), self.places[:, left] - self.places[:, right])[:, 2]
        leads = gaussian_filter1d(leads, 1.0, mode="nearest")
        clear = np.flatnonzero(abs(leads) > LEAST_STEP_METRES * self.legs.size)
        passings = []
        for swap in np.flatnonzero(np.diff(leads[clear] > 0)):
            before, after = clear[swap : swap + 2]
            frame = before + np.flatnonzero(np.diff(leads[before : after + 1] > 0))[-1]
            share = leads[frame] / (leads[frame] - leads[frame + 1])
            passings.append((times[frame] + share * (times[frame + 1] - times[frame]), 0.5 * (leads[after] < 0)))
        if len(passings) > 2:
            at, halves = np.array(passings).T
            steps = np.diff(at)
            for start, end in runs(steps < min(PAUSE_RATIO * np.median(steps), LONGEST_STEP_SECONDS)):
                if end - start > 1:
                    yield np.array([at[start : end + 1], halves[start] + np.arange(end - start + 1) / 2])


def at_phases(cycle: Floats, phases: Floats) -> Floats:
    """Return a cycle's values (phase, ...) at any phases."""
    closed = np.concatenate([cycle, cycle[:1]])
    return np.asarray(CubicSpline(np.linspace(0, 1, len(closed)), closed, bc_type="periodic")(phases))
