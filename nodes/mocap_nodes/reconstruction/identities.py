"""Links the bodies of each frame into people, who keep their identity through crossings and absences."""

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.following import lower_median
from mocap_nodes.reconstruction.cross_views import Body

# Lengths are in radii of the body, so that they suit any creature.
REACH, REACH_A_SECOND = 1.0, 4.0
"""How far from their course someone may turn up, at once and for each second unseen."""
WAIT_SECONDS = 0.7
SPEED_SECONDS = 0.15
MOST_SURPRISE = 0.3
SAME_SLOTS = 0.5
"""What it is worth that the cameras still have a body in the same slots."""
FASTEST = 15.0
"""Radii a second, which is a sprint."""
MOST_OVERLAP, STRAY_FRAMES = 0.1, 5
"""Stray bodies may make one person seem to be two, for up to this share of a visit and this many frames."""
OTHER_BUILD = 0.12
"""Someone who returns with a trunk and legs that differ by this share is someone else."""


@dataclass
class Person:
    """The frames in which someone was seen, and their body in each."""

    frames: list[int] = field(default_factory=list)
    bodies: list[Body] = field(default_factory=list)

    @property
    def points(self) -> Floats:
        """(frame, point, 3)."""
        return np.array([body.points for body in self.bodies])

    @property
    def views(self) -> float:
        """In how many cameras they usually are."""
        return float(np.mean([np.count_nonzero(body.slots >= 0) for body in self.bodies]))


class _Course:
    """A person who is being followed."""

    def __init__(self, body: Body, time: float) -> None:
        self.person, self.time, self._began = Person(), time, time
        self._points, self._slots, self._velocity = body.points, body.slots, np.zeros(3)

    def cost(self, body: Body, time: float) -> float:
        """Return how unlike this person's next body one is, or infinity if it is out of reach."""
        way = body.away_from(self._points + self._velocity * (time - self.time))
        if not way < REACH + REACH_A_SECOND * (time - self.time):
            return np.inf
        unproven = max(1 - (self.time - self._began) / WAIT_SECONDS, 0)
        return way + unproven - SAME_SLOTS * float(np.mean((body.slots == self._slots)[body.slots >= 0]))

    def extend(self, frame: int, body: Body, time: float) -> None:
        seconds = time - self.time
        expected = self._points + self._velocity * seconds
        # A body of few points, or a wild point, moves the course only a little.
        misses = np.nan_to_num(body.points - expected)
        most = body.radius * (MOST_SURPRISE + REACH_A_SECOND * seconds)
        misses *= most / np.maximum(np.linalg.norm(misses, axis=1, keepdims=True), most)
        shift = np.median(misses, axis=0)
        if seconds:
            self._velocity -= shift / seconds * np.expm1(-seconds / SPEED_SECONDS)
        moved = expected + np.where(np.isnan(body.points), shift, misses)
        self._points = np.where(np.isnan(moved), body.points, moved)
        self._slots, self.time = body.slots, time
        self.person.frames.append(frame)
        self.person.bodies.append(body)


def link_bodies(times: Floats, frames: Iterable[list[Body]]) -> list[Person]:
    """Return each unbroken sighting of someone."""
    people: list[Person] = []
    courses: list[_Course] = []
    for frame, (time, bodies) in enumerate(zip(times.tolist(), frames)):
        costs = [
            (own.cost(body, time), row, index) for row, body in enumerate(bodies) for index, own in enumerate(courses)
        ]
        # The surest pairs go first. Making as many pairs as possible would hand people over to stray bodies.
        continued: dict[int, _Course] = {}
        for cost, row, index in sorted(costs):
            if cost < np.inf and row not in continued and courses[index] not in continued.values():
                continued[row] = courses[index]
        for row, body in enumerate(bodies):
            if row not in continued:
                courses.append(continued.setdefault(row, _Course(body, time)))
                people.append(continued[row].person)
            continued[row].extend(frame, body, time)
        courses = [course for course in courses if time - course.time <= WAIT_SECONDS]
    return people


def join_visits(times: Floats, visits: list[Person]) -> list[Person]:
    """Join the sightings that can be of one person: hardly ever at once, within a sprint, and of the same build."""
    people: list[Person] = []
    builds: list[Floats] = []
    for visit in sorted(visits, key=lambda visit: visit.frames[0]):
        build = _build(visit)
        doubts = [_doubt(times, person, own, visit, build) for person, own in zip(people, builds)]
        if min(doubts, default=np.inf) < np.inf:
            person = people[int(np.argmin(doubts))]
            both = dict(zip(visit.frames + person.frames, visit.bodies + person.bodies))
            person.frames, person.bodies = sorted(both), [both[frame] for frame in sorted(both)]
        else:
            people.append(visit)
            builds.append(build)
    return people


def _build(person: Person) -> Floats:
    """Return the greatest usual distance between each two points, which posture changes least."""
    points = person.points[:: 1 + len(person.frames) // 200]
    lengths = np.sort(np.linalg.norm(points[:, :, None] - points[:, None], axis=-1).reshape(len(points), -1), axis=0)
    rows = (0.8 * np.maximum(np.isfinite(lengths).sum(axis=0) - 1, 0)).astype(int)
    return lengths[rows, np.arange(lengths.shape[1])]


def _doubt(times: Floats, person: Person, own: Floats, visit: Person, build: Floats) -> float:
    if len(set(person.frames).intersection(visit.frames)) > min(MOST_OVERLAP * len(visit.frames), STRAY_FRAMES):
        return np.inf
    before = max(bisect(person.frames, visit.frames[0]) - 1, 0)
    last, first = person.bodies[before], visit.bodies[0]
    way = float(np.linalg.norm(lower_median(first.points.T) - lower_median(last.points.T))) / last.radius
    haste = way / (2 * REACH + FASTEST * abs(times[visit.frames[0]] - times[person.frames[before]]))
    unlike = abs(float(lower_median(np.log(np.where(own * build > 0, build, np.nan) / own)))) / OTHER_BUILD
    return haste + unlike if haste < 1 and unlike < 1 else np.inf
