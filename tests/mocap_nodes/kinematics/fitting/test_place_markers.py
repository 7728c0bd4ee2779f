import numpy as np
import pytest

from graph_engine import InputError
from mocap_core.landmarks import find_landmarks
from mocap_nodes.files.takes import ReadPoints
from mocap_nodes.kinematics.fitting.fit_markers import FitMarkers
from mocap_nodes.kinematics.fitting.marker_model import tracks_of
from mocap_nodes.kinematics.fitting.place_markers import PlaceMarkers
from tests.mocap_nodes.kinematics.fitting.checks import vicon_points, y_up


def read(data, name, every=10):
    take = ReadPoints(path=data / "markers" / name).process()
    return take.replace(times=take.times[::every], positions=take.positions[::every])


@pytest.fixture(scope="module")
def legs(data):
    return read(data, "c3d_gait/vicon_pig_walk2.c3d")


def test_one_word_is_a_skin_marker_beside_pelvis_markers_and_a_joint_centre_beside_hips():
    assert find_landmarks(["R.Knee", "L.ASIS", "Ann:RTHI", "*1"]) == {
        "R.Knee": "right_lateral_knee",
        "L.ASIS": "left_asis",
        "Ann:RTHI": "right_thigh",
    }
    assert find_landmarks(["RKnee", "LHip", "left_heel"]) == {
        "RKnee": "right_knee",
        "LHip": "left_hip",
        "left_heel": "left_heel",
    }


def test_a_lower_body_set_is_fitted_with_its_stray_points_left_out_and_the_bare_parts_named(legs, data):
    with pytest.warns(UserWarning, match="No marker is on the head, chest, left arm, right arm"):
        model = PlaceMarkers().process(legs)
    assert not any(name.startswith("*") for name in model.names)
    fit = FitMarkers().process(legs, model)
    stored = vicon_points(data / "markers/c3d_gait/vicon_pig_walk2.c3d")
    for joint, label in (("LeftLeg", "LFEO"), ("RightLeg", "RFEO"), ("LeftFoot", "LTIO"), ("RightFoot", "RTIO")):
        misses = tracks_of(fit.joints, [joint])[:, 0] - y_up(stored[label][::10])
        assert np.nanmean(np.linalg.norm(misses, axis=1)) < 0.025
    hips, head = tracks_of(fit.joints, ["Hips", "Head"]).swapaxes(0, 1)
    assert np.all((head - hips)[:, 1] > 0.99 * np.linalg.norm(head - hips, axis=1))


def test_markers_with_unknown_names_go_on_the_segment_that_they_move_with(data):
    take = read(data, "c3d_gait/qualisys_walk.c3d")
    skeleton = PlaceMarkers(symmetric=False).process(take).skeleton
    joints = {site.name: skeleton.names[site.joint] for site in skeleton.sites}
    assert [joints[f"R_WAND{number}"] for number in (1, 2, 3)] == ["RightUpLeg", "RightLeg", "RightArm"]


def test_a_static_trials_extra_markers_place_the_knees_of_a_walk_that_has_only_clusters(data):
    walk, static = read(data, "trc_mot/subject01_walk1.trc"), read(data, "trc_mot/subject01_static.trc", 60)
    model = PlaceMarkers(symmetric=False).process(walk, static)
    standing = FitMarkers(hold=True).process(static, model).joints
    between = tracks_of(static, ["L.Knee.Lat", "L.Knee.Med"]).mean(axis=1)
    assert np.linalg.norm(tracks_of(standing, ["LeftLeg"])[:, 0] - between, axis=1).max() < 0.015


def test_legs_of_unequal_length_keep_their_own(data):
    take = read(data, "c3d_gait/vicon_dec_walk.c3d")
    with pytest.warns(UserWarning, match="No marker"), pytest.warns(UserWarning, match="each has its own lengths"):
        lengths = PlaceMarkers().process(take).lengths()
    assert lengths["RightFoot"].metres - lengths["LeftFoot"].metres > 0.04  # Plug-in Gait has 71 mm.


@pytest.mark.filterwarnings("ignore:No marker")
def test_unknown_landmarks_are_refused_until_their_places_are_given(legs):
    other = legs.replace(names=tuple(name.replace("ASI", "X") for name in legs.names))
    with pytest.raises(InputError, match=r"on the pelvis to fit.*`places`"):
        PlaceMarkers().process(other)
    with pytest.raises(InputError, match=r"no place 'left_asi'.*left_asis"):
        PlaceMarkers(places={"LX": "left_asi"}).process(other)
    model = PlaceMarkers(places={"LX": "left_asis", "RX": "right_asis", "LTHI": ""}, symmetric=False).process(other)
    assert "LX" in model.names
    assert "LTHI" not in model.names


def test_a_wrong_unit_a_wrong_up_axis_and_a_strangers_static_trial_are_named(legs, data):
    with pytest.raises(InputError, match="`unit`"):
        PlaceMarkers().process(legs.replace(positions=10 * legs.positions))
    with pytest.raises(InputError, match="`up`"):
        PlaceMarkers(symmetric=False).process(legs.replace(positions=legs.positions[..., [1, 2, 0]]))
    with pytest.raises(InputError, match="same session"):
        PlaceMarkers().process(legs, read(data, "trc_mot/subject01_static.trc"))
