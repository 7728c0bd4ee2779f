import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_nodes.simulation.moves import MOVES
from mocap_nodes.simulation.perform_script import PerformScript
from tests.mocap_nodes.simulation.stage import perform


def sites(motion, *names):
    known = [site.name for site in motion.skeleton.sites]
    return motion.skeleton.site_positions(*motion.world())[:, [known.index(name) for name in names]]


@pytest.mark.parametrize("seed", range(6))
def test_every_move_keeps_within_the_joint_limits(seed):
    motion = perform(*MOVES, seed=seed, height=1.4 + 0.12 * seed, variation=0.15, sway=2)
    vectors = Rotation.from_quat(motion.rotations.reshape(-1, 4).copy()).as_rotvec().reshape(len(motion.times), -1, 3)
    least, greatest = motion.skeleton.limits.transpose(1, 0, 2)
    assert (vectors >= least - 1e-9).all()
    assert (vectors <= greatest + 1e-9).all()


def test_feet_stay_planted_while_the_body_moves():
    motion = perform("squat", "bow", "punch", "wave")
    feet = sites(motion, "left_heel", "left_toe", "right_heel", "right_toe")
    assert np.ptp(feet, axis=0).max() < 1e-6
    assert feet[..., 1] == pytest.approx(0.02)
    assert np.ptp(motion.translations[:, 0, 1]) > 0.2


def test_a_walk_travels_with_one_foot_always_still_and_none_under_the_floor():
    motion = perform("walk")
    feet = sites(motion, "left_toe", "right_toe", "left_heel", "right_heel")
    assert np.linalg.norm(np.diff(feet[:, :2], axis=0), axis=2).min(axis=1).max() < 0.005
    assert feet[..., 1].min() > 0
    assert np.ptp(motion.translations[:, 0, 2]) > 0.5


def test_segments_hold_all_the_fast_movement():
    motion, segments = PerformScript(script=tuple(MOVES)).process()
    speeds = np.linalg.norm(np.gradient(motion.world()[0], motion.times, axis=0), axis=2).max(axis=1)
    assert [segment.label for segment in segments.items] == list(MOVES)
    during = np.array(
        [(motion.times > item.start - 0.04) & (motion.times < item.end + 0.04) for item in segments.items]
    )
    assert all(speeds[frames].max() > 0.5 for frames in during)
    assert 0.005 < speeds[~during.any(axis=0)].max() < 0.15


def test_height_and_speed_scale_the_performance():
    motion, segments = PerformScript(script=("wave",), height=1.5, speed=2, variation=0).process()
    assert sites(motion, "head_top")[0, 0, 1] == pytest.approx(1.5, abs=0.02)
    assert segments.items[0].end - segments.items[0].start == pytest.approx(MOVES["wave"].seconds / 2)


def test_the_seed_alone_decides_the_variations():
    first, again, other = (perform("wave", seed=seed).rotations[40] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other, atol=0.01)


def test_an_empty_script_just_stands():
    motion, segments = PerformScript(script=(), pause=2).process()
    assert (len(motion.times), segments.items) == (61, ())
