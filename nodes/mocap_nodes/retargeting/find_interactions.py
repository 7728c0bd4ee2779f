"""What a performer touches, carries and looks at, after Bindiganavale and Badler (1998).

A hand touches a tagged place if it is near when its acceleration along its path crosses zero from below, which is at a
least speed. So a hand that only sweeps past touches nothing. Once it has taken an object, that does the touching.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter1d

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Motion, Segment, Segments
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.easing import usual_step
from mocap_core.formats.frames import without_gaps
from mocap_core.gaps import runs
from mocap_core.rotations import inverse, rotate, unit
from mocap_nodes.retargeting.bodies import MOUTH, Body, JointMap, check_skeleton

SMOOTHING_SECONDS = 0.03
"""A Gaussian's width, which halves what moves at 6 Hz."""
LEAVING_SHARE = 1.5
"""A hand is near until it is this many times the distance away."""
STOPPED, STILL = 0.25, 0.05
"""In m/s: a touch's least speed is under the first, and it lasts while the speed is within the second of that."""
HALTING_SHARE = 0.75
FIXATING = np.radians(15)
"""Radians a second."""
SHORTEST_LOOK_SECONDS = 0.15

Metres = Annotated[float, Field(ge=-1e4, le=1e4)]
Places = dict[str, tuple[Metres, Metres, Metres]]


class FindInteractions(Node):
    """Find when a performer's hands touch things, take them and put them down, and when the head looks at them.

    The mouth and the palms are always tagged. A segment's label is the tag, and its `kind` is fixed, take, put, self or
    look. An object is put down where it came from or at a fixed tag.
    """

    fixed: Places = Field({}, description="Places that stay, by name, in metres. Such as table: [0.2, 0.75, 0.5].")
    mobile: Places = Field({}, description="Objects that can be carried, by name, where they start, in metres.")
    on_body: dict[str, tuple[str, Metres, Metres, Metres]] = Field(
        {},
        description="Places on the performer, by name: a role, then metres from its joint to the left, up and forwards "
        "in a T-pose. Such as ear: [head, 0.08, 0.04, 0].",
    )
    hands: tuple[Literal["left", "right"], ...] = Field(("left", "right"), description="The hands to watch.")
    distance: float = Field(0.05, ge=0, le=1, description="Metres from a palm or a held object that count as a touch.")
    size: float = Field(
        0.2, ge=0, le=100, description="The side of the box around a tag that a look must hit, in metres."
    )

    def process(self, motion: Motion, joint_map: JointMap) -> Segments:
        body = joint_map.performer
        check_skeleton(motion, body, "performer")
        corner, extent = body.box("head")
        sites = {"mouth": ("head", corner + extent * MOUTH)}
        sites |= {f"{side}_palm": (f"{side}_hand", body.palm(side)) for side in SIDES}
        for name, (role, *offset) in self.on_body.items():
            if not body.chains.get(role):
                raise InputError(f"The place '{name}' is on '{role}', which is no role. {suggest(role, body.chains)}")
            sites[name] = role, np.array(offset)
        if repeated := (self.fixed.keys() & self.mobile.keys()) | (sites.keys() & (self.fixed | self.mobile).keys()):
            raise InputError(f"Two tags are called '{min(repeated)}'. Rename one.")
        found: list[Segment] = []
        if len(motion.times) > 2:
            scene = _Scene(without_gaps(motion, self.context.warn), body, self.fixed, self.mobile, sites)
            found = [*scene.touches(self.hands, self.distance), *scene.looks(self.size)]
        for name in sorted((self.fixed | self.mobile).keys() - {segment.label for segment in found}):
            self.context.warn(
                f"The performer never touches or looks at '{name}'. Check its place, or raise `distance`."
            )
        found.sort(key=lambda segment: segment.end)
        return Segments.collect([segment.end for segment in found], found)


class _Touch(NamedTuple):
    first: int
    last: int
    gap: float
    hand: str
    kind: str
    tag: str


class _Scene:
    """A performance among tags, with each mobile object's path as far as it has been worked out."""

    def __init__(
        self, motion: Motion, body: Body, fixed: Places, mobile: Places, sites: Mapping[str, tuple[str, Floats]]
    ) -> None:
        self._times, self._body, self._sites = motion.times, body, sites
        self._pose = motion.world()
        self._fixed = {name: np.array(place) for name, place in fixed.items()}
        self._homes = {name: np.array(place) for name, place in mobile.items()}
        self._paths = {name: np.tile(home, (len(motion.times), 1)) for name, home in self._homes.items()}
        self._free = {name: np.ones(len(motion.times), dtype=bool) for name in mobile}
        self._held: dict[str, str] = {}

    def touches(self, hands: tuple[str, ...], distance: float) -> Iterator[Segment]:
        """Yield the touches in order, since each that takes or puts an object changes what can touch next."""
        busy_until, waiting = dict.fromkeys(hands, -1), None
        while True:
            if waiting is None:
                waiting = sorted(touch for hand in busy_until for touch in self._candidates(hand, distance))
            waiting = [touch for touch in waiting if touch.first > busy_until[touch.hand]]
            if not waiting:
                return
            rivals = [touch for touch in waiting if touch.hand == waiting[0].hand and touch.first <= waiting[0].last]
            touch = min(rivals, key=lambda touch: (touch.kind != "take", touch.tag in self._homes, touch.gap))
            busy_until[touch.hand] = touch.last
            yield self._segment(touch)
            if touch.kind in ("take", "put"):
                self._change_hold(touch)
                waiting = None

    def looks(self, size: float) -> Iterator[Segment]:
        """Yield the pauses of the head in which the line of sight meets the box of a tag that is not being carried."""
        eyes, gaze = self._body.sight(*self._pose)
        sight = unit(self._smooth(rotate(gaze, np.array([0.0, 0.0, 1.0]))))
        tags = self._fixed | self._paths
        ranges = np.full((len(tags) + 1, len(eyes)), np.inf)
        for row, (name, centre) in enumerate(tags.items(), 1):
            sides = (centre - eyes + size * np.array([-0.5, 0.5])[:, None, None]) / np.where(sight, sight, 1e-12)
            enters, leaves = sides.min(axis=0).max(axis=1), sides.max(axis=0).min(axis=1)
            hit = (enters > 0) & (enters < leaves) & self._free.get(name, True)
            ranges[row, hit] = enters[hit]
        seen, turning = ranges.argmin(axis=0), self._speed(sight)
        for row, name in enumerate(tags, 1):
            for start, end in runs(seen == row):
                if len(paused := start + np.flatnonzero(turning[start:end] < FIXATING)):
                    first, last = self._times[paused[[0, -1]]]
                    if last - first >= SHORTEST_LOOK_SECONDS:
                        point = np.broadcast_to(tags[name], eyes.shape)[paused[0]]
                        yield Segment(start=first, end=last, label=name, details={"kind": "look", **_columns(point)})

    def _candidates(self, hand: str, distance: float) -> Iterator[_Touch]:
        body, held = self._body, self._held.get(hand)
        probe = self._paths[held] if held else self._palm(hand)
        gaps = {("put" if held else "fixed", name): probe - place for name, place in self._fixed.items()}
        if held:
            gaps["put", held] = probe - self._homes[held]
        else:
            for name, path in self._paths.items():
                gaps["take", name] = np.where(self._free[name][:, None], probe - path, 1e3)
        for name, (role, offset) in self._sites.items():
            if role not in (f"{hand}_hand", f"{hand}_forearm", f"{hand}_upper_arm"):
                joint, (places, turns) = body.joint(role), self._pose
                gaps["self", name] = rotate(inverse(body.attitudes(turns, joint)), probe - places[:, joint]) - offset
        for (kind, name), gap in gaps.items():
            smooth = self._smooth(gap)
            lengths, speeds = np.linalg.norm(smooth, axis=1), self._speed(smooth)
            bounded = np.pad(speeds, 1, constant_values=np.inf)
            stops = (speeds <= np.minimum(bounded[:-2], bounded[2:])) & (speeds < STOPPED) & (lengths < distance)
            for start, end in runs(lengths < LEAVING_SHARE * distance):
                if len(own := start + np.flatnonzero(stops[start:end])):
                    still = start + np.flatnonzero(speeds[start:end] < speeds[own].min() + STILL)
                    first, last = _halt(speeds - speeds[own].min(), still[0], still[-1])
                    yield _Touch(first, last, float(np.median(lengths[own])), hand, kind, name)

    def _change_hold(self, touch: _Touch) -> None:
        frame = (touch.first + touch.last) // 2
        if touch.kind == "take":
            name = self._held[touch.hand] = touch.tag
            palms, attitudes = self._palm(touch.hand), self._body.attitudes(self._pose[1], self._hand(touch.hand))
            grip = rotate(inverse(attitudes[frame]), self._paths[name][frame] - palms[frame])
            self._paths[name][frame:] = (palms + rotate(attitudes, grip))[frame:]
            self._free[name][touch.last + 1 :] = False
        else:
            name = self._held.pop(touch.hand)
            self._paths[name][frame:] = self._paths[name][frame]
            self._free[name][touch.first :] = True

    def _segment(self, touch: _Touch) -> Segment:
        details: dict[str, float | str] = {"kind": touch.kind, "hand": touch.hand}
        if touch.kind == "self":
            details["role"], place = self._sites[touch.tag]
        else:
            place = self._paths[touch.tag][touch.first] if touch.tag in self._paths else self._fixed[touch.tag]
        start, end = self._times[[touch.first, touch.last]]
        return Segment(start=start, end=end, label=touch.tag, details=details | _columns(place))

    def _hand(self, side: str) -> int:
        return self._body.joint(f"{side}_hand")

    def _palm(self, side: str) -> Floats:
        return self._body.locate(*self._pose, self._hand(side), self._body.palm(side))

    def _smooth(self, path: Floats) -> Floats:
        return gaussian_filter1d(path, SMOOTHING_SECONDS / usual_step(self._times), axis=0, mode="nearest")

    def _speed(self, path: Floats) -> Floats:
        return np.linalg.norm(np.gradient(path, self._times, axis=0), axis=1)


def _halt(speeds: Floats, first: int, last: int) -> tuple[int, int]:
    """Narrow a stretch of frames slower than `STILL` to those in which the hand has truly halted.

    A hand's speed dies away about as the square of the time left (Flash and Hogan 1985). So from `STILL` to a halt
    takes nearly as long as from four times that speed to `STILL`.
    """
    middle, delays = (first + last) // 2, []
    for outside in (speeds[:first][::-1], speeds[last + 1 :]):
        rising = outside[: 1 + np.argmax(np.diff(outside, append=-np.inf) < 0)] if len(outside) else outside
        delays.append(int(HALTING_SHARE * np.argmax(rising > 4 * STILL)) if len(rising) else 0)
    return min(first + delays[0], middle), max(last - delays[1], middle)


def _columns(place: Floats) -> dict[str, float]:
    return dict(zip("xyz", place.round(5).tolist()))
