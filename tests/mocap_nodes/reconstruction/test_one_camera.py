import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core import Keypoints, Points, PointTracks, Video
from mocap_core.humanoid import humanoid
from mocap_core.lenses import project
from mocap_nodes.reconstruction.assume_camera import AssumeCamera
from mocap_nodes.reconstruction.keep_sides import KeepSides
from mocap_nodes.reconstruction.lift_body import LiftBody
from mocap_nodes.reconstruction.stand_up import StandLive, StandTake
from tests.support.projected import MIRRORED, cmu_limbs
from tests.support.truth import LIMBS, errors_mm

SKELETON = humanoid()
NAMES = tuple(site.name for site in SKELETON.sites)
STANDING = SKELETON.site_positions(*SKELETON.rest_pose().world())
VIDEO = Video(path="take.mp4", size=(1280, 720), frames=0, rate=30)
CAMERA = AssumeCamera(field_of_view=90).process(VIDEO)
TILT = Rotation.from_euler("XZ", [20, 10], degrees=True)


def in_camera(points, place=(-1, 1.5, 4)):
    return (points - place) @ TILT.as_matrix().T


def opened(node):
    node.open()
    return node


def lift(node, truth, time, flatten=1.0, hidden=()):
    """Show a node the true pixels, and the points as a network that looks straight at the body would give them."""
    matrix = np.array([[640, 0, 639.5], [0, 640, 359.5], [0, 0, 1]])
    pixels = cv2.projectPoints(truth * [1, -1, -1], np.zeros(3), np.zeros(3), matrix, None)[0][:, 0]
    unseen = np.array([name.endswith(hidden) for name in NAMES])
    pixels[unseen] = np.nan
    middle = truth[[name.endswith(("shoulder", "hip")) for name in NAMES]].mean(axis=0)
    guess = Rotation.align_vectors([0, 0, -1], middle)[0].apply(truth - middle)
    guess[unseen] += [0, 0.3, 0.3]
    keypoints = Keypoints(names=NAMES, positions=pixels, confidence=1.0 - unseen)
    return node.process(keypoints, Points(names=NAMES, positions=guess * [1, 1, flatten]), CAMERA, time).positions


def test_a_sideways_cameras_up_is_the_top_of_its_upright_picture():
    camera = AssumeCamera().process(VIDEO.replace(quarter_turns=1))
    right, down = project(camera, np.array([0.0, 1, -4])) - [639.5, 359.5]
    assert right < -100
    assert down == pytest.approx(0)


def test_bone_lengths_restore_depth_that_the_network_flattens():
    truth = in_camera(Rotation.from_euler("y", 50, degrees=True).apply(STANDING.copy()))
    limbs = [NAMES.index(name) for name in LIMBS]
    exact = lift(opened(LiftBody(height=1.75)), truth, 0)
    assert errors_mm(exact, truth).max() < 25
    flattened = lift(opened(LiftBody(height=1.75)), truth, 0, flatten=0.5)
    raw = errors_mm(truth[limbs] * [1, 1, 0.5], truth[limbs], align=True).mean()
    assert errors_mm(flattened[limbs], truth[limbs], align=True).mean() < raw / 3


def test_legs_out_of_sight_stand_whatever_the_network_guesses():
    truth = in_camera(STANDING)
    lifted = lift(opened(LiftBody(height=1.75)), truth, 0, hidden=("knee", "ankle", "heel", "toe"))
    assert errors_mm(lifted, truth, align=True).mean() < 20


def test_a_face_alone_is_enough_to_place_the_head():
    truth = in_camera(STANDING, (0, 1.6, 0.6))
    face = np.array([name.endswith(("nose", "eye", "ear")) for name in NAMES])
    guess = Rotation.align_vectors([0, 0, -1], truth[face].mean(axis=0))[0].apply(truth)
    pixels = np.where(face[:, None], project(CAMERA, truth), np.nan)
    node, keypoints = opened(LiftBody(height=1.75)), Keypoints(names=NAMES, positions=pixels, confidence=1.0 * face)
    lifted = node.process(keypoints, Points(names=NAMES, positions=guess), CAMERA, 0).positions
    assert errors_mm(lifted[0], truth[0]) < 40


def sided(frames):
    node, blank = opened(KeepSides()), Keypoints(names=LIMBS, positions=np.zeros((12, 2)), confidence=np.ones(12))
    points = (Points(names=LIMBS, positions=frame) for frame in frames)
    return np.array([node.process(blank, one, index / 30).points.positions for index, one in enumerate(points)])


@pytest.mark.parametrize("clip", ["05_02", "09_01", "17_10"])
def test_swaps_are_undone_and_true_turns_and_strides_are_not(data, clip):
    truth = cmu_limbs(data / f"motion/cmu/{clip}.bvh")[::2]
    swapped = truth.copy()
    swapped[10:25] = truth[10:25, MIRRORED]
    assert np.array_equal(sided(swapped), truth)


def test_a_wrong_first_frame_is_given_up():
    truth = np.tile(STANDING[[NAMES.index(name) for name in LIMBS]], (60, 1, 1))
    assert np.array_equal(sided([truth[0, MIRRORED], *truth])[-20:], truth[-20:])


@pytest.fixture
def hop():
    """Someone who stands, hops half a metre sideways, and stands again."""
    times = np.arange(60) / 30
    flight = np.clip((times - 0.8) / 0.5, 0, 1)
    return times, STANDING + np.column_stack([0.5 * flight, 1.2 * flight * (1 - flight), 0 * flight])[:, None]


def test_up_and_the_floor_are_found_from_the_whole_take(hop):
    times, truth = hop
    stood = StandTake().process(PointTracks(times=times, names=NAMES, positions=in_camera(truth)), CAMERA)
    assert abs(stood.points.positions[..., 1] - truth[..., 1]).max() < 0.005
    assert project(stood.camera, stood.points.positions) == pytest.approx(project(CAMERA, in_camera(truth)))


def test_live_standing_keeps_a_hop_and_its_travel(hop):
    times, truth = hop
    node = opened(StandLive())
    stood = np.array(
        [
            node.process(Points(names=NAMES, positions=in_camera(one)), CAMERA, t).positions
            for t, one in zip(times, truth)
        ]
    )
    assert abs(stood[..., 1] - truth[..., 1]).max() < 0.04
    assert np.linalg.norm(stood[-1, 0] - stood[0, 0]) == pytest.approx(0.5, abs=0.05)
