"""Reads the start pose from a silhouette: where the five parts are, how long the limbs are, and where the camera is.

The world has its origin on the floor under the performer, who faces +Z.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import cv2
import numpy as np

from graph_engine import Data, Shape
from graph_engine.preview import Figure
from mocap_core import Camera, Skeleton
from mocap_core.arrays import Bools, Floats
from mocap_core.humanoid import STANDARD_HEIGHT, Build, humanoid
from mocap_core.lenses import project
from mocap_nodes.tracking.windows import Region

PARTS = ("head", "left_hand", "right_hand", "left_foot", "right_foot")
HEAD, HANDS, FEET = 0, (1, 2), (3, 4)

# Shares of the stature.
FACE_DEPTH, SHOULDER_DEPTH, WAIST_DEPTH, KNEE_DEPTH, SHOE_DEPTH = 0.08, 0.185, 0.42, 0.7, 0.93
"""How far under the top of the head the middle of the face, the shoulders, the waist, the knees and the shoes are."""
CLEAR_OF_TRUNK = 0.2
"""How far from the body's middle a hand must be."""
HAND_LENGTH = 0.1
SMALLEST_BODY = 0.25
"""Of the picture's height."""
LEAST_FILL = 0.05
"""The share of a marked window that the silhouette must cover."""
MOST_ARM_CHANGE = 0.15
"""A measured arm differs from the usual one by no more than this share."""

FAULTS = (
    "nobody was seen",
    "the performer was too small in the picture",
    "the performer reached out of the picture",
    "the hands were not out to the sides, or not in their windows",
    "the feet were not apart, or not in their windows",
    "the pose was not held still for long enough",
)
"""Why a frame is no start pose, from the furthest from it to the nearest."""


class StartPose(Data):
    """A performer as they stood when capture began."""

    centres: Annotated[Floats, Shape(5, 2)]
    """The pixels of the face, the left and right hand, and the left and right foot."""
    joints: Annotated[Floats, Shape("joint", 2)]
    """The pixels of the skeleton's joints, with its feet moved to the performer's. The arms are left in a T."""
    stature: float
    """Pixels."""
    skeleton: Skeleton
    camera: Camera

    def preview(self) -> Figure:
        return Figure(self.centres, names=PARTS)


class Outline(NamedTuple):
    """Landmarks of a silhouette in the start pose, in pixels."""

    centres: Floats
    crown: Floats
    soles: float
    """The row of the toes."""
    fingertips: Floats
    """(hand, 2). NaN for an arm that is bent."""


def read_outline(mask: Bools, windows: Mapping[str, Region]) -> Outline | int:
    """Return the landmarks of the largest silhouette, or else the index of its fault. `windows` pin parts by name."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(np.ascontiguousarray(mask).view(np.uint8))
    if count < 2:
        return 0
    largest = 1 + int(stats[1:, cv2.CC_STAT_AREA].argmax())
    left, top, width, height = stats[largest, :4].tolist()
    if height < SMALLEST_BODY * len(mask):
        return int(height > 0.1 * len(mask))
    if min(left, top) == 0 or left + width == mask.shape[1] or top + height == len(mask):
        return 2
    y, x = np.nonzero(labels[top : top + height, left : left + width] == largest)
    x, y, soles = x + left, y + top, top + height - 0.5
    pixels, middle = np.column_stack([x, y]), float(np.median(x))
    crown_row = y[np.abs(x - middle) <= 0.05 * height].min(initial=top + height) - 0.5
    stature = soles - crown_row
    depth = (y - crown_row) / max(stature, 1)

    def part(name: str, zone: Bools) -> Floats:
        if name not in windows:
            return pixels[zone]
        corner, size = np.array(windows[name][:2]), np.array(windows[name][2:])
        inside = pixels[((pixels >= corner) & (pixels < corner + size)).all(axis=1)]
        return inside if len(inside) >= LEAST_FILL * size.prod() else inside[:0]

    hands, feet, fingertips = [], [], []
    # The performer faces the camera, so their left is on the picture's right.
    for side, sign in (("left", 1), ("right", -1)):
        outward = sign * (x - middle)
        arm = part(f"{side}_hand", (outward > CLEAR_OF_TRUNK * stature) & (depth < KNEE_DEPTH))
        if not len(arm):
            return 3
        shoulder = np.array([middle + sign * 0.1 * stature, crown_row + SHOULDER_DEPTH * stature])
        tip = arm[np.linalg.norm(arm - shoulder, axis=1).argmax()]
        if tip[1] > crown_row + WAIST_DEPTH * stature and f"{side}_hand" not in windows:
            return 3
        hands.append(arm[np.linalg.norm(arm - tip, axis=1) <= HAND_LENGTH * stature].mean(axis=0))
        along = np.rint(np.linspace(shoulder, hands[-1], 20)).astype(int)
        fingertips.append(tip if mask[along[:, 1], along[:, 0]].mean() >= 0.8 else (np.nan, np.nan))
        feet.append(part(f"{side}_foot", (outward > 0) & (depth > SHOE_DEPTH)))
    if not all(map(len, feet)) or feet[0][:, 0].min() - feet[1][:, 0].max() <= 2:
        return 4
    head = (np.abs(x - middle) < 0.1 * stature) & (depth < 1.5 * FACE_DEPTH)
    if not head.any():
        return 3
    crown = np.array([x[head].mean(), crown_row])
    centres = np.array([crown + np.array([0, FACE_DEPTH * stature]), *hands, *(foot.mean(axis=0) for foot in feet)])
    return Outline(centres, crown, soles, np.array(fingertips, np.float64))


def measure(outline: Outline, size: tuple[int, int], height: float, field_of_view: float, tilt: float) -> StartPose:
    """Fit a body of the usual proportions and a camera to an outline. Angles are in radians and `height` in metres."""
    build = Build().scaled(height / STANDARD_HEIGHT)
    leg, sag = build.thigh[0] + build.shin[0], 0.0
    # Parted legs lower the head, by an amount that is known only once the scale is.
    for _ in range(3):
        camera = _place_camera(outline, size, height - sag, build.toe[1], field_of_view, tilt)
        feet = _on_stage(camera, outline.centres[list(FEET)])[:, 0]
        aside = (feet[0] - feet[1] - build.hip_width) / 2
        sag = leg - math.sqrt(max(leg**2 - aside**2, leg**2 / 4))
    shoulders = np.array([[1, 0, 0], [-1, 0, 0]]) * build.shoulder_width / 2
    shoulders[:, 1] = height - sag - build.crown - build.neck
    reaches = np.linalg.norm(_on_stage(camera, outline.fingertips) - shoulders, axis=1)
    if np.isfinite(reaches).any():
        usual = build.upper_arm[0] + build.forearm[0] + HAND_LENGTH * height
        arms = build.scaled(float(np.clip(np.nanmean(reaches) / usual, 1 - MOST_ARM_CHANGE, 1 + MOST_ARM_CHANGE)))
        build = dataclasses.replace(build, upper_arm=arms.upper_arm, forearm=arms.forearm)
    skeleton = humanoid(build)
    joints = skeleton.rest_pose().world()[0] - (0, sag, 0)
    for name, across in zip(("LeftFoot", "RightFoot"), feet):
        joints[skeleton.names.index(name)] = across, build.ankle_height, 0
    stature = float(height * camera.matrix[0, 0] / camera.position[2])
    return StartPose(
        centres=outline.centres, joints=project(camera, joints), stature=stature, skeleton=skeleton, camera=camera
    )


def _place_camera(
    outline: Outline, size: tuple[int, int], crown: float, toes: float, field_of_view: float, tilt: float
) -> Camera:
    """Return the camera that sees the top of a head `crown` metres up, and toes `toes` metres ahead on the floor."""
    focal = size[1] / 2 / math.tan(field_of_view / 2)
    matrix = np.array([[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]])
    sine, cosine = math.sin(tilt), math.cos(tilt)
    rotation = np.array([[1, 0, 0], [0, -cosine, sine], [0, -sine, -cosine]])
    rays = np.array([[*outline.crown, 1], [outline.crown[0], outline.soles, 1]]) @ np.linalg.inv(matrix).T @ rotation
    (across, rise, _), (_, fall, _) = rays / -rays[:, 2:]
    distance = (crown - fall * toes) / (rise - fall)
    position = np.array([-across * distance, crown - rise * distance, distance])
    return Camera(size=size, matrix=matrix, distortion=np.zeros(4), rotation=rotation, translation=-rotation @ position)


def _on_stage(camera: Camera, pixels: Floats) -> Floats:
    """Return the points (n, 3) of the plane Z = 0 that show at pixels (n, 2)."""
    rays = np.column_stack([pixels, np.ones(len(pixels))]) @ np.linalg.inv(camera.matrix).T @ camera.rotation
    return camera.position - rays * camera.position[2] / rays[:, 2:]
