import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core.formats.euler import ORDERS, continuous_angles, euler_curves, from_euler


@pytest.mark.parametrize("order", ORDERS)
def test_angles_give_back_their_rotations(order):
    turns = Rotation.from_quat(np.random.default_rng(0).normal(size=(200, 4)))
    angles = continuous_angles(turns.as_matrix(), order)
    assert (Rotation.from_euler(order, angles) * turns.inv()).magnitude().max() < 1e-9


@pytest.mark.parametrize("order", ORDERS)
def test_curves_pass_straight_through_gimbal_lock_and_full_turns(order):
    truth = np.radians(np.c_[np.linspace(20, 500, 721), np.arange(721), np.full(721, 35)])
    angles = continuous_angles(Rotation.from_euler(order, truth).as_matrix(), order)
    np.testing.assert_allclose(angles, truth, atol=1e-6)


def test_a_joint_that_grazes_gimbal_lock_gets_another_order():
    sweep = np.radians(np.arange(160.0))
    wobble = Rotation.from_euler("Z", 0.01)
    knee = Rotation.from_rotvec(np.outer(sweep, (1, 0, 0))) * wobble
    hips, arm = (Rotation.from_rotvec(np.outer(sweep, axis)) * wobble for axis in ((0, 5, 0), (0, 0, 1)))
    curves = euler_curves(np.stack([turns.as_quat() for turns in (hips, arm, knee)], axis=1))
    assert [order for order, _ in curves[:2]] == ["ZXY", "ZXY"]
    assert np.degrees(np.abs(np.diff(curves[2][1], axis=0))).max() < 1.1
    assert np.degrees(np.abs(np.diff(curves[0][1], axis=0))).max() < 5.1


@pytest.mark.parametrize("order", [*ORDERS, "Y", "ZX", "XZ"])
def test_angles_give_the_rotations_that_scipy_gives(order):
    angles = np.random.default_rng(0).uniform(-7, 7, (20, len(order)))
    np.testing.assert_allclose(from_euler(order, angles), Rotation.from_euler(order, angles).as_quat(), atol=1e-12)
