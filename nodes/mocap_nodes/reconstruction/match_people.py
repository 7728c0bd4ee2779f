"""Sorts out who is who across the cameras, and who is only looking on."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from graph_engine import Each, Node
from mocap_core import Camera, KeypointTracks, PeopleTracks
from mocap_core.arrays import Floats, Ints
from mocap_core.body import name_for
from mocap_core.following import lower_median, main_person
from mocap_core.lenses import undistort_by
from mocap_core.midline import body_columns, midline
from mocap_nodes.reconstruction.cross_views import find_bodies, misses, radius_of
from mocap_nodes.reconstruction.identities import WAIT_SECONDS, Person, join_visits, link_bodies
from mocap_nodes.reconstruction.rig import Rig, check_takes

GLIMPSE_SECONDS = 0.5
"""Someone who is placed for less than this, or than half of a shorter take, is taken for a mistake."""
STAGE = 0.7
"""A performer comes nearer to where the cameras point than this share of the cameras' own distance."""
LEAST_VIEWS = 0.65
"""Someone in less than this share of as many cameras as the best seen person must come twice as near."""
LEAST_MATCHED = 0.3
"""With a smaller share of the frames matched, the cameras are taken to disagree."""
LOOSE_MISS = 1.5
"""In radii of the body: how far off someone whom nobody else claims may be, and still be passed on."""
CHUNK_FRAMES = 500


class MatchPeople(Node):
    """Tell which people in different cameras are the same, keep their identities, and leave out bystanders.

    The person who is seen longest has plain point names, and the others' begin `person_2/`, `person_3/` and so on.
    A bystander is someone who stays far from where the cameras point.
    """

    most: int | None = Field(None, ge=1, description="How many people to keep. By default, all who perform.")
    bystanders: Literal["ignore", "keep"] = Field("ignore", description="What to do with those who only look on.")

    def process(
        self,
        people: Annotated[Each[PeopleTracks], "Everyone in each camera, at the same times."],
        cameras: Each[Camera],
    ) -> Annotated[Each[KeypointTracks], "The points of all performers, named alike in every camera."]:
        check_takes(people, cameras)
        used = [np.flatnonzero(np.isfinite(own.positions[..., 0]).any(axis=(0, 2))) for own in people.values()]
        if (slots := max(int(own.max(initial=0)) for own in used) + 1) == 1:
            return Each({view: main_person(own)[0] for view, own in people.items()})
        rig, first = Rig.of(cameras[view] for view in people), next(iter(people.values()))
        times, (rays, radii) = first.times, _rays_of(rig, list(people.values()), slots)
        visits = link_bodies(times, find_bodies(rig, times, rays, radii))
        least = min(GLIMPSE_SECONDS / max(np.ptp(times), 1e-9), 0.5) * len(times)
        visits = [visit for visit in visits if len(visit.frames) >= least]
        watched = np.count_nonzero(np.isfinite(rays).any(axis=(2, 3, 4)).sum(axis=1) >= 2)
        if len({frame for visit in visits for frame in visit.frames}) < max(LEAST_MATCHED * watched, 1):
            self.context.warn(
                "The cameras seldom agree on where anyone is, so each one's most prominent person was taken. Check "
                "that the calibration is this take's, and that the recordings are in step."
            )
            return Each({view: main_person(own)[0] for view, own in people.items()})
        performers, others = self._cast(rig, times, visits)
        chosen = _slots_of(rig, times, rays, radii, performers, others)
        return Each({view: _gather(own, chosen[:, :, index]) for index, (view, own) in enumerate(people.items())})

    def _cast(self, rig: Rig, times: Floats, visits: list[Person]) -> tuple[list[Person], list[Person]]:
        """Return the performers, the one seen longest first, and everyone else."""
        on_stage = _on_stage(rig, visits) if self.bystanders == "ignore" else [True] * len(visits)
        performers = join_visits(times, [visit for visit, on in zip(visits, on_stage) if on])
        bystanders = join_visits(times, [visit for visit, on in zip(visits, on_stage) if not on])
        performers.sort(key=lambda person: (-len(person.frames), -person.views))
        kept, spare = performers[: self.most], performers[self.most or len(performers) :]
        for number, person in enumerate(kept, start=1):
            start, end = times[person.frames[0]], times[person.frames[-1]]
            self.context.note(f"Person {number} is in {person.views:.1f} cameras from {start:.2f} to {end:.2f} s.")
        if bystanders:
            self.context.note(f"Bystanders left out: {len(bystanders)}. Set bystanders=keep to capture them too.")
        return kept, spare + bystanders


def _rays_of(rig: Rig, people: list[PeopleTracks], slots: int) -> tuple[Floats, Floats]:
    """Return rays (time, camera, slot, point, 2) to the middle of everyone, and the radii that they span."""
    rays, radii = [], []
    for lens, own in zip(rig.lenses, people):
        pixels = np.full((len(own.times), slots, len(own.names), 2), np.nan)
        pixels[:, : own.positions.shape[1]] = own.positions[:, :slots]
        everything = undistort_by(lens[np.newaxis], pixels[np.newaxis])[0]
        rays.append(midline(own.names, everything))
        radii.append(radius_of(everything[:, :, body_columns(own.names)]))
    return np.stack(rays, axis=1), np.stack(radii, axis=1)


def _on_stage(rig: Rig, visits: list[Person]) -> list[bool]:
    axes = rig.poses[:, 2, :3]
    across = np.eye(3) - axes[:, :, None] * axes[:, None, :]
    places = [lower_median(visit.points.swapaxes(1, 2)) for visit in visits]
    best = max(range(len(visits)), key=lambda index: visits[index].views ** 2 * len(visits[index].frames))
    # Cameras that all look one way point at no one place. A slight pull towards the best seen person settles that.
    pull = 0.01 * len(axes)
    aim = np.einsum("cij,cj->i", across, rig.centres) + pull * lower_median(places[best].T)
    middle = np.linalg.solve(across.sum(axis=0) + pull * np.eye(3), aim)
    reach = STAGE * np.median(np.linalg.norm(rig.centres - middle, axis=1))
    allowed = [reach if visit.views >= LEAST_VIEWS * visits[best].views else reach / 2 for visit in visits]
    near = [bool((np.linalg.norm(own - middle, axis=1) < most).any()) for own, most in zip(places, allowed)]
    return near if any(near) else [index == best for index in range(len(visits))]


def _slots_of(
    rig: Rig, times: Floats, rays: Floats, radii: Floats, performers: list[Person], others: list[Person]
) -> Ints:
    """Return each performer's slot (time, performer, camera), or -1.

    Someone whom no body claimed goes to the nearest performer who lacks that camera. Triangulation then judges each
    point for itself, and the report can still name a camera that has been moved.
    """
    chosen = np.full((len(times), len(performers) + len(others), rays.shape[1]), -1)
    for index, person in enumerate(performers + others):
        chosen[person.frames, index] = [body.slots for body in person.bodies]
    radii = np.where((chosen[..., None] == np.arange(rays.shape[2])).any(axis=1), np.nan, radii)
    costs = np.full((len(times), len(performers), *radii.shape[1:]), np.inf)
    for index, person in enumerate(performers):
        nearest = np.interp(times, times[person.frames], np.arange(len(person.frames))).round().astype(int)
        points, close = person.points[nearest], abs(times - times[person.frames][nearest]) < WAIT_SECONDS / 2
        for start in range(0, len(times), CHUNK_FRAMES):
            part = slice(start, start + CHUNK_FRAMES)
            costs[part, index] = lower_median(misses(rig, points[part], rays[part], radii[part]))
        costs[:, index][~close[:, None] | (chosen[:, index] >= 0)] = np.inf
    costs[~(costs < LOOSE_MISS)] = np.inf
    # Each must be the other's first choice.
    costs[costs > costs.min(axis=1, keepdims=True)] = np.inf
    return np.where(np.isfinite(costs).any(axis=3), costs.argmin(axis=3), chosen[:, : len(performers)])


def _gather(people: PeopleTracks, slots: Ints) -> KeypointTracks:
    """Return the points of the people in `slots` (time, person), side by side."""
    frames, count = np.arange(len(slots))[:, None], len(slots)
    names = tuple(name_for(f"person_{index + 1}", name) for index in range(slots.shape[1]) for name in people.names)
    positions = np.where(slots[..., None, None] >= 0, people.positions[frames, slots], np.nan).reshape(count, -1, 2)
    confidence = np.where(slots[..., None] >= 0, people.confidence[frames, slots], 0.0).reshape(count, -1)
    return KeypointTracks(times=people.times, names=names, positions=positions, confidence=confidence)
