import numpy as np
import pytest

from graph_engine import InputError
from mocap_nodes.kinematics.fitting.fit_markers import FitMarkers
from mocap_nodes.kinematics.fitting.frames import seen_in
from mocap_nodes.kinematics.fitting.marker_chain import MarkerChain, Seen
from mocap_nodes.kinematics.fitting.marker_model import Mount
from mocap_nodes.kinematics.fitting.poses import find_poses, stepped
from tests.mocap_nodes.kinematics.fitting.checks import fit_gym
from tests.mocap_nodes.kinematics.fitting.gym import ARM, perform


@pytest.fixture(scope="module")
def gym():
    return perform(21, ARM, frames=200, rest=0, gaps=0)


@pytest.fixture(scope="module")
def model(gym):
    return fit_gym(gym.markers, most_frames=40)[2].model


def with_positions(markers, change):
    positions = markers.positions.copy()
    change(positions)
    return markers.replace(positions=positions)


def test_derivatives_match_finite_differences(gym, model):
    spheres = {0: Mount(slip=0.004, centre=1), len(model.mounts) - 1: Mount(slip=0.004)}
    model = model.replace(mounts=tuple(spheres.get(index, mount) for index, mount in enumerate(model.mounts)))
    chain, seen = MarkerChain(model), seen_in(gym.markers, model).frames(slice(80, 82))
    poses = find_poses(chain, Seen(seen.positions, seen.noise / 1000))
    exact = Seen(chain.place(poses).markers, seen.noise / 1000)
    misses, rows, step = chain.misses(poses, exact), np.arange(1, len(model.doubt)), 1e-7
    by_pose = chain.by_pose(poses, misses.placed, misses.slid, chain.bones, misses.whitening)
    for column, nudge in enumerate(step * np.eye(len(chain.free))):
        moved = chain.misses(stepped(chain, poses, nudge), exact).residuals
        assert (misses.residuals - moved) / step == pytest.approx(by_pose[..., column], abs=0.05)
    by_measure, joints = chain.by_measure(poses, misses, rows), len(model.hinges)
    for column, row in enumerate(rows):
        if row // joints != 2 or model.hinges[row % joints].any():
            measures = model.measures()
            measures[row, 1] += step
            moved = MarkerChain(model.with_measures(measures)).misses(poses, exact).residuals
            assert (misses.residuals - moved) / step == pytest.approx(by_measure[..., 3 * column + 1], abs=0.05)


def test_a_marker_that_slides_round_the_bone_misleads_a_circle_less_than_a_rigid_mount(gym, model):
    marker, shoulder, elbow = gym.groups["left_shoulder"][0], gym.centres["left_shoulder"], gym.centres["left_elbow"]
    column, bone = gym.markers.names.index(marker), (elbow - shoulder) / 0.29

    def slide(positions):
        positions[:, column] += 0.12 * np.cross(bone, positions[:, column] - shoulder)

    errors = []
    for rigid in (False, True):
        fit = FitMarkers(hold=True, rigid=rigid).process(with_positions(gym.markers, slide), model)
        errors.append(np.linalg.norm(fit.joints.positions[:, 2] - elbow, axis=1).mean())
    assert errors[0] < 0.9 * errors[1]


def test_a_hidden_hand_is_bridged_and_its_tip_is_said_to_be_less_certain(gym, model):
    hand = np.isin(gym.markers.names, gym.groups["left_wrist"])
    hidden = with_positions(
        gym.markers, lambda positions: positions[100:103].__setitem__((..., hand, slice(3)), np.nan)
    )
    whole, gappy = (FitMarkers(hold=True).process(take, model).joints for take in (gym.markers, hidden))
    assert gappy.names[-1].endswith("_tip")
    assert np.linalg.norm(gappy.positions[:, -1] - whole.positions[:, -1], axis=1).max() < 0.02
    assert gappy.uncertainty[101, -1] > 10 * gappy.uncertainty[90, -1]


def test_a_mislabelled_marker_does_not_drag_the_limb(gym, model):
    column = gym.markers.names.index(gym.groups["left_elbow"][0])
    wrong = with_positions(gym.markers, lambda positions: positions[50:60, column].__iadd__(0.15))
    joints = FitMarkers(hold=True).process(wrong, model).joints
    assert np.linalg.norm(joints.positions[50:60, 3] - gym.centres["left_wrist"][50:60], axis=1).max() < 0.005


def test_a_take_with_other_names_and_a_weight_for_no_marker_are_explained(gym, model):
    with pytest.raises(InputError, match="same marker names"):
        FitMarkers().process(gym.markers.replace(names=tuple(name + "x" for name in gym.markers.names)), model)
    with pytest.raises(InputError, match="'M1x', which is no marker"):
        FitMarkers(weights={"M1x": 0}).process(gym.markers, model)
