"""A rig from a waved bar with two marks (Maas 1998), or from one light and a table (Dorfmüller and Wirth 1998)."""

from collections import defaultdict
from contextlib import suppress
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core import Blobs, Camera, Clock, Video
from mocap_core.arrays import Floats
from mocap_core.bundle import Adjusted, Bodies, adjust
from mocap_core.bundle_terms import LENS
from mocap_core.rig_start import Unplaced, guess_camera, intersect, start_rig
from mocap_nodes.calibration.light_filter import filter_pair
from mocap_nodes.calibration.linking import Unlinked
from mocap_nodes.calibration.moments import Track, Views, common_times, shared_times, spread_out, views_at
from mocap_nodes.calibration.offsets import epipolar_score, find_offsets
from mocap_nodes.calibration.outcome import Calibration, advice, evidence_of, unlinked
from mocap_nodes.calibration.wand_rig import ENDS, place_bars, start_from_bar
from mocap_nodes.calibration.wand_tracks import is_flat, largest_blobs, pick_marks, smooth_middle, table_corners
from mocap_nodes.calibration.world import World, at_first_camera, on_plane

GUESSED = {"focal": 0.3, "k1": 0.2}
REFINED = {"aspect": 0.005, "centre": 0.02, "k2": 0.1}
KNOWN = {"focal": 0.03, "k1": 0.05}
"""The priors' deviations: of a guessed lens, of the terms that a bar frees later, and of a calibrated lens."""
MOST_MOMENTS, MOST_FILTERED = 1000, 200
ROUNDS, LEAST_NOISE_PIXELS, DELAY_SECONDS = 4, 0.05, 0.05
TABLE_WEIGHT, TABLE_MISFIT = 0.1, 0.03
WORST_ERROR = 0.003
"""Of a picture's longer side: a camera that misses over two fifths of its points by more is wrong."""


class _Solution(NamedTuple):
    found: Adjusted
    pixels: Floats
    offsets: Floats
    world: World

    def misfits(self) -> Floats:
        errors = np.ma.masked_invalid(self.found.errors())
        worst = [np.percentile(own.compressed(), 60) if own.count() else np.inf for own in errors]
        return np.divide(worst, [WORST_ERROR * max(camera.size) for camera in self.found.cameras])


class _Refused(ValueError):
    """The recording cannot give a rig, for a reason that the user is told."""


class CalibrateFromWand(Node):
    """Find each camera's lens and place from a wand that is waved through the stage.

    The wand is a bar with a mark at each end, or one light. A light is last held still for a second on three corners of
    a table: the origin, the corner along X, and the origin's other neighbour.
    """

    length: float | None = Field(None, gt=0, le=10, description="Metres between the centres of a bar's two marks.")
    table: tuple[float, float] | None = Field(
        None, description="For one light: metres from the table's first corner to its second, and to its third."
    )
    focal: float | None = Field(None, gt=0, description="A guess in pixels. By default 0.8 of the longer side.")
    method: Literal["bundle", "kalman"] = Field(
        "bundle", description="Bundle adjustment, or for one light and two cameras, an iterated Kalman filter."
    )

    def open(self) -> None:
        if (self.length is None) == (self.table is None) or min(self.table or [1]) <= 0:
            raise InputError("Set either length, for a bar with two marks, or table=[X,Z], for one light. Use metres.")
        if self.method == "kalman" and self.length:
            raise InputError("The Kalman filter takes one light and a table. For a bar, set method=bundle.")
        self._blobs: dict[str, list[tuple[float, Floats]]] = defaultdict(list)

    def process(
        self,
        blobs: Each[Blobs],
        videos: Annotated[Each[Video], "Gives each picture's size."],
        time: float,
        clocks: Annotated[Each[Clock] | None, "Where the wand's own motion is not to be relied on alone."] = None,
        lenses: Annotated[Each[Camera] | None, "Lenses that were calibrated before, to start from."] = None,
    ) -> None:
        self._given = videos, clocks, lenses
        for name, own in blobs.items():
            self._blobs[name].append((time, largest_blobs(own)))

    def finish(self) -> Calibration:
        if len(self._blobs) < 2 or (self.method == "kalman" and len(self._blobs) > 2):
            raise InputError(f"There are {len(self._blobs)} cameras. Give two, or more with method=bundle.")
        videos, clocks, lenses = self._given
        if missing := [name for name in self._blobs for own in self._given if own is not None and name not in own]:
            raise InputError(f"{missing[0]} has no video, clock or lens of that name. Name them alike.")
        self._names, tracks, self._lenses = [name for name in videos if name in self._blobs], [], []
        for name in self._names:
            times, blobs = map(np.array, zip(*self._blobs[name]))
            marks = pick_marks(blobs, 2 if self.length else 1)
            track = Track(shared_times(times, videos[name], clocks[name] if clocks else None), marks)
            tracks.append(track.steadied(ENDS) if self.length else track)
            lens = lenses[name] if lenses else guess_camera(videos[name].size, self.focal)
            if lens.matrix[0, 1] or lens.distortion[5:].any():
                raise InputError(f"The lens of {name} has skew or rational distortion. Give a focal length instead.")
            self._lenses.append(lens.replace(rotation=np.eye(3), translation=np.zeros(3)))
        self._priors = KNOWN if lenses else GUESSED
        seen = np.isfinite(views_at(tracks, common_times(tracks)).pixels[:, :, 0, 0]).astype(np.int64)
        views = (evidence_of(name, videos[name].size, track.pixels) for name, track in zip(self._names, tracks))
        outcome = Calibration(subject="wand", views=tuple(views), shared=seen @ seen.T)
        try:
            outcome = self._described(outcome, self._best(tracks))
        except _Refused as error:
            outcome = outcome.replace(fault=str(error))
        for text in advice(outcome):
            self.context.warn(text)
        return outcome

    def _best(self, tracks: list[Track]) -> _Solution:
        if blind := [name for name, track in zip(self._names, tracks) if track.seen().sum() < 2]:
            raise _Refused(
                f"{', '.join(blind)} never saw the wand. Darken the room or the exposure until only the wand is "
                "bright, or change the threshold of the node that finds the blobs."
            )
        if (offsets := find_offsets([smooth_middle(track) for track in tracks], epipolar_score)).any():
            with suppress(_Refused):
                return self._solve(tracks, offsets)
        return self._solve(tracks, np.zeros(len(tracks)))

    def _solve(self, tracks: list[Track], offsets: Floats) -> _Solution:
        moved = [track.later(offset) for track, offset in zip(tracks, offsets)]
        times = common_times(moved)
        pixels = views_at(moved, times).pixels
        shared = np.flatnonzero(np.isfinite(pixels[:, :, 0, 0]).sum(axis=0) > 1)
        places = np.nan_to_num(
            pixels[:, shared].transpose(1, 0, 2, 3).reshape(len(shared), 2 * pixels[:, 0, :, 0].size)
        )
        # Rests are thinned first. Then an even choice keeps wild points as rare as they were.
        shared = shared[np.append(True, np.any(abs(np.diff(places, axis=0)) > 1, axis=1))[: len(shared)]]
        shared = shared[:: -(-len(shared) // MOST_MOMENTS) or 1]
        flat = is_flat(self._lenses, pixels[:, shared].mean(axis=2))
        plane = "The wand stayed in one plane, which leaves the lenses open. Wave it nearer, further, higher and lower."
        if flat and self.table:
            raise _Refused(plane)
        try:
            solution = self._refine(tracks, offsets, times[shared], pixels[:, shared])
        except Unlinked as error:
            raise _Refused(plane if flat else unlinked(error.groups, self._names, "wand")) from None
        except Unplaced as error:
            raise _Refused(
                f"{', '.join(self._names[index] for index in error.cameras)} saw too little of the light together with "
                "the other cameras. Wave it where all can see it, and check that the videos are of one session."
            ) from None
        if wrong := [name for name, misfit in zip(self._names, solution.misfits()) if not misfit <= 1]:
            raise _Refused(
                plane
                if flat
                else f"{', '.join(wrong)} and the other cameras disagree on where the wand was. Check that only the "
                "wand is bright, that no camera moved or mirrors its picture, and that the videos are of one session."
            )
        if flat:
            self.context.warn(plane)
        return solution

    def _refine(self, tracks: list[Track], offsets: Floats, times: Floats, pixels: Floats) -> _Solution:
        if self.length:
            cameras = start_from_bar(self._lenses, pixels, self.length)
        else:
            cameras = start_rig(self._lenses, pixels[:, :, 0], lens=self._priors)[0]
            corners = table_corners([track.later(offset) for track, offset in zip(tracks, offsets)])
            cameras = [self._on_table(cameras, corners).camera(camera) for camera in cameras]
        noise = max(self._lenses[0].size) / 300
        for turn in range(ROUNDS):
            views = views_at([track.later(offset) for track, offset in zip(tracks, offsets)], times)
            if self.length:
                bodies, views = place_bars(cameras, views, self.length)
            else:
                bodies, views = self._place_lights(cameras, views, corners)
            weights = 1 / (1 + (views.doubts / noise) ** 2)
            filtering = self.method == "kalman"
            if filtering:
                cameras = self._filtered(cameras, views.pixels[:, :-1, 0], corners, noise)
                bodies = self._place_lights(cameras, Views(*(own[:, :-1, :1] for own in views)), corners)[0]
            weights[:, -1] *= 1 if self.length else TABLE_WEIGHT
            later = REFINED if self.length and turn > 1 and self._priors is GUESSED else {}
            found = adjust(
                cameras,
                bodies,
                views.pixels,
                weights,
                lens={} if filtering else self._priors | later,
                expected=self._lenses,
                held=(0, 1) if filtering else (0,),
                noise=noise,
                velocities=views.velocities,
                delay=DELAY_SECONDS,
                tolerance=1e-4,
            )
            cameras, offsets = found.cameras, offsets - found.delays
            noise = max(1.5 * found.noise(), noise / 4, LEAST_NOISE_PIXELS)
        world = at_first_camera(cameras) if self.length else self._on_table(cameras, corners, check=True)
        return _Solution(found, views.pixels, offsets, world)

    def _place_lights(self, cameras: list[Camera], views: Views, corners: Floats) -> tuple[Bodies, Views]:
        """Make the table the last body. The light at each moment is a table of which only the origin was seen."""
        assert self.table
        world = self._on_table(cameras, corners)
        side = np.sign(world.points(intersect(cameras, corners))[2, 2])
        shape = np.array([[0, 0, 0], [self.table[0], 0, 0], [0, 0, side * self.table[1]]])
        positions = np.vstack([intersect(cameras, views.pixels[:, :, 0], 0.03), world.origin])
        padding = (0, 0), (0, 1), (0, 2)
        pixels = np.pad(views.pixels, (*padding, (0, 0)), constant_values=np.nan)
        pixels[:, -1] = corners
        return (
            Bodies(shape, np.tile(world.rotation.T, (len(positions), 1, 1)), positions),
            Views(pixels, np.pad(views.velocities, (*padding, (0, 0))), np.pad(views.doubts, padding)),
        )

    def _filtered(self, cameras: list[Camera], pixels: Floats, corners: Floats, noise: float) -> list[Camera]:
        assert self.table
        cameras = [World(cameras[0].rotation, cameras[0].position, level=False).camera(own) for own in cameras]
        points = intersect(cameras, pixels, 0.03)
        known = np.flatnonzero(np.isfinite(points[:, 0]))
        pixels = np.hstack([pixels[:, known[spread_out(points[known], MOST_FILTERED)]], corners])
        pair = filter_pair(
            cameras, self._lenses, pixels, intersect(cameras, pixels)[:, 2], self._priors, noise, self.table
        )
        return [self._on_table(pair, corners).camera(camera) for camera in pair]

    def _on_table(self, cameras: list[Camera], corners: Floats, check: bool = False) -> World:
        assert self.table
        points = intersect(cameras, corners) if corners.shape[1] == 3 else np.full((3, 3), np.nan)
        sides = points[1:] - points[0]
        lengths, normal = np.linalg.norm(sides, axis=1), np.cross(*sides)
        if not np.linalg.norm(normal) > 0.3 * lengths.prod():
            raise _Refused(
                f"The light rested at {corners.shape[1]} places that are not three corners of a table. End the "
                "recording by holding it still for a second on each, in view of two cameras."
            )
        scale, angle = sum(self.table) / lengths.sum(), np.arccos(sides[0] @ sides[1] / lengths.prod())
        if check and max(*abs(scale * lengths / self.table - 1), abs(angle - np.pi / 2)) > TABLE_MISFIT:
            self.context.warn(
                f"The last three rests make sides of {scale * lengths[0]:.2f} and {scale * lengths[1]:.2f} m at "
                f"{np.degrees(angle):.0f} degrees, which is not the table. Check its size and the corners' order."
            )
        return on_plane(cameras, points[0], sides[0], normal)._replace(scale=scale)

    def _described(self, outcome: Calibration, solution: _Solution) -> Calibration:
        found, world, views = solution.found, solution.world, []
        for index, (view, errors) in enumerate(zip(outcome.views, found.errors())):
            used = np.isfinite(errors)
            views.append(
                view.replace(
                    camera=world.camera(found.cameras[index]),
                    pixels=solution.pixels[index][used],
                    errors=errors[used],
                    focal_doubt=float(found.deviations[index, LENS]),
                    offset=float(solution.offsets[index]),
                )
            )
        self.context.note(
            f"The origin is at {self._names[0]}, and Y is only roughly up. A capture finds the floor from the feet."
            if self.length
            else "The origin is the table's first corner, with X towards its second and Y up."
        )
        seen, path = np.isfinite(found.errors()[..., 0]).astype(np.int64), world.points(found.bodies.positions)
        return outcome.replace(views=tuple(views), shared=seen @ seen.T, path=path[np.isfinite(path[:, 0])])
