import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core import Motion, PointTracks
from mocap_core.formats.any_take import AnyTake, joints_as_points
from mocap_core.formats.take_writer import Wishes, write_take
from mocap_core.formats.units import judge_body_unit, scale_motion
from mocap_core.formats.up_axis import judge_up, to_y_up, turned
from mocap_core.humanoid import humanoid
from tests.mocap_core.formats.reading import assert_same, read
from tests.mocap_nodes.files.running import swaying

STANDING = Motion.collect([0.0], [humanoid().rest_pose()])
BODY = joints_as_points(STANDING).positions[0]
Z_UP = BODY[:, [0, 2, 1]] * (1, -1, 1)


@pytest.mark.parametrize(
    ("positions", "stated", "usual", "up"),
    [
        (BODY, None, "z", "y"),
        (Z_UP, None, "y", "z"),
        (Z_UP + np.array([3, -4, 0]), "y", "y", "z"),
        (Z_UP, "-z", "y", "z"),
        (Z_UP * (1, -1, -1), "-z", "y", "-z"),
        (Z_UP + np.array([0, 0.15, -0.9]), None, "y", "y"),
        (BODY - (0, 0.9, 0), None, "y", "y"),
        (BODY + np.array([0, -1, 3]), None, "z", "y"),
        (np.vstack([Z_UP - (0, 2, 0), Z_UP + np.array([0, 2, 0])]), None, "y", "z"),
        (Z_UP[:4], None, "y", "y"),
        (np.vstack([BODY + np.array([0, 0, 0.1]), (0, -0.5, 3)]), None, "z", "y"),
    ],
    ids=[
        "y",
        "z",
        "wrongly stated",
        "wrong sign",
        "hanging",
        "lying",
        "hips at the origin",
        "camera space",
        "two people",
        "no body",
        "a ghost",
    ],
)
def test_the_upward_axis_is_the_one_that_a_body_stands_along(positions, stated, usual, up):
    take = PointTracks(times=[0], names=tuple(map(str, range(len(positions)))), positions=positions[np.newaxis])
    assert judge_up(take, stated, usual) == up


@pytest.mark.parametrize("keep_rest", [False, True])
@pytest.mark.parametrize("up", ["x", "z", "-x", "-y", "-z"])
def test_a_turned_skeleton_has_its_joints_where_turned_points_are(up, keep_rest):
    motion, matrix = swaying([0, 1]), to_y_up(up)
    assert Rotation.from_matrix(matrix).apply(np.eye(3)["xyz".index(up[-1])])[1] == pytest.approx(
        1 - 2 * (up[0] == "-")
    )
    np.testing.assert_allclose(turned(motion, matrix, keep_rest).world()[0], motion.world()[0] @ matrix.T, atol=1e-12)


@pytest.mark.parametrize("name", ["zup_mixed_orders", "zup_fair_dab", "yup_rest_zup_motion"])
def test_real_skeletons_with_z_up_stand_in_motion_and_at_rest(data, name):
    whole, warnings = read(data / f"motion/dialects/{name}.bvh")
    assert "with Z up" in warnings
    names = [own.lower() for own in whole.take.skeleton.names]
    head, foot = (next(index for index, own in enumerate(names) if part in own) for part in ("head", "foot"))
    for pose in (whole.take.at(0), whole.take.skeleton.rest_pose()):
        assert (pose.world()[0][head] - pose.world()[0][foot])[1] > 0.9


@pytest.mark.parametrize("height", [1.0, 1.75, 2.1])
def test_a_child_in_centimetres_is_not_taken_for_an_adult_in_inches(height):
    assert judge_body_unit(scale_motion(STANDING, 100 * height / 1.75))[0] == "centimetres"


@pytest.mark.parametrize("name", ["a.trc", "a.csv", "a.c3d"])
def test_a_written_body_that_seems_to_stand_on_a_wall_is_not_turned_when_read(tmp_path, name):
    take = PointTracks(times=[0], names=STANDING.skeleton.names, positions=[Z_UP + np.array([0, 2, 0])])
    write_take(tmp_path / name, name, AnyTake.of(take, None), Wishes(), pytest.fail)
    assert_same(read(tmp_path / name)[0].take, take, within=1e-6)
