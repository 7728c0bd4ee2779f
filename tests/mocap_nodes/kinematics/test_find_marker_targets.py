import ezc3d
import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import PointTracks
from mocap_nodes.files.read_c3d import ReadC3d
from mocap_nodes.kinematics.find_marker_targets import FindMarkerTargets


@pytest.fixture(scope="module")
def walk(data):
    return ReadC3d(path=data / "markers/c3d_gait/vicon_pig_walk.c3d").process()


def targets(markers, neutral, **parameters):
    node = FindMarkerTargets(**parameters)
    node.open()
    found = PointTracks.collect(markers.times, [node.process(frame, neutral) for _, frame in markers.play()])
    return dict(zip(found.names, found.positions.swapaxes(0, 1)))


def shortened(take):
    return take.replace(times=take.times[::5], positions=take.positions[::5])


def without(take, *names):
    kept = [row for row, name in enumerate(take.names) if name not in names]
    return take.replace(names=tuple(take.names[row] for row in kept), positions=take.positions[:, kept])


@pytest.mark.parametrize("neutral", ["vicon_pig_walk", "vicon_pig_static"])
def test_joint_centres_agree_with_those_that_plug_in_gait_stored(neutral, walk, data):
    file = ezc3d.c3d(str(data / "markers/c3d_gait/vicon_pig_walk.c3d"))
    stored = dict(zip(file["parameters"]["POINT"]["LABELS"]["value"], file["data"]["points"][:3].transpose(1, 2, 0)))
    found = targets(shortened(walk), ReadC3d(path=data / f"markers/c3d_gait/{neutral}.c3d").process())
    for side in ("left", "right"):
        for point, bone in {"wrist": "RAO", "elbow": "HUO", "ankle": "TIO", "knee": "FEO", "hip": "FEP"}.items():
            truth = stored[side[0].upper() + bone][::5, [0, 2, 1]] * (1e-3, 1e-3, -1e-3)
            error = np.nanmean(np.linalg.norm(found[f"{side}_{point}"] - truth, axis=1))
            print(f"{side} {point}: {1000 * error:.0f} mm")
            assert error < (0.03 if point in ("wrist", "ankle") else 0.04)


def test_a_hidden_marker_is_made_up_for_by_its_rigid_neighbours(walk):
    hidden = shortened(walk).positions.copy()
    hidden[20:40, [walk.names.index(name) for name in ("LASI", "RFHD", "LWRA")]] = np.nan
    whole, gappy = targets(shortened(walk), walk), targets(shortened(walk).replace(positions=hidden), walk)
    for point in ("pelvis", "head", "left_wrist"):
        assert np.linalg.norm(whole[point][20] - whole[point][39]) > 0.5
        assert np.linalg.norm(gappy[point] - whole[point], axis=1)[20:40].max() < 0.02, point


def test_orientations_come_only_as_far_as_the_markers_show_them(walk):
    fewer = without(shortened(walk), "LFIN", "LELB", "RWRB", "RFIN")
    found = targets(fewer, fewer)
    assert {name for name in found if "wrist_" in name} == {"left_wrist_forward"}
    travel = found["pelvis"][-10] - found["pelvis"][10]
    for part in ("pelvis", "chest", "head", "left_ankle"):
        assert np.nanmedian((found[f"{part}_forward"] - found[part]) @ travel) / np.linalg.norm(travel) > 0.085


def test_other_marker_sets_can_be_described_and_unknown_ones_are_explained(walk):
    take = shortened(walk)
    other = take.replace(names=tuple(name.replace("HD", "CAP") for name in take.names))
    with pytest.raises(InputError, match=r"Too few known markers are on the head\..*`parts`"):
        targets(other, other)
    found = targets(other, other, parts={"head": ("LFCAP", "RFCAP", "LBCAP", "RBCAP")})
    assert found["head"] == pytest.approx(targets(take, take)["head"], nan_ok=True)
