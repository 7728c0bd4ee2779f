"""A rig's lenses and places from nothing but a moving person, whose height gives the scale."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from graph_engine import Each, InputError, Node
from mocap_core import Camera, KeypointTracks, PeopleTracks, Video
from mocap_core.following import main_person
from mocap_core.rig_start import Unplaced, are_placed, guess_camera, moved_into
from mocap_nodes.calibration.person_rig import PersonRig, fit_rig, same_person

USUAL_HEIGHT = 1.72
GOOD_DEGREES, POOR_DEGREES = 2.0, 3.5
"""Standard errors of a camera's direction."""
POOR_AGREEMENT = 0.6
"""The share of a camera's points that must agree with the others'."""
_ADVICE = "Walk all round the stage for half a minute, moving arms and legs, or calibrate with a board."


class Calibrated(NamedTuple):
    cameras: Annotated[Each[Camera], "The given cameras, or else those that were found."]
    found: Annotated[Each[Camera] | None, "The cameras that were found, to be saved. Nothing if cameras were given."]


class CalibrateFromPerson(Node):
    """Find the cameras' lenses and places from the performer alone, unless a calibration is given.

    It says how far to trust the result. The world's axes are the first camera's, until the floor is found.
    """

    height: float | None = Field(
        None, ge=0.5, le=2.6, description="The main performer's height in metres, which sets the size of everything."
    )
    size: tuple[PositiveInt, PositiveInt] | None = Field(
        None, description="The pictures' width and height in pixels, where no videos are linked."
    )
    field_of_view: float = Field(
        65, ge=5, le=140, description="A rough guess at the degrees across the pictures' longer side."
    )

    def process(
        self,
        keypoints: Annotated[Each[KeypointTracks | PeopleTracks], "Each camera's body points, at the same times."],
        videos: Annotated[Each[Video] | None, "For the size of the pictures."] = None,
        cameras: Annotated[Each[Camera] | None, "A calibration to pass on, or only the lenses."] = None,
    ) -> Calibrated:
        if cameras and are_placed(cameras):
            return Calibrated(cameras, None)
        views, first = list(keypoints), next(iter(keypoints.values()))
        if any(not np.array_equal(own.times, first.times) for own in keypoints.values()):
            raise InputError("The cameras' frames are at different times. Put an align_cameras node before this one.")
        if videos is None and cameras:
            videos = Each({view: Video(size=own.size, frames=0, rate=0) for view, own in cameras.items()})
        if videos is None:
            if self.size is None:
                raise InputError("Give a calibration, or the pictures' size (as size=1920,1080) to do without one.")
            videos = Each(dict.fromkeys(views, Video(size=self.size, frames=0, rate=0)))
        focal = 0.5 / math.tan(math.radians(self.field_of_view) / 2)
        guesses = [guess_camera(videos[view].size, focal * max(videos[view].size)) for view in views]
        guesses = [cameras[view] for view in views] if cameras else guesses
        tracks = same_person([_candidates(own) for own in keypoints.values()])
        try:
            rig = fit_rig(guesses, tracks, known_lenses=bool(cameras))
        except Unplaced as error:
            raise InputError(
                f"There is no calibration, and {', '.join(views[index] for index in error.cameras)} could not be "
                f"placed from the performer. Each camera must see them at the same time as others do. {_ADVICE}"
            ) from None
        if not rig.stature > 0:
            raise InputError(
                "There is no calibration, and no two cameras saw the performer from shoulders to ankles, so nothing "
                "gives the scale. Keep the whole body in view, or calibrate with a board."
            )
        self._judge(views, rig)
        scale = (self.height or USUAL_HEIGHT) / rig.stature
        found = Each(
            {
                view: moved_into(camera, np.eye(3), np.zeros(3), scale).replace(
                    quarter_turns=videos[view].quarter_turns
                )
                for view, camera in zip(views, rig.cameras)
            }
        )
        return Calibrated(found, found)

    def _judge(self, views: list[str], rig: PersonRig) -> None:
        degrees = math.degrees(rig.turn_errors.max())
        trust = (
            "Joint angles can be trusted"
            if degrees < GOOD_DEGREES
            else f"Use the take for animation, not for measurement. {_ADVICE[:-1]}"
            if degrees < POOR_DEGREES
            else f"The body may come out skewed. {_ADVICE[:-1]}"
        )
        lenses = f", and their focal lengths to {rig.focal_errors.max():.0%}" if rig.focal_errors.any() else ""
        size = (
            f"Sizes follow from a height of {self.height:g} m, to within about 3%."
            if self.height
            else f"The performer was taken to be {USUAL_HEIGHT} m tall: set `height` to get true sizes."
        )
        self.context.warn(
            f"With no calibration of their places, the cameras were found from the performer: their directions to "
            f"about {degrees:.1f} degrees{lenses}. {trust}. {size}"
        )
        for view, share in zip(views, rig.agreement):
            if share < POOR_AGREEMENT:
                self.context.warn(
                    f"Only {share:.0%} of the points of {view} agree with the other cameras. It may have moved during "
                    "the take, be out of step, or show a mirrored picture."
                )


def _candidates(seen: KeypointTracks | PeopleTracks) -> list[KeypointTracks]:
    """Return a camera's main person, and the main one of the rest if there is anyone else."""
    if isinstance(seen, KeypointTracks):
        return [seen]
    main = main_person(seen)[0]
    is_main = (seen.positions == main.positions[:, None]).any(axis=(2, 3), keepdims=True)
    rest = seen.replace(positions=np.where(is_main, np.nan, seen.positions))
    return [main, main_person(rest)[0]] if np.isfinite(rest.positions).any() else [main]
