from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_nodes.analysis.measure_gait import MeasureGait
from mocap_nodes.files.takes import ReadMotion, ReadPoints
from tests.mocap_nodes.analysis.labelled import C3D_WALKS, c3d_events, force_events, gaitmap_events, lateness

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def walk(data):
    return ReadPoints(path=data / "markers/c3d_gait/vicon_pig_walk.c3d").process()


def measures(gait):
    return {name: np.array([one.details[name] for one in gait.strides.items]) for name in gait.strides.items[0].details}


def labelled(gait):
    return [(event.label, event.start) for event in gait.events.items]


@pytest.mark.parametrize("name", C3D_WALKS)
def test_heel_strikes_are_within_20_ms_of_the_labelled_ones(name, data):
    path = data / f"markers/c3d_gait/{name}.c3d"
    events = MeasureGait().process(ReadPoints(path=path).process()).events
    assert np.median(np.abs(lateness(events, c3d_events(path), "strike"))) < 20
    assert np.abs(lateness(events, c3d_events(path), "")).max() < 60


def test_events_on_a_treadmill_agree_with_its_force_plates(data):
    gait = MeasureGait().process(ReadPoints(path=data / "markers/trc_mot/subject01_walk1.trc").process())
    forces = force_events(data / "markers/trc_mot/subject01_walk1_grf.mot")
    assert len(gait.events.items) == len(forces)
    assert np.abs(lateness(gait.events, forces, "")).max() < 30


def test_foot_markers_alone_give_every_stride_there_and_back(data):
    points = ReadPoints(path=data / "sensors/gaitmap/mocap_sample.csv", fps=100, unit="mm", up="z").process()
    gait = MeasureGait().process(points)
    events = gaitmap_events(data / "sensors/gaitmap/stride_events_sample.csv")
    assert np.abs(lateness(gait.events, events, "")).max() < 100
    assert np.std(lateness(gait.events, events, "strike")) < 10


def test_a_stride_is_measured_as_a_tape_and_a_clock_would_from_the_labelled_strikes(walk, data):
    strikes = sorted((time, label) for label, time in c3d_events(data / "markers/c3d_gait/vicon_pig_walk.c3d"))
    strikes = [(time, label[0].upper() + "HEE") for time, label in strikes if label.endswith("strike")]
    times = np.array([time for time, _ in strikes])
    heels = np.array([walk.positions[np.argmin(abs(walk.times - at)), walk.names.index(heel)] for at, heel in strikes])
    along = np.argmax(np.ptp(heels, axis=0))
    found = measures(MeasureGait().process(walk))
    assert found["step length (m)"] == pytest.approx(abs(np.diff(heels[1:, along])), abs=0.02)
    assert found["step width (m)"].mean() == pytest.approx(abs(np.diff(heels[1:, 2 - along])).mean(), abs=0.01)
    assert found["cadence (steps/min)"] == pytest.approx(120 / (times[2:] - times[:-2]), rel=0.03)
    assert found["stance (%)"] == pytest.approx(60, abs=3)


@pytest.mark.parametrize("belt", [0.0, 1.15])
def test_the_direction_and_a_treadmill_change_nothing(belt, walk):
    travel = np.nanmean(walk.positions[-1] - walk.positions[0], axis=0) * (1, 0, 1)
    held = walk.positions - belt * walk.times[:, None, None] * travel / np.linalg.norm(travel)
    turned = walk.replace(positions=held @ Rotation.from_euler("y", 2.2).as_matrix())
    plain, other = MeasureGait().process(walk), MeasureGait().process(turned)
    assert np.abs(lateness(other.events, labelled(plain), "")).max() < 5
    assert measures(other)["stride length (m)"] == pytest.approx(measures(plain)["stride length (m)"], abs=0.025)


def test_noisy_body_points_at_30_hz_with_dropped_frames_give_the_same_strides(walk):
    names = {
        f"{side[0].upper()}{label}": f"{side}_{part}"
        for side in ("left", "right")
        for label, part in (("HEE", "heel"), ("TOE", "big_toe"))
    }
    random, frames = np.random.default_rng(0), np.delete(np.arange(0, len(walk.times), 10 / 3).astype(int), [20, 55])
    positions = walk.positions[frames][:, [walk.names.index(label) for label in names]]
    points = walk.replace(
        times=walk.times[frames], names=tuple(names.values()), positions=random.normal(positions, 0.003)
    )
    plain, noisy = MeasureGait().process(walk), MeasureGait().process(points)
    assert np.median(np.abs(lateness(noisy.events, labelled(plain), "strike"))) < 20
    assert len(noisy.strides.items) >= len(plain.strides.items) - 2


def test_a_long_gap_makes_no_stride_across_it(walk):
    positions = walk.positions.copy()
    positions[(walk.times > 2.9) & (walk.times < 3.2), walk.names.index("LHEE")] = np.nan
    gait = MeasureGait().process(walk.replace(positions=positions))
    assert [stride.label for stride in gait.strides.items] == ["right_stride"] * 3


@pytest.mark.parametrize(("clip", "stance"), [("16_17", (58, 70)), ("16_55", (30, 50))])
def test_an_animation_walks_round_a_corner_or_runs(clip, stance, data):
    gait = MeasureGait().process(ReadMotion(path=data / f"motion/cmu/{clip}.bvh").process())
    sides = [stride.label for stride in gait.strides.items]
    assert len(sides) >= 3
    assert all(first != second for first, second in pairwise(sides))
    assert stance[0] < np.median(measures(gait)["stance (%)"]) < stance[1]


@pytest.mark.parametrize(
    "file",
    ["motion/cmu/16_05.bvh", "markers/c3d_gait/vicon_pig_static.c3d", "markers/c3d_vendors/motive_tennis_serve.c3d"],
)
def test_a_take_with_no_walking_says_so(file, data):
    take = (ReadMotion if file.endswith("bvh") else ReadPoints)(path=data / file).process()
    with pytest.warns(UserWarning, match="no walking"):
        assert MeasureGait().process(take).events.items == ()


def test_a_wrong_unit_and_a_wrong_up_axis_are_named(walk):
    with pytest.raises(InputError, match="`unit`"):
        MeasureGait().process(walk.replace(positions=1000 * walk.positions))
    with pytest.warns(UserWarning, match="`up`"):
        MeasureGait().process(walk.replace(positions=walk.positions[..., [0, 2, 1]] * (1, -1, 1)))


def test_one_frame_is_no_walk_and_unknown_feet_are_asked_for(walk):
    with pytest.warns(UserWarning, match="no walking"):
        MeasureGait().process(walk.replace(times=walk.times[:1], positions=walk.positions[:1]))
    other = walk.replace(names=tuple(f"M_{name}" for name in walk.names))
    with pytest.raises(InputError, match=r"left foot.*`places`"):
        MeasureGait().process(other)
    with pytest.warns(UserWarning, match="No point is on the left toe, right toe"):
        gait = MeasureGait(places={"M_LHEE": "left_heel", "M_RHEE": "right_heel"}).process(other)
    assert len(gait.strides.items) >= 4
