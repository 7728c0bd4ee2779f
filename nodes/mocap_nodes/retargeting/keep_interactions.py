"""Makes a body of another size touch, carry and look at the same things, after Bindiganavale and Badler (1998).

Things keep their places in the world, and places on the body go to the same places on the new one. Inverse kinematics
runs only during those moments. In between, a joint goes from one solution to the next by the share of its own angular
path that it has covered, so that it speeds up and slows down as the performer's did.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter1d

from graph_engine import InputError, Node
from mocap_core import Motion, PointTracks, Segments
from mocap_core.arrays import Bools, Floats
from mocap_core.body import SIDES
from mocap_core.easing import usual_step
from mocap_core.formats.frames import without_gaps
from mocap_core.rotations import difference, inverse, make_continuous, multiply, rotate, turn, unit
from mocap_nodes.retargeting.bodies import JointMap, check_skeleton
from mocap_nodes.retargeting.find_interactions import SMOOTHING_SECONDS, Places
from mocap_nodes.retargeting.reaching import Poser

LONGEST_SECONDS = 2.0
"""Further than this from any interaction, the motion is left as it is."""
BORROWED_SHARE = 0.1
"""Of its chain's path, which each joint adds to its own. One that hardly moves then keeps time with the others."""
MISSED_METRES = 0.01
KINDS = ("fixed", "take", "put", "self", "look")


class Kept(NamedTuple):
    motion: Motion
    objects: Annotated[PointTracks, "The paths of the objects that the character carries."]


class KeepInteractions(Node):
    """Bend a retargeted character's arms, back and neck so that it touches, carries and looks at the same things."""

    between: Literal["corrections", "poses"] = Field(
        "corrections",
        description="What is blended from one interaction to the next. Whole poses, as in the paper, lose any gesture "
        "that goes out and back in between.",
    )
    gaze: Literal["straight", "as_performed"] = Field(
        "straight",
        description="Whether the character looks straight at a tag, or as many degrees past it as the performer did, "
        "which suits large things.",
    )
    on_character: Places = Field(
        {},
        description="Where tagged places of the body are on the character, in metres from their joint to the left, up "
        "and forwards in a T-pose. By default, as far along the box around that part as on the performer.",
    )

    def process(
        self,
        motion: Annotated[Motion, "The character's, from `retarget_motion`."],
        original: Annotated[Motion, "The performer's."],
        joint_map: JointMap,
        interactions: Annotated[Segments, "From `find_interactions`."],
    ) -> Kept:
        check_skeleton(motion, joint_map.character, "character")
        check_skeleton(original, joint_map.performer, "performer")
        if not np.array_equal(motion.times, original.times):
            raise InputError("The two motions have different frames. Trim or resample before retargeting.")
        events = list(_events(motion.times, interactions, joint_map))
        motion, original = (without_gaps(one, self.context.warn) for one in (motion, original))
        mapping = _Mapping(motion, original, joint_map, events, self.on_character, self.between)
        for event, miss in mapping.solve(straight=self.gaze == "straight"):
            self.context.warn(
                f"The character's {event.hand} hand cannot reach '{event.label}' at "
                f"{motion.times[event.middle]:.2f} s, by {100 * miss:.0f} cm. "
                "Move the thing, or set the `anchor` of retarget_motion to that time."
            )
        return Kept(motion.replace(rotations=unit(mapping.poser.rotations)), mapping.objects())


class _Event(NamedTuple):
    label: str
    kind: str
    hand: str
    role: str
    place: Floats
    frames: slice

    @property
    def middle(self) -> int:
        return (self.frames.start + self.frames.stop - 1) // 2


def _events(times: Floats, interactions: Segments, joint_map: JointMap) -> Iterator[_Event]:
    for segment in sorted(interactions.items, key=lambda segment: segment.start):
        kind, hand, role = (str(segment.details.get(key, "")) for key in ("kind", "hand", "role"))
        place = np.array([value if isinstance(value := segment.details.get(axis), float) else np.nan for axis in "xyz"])
        if kind not in KINDS or (kind != "look" and hand not in SIDES) or not np.isfinite(place).all():
            raise InputError(
                f"'{segment.label}' at {segment.start:g} s needs a kind ({', '.join(KINDS)}), a hand, and x, y and z. "
                "Link the output of find_interactions."
            )
        if kind == "self" and not all(body.chains.get(role) for body in (joint_map.performer, joint_map.character)):
            raise InputError(f"'{segment.label}' is on '{role}', which one of the bodies lacks. Tag another part.")
        frames = slice(*np.searchsorted(times, [segment.start - 1e-5, segment.end + 1e-5]).tolist())
        if frames.stop > frames.start:
            yield _Event(segment.label, kind, hand, role, place, frames)


class _Mapping:
    """One motion's interactions, on another body."""

    def __init__(
        self, motion: Motion, original: Motion, joint_map: JointMap, events: list[_Event], sites: Places, between: str
    ) -> None:
        self.poser = Poser(motion, joint_map.character)
        self._motion, self._map, self._sites, self._between = motion, joint_map, sites, between
        self._source, self._turns = original.world(), motion.world()[1]
        self._looks = [event for event in events if event.kind == "look"]
        self._touches = [event for event in events if event.kind != "look"]

    def solve(self, *, straight: bool) -> Iterator[tuple[_Event, float]]:
        """Change the poser's rotations, and yield each touch that is out of reach with the metres by which it is."""
        poser, chains = self.poser, self._map.character.chains
        hands = [side for side in SIDES if any(event.hand == side for event in self._touches)]
        if any(event.kind != "self" for event in self._touches):
            arms = [joint for side in hands for joint in poser.arm(side)[:2]]
            with self._blending(list(chains["spine"]), self._touches, arms):
                poser.lean({side: self._wrists(side, on_body=False) for side in hands})
        if self._looks:
            with self._blending([*chains["neck"], *chains["head"], *poser.body.eyes()], self._looks):
                points, bearings = self._sights()
                poser.look(points, np.array([0.0, 0.0, 1.0]) if straight else bearings)
        # The second hand goes half way for now, so that hands which touch each other meet in the middle.
        halves = {side: (self._wrists(side) + poser.world()[0][:, poser.arm(side)[2]]) / 2 for side in hands[1:]}
        before = poser.rotations.copy()
        for side, targets in halves.items():
            poser.reach(side, targets)
        for side in hands:
            *arm, wrist = poser.arm(side)
            poser.rotations[:, arm] = before[:, arm]
            with self._blending(arm, [event for event in self._touches if event.hand == side]):
                poser.reach(side, self._wrists(side))
            # A hand keeps its attitude, so that a cup is held as level as it was.
            poser.orient(wrist, self._turns[:, wrist])
        for side in hands:
            misses = np.linalg.norm(self._wrists(side) - poser.world()[0][:, poser.arm(side)[2]], axis=1)
            for event in self._touches:
                if event.hand == side and misses[event.middle] > MISSED_METRES:
                    yield event, float(misses[event.middle])

    def objects(self) -> PointTracks:
        """Return the paths of the mobile objects, each of which rides in the hand from a take to the next put."""
        times, (places, turns) = self._motion.times, self.poser.world()
        paths: dict[str, Floats] = {}
        held: dict[str, str] = {}
        for event in self._touches:
            if event.kind == "take":
                body, performer, hand = self._map.character, self._map.performer, f"{event.hand}_hand"
                joint, (own_places, own_turns) = performer.joint(hand), self._source
                back = inverse(performer.attitudes(own_turns, joint)[event.middle])
                grip = rotate(back, event.place - own_places[event.middle, joint]) - performer.palm(event.hand)
                path = paths.setdefault(event.label, np.tile(event.place, (len(times), 1)))
                carried = body.locate(places, turns, body.joint(hand), body.palm(event.hand) + grip)
                path[event.middle :], held[event.hand] = carried[event.middle :], event.label
            elif event.kind == "put" and event.hand in held:
                path = paths[held.pop(event.hand)]
                path[event.middle :] = path[event.middle]
        positions = np.array(list(paths.values())).reshape(len(paths), len(times), 3).swapaxes(0, 1)
        return PointTracks(times=times, names=tuple(paths), positions=positions)

    def _wrists(self, side: str, on_body: bool = True) -> Floats:
        """Return where a wrist must be (time, 3), or NaN. Its palm, and so what it holds, is as far from each tag as
        the performer's was."""
        performer, character, hand = self._map.performer, self._map.character, f"{side}_hand"
        palms = performer.locate(*self._source, performer.joint(hand), performer.palm(side))
        wanted, places, turns = np.full_like(palms, np.nan), *self.poser.world()
        for event in self._touches:
            frames = event.frames
            if event.hand == side and event.kind != "self":
                wanted[frames] = palms[frames]
            elif event.hand == side and on_body:
                own_places, own_turns = (part[frames] for part in self._source)
                own = performer.locate(own_places, own_turns, performer.joint(event.role), event.place)
                # The hands keep their attitudes in the end, whatever they are now.
                now = self._turns if event.role.endswith("_hand") else turns
                site = character.locate(places[frames], now[frames], character.joint(event.role), self._site(event))
                wanted[frames] = site + palms[frames] - own
        return wanted - rotate(character.attitudes(self._turns, character.joint(hand)), character.palm(side))

    def _site(self, event: _Event) -> Floats:
        if event.label in self._sites:
            return np.array(self._sites[event.label])
        side, _, part = event.label.partition("_")
        if part == "palm" and side in SIDES:
            return self._map.character.palm(side)
        return self._map.carry(event.role, event.place)

    def _sights(self) -> tuple[Floats, Floats]:
        """Return what is looked at (time, 3), and its direction in the axes of the performer's gaze."""
        eyes, gaze = self._map.performer.sight(*self._source)
        points = np.full_like(eyes, np.nan)
        for event in self._looks:
            points[event.frames] = event.place
        return points, rotate(inverse(gaze), np.nan_to_num(points - eyes))

    @contextmanager
    def _blending(self, joints: list[int], events: list[_Event], pacers: list[int] | None = None) -> Iterator[None]:
        """Let the body of a `with` solve the events' frames, and then fill in the others."""
        yield
        times, copied, solved = self._motion.times, self._motion.rotations, self.poser.rotations
        keys = _keys(times, events)
        paths = dict(zip(joints + (pacers or []), angular_paths(times, copied[:, joints + (pacers or [])]).T))
        for joint in joints:
            path = _with_borrowed(paths, joint)
            if self._between == "poses":
                solved[:, joint] = blend_by_path(solved[:, joint], keys, path, times)
            else:
                corrections = multiply(solved[:, joint], inverse(copied[:, joint]))
                solved[:, joint] = multiply(blend_by_path(corrections, keys, path, times), copied[:, joint])


def _keys(times: Floats, events: list[_Event]) -> Bools:
    """Return the frames that are not blended: those of the events, those far from all, and the first and the last."""
    keys, near = np.zeros((2, len(times)), dtype=bool)
    for event in events:
        keys[event.frames] = True
        first, last = times[event.frames][[0, -1]]
        near[slice(*np.searchsorted(times, [first - LONGEST_SECONDS, last + LONGEST_SECONDS]))] = True
    keys[[0, -1]] = True
    return keys | ~near


def _with_borrowed(paths: Mapping[int, Floats], joint: int) -> Floats:
    return paths[joint] + BORROWED_SHARE * np.sum(list(paths.values()), axis=0)


def angular_paths(times: Floats, rotations: Floats) -> Floats:
    """Return the radians (time, joint) that joints have turned since the start, not counting jitter."""
    frames = SMOOTHING_SECONDS / usual_step(times)
    smooth = unit(gaussian_filter1d(make_continuous(rotations), frames, axis=0, mode="nearest"))
    steps = np.linalg.norm(difference(smooth[:-1], smooth[1:]), axis=-1)
    return np.concatenate([np.zeros((1, rotations.shape[1])), np.cumsum(steps, axis=0)])


def blend_by_path(rotations: Floats, keys: Bools, path: Floats, times: Floats) -> Floats:
    """Return rotations (time, 4) that go from key to key in step with `path`, or with time where that stands still."""
    frames = np.flatnonzero(keys)
    place = np.interp(measure := path + 1e-6 * (times - times[0]), measure[frames], np.arange(len(frames)))
    before, after = rotations[frames[place.astype(int)]], rotations[frames[np.ceil(place).astype(int)]]
    return turn(before, (place % 1)[:, None] * difference(before, after))
