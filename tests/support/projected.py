"""Known motion, projected by OpenCV into a rig and spoiled as detectors spoil it."""

import json
import tomllib

import cv2
import numpy as np

from mocap_core.formats.bvh_reader import read_bvh
from tests.support.truth import BVH_JOINTS, LIMBS

CMU_METRES = 0.0254 / 0.45
COCO_LIMBS = [
    f"{side}_{part}" for part in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle") for side in ("left", "right")
]
MIRRORED = [LIMBS.index(name.replace("left", "R").replace("right", "left").replace("R", "right")) for name in LIMBS]


def cmu_limbs(path, seconds=10):
    """Return a CMU clip's 12 limb points at 60 Hz, Y up, centred on the origin, as (frame, point, 3)."""
    motion = read_bvh(path, print)
    joints = [motion.skeleton.names.index(joint) for joint in BVH_JOINTS.values()]
    # Some clips glitch in their first frames.
    points = CMU_METRES * motion.world()[0][6 : 120 * seconds : 2, joints]
    return points - (points.min(axis=(0, 1)) + points.max(axis=(0, 1))) / 2 * [1, 0, 1]


def project_into(calibration, points):
    """Return pixels (camera, frame, point, 2) of Y-up points in a Z-up Pose2Sim calibration."""
    cameras = [table for table in tomllib.loads(calibration.read_text()).values() if "matrix" in table]
    world = np.ascontiguousarray(points[..., [2, 0, 1]].reshape(-1, 3))
    keys = ("rotation", "translation", "matrix", "distortions")
    pixels = [cv2.projectPoints(world, *(np.array(camera[key]) for key in keys))[0] for camera in cameras]
    return np.array(pixels).reshape(len(cameras), *points.shape[:2], 2)


def spoil(pixels, seed=0, noise=4.0, wild=0.05, missing=0.1, swap_frames=25):
    """Add noise, wild and missing points, and a swap of sides that passes from camera to camera."""
    random = np.random.default_rng(seed)
    pixels = pixels + random.normal(0, noise, pixels.shape)
    chosen = random.random(pixels.shape[:-1]) < wild
    pixels[chosen] += random.normal(0, 100, (chosen.sum(), 2))
    pixels[random.random(pixels.shape[:-1]) < missing] = np.nan
    for turn, start in enumerate(range(0, pixels.shape[1], swap_frames) if swap_frames else ()):
        stretch = pixels[turn % len(pixels), start : start + swap_frames]
        stretch[:] = stretch[:, MIRRORED]
    return pixels


def write_openpose(folder, pixels):
    """Write limb pixels as OpenPose JSON in the coco_17 layout."""
    for camera, frames in enumerate(pixels, start=1):
        (folder / f"cam{camera:02}_json").mkdir(parents=True)
        for index, frame in enumerate(frames):
            rows = np.zeros((17, 3))
            rows[5:, :2], rows[5:, 2] = frame[[LIMBS.index(name) for name in COCO_LIMBS]], 0.8
            rows[np.isnan(rows[:, 0])] = 0
            person = {"pose_keypoints_2d": rows.ravel().tolist()}
            (folder / f"cam{camera:02}_json" / f"take_{index:06}_keypoints.json").write_text(
                json.dumps({"people": [person]})
            )
