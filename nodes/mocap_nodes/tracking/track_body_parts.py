"""Six points of a body from one camera, by colour, flow and silhouette (Unzueta 2009, chapter 3)."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Image, Keypoints, Mask, Pose
from mocap_core.arrays import Bools, Floats
from mocap_core.lenses import project
from mocap_nodes.tracking.body_flocks import FORGET, BodyFlocks
from mocap_nodes.tracking.flock import FlockSettings
from mocap_nodes.tracking.start_pose import FACE_DEPTH, HAND_LENGTH, HEAD, PARTS, StartPose
from mocap_nodes.tracking.windows import Box, View, draw_window, view_of

NAMES = ("pelvis", "head", "left_wrist", "right_wrist", "left_ankle", "right_ankle")
_ENDS = ("Head", "LeftHand", "RightHand", "LeftFoot", "RightFoot")
_HANDS, _FEET = slice(1, 3), slice(3, 5)
UPRIGHT = 0.1
"""Someone whose pelvis has less play than this share of their trunk stands upright."""
OFFSET_MEMORY = 0.5
"""Seconds."""
OFTEN_LOST = 0.25
"""The share of frames from which the user is told that a part was lost."""


class Tracked(NamedTuple):
    keypoints: Annotated[Keypoints, "Pelvis, head, wrists and ankles. A hidden one has no confidence, and then is NaN."]
    overlay: Annotated[Image, "The picture with the five windows: red where a part is covered or lost."]


class TrackBodyParts(Node):
    """Follow the head, hands and feet by their colours from the start pose on, and tell them apart as they overlap."""

    features: int = Field(10, ge=1, le=200, description="How many features place each window.")
    colour_floor: float = Field(0.01, gt=0, lt=1, description="The least likeness of a colour that counts, of 1.")
    least_colour: float = Field(
        0.1, gt=0, le=1, description="A part is hidden when less than this share of its first colour shows."
    )
    coast: float = Field(0.2, ge=0, le=10, description="Seconds for which a hidden part moves on. 0 holds it still.")

    def open(self) -> None:
        self._body: BodyFlocks | None = None
        self._time = 0.0
        self._frames, self._lost = 0, np.zeros(len(PARTS))

    def process(
        self,
        image: Image,
        mask: Mask,
        pelvis: Annotated[Keypoints, "The middle of the silhouette, from tracking.track_pelvis."],
        start: StartPose,
        time: float,
        pose: Annotated[Pose | None, "The last pose, through flow.delay. It tells which part is in front."] = None,
    ) -> Tracked:
        if "pelvis" not in pelvis.names:
            raise InputError("The input `pelvis` has no point called 'pelvis'. Link tracking.track_pelvis to it.")
        view, row = view_of(image.pixels, mask.pixels), pelvis.names.index("pelvis")
        middle, joints = pelvis.positions[row], None if pose is None else self._joints(pose, start)
        seconds = time - self._time
        if self._body is None:
            self._body = self._begin(view, start, middle)
        else:
            depths = None if joints is None else joints[: len(_ENDS)] @ start.camera.rotation[2]
            self._body.step(view, seconds, middle, depths)
        self._time, flocks = time, self._body.flocks
        centres = np.array([flock.centre for flock in flocks])
        ends = centres + self._offsets
        if (crown := _find_crown(mask.pixels, centres[HEAD], start.stature)) is not None:
            ends[HEAD, 1] = crown + FACE_DEPTH * start.stature + self._offsets[HEAD, 1]
        if joints is None:
            roots, share = self._shoulders + ends[HEAD], self._hand_of_arm
        else:
            roots, share = project(start.camera, joints[len(_ENDS) :]), self._hand_of_forearm
        ends[_HANDS] = centres[_HANDS] + share * (roots - centres[_HANDS])
        self._body.keep_to_hands(view, roots)
        lost = np.array([flock.lost_for > FORGET for flock in flocks])
        ends[lost] = np.nan
        self._frames, self._lost = self._frames + 1, self._lost + lost * (pelvis.confidence[row] > 0)
        overlay = image.pixels.copy()
        for flock, covered in zip(flocks, self._body.covered):
            draw_window(overlay, flock.box, flock.confidence > 0 and not covered)
        keypoints = Keypoints(
            names=NAMES,
            positions=np.array([self._place_pelvis(middle, ends, seconds), *ends]),
            confidence=np.array([pelvis.confidence[row], *(flock.confidence for flock in flocks)]),
        )
        return Tracked(keypoints, image.replace(pixels=overlay))

    def finish(self) -> None:
        for part, lost in zip(PARTS, self._lost):
            if lost > OFTEN_LOST * self._frames:
                self.context.warn(
                    f"The {part.replace('_', ' ')} was lost in {lost / self._frames:.0%} of the frames. It needs a "
                    "colour that stands out from the clothes and the background, in steady light."
                )

    def _begin(self, view: View, start: StartPose, middle: Floats) -> BodyFlocks:
        names = start.skeleton.names
        at = dict(zip(names, start.joints))
        self._offsets = np.array([at[name] for name in _ENDS]) - start.centres
        self._shoulders = np.array([at["LeftArm"], at["RightArm"]]) - at["Head"]
        self._pelvis_offset = np.nan_to_num(at["Hips"] - middle)
        self._trunk = math.dist(at["Hips"], at["Head"])
        self._leg = max(math.dist(at["Hips"], at[name]) for name in _ENDS[_FEET])
        half_hand = HAND_LENGTH * start.stature / 2
        self._hand_of_arm = half_hand / (half_hand + math.dist(at["LeftArm"], at["LeftHand"]))
        self._hand_of_forearm = half_hand / (half_hand + math.dist(at["LeftForeArm"], at["LeftHand"]))
        settings = FlockSettings(
            self.features, colour_floor=self.colour_floor, least_colour=self.least_colour, coast=self.coast
        )
        return BodyFlocks(view, start, settings)

    def _joints(self, pose: Pose, start: StartPose) -> Floats:
        """Return where a pose has the five parts, and then the two elbows."""
        names = pose.skeleton.names
        if names != start.skeleton.names:
            raise InputError("The input `pose` is of another skeleton. Solve it on that of tracking.find_start_pose.")
        return pose.world()[0][[names.index(name) for name in (*_ENDS, "LeftForeArm", "RightForeArm")]]

    def _place_pelvis(self, middle: Floats, ends: Floats, seconds: float) -> Floats:
        """Keep the silhouette's middle within reach of the head and the feet, since it rises as the legs part.

        While the performer stands upright those two leave it no play, which teaches how far off the silhouette is.
        """
        pelvis = middle + self._pelvis_offset
        across = ends[:, 0] - pelvis[0]
        lowest = ends[HEAD, 1] + math.sqrt(max(self._trunk**2 - across[HEAD] ** 2, 0))
        highest = np.fmax.reduce(ends[_FEET, 1] - np.sqrt(np.maximum(self._leg**2 - across[_FEET] ** 2, 0)))
        if abs(lowest - highest) < UPRIGHT * self._trunk:
            self._pelvis_offset[1] -= ((lowest + highest) / 2 - pelvis[1]) * math.expm1(-seconds / OFFSET_MEMORY)
        pelvis[1] = (lowest + highest) / 2 if highest > lowest else np.fmin(np.fmax(pelvis[1], highest), lowest)
        return pelvis


def _find_crown(mask: Bools, face: Floats, stature: float) -> float | None:
    """Return the silhouette's top over the face, which is steadier than its colour, unless something is above it."""
    reach = 1.8 * FACE_DEPTH * stature
    box = Box.around(face - (0, reach / 2), (0.05 * stature, reach), mask.shape)
    row = int(mask[box.area].any(axis=1).argmax())
    return box.top + row - 0.5 if row else None
