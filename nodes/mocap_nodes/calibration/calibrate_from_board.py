"""A rig from a board that was moved in front of it: each lens alone, then all together, then the floor."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core import Clock, KeypointTracks, Video
from mocap_core.arrays import Floats
from mocap_core.bundle import Adjusted, adjust
from mocap_core.bundle_terms import LENS
from mocap_nodes.calibration.board import Board
from mocap_nodes.calibration.board_faults import best_rig, is_mirrored, mirrored_cameras
from mocap_nodes.calibration.board_rig import BoardRig, Session, solve_rig
from mocap_nodes.calibration.bumps import Bump
from mocap_nodes.calibration.fit_lens import NOISE_ALLOWANCE, PRIORS, Lens, LensKind, board_poses, fit_lens, fixes_pose
from mocap_nodes.calibration.footage import Footage
from mocap_nodes.calibration.linking import Unlinked
from mocap_nodes.calibration.moments import Track, common_times, nearest, shared_times, views_at
from mocap_nodes.calibration.outcome import Calibration, Evidence, advice, evidence_of, unlinked
from mocap_nodes.calibration.world import World, at_first_camera, could_be_floor, on_board

REST_SECONDS, MOST_RESTS = 1.0, 4
NOTABLE_SECONDS = 0.03
WORST_LENS_NOISE = 0.003
"""Of a picture's longer side."""


class CalibrateFromBoard(Node):
    """Find each camera's lens and place from its views of a board. It is enough that cameras see the board in pairs.

    Videos may start at different times. One camera alone gives its lens.
    """

    lens: LensKind = Field("auto", description="`auto` takes the fisheye model for a camera that it fits much better.")
    floor: Literal["auto", "none"] | float = Field(
        "auto",
        description="When the board lies on the floor: seconds into the first video, or a photo's number. `auto` looks "
        "for a second in which it lies still, level and lowest.",
    )
    timing: Literal["given", "measured"] = Field(
        "given",
        description="`given` trusts the frames' times unless they are out by over a frame. `measured` allows for "
        "smaller lags too.",
    )

    def process(
        self,
        corners: Annotated[Each[KeypointTracks], "The board's corners in each camera, at its own times."],
        board: Board,
        videos: Annotated[Each[Video], "Gives each picture's size, and any logged times."],
        clocks: Annotated[Each[Clock] | None, "Where the board's own motion is not to be relied on alone."] = None,
    ) -> Calibration:
        self._names, shape = list(corners), board.corners()
        for name, own in corners.items():
            if name not in videos or (clocks and name not in clocks) or len(own.names) != len(shape):
                raise InputError(
                    f"The corners of {name} lack a video or a clock, or are another board's. Check the links."
                )
        moving = not any(isinstance(video, Footage) and video.photos for video in videos.values())
        tracks = [
            Track(shared_times(own.times, videos[name], clocks[name] if clocks else None), own.positions)
            for name, own in corners.items()
        ]
        tracks = [track.steadied(board.symmetries()) for track in tracks] if moving else tracks
        seen = np.array([fixes_pose(shape, views_at([own], common_times(tracks), moving).pixels[0]) for own in tracks])
        outcome = Calibration(
            subject="board",
            views=tuple(evidence_of(name, videos[name].size, own.positions) for name, own in corners.items()),
            shared=seen.astype(np.int64) @ seen.T,
        )
        if blind := [name for name, own in zip(corners, tracks) if not fixes_pose(shape, own.pixels).any()]:
            counts = ", ".join(f"{view.name} {view.sightings} of {view.pictures}" for view in outcome.views)
            return outcome.replace(
                fault=f"{', '.join(blind)} never saw enough of the board (pictures with it: {counts}). Record again, "
                "closer and in good light, or leave that camera out."
            )
        lenses = [fit_lens(view.size, shape, track.pixels, self.lens) for view, track in zip(outcome.views, tracks)]
        outcome = outcome.replace(views=tuple(_alone(*pair, shape) for pair in zip(outcome.views, lenses)))
        session = Session(tracks, lenses, shape, board.symmetries(), moving, np.empty(0))
        if bad := [
            name for name, lens in zip(corners, lenses) if not lens.noise < WORST_LENS_NOISE * max(lens.camera.size)
        ]:
            return outcome.replace(
                fault=f"No lens fits what {', '.join(bad)} saw. Check that the board is flat and is {board.words()}, "
                "and that the camera neither zooms nor stabilises."
            )
        try:
            outcome = self._place(outcome, session, board) if len(tracks) > 1 else outcome
        except Unlinked as error:
            outcome = outcome.replace(fault=unlinked(error.groups, self._names, "board"))
        for text in advice(outcome):
            self.context.warn(text)
        return outcome

    def _place(self, outcome: Calibration, given: Session, board: Board) -> Calibration:
        rig, bump = best_rig(given)
        if rig.misfits().max() > 1:
            return self._refuse(outcome, given, rig, board)
        if len(given.symmetries) > 1 and min(np.isfinite(rig.errors()).sum(axis=1)) < 2:
            return outcome.replace(
                fault=f"One shared view cannot tell which way round {board.words()} lay. Show it to the cameras in "
                "more places, or use a board with one even and one odd side."
            )
        count = len(self._names)
        offsets = [own.times[0] - old.times[0] for own, old in zip(rig.session.tracks, given.tracks)]
        as_given = self.timing == "given" and max(map(abs, offsets)) < max(track.step() for track in given.tracks)
        if late := [f"{name} {own:+.3f} s" for name, own in zip(self._names, offsets) if abs(own) > NOTABLE_SECONDS]:
            effect = "Set timing=measured to allow for that." if as_given else "That was allowed for here."
            self.context.warn(
                f"By the board's motion, these cameras' times are out against {self._names[0]}: {', '.join(late)}. "
                f"{effect} Takes that are recorded in the same way need synchronising too."
            )
        self._tell(given, rig, bump, board)
        session = rig.session._replace(wanted=self._rests(rig.session))
        if as_given:
            back = [*offsets, *(offsets[index] for index in (bump.cameras[:1] if bump else ()))]
            tracks = [track.later(-offset) for track, offset in zip(session.tracks, back)]
            lenses = [lens._replace(camera=camera) for lens, camera in zip(session.lenses, rig.found.cameras)]
            rig, offsets = solve_rig(session._replace(tracks=tracks, lenses=lenses), poses_only=True), [0.0] * count
        elif len(session.wanted):
            rig = solve_rig(session)
        world, moments = self._world(rig), len(rig.times)
        views = tuple(
            _fitted(view, rig.found, rig.pixels, index).replace(
                camera=world.camera(rig.found.cameras[index]), offset=float(offset)
            )
            for index, (view, offset) in enumerate(zip(outcome.views, offsets))
        )
        seen, path = (
            np.isfinite(rig.errors()[:count]).astype(np.int64),
            world.points(rig.found.bodies.positions[:moments]),
        )
        return outcome.replace(views=views, shared=seen @ seen.T, path=path[np.isfinite(path[:, 0])])

    def _refuse(self, outcome: Calibration, given: Session, rig: BoardRig, board: Board) -> Calibration:
        if mirrored := [self._names[index] for index in mirrored_cameras(given, rig, board)]:
            either = " (or that of the other camera)" * (board.kind == "checkerboard" and len(self._names) == 2)
            return outcome.replace(
                fault=f"The picture of {', '.join(mirrored)}{either} is mirrored: the cameras agree only when it is "
                "flipped back. Switch off that camera's mirroring, or flip its recordings (ffmpeg -vf hflip)."
            )
        worst = np.nanmax(rig.errors()[:, np.isfinite(rig.errors()).any(axis=0)], axis=0)
        if not given.moving and np.median(worst) > WORST_LENS_NOISE * max(outcome.views[0].size):
            self.context.warn(
                "The cameras' photos do not show the same moments, so only the lenses were found, and the cameras have "
                "no places. For a rig, take each photo with all cameras at once, and give them the same number."
            )
            return outcome.replace(shared=np.diag(np.diag(outcome.shared)))
        misses = ", ".join(
            f"{name} by {np.nanpercentile(errors, 75):.0f} px"
            for name, errors, misfit in zip(self._names, rig.errors(), rig.misfits())
            if misfit > 1
        )
        return outcome.replace(
            fault=f"Each lens fits, but the cameras disagree on where the board was ({misses}), at every timing tried. "
            "Check that the recordings are of one session, that no camera was held in the hand or moved more than "
            "once, and that only one board was in view."
        )

    def _tell(self, given: Session, rig: BoardRig, bump: Bump | None, board: Board) -> None:
        if bump:
            first, *others = (self._names[index] for index in bump.cameras)
            start = rig.session.tracks[bump.cameras[0]].times[0]
            when = f"{bump.before - start:.1f} s and {bump.after - start:.1f} s of its video"
            self.context.warn(
                f"{first}{''.join(f' (or {name})' for name in others)} was bumped between "
                f"{when if given.moving else f'photos {bump.before:g} and {bump.after:g}'}: its picture moved by "
                f"{bump.pixels:.0f} px. The calibration has it as it stood afterwards, so it is wrong for earlier "
                "takes. Fix the camera firmly, and calibrate again if it may have moved since."
            )
        mirrored = [name for name, track in zip(self._names, given.tracks) if is_mirrored(given.shape, track.pixels)]
        if len(mirrored) == len(self._names):
            self.context.warn(
                "Every camera sees the board mirrored. If it was printed so, all is well. If the cameras mirror their "
                "pictures, left and right will be exchanged in every take: switch that off and record again."
            )
        elif mirrored:
            self.context.note(f"{', '.join(mirrored)} mostly saw the board mirrored, as the back of a two-sided board.")

    def _rests(self, session: Session) -> Floats:
        if not isinstance(self.floor, str):
            times = common_times(session.tracks)
            wanted = np.array([self.floor + session.moving * session.tracks[0].times[0]])
            return times[nearest(times, wanted)][abs(times[nearest(times, wanted)] - wanted) < 0.5]
        rests = []
        for track in session.tracks if self.floor == "auto" and session.moving else ():
            longest = sorted(track.rests(REST_SECONDS), key=lambda rest: rest[0] - rest[1])[:MOST_RESTS]
            rests += [track.times[(first + last) // 2] for first, last in longest]
        return np.array(rests)

    def _world(self, rig: BoardRig) -> World:
        cameras, bodies = rig.found.cameras, rig.found.bodies
        moments = nearest(rig.times, rig.session.wanted)
        views = np.isfinite(rig.pixels[..., 0][:, moments]).sum(axis=(0, 2))
        for moment in moments[np.argsort(-views, kind="stable")]:
            if np.isfinite(bodies.positions[moment, 0]):
                world = on_board(cameras, bodies, moment)
                if self.floor != "auto" or could_be_floor(world, cameras, bodies.positions[: len(rig.times)]):
                    when = rig.times[moment] - rig.session.tracks[0].times[0]
                    place = f"at {when:.1f} s" if rig.session.moving else f"in photo {rig.times[moment]:g}"
                    self.context.note(f"The origin is the middle of the board as it lay {place}. Y is up from it.")
                    return world
        if not isinstance(self.floor, str):
            raise InputError(
                f"No camera sees the board at floor={self.floor:g}. Give a time or photo at which one does."
            )
        self.context.note(
            f"No board on the floor was used, so the origin is at {self._names[0]}, and Y is only roughly up. "
            "A capture then finds the floor from the feet. To measure it, leave the board on it for two seconds."
        )
        return at_first_camera(cameras)


def _alone(view: Evidence, lens: Lens, shape: Floats) -> Evidence:
    bodies, pixels = board_poses(lens.camera, shape, lens.views), lens.views[np.newaxis]
    found = adjust([lens.camera], bodies, pixels, lens=PRIORS, noise=NOISE_ALLOWANCE * lens.noise, steps=3)
    return _fitted(view, found, pixels, 0).replace(camera=lens.camera)


def _fitted(view: Evidence, found: Adjusted, pixels: Floats, index: int) -> Evidence:
    errors = found.errors()[index]
    used = np.isfinite(errors)
    return view.replace(
        pixels=pixels[index][used], errors=errors[used], focal_doubt=float(found.deviations[index, LENS])
    )
