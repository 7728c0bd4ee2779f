import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core import Camera
from mocap_core.humanoid import Build, humanoid
from mocap_core.lenses import project, undistort
from mocap_core.pairing import pair_with_cameras


@pytest.mark.parametrize(
    ("focal", "distortion", "fisheye"),
    [
        (900, [-0.33, 0.1, -0.001, 0.003, -0.004], False),
        (900, [0.5, -0.2, 0.001, 0.002, 0.05, 0.8, -0.1, 0.02], False),
        (136_000, [-6468, 0, 0, 0], False),
        (400, [0.05, -0.01, 0.003, -0.001], True),
    ],
)
def test_lenses_agree_with_opencv_and_invert(focal, distortion, fisheye):
    turn, shift = np.array([0.1, -0.4, 0.2]), np.array([0.3, 0.1, 2.0])
    matrix, rotation = np.array([[focal, 0, 640], [0, focal * 1.01, 360], [0, 0, 1]]), cv2.Rodrigues(turn)[0]
    camera = Camera(
        size=(1280, 720), matrix=matrix, distortion=distortion, rotation=rotation, translation=shift, fisheye=fisheye
    )
    rays = np.random.default_rng(0).uniform(-400, 400, (200, 2)) / focal
    points = (3 * np.column_stack([rays, np.ones(200)]) - shift) @ rotation
    opencv = (cv2.fisheye if fisheye else cv2).projectPoints(
        points[None], turn, shift, matrix, np.array(distortion, float)
    )
    pixels = opencv[0].reshape(-1, 2)
    np.testing.assert_allclose(project(camera, points), pixels, atol=1e-6)
    np.testing.assert_allclose(undistort(camera, pixels) * focal, rays * focal, atol=1e-6)
    assert np.isnan(project(camera, camera.position - rotation[2])).all()


def test_forward_kinematics_agrees_with_composed_rotations():
    skeleton = humanoid()
    local = Rotation.random(len(skeleton.names), rng=1)
    positions, rotations = skeleton.rest_pose().replace(rotations=local.as_quat()).world()
    turns, places = {-1: Rotation.identity()}, {-1: np.zeros(3)}
    for joint, parent in enumerate(skeleton.parents):
        turns[joint] = turns[parent] * local[joint]
        places[joint] = places[parent] + turns[parent].apply(skeleton.offsets[joint].copy())
        np.testing.assert_allclose(positions[joint], places[joint], atol=1e-12)
        assert Rotation.from_quat(rotations[joint]).approx_equal(turns[joint], atol=1e-9)


def test_the_humanoid_stands_in_a_t_pose_of_its_height():
    skeleton = humanoid(Build().scaled(1.6 / 1.75))
    at = dict(zip((site.name for site in skeleton.sites), skeleton.site_positions(*skeleton.rest_pose().world())))
    assert at["head_top"][1] == pytest.approx(1.6)
    assert at["left_wrist"][1] == pytest.approx(at["left_shoulder"][1])
    assert at["left_wrist"][0] > 0.6
    np.testing.assert_allclose(at["right_wrist"], at["left_wrist"] * [-1, 1, 1])
    assert at["left_toe"][2] > 0.1 > at["left_toe"][1] > 0


@pytest.mark.parametrize(
    ("files", "cameras", "warned"),
    [
        (["take3_cam02.mp4", "take3_cam01.mp4"], ["cam_02", "cam_01"], False),
        (["Side.mov", "Front.mov"], ["side", "front"], False),
        (["port_10.mp4", "port_1.mp4"], ["cam_10", "cam_1"], False),
        (["x2.mp4", "x10.mp4"], ["cam_0", "cam_1"], True),
    ],
)
def test_files_are_paired_with_cameras_by_name_or_else_in_order(files, cameras, warned, tmp_path):
    warnings = []
    paired = pair_with_cameras([tmp_path / name for name in reversed(files)], cameras, "videos", warnings.append)
    assert [paired[camera].name for camera in cameras] == files
    assert bool(warnings) == warned


def test_a_wrong_count_lists_both_sides(tmp_path):
    with pytest.raises(InputError, match=r"1 videos \(a.mp4\), but the calibration has 2 cameras \(x, y\)"):
        pair_with_cameras([tmp_path / "a.mp4"], ["x", "y"], "videos", print)
