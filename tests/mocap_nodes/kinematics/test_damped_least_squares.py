import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from mocap_core import Points
from mocap_core.forward_kinematics import forward_kinematics
from mocap_core.humanoid import humanoid
from mocap_nodes.kinematics.damped_least_squares import Chain
from mocap_nodes.kinematics.solve_ik import SolveIK
from tests.mocap_nodes.simulation.stage import opened
from tests.support.truth import LIMBS

SKELETON = humanoid()


def sites_of(state):
    translations = np.vstack([state[-1], SKELETON.offsets[1:]])
    rotations = Rotation.from_rotvec(state[:-1]).as_quat()
    return SKELETON.site_positions(*forward_kinematics(SKELETON.parents, translations, rotations))


@pytest.mark.parametrize("metres_away", [0, 1000])
def test_scipy_cannot_lower_the_cost_even_with_joints_against_their_limits(metres_away):
    random = np.random.default_rng(0)
    truth = np.vstack([random.uniform(*(0.6 * np.clip(SKELETON.limits, -2, 2).swapaxes(0, 1))), [metres_away, 1, 0]])
    bounds = np.concatenate([0.4 * SKELETON.limits, [[[-np.inf] * 3, [np.inf] * 3]]])
    start, free = np.clip(truth, bounds[:, 0], bounds[:, 1]), bounds[:, 1] > bounds[:, 0]
    targets, weights = sites_of(truth), random.choice([0, 0.5, 1], len(SKELETON.sites))
    springs, anchors = np.full((22, 3), 0.01), random.normal(0, 0.1, (22, 3))
    found, _ = Chain(SKELETON, bounds[:-1]).solve(start, targets, weights, springs, anchors)

    def residuals(changes):
        state = found.copy()
        state[free] += changes
        misses, stretches = weights[:, None] * (sites_of(state) - targets), springs**0.5 * (state[:-1] - anchors)
        return np.vstack([misses, stretches]).ravel()

    room = np.array([(bounds[:, 0] - found)[free], (bounds[:, 1] - found)[free]])
    assert (room == 0).any()
    best = least_squares(residuals, np.zeros(free.sum()), bounds=room, ftol=1e-6)
    assert (residuals(0.0) ** 2).sum() / 2 == pytest.approx(best.cost, rel=1e-3)


def test_points_may_change_their_order_or_go_missing_between_frames():
    state = np.zeros((23, 3))
    state[SKELETON.names.index("LeftForeArm"), 1] = -1
    places = dict(zip((site.name for site in SKELETON.sites), sites_of(state)))
    node = opened(SolveIK(steadiness=0))
    for time, names in enumerate([LIMBS[3:], LIMBS[::-1], LIMBS, LIMBS[:-1]]):
        pose = node.process(Points(names=names, positions=[places[name] for name in names]), SKELETON, time)
        found = dict(zip(places, SKELETON.site_positions(*pose.world())))
        assert max(np.linalg.norm(found[name] - places[name]) for name in names) < 0.01
