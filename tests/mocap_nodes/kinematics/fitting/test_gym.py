import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import PointTracks
from mocap_nodes.kinematics.fitting.find_joints import FindJoints
from mocap_nodes.kinematics.fitting.group_markers import GroupMarkers
from mocap_nodes.kinematics.fitting.rotation_centres import fit_sphere
from tests.mocap_nodes.kinematics.fitting.checks import arm_deviations, fit_gym, joint_names, score
from tests.mocap_nodes.kinematics.fitting.gym import ARM, BODY, centre_errors, perform

LEG = {name: BODY[name] for name in ("pelvis", "left_hip", "left_knee", "left_ankle")}


def test_a_legs_groups_joints_and_hinge_are_found_through_noise_and_gaps():
    found = score(perform(11, LEG, frames=600), most_frames=60)
    assert found["groups"]
    assert max(found["local"].values()) < 0.005
    assert max(found["global"].values()) < 0.003
    assert max(found["local axis"], found["axis"]) < 2


def test_with_sliding_skin_the_global_fit_is_no_worse_than_the_local():
    found = score(perform(12, LEG, frames=600, slide=0.005), most_frames=60)
    assert np.mean([*found["global"].values()]) < 0.012
    assert found["length"] < 0.03
    assert np.mean([*found["global"].values()]) < np.mean([*found["local"].values()])


def test_a_joint_that_hardly_moved_is_flagged_and_the_others_are_not():
    gym = perform(13, LEG, frames=600, sweeps={"left_ankle": 10})
    groups = GroupMarkers(count=4).process(gym.markers)
    with pytest.warns(UserWarning, match="Bend it further") as caught:
        joints = FindJoints().process(gym.markers, groups)
    assert [joint_names(gym, joints.linkage)["left_ankle"] in str(one.message) for one in caught] == [True]


def test_a_glitch_breaks_no_link_and_a_marker_on_a_joint_is_shared_and_slides_on_a_sphere():
    gym = perform(14, LEG, frames=300, rest=0.3, gaps=0)
    positions = np.hstack([gym.markers.positions, (gym.centres["left_knee"] + 0.06 * gym.axes["left_knee"])[:, None]])
    positions[150, 0] += 0.3
    markers = PointTracks(times=gym.markers.times, names=(*gym.markers.names, "knee"), positions=positions)
    groups, _, fit = fit_gym(markers, most_frames=30)
    assert {frozenset(group) - {"knee"} for group in groups.groups} == set(map(frozenset, gym.groups.values()))
    assert sum("knee" in group for group in groups.groups + groups.shared) == 2
    mount = fit.model.mounts[fit.model.names.index("knee")]
    assert mount.slip > 0
    assert not any(mount.bone)


def test_density_weights_keep_a_long_rest_from_bending_the_sphere():
    random = np.random.default_rng(0)
    directions = np.vstack([random.normal((0, 1.2, 0), 1, (200, 3)), random.normal((0, 1, 0), 0.01, (1800, 3))])
    radii = np.repeat([0.2, 0.203], [200, 1800])  # At rest the skin bulges by 3 mm.
    points = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    plain = np.linalg.lstsq(np.column_stack([2 * points, np.ones(2000)]), np.sum(points**2, axis=1))[0][:3]
    assert np.linalg.norm(fit_sphere(points, plain).centre) < np.linalg.norm(plain) / 3


def test_a_hinge_between_two_marker_segments_is_found_in_their_plane():
    random, angles = np.random.default_rng(1), np.linspace(0.6, 2.2, 200)
    upper, lower = np.tile([0.0, 1, 0], (200, 1)), np.column_stack([np.sin(angles), -np.cos(angles), 0 * angles])
    places = np.stack([0.3 * upper, 0.1 * upper, 0.1 * lower, 0.25 * lower], axis=1) + np.array([1.0, 1.0, 0.0])
    markers = PointTracks(times=angles, names=tuple("abcd"), positions=random.normal(places, 0.0003))
    linkage = FindJoints().process(markers, GroupMarkers().process(markers)).linkage
    assert np.linalg.norm(linkage.centres[:, 1] - (1, 1, 0), axis=1).mean() < 0.003
    assert np.abs(linkage.axes[:, 1, 2]).mean() > 0.999


def test_a_two_marker_shin_between_full_segments_gets_both_its_joints():
    gym = perform(15, LEG, frames=300, rest=0.3)
    spare = gym.groups["left_knee"][2:]
    kept = ~np.isin(gym.markers.names, spare)
    names = tuple(name for name in gym.markers.names if name not in spare)
    markers = gym.markers.replace(names=names, positions=gym.markers.positions[:, kept])
    joints = FindJoints().process(markers, GroupMarkers().process(markers))
    assert max(centre_errors(gym, joints.points, joint_names(gym, joints.linkage)).values()) < 0.005


def test_stated_uncertainties_are_the_size_of_the_true_errors():
    lengths, wrists = zip(*(arm_deviations(seed, frames=60) for seed in range(8)))
    assert 0.5 < np.sqrt(np.mean(np.square(lengths))) < 1.8
    assert 0.8 < np.mean(wrists) < 1.3


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (GroupMarkers(groups=(("M0", "M1x"),)), "'M1x', which is no marker"),
        (GroupMarkers(groups=(("M0", "M1"), ("M1", "M2"))), "'M1' twice"),
        (GroupMarkers(tolerance=1e-5), "Raise `tolerance`"),
        (GroupMarkers(tolerance=1), "no joint"),
    ],
)
def test_groups_that_cannot_work_are_explained(node, message):
    with pytest.raises(InputError, match=message):
        fit_gym(perform(0, ARM, frames=60, rest=0).markers, node)
