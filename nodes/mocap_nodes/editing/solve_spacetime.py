"""Spacetime clean-up (Zhuang, Pan and Xiao 2008): an edited motion obeys its pins and foot contacts again."""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Motion, Segment, Segments
from mocap_core.arrays import Bools, Floats
from mocap_core.body_goals import floor_goal, footprint_goals, hinge_goals, hold, movable_joints
from mocap_core.contacts import LABELS
from mocap_core.foot_locking import toe_room
from mocap_core.footprints import plan_footprints
from mocap_core.formats.frames import without_gaps
from mocap_core.gaps import runs
from mocap_core.legs import Legs
from mocap_core.rotations import difference, from_rotation_vectors
from mocap_core.soles import Soles, bend_toes
from mocap_core.spacetime import EASING_SECONDS, Cost, Goal, solve_spacetime
from mocap_core.travel import chain_to, shift_body
from mocap_nodes.editing.find_contacts import ROLES_HELP
from mocap_nodes.editing.lock_feet import MISSED_METRES, ROOT_ERROR_HELP

MISSED_DEGREES = 1.0
Number = Annotated[float, Field(ge=-1e4, le=1e4)]
Vector = tuple[Number, Number, Number]


class Pin(BaseModel):
    """Holds a joint from `start` to `end`. With no position, offset or rotation, it stays where it is midway."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    joint: str = Field(description="Its name, or its role, such as left_hand.")
    start: float = Field(description="Seconds.")
    end: float | None = Field(None, description="Seconds. By default the pin is for one frame.")
    position: Vector | None = Field(None, description="Metres in the world.")
    offset: Vector | None = Field(None, description="Metres off the joint's own course.")
    rotation: Vector | None = Field(None, description="A rotation vector in degrees, within the joint's parent.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError("a pin must not end before it starts")
        if self.position and self.offset:
            raise ValueError("a pin takes a position or an offset, not both")
        return self


class Solved(NamedTuple):
    """The motion, and how well it obeys."""

    motion: Motion
    misses: Annotated[Segments, "Each constraint, with its worst `miss` in its `unit`, and whether it was `met`."]


class _Listed(NamedTuple):
    label: str
    goal: Goal
    when: Bools


class SolveSpacetime(Node):
    """Make a motion obey pins, foot contacts and the floor, changing it smoothly and as little as possible.

    Find the contacts before an edit, and solve after it. For feet alone, `lock_feet` is much quicker.
    """

    pins: tuple[Pin, ...] = Field(
        (), description='Such as [{"joint": "left_hand", "start": 1, "end": 1.5, "position": [0.3, 1.2, 0]}].'
    )
    cost: Cost = Field("positions", description="What to keep: the joints' places in the world, or their angles.")
    weights: dict[str, Annotated[float, Field(ge=1e-3, le=1e3)]] = Field(
        {}, description="How much more than others some joints resist, by name or role."
    )
    root_weight: float = Field(1.0, ge=1e-3, le=1e3, description="How much the body resists being moved as a whole.")
    easing: float = Field(
        EASING_SECONDS, ge=0.02, le=1, description="Seconds. A change comes and goes over about four times this."
    )
    floor: float | None = Field(
        None, ge=-1e4, le=1e4, description="The floor's height in metres. By default, that of the contacts, if any."
    )
    root_error: float = Field(1.0, ge=1e-4, le=10, description=ROOT_ERROR_HELP)
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(
        self, motion: Motion, contacts: Annotated[Segments | None, "From `find_contacts`, before the edit."] = None
    ) -> Solved:
        motion = without_gaps(motion, self.context.warn)
        skeleton, always = motion.skeleton, np.ones(len(motion.times), dtype=bool)
        legs = self._legs(motion, needed=contacts is not None)
        hips = legs.roles.joints["hips"] if legs else 0
        joints = {**(legs.roles.joints if legs else {}), **{name: joint for joint, name in enumerate(skeleton.names)}}
        listed, soles, floor = [], None, self.floor
        if legs and (contacts is not None or floor is not None):
            soles = Soles(legs, trust_rest=floor is not None)
            prints = plan_footprints(motion, contacts or Segments.collect([], []), soles, floor, self.root_error)
            motion, floor = motion.replace(translations=shift_body(motion, hips, prints.shifts)), prints.ground.min()
            for index, goal in enumerate(footprint_goals(soles, prints)):
                foot, point = divmod(index, 3)
                if point < 2:
                    down = prints.down[:, foot, point]
                    listed += [_Listed(LABELS[foot][point], goal, down), _Listed("floor", goal, ~down)]
                else:
                    listed.append(_Listed("", goal, ~always))
        listed += [entry for pin in self.pins for entry in _pin(motion, pin, _find(joints, pin.joint))]
        if not listed and floor is None:
            self.context.note("There are no pins, contacts or floor, so nothing was changed.")
            return Solved(motion, Segments.collect([], []))

        movable = movable_joints(legs) if legs else set(range(len(skeleton.names)))
        if floor is not None:
            ends = ("head", "left_hand", "right_hand", "left_shin", "right_shin")
            for joint in [legs.roles.joints[role] for role in ends] if legs else sorted(movable):
                listed.append(_Listed("floor", floor_goal(joint, floor * always), always))
        free = {joint for entry in listed for joint in chain_to(skeleton, entry.goal.joint)}
        if self.cost == "positions":
            # The other limbs turn at their roots, so as to stay where they were.
            free |= {joint for joint, parent in enumerate(skeleton.parents) if parent in free}
        free = (free & movable) | {hips} | {entry.goal.joint for entry in listed if entry.goal.offset is None}
        if legs:
            turned = {entry.goal.joint for entry in listed if entry.goal.offset is None}
            listed += [_Listed("hinges", goal, always) for goal in hinge_goals(motion, legs, free - turned)]
        weights = np.ones(len(skeleton.names))
        for name, weight in self.weights.items():
            weights[_find(joints, name)] = weight
        goals = {id(entry.goal): entry.goal for entry in listed}
        solved, misses = solve_spacetime(
            motion, list(goals.values()), list(free), hips, self.cost, weights, self.root_weight, self.easing
        )
        if soles:
            places, turns = solved.world()
            room = toe_room(soles, places, prints.ground)
            solved = solved.replace(rotations=bend_toes(soles, solved.rotations, turns, room))
        return Solved(solved, self._report(motion.times, listed, dict(zip(goals, misses.T))))

    def _legs(self, motion: Motion, needed: bool) -> Legs | None:
        try:
            return Legs(motion.skeleton, self.roles)
        except InputError:
            if needed or self.roles:
                raise
            return None

    def _report(self, times: Floats, listed: list[_Listed], misses: dict[int, Floats]) -> Segments:
        """Return a row for each contact and pin, and one each for the floor and the hinges."""
        rows: dict[tuple[int, int, str, str], float] = {}
        for label, goal, when in listed:
            unit, scale = ("degrees", 180 / math.pi) if goal.offset is None else ("m", 1.0)
            for start, end in runs(when):
                key = (0, len(times), label, unit) if label == "floor" else (start, end, label, unit)
                rows[key] = max(rows.get(key, 0), scale * float(misses[id(goal)][start:end].max()))
        found, unmet = [], []
        for (start, end, label, unit), miss in sorted(rows.items(), key=lambda row: row[0][1]):
            met = miss <= (MISSED_METRES if unit == "m" else MISSED_DEGREES)
            details: dict[str, float | str] = {"miss": round(miss, 5), "unit": unit, "met": "yes" if met else "no"}
            found.append(Segment(start=times[start], end=times[end - 1], label=label, details=details))
            unmet += [f"{label} from {times[start]:.2f} s, by {miss:.3g} {unit}"] * (not met)
        if unmet:
            more = f", and {len(unmet) - 3} more" * (len(unmet) > 3)
            self.context.warn(f"Some constraints cannot be met: {'; '.join(unmet[:3])}{more}. Loosen the pins.")
        return Segments.collect([row.end for row in found], found)


def _find(joints: dict[str, int], name: str) -> int:
    if name not in joints:
        raise InputError(f"The skeleton has no joint or role '{name}'. {suggest(name, joints)}")
    return joints[name]


def _pin(motion: Motion, pin: Pin, joint: int) -> list[_Listed]:
    times, end = motion.times, pin.start if pin.end is None else pin.end
    if pin.start > times[-1] + 0.05 or end < times[0] - 0.05:
        raise InputError(
            f"The pin on {pin.joint} at {pin.start:g} s is outside the take, which runs from {times[0]:g} to "
            f"{times[-1]:g} s. Correct its times."
        )
    first, last = (int(abs(times - time).argmin()) for time in (pin.start, end))
    when, course = np.zeros(len(times), dtype=bool), motion.world()[0][:, joint]
    when[first : last + 1] = True
    goals = []
    if pin.rotation:
        turns = difference(motion.rotations[:, joint], from_rotation_vectors(np.radians(pin.rotation)))
        goals.append(Goal(joint, *hold(turns, when)))
    if pin.position or pin.offset or not pin.rotation:
        place = course + pin.offset if pin.offset else np.array(pin.position or course[(first + last) // 2])
        goals.append(Goal(joint, *hold(np.broadcast_to(place, course.shape), when), np.zeros(3)))
    return [_Listed(f"pin on {pin.joint}", goal, when) for goal in goals]
