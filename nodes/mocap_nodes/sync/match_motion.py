"""Matches cameras by the motion that they saw, with or without a calibration."""

import math
from itertools import combinations
from typing import Annotated

import numpy as np

from graph_engine import Each, InputError, Node
from mocap_core import Camera, Clock, KeypointTracks, PeopleTracks
from mocap_core.arrays import Bools, Floats
from mocap_core.rig_start import are_placed
from mocap_nodes.sync.agreement import Matches, compare
from mocap_nodes.sync.clocks import ASSUMED, SIGNIFICANT, at, describe, followed_by, from_first_frame
from mocap_nodes.sync.consensus import Pair, link, matches_within, rescored, solve, summarise
from mocap_nodes.sync.fine_timing import Timing, measure_offsets
from mocap_nodes.sync.movement import choose_points, frame_seconds, movement_of, sided_groups

STEP_SECONDS, MOST_FRAMES_IN_STEP = 1 / 30, 4
DOUBT_FRAMES = 0.05
"""Rolling shutters and detectors' habits leave this much doubt, however long the take."""
NEAR_FRAMES = 0.2
LEAST_DRIFT_FRAMES = 0.5
MOST_CAMERAS_IN_ALL_PAIRS = 6
CONTRADICTION_SECONDS = 0.1
CALIBRATED_CLARITY, UNCALIBRATED_CLARITY = 1.2, 1.4
ROUNDS, RIVAL_ROUNDS = 6, 3


class MatchMotion(Node):
    """Find when each camera started, and its drift, from the motion of the people or markers that they saw.

    A camera is moved only on clear evidence, so clips that are in step stay so. Exact repeats are no evidence.
    """

    heavy = True

    def process(
        self,
        keypoints: Annotated[Each[KeypointTracks | PeopleTracks], "Each camera's points, at its own times."],
        cameras: Annotated[Each[Camera] | None, "The rig. It makes the match surer among several people."] = None,
        clocks: Annotated[Each[Clock] | None, "A start to refine. By default the first frames are together."] = None,
    ) -> Each[Clock]:
        for port, linked in (("cameras", cameras), ("clocks", clocks)):
            if linked and (unknown := [name for name in keypoints if name not in linked]):
                raise InputError(
                    f"There are keypoints from {', '.join(unknown)}, but the {port} are {', '.join(linked)}. "
                    "Feed both from the same cameras."
                )
        cameras = cameras if cameras and are_placed(cameras) else None
        starts = {name: float(track.times[0]) for name, track in keypoints.items()}
        in_step = {name: Clock(offset=-start, source=ASSUMED) for name, start in starts.items()}
        given = {name: (clocks or in_step)[name] for name in keypoints}
        frames = [frame_seconds(track.times) for track in keypoints.values()]
        usual, frame = float(np.median(frames)), min(frames)
        step = float(np.clip(STEP_SECONDS, usual, MOST_FRAMES_IN_STEP * usual))
        ends = [at(given[name], time) for name, track in keypoints.items() for time in track.times[[0, -1]]]
        middle = float(np.mean(ends)) / step
        doubts = np.array([math.inf if own.uncertainty is None else own.uncertainty for own in given.values()])
        groups = _measure(keypoints, cameras, given, doubts / step, step, middle)
        if cameras and _reach(groups) < len(keypoints):
            # A camera may have been bumped since it was calibrated.
            groups = max(groups, _measure(keypoints, None, given, doubts / step, step, middle), key=_reach)
        found, errors = _corrected(groups, given, doubts / step, step, middle, frame)
        if _are_in_step(found, given, errors, starts, frame):
            found = {name: found[name].replace(offset=-starts[name], rate=1.0) for name in found}
        found = from_first_frame(found, starts)
        lengths = [np.ptp(track.times) for track in keypoints.values()]
        self._report(found, given, errors, starts, equally_long=bool(np.ptp(lengths) <= 2 * max(frames)))
        return found

    def _report(
        self,
        found: Each[Clock],
        given: dict[str, Clock],
        errors: dict[str, float],
        starts: dict[str, float],
        equally_long: bool,
    ) -> None:
        if known := {name: clock for name, clock in found.items() if clock.uncertainty is not None}:
            self.context.note(describe(known, starts))
        if len(found) > 1 and (unknown := [name for name in found if name not in known]):
            # Clips of one length were most likely recorded or cut in step.
            (self.context.note if equally_long else self.context.warn)(
                f"The motion does not clearly show when {', '.join(unknown)} started: it is too slight, repeats itself "
                "or is not the same. Their first frames were taken as the start. If that is wrong, match by sound, a "
                "flash or marks."
            )
        measured = [name for name in errors if (given[name].uncertainty or math.inf) < CONTRADICTION_SECONDS]
        moves = [at(found[name], starts[name]) - at(given[name], starts[name]) for name in measured]
        if moves and np.ptp(moves) > CONTRADICTION_SECONDS:
            self.context.warn(
                f"The motion and the {given[measured[0]].source} disagree by {np.ptp(moves):.2f} s on when the cameras "
                "started. The motion was followed."
            )


def _measure(
    keypoints: Each[KeypointTracks | PeopleTracks],
    cameras: Each[Camera] | None,
    clocks: dict[str, Clock],
    doubts: Floats,
    step: float,
    middle: float,
) -> list[Floats]:
    """Return the measures, as `solve` takes them, of each group of cameras whose motion matches."""
    rig = [cameras[name] for name in keypoints] if cameras else []
    if any(np.allclose(one.position, other.position) for one, other in combinations(rig, 2)):
        rig = []  # Only their lenses are known.
    names = choose_points(list(keypoints.values()))
    movements = {
        index: movement
        for index, (name, track) in enumerate(keypoints.items())
        if (movement := movement_of(track, names, clocks[name], rig[index] if rig else None, step))
    }
    # In a large rig, each camera is compared with six others.
    sides, count = sided_groups(names), len(movements)
    strides = range(1, count) if count <= MOST_CAMERAS_IN_ALL_PAIRS else (1, 2, math.isqrt(count) + 1)

    def timing(a: int, b: int, matches: Matches, rounds: int = ROUNDS) -> Timing:
        return measure_offsets(movements[a], movements[b], matches, sides, (rig[a], rig[b]) if rig else None, rounds)

    def pair_of(a: int, b: int) -> Pair:
        agreement = compare(movements[a], movements[b], sides, (rig[a], rig[b]) if rig else None)
        pair = summarise(agreement, middle - movements[a].first)
        # A geometry for each stretch fits too many offsets of a walk, so rivals must also fit one for the whole take.
        return pair if rig else rescored(pair, lambda matches: timing(a, b, matches, RIVAL_ROUNDS).score)

    # The shorter clip gives the stretches, since more of them will lie within the other.
    seeing = [(movement.weights.shape[1], index) for index, movement in movements.items()]
    ends = {tuple(sorted((seeing[one], seeing[(one + stride) % count]))) for one in range(count) for stride in strides}
    pairs = {(a, b): pair_of(a, b) for (_, a), (_, b) in sorted(ends)}
    groups = [
        [(a, b, *row) for a, b, matches in matches_within(pairs, group) for row in timing(a, b, matches).measures]
        for group in link(pairs, doubts, CALIBRATED_CLARITY if rig else UNCALIBRATED_CLARITY)
    ]
    return [np.array(rows) for rows in groups if rows]


def _reach(groups: list[Floats]) -> int:
    """Return the number of cameras in the largest group."""
    return max((len(np.unique(measures[:, :2])) for measures in groups), default=0)


def _corrected(
    groups: list[Floats], given: dict[str, Clock], doubts: Floats, step: float, middle: float, frame: float
) -> tuple[dict[str, Clock], dict[str, float]]:
    """Return the clocks, changed where the motion says so, and the standard error of each that it says anything of."""
    names, clocks, known = list(given), dict(given), {}
    for measures in groups:
        members = np.isin(np.arange(len(names)), measures[:, :2])
        free = np.column_stack([members, members])
        # One camera must keep its rate, or stopping all the clocks would fit best.
        held = free.copy()
        held[members.argmax(), 1] = False
        values, errors = solve(measures, middle, held)
        least = LEAST_DRIFT_FRAMES * frame / step / max(float(np.ptp(measures[:, 2])), 1.0)
        free[:, 1] &= ~_unmoved(values[:, 1], (SIGNIFICANT + 1) * errors[:, 1] + least, members, doubts)
        values, errors = solve(measures, middle, free)
        spread = np.hypot(errors[:, 0], DOUBT_FRAMES * frame / step)
        steady = members & ~free[:, 1]
        if (abs(values[:, 0]) > SIGNIFICANT * spread)[members].any() or free[:, 1].any():
            # Once some clip is out of step, there is less reason to think that the others are not.
            steady = _unmoved(
                values[:, 0], np.minimum(SIGNIFICANT * spread, NEAR_FRAMES * frame / step), steady, doubts
            )
        free[:, 0] &= ~steady
        values, _ = solve(measures, middle, free)
        for index in np.flatnonzero(members):
            name, (shift, drift) = names[index], values[index]
            known[name] = step * float(spread[index]) * math.sqrt(2)
            if free[index].any():
                clocks[name] = followed_by(given[name], Clock(offset=step * (shift - drift * middle), rate=1 + drift))
            if free[index].any() or known[name] < step * doubts[index]:
                clocks[name] = clocks[name].replace(uncertainty=known[name], source="motion")
    return clocks, known


def _unmoved(values: Floats, tolerances: Floats, among: Bools, doubts: Floats) -> Bools:
    """Return the largest set of cameras whose values could all be the same. Of equal sets, the best timed."""
    alike = (abs(values[:, None] - values) <= np.maximum(tolerances[:, None], tolerances)) & among & among[:, None]
    return alike[np.lexsort((doubts, -alike.sum(axis=1)))[0]]


def _are_in_step(
    found: dict[str, Clock], given: dict[str, Clock], errors: dict[str, float], starts: dict[str, float], frame: float
) -> bool:
    """Tell whether the clips could well have started together, although the given clocks put them a little apart.

    Sound that reaches one camera later than another does that.
    """
    if any(type(clock) is not Clock or clock.rate != 1 for clock in found.values()):
        return False
    begins = np.array([at(clock, starts[name]) for name, clock in found.items()])
    allowed = [
        SIGNIFICANT * errors[name]
        if clock.offset != given[name].offset
        else min(2 * (given[name].uncertainty or 0), SIGNIFICANT * errors.get(name, math.inf))
        for name, clock in found.items()
    ]
    return bool(np.ptp(begins) <= min(max(allowed), frame)) and any(own.uncertainty for own in given.values())
