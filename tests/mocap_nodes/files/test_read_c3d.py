import ezc3d
import numpy as np
import pytest

from graph_engine.testing import run_node
from mocap_core import PointTracks, Segment, Segments, Signal
from mocap_nodes.files.read_c3d import ReadC3d, WriteC3d
from mocap_nodes.files.takes import ReadSegments, ReadSignal


def read(path, **parameters):
    return ReadC3d(path=path, **parameters).process()


@pytest.mark.parametrize("name", ["Eb015pr", "Eb015vi", "Eb015sr", "TESTDPI"])
def test_each_processors_encoding_gives_the_published_points_in_metres_with_y_up(name, data):
    take = read(data / f"markers/c3d_encodings/{name}.c3d")
    assert take.positions.shape == (450, 26, 3)
    assert take.positions[0, 0] == pytest.approx((0.248583, 0.037417, -0.226833), abs=1e-6)
    assert np.isnan(take.positions).mean() == pytest.approx(0.019, abs=0.001)
    assert take.times[-1] == pytest.approx(449 / 50)


def test_model_outputs_are_left_out_and_times_count_from_the_capture(data):
    take = read(data / "markers/c3d_gait/vicon_pig_walk.c3d")
    assert len(take.names) == 35
    assert {"LASI", "LFHD", "RTOE"} <= set(take.names)
    assert take.times[0] == pytest.approx(1.47)


@pytest.mark.filterwarnings("ignore:.*no known unit", "ignore:.*with Y up")
@pytest.mark.parametrize(
    ("name", "high", "low"),
    [
        ("c3d_gait/qualisys_walk", "CV7", "L_FAL"),
        ("c3d_vendors/bts_walk", "sacrum", "l met"),
        ("c3d_vendors/motion_analysis_gait", "LSHO", "LANK"),
        ("c3d_vendors/motive_tennis_serve", "Derrick:C7", "Derrick:LANK"),
    ],
)
def test_people_stand_upright_at_their_size(name, high, low, data):
    take = read(data / f"markers/{name}.c3d")
    heights = take.positions[:, take.names.index(high), 1] - take.positions[:, take.names.index(low), 1]
    assert 0.85 < np.nanmedian(heights) < 1.6
    assert len(set(take.names)) == len(take.names)


def test_unit_and_up_axis_can_be_set_and_names_keep_their_letters(tmp_path):
    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"] = [100]
    file["parameters"]["POINT"]["LABELS"]["value"] = ["膝 é"]
    file["data"]["points"] = np.array([1.0, 2, 3, 1]).reshape(4, 1, 1)
    file.write(str(tmp_path / "one.c3d"))
    take = read(tmp_path / "one.c3d", unit="cm", up="-y")
    assert take.names == ("膝 é",)
    assert take.positions[0, 0] == pytest.approx((0.01, -0.02, -0.03))


def test_analog_channels_model_outputs_and_events_have_their_own_readers(data):
    path = data / "markers/c3d_gait/vicon_pig_walk.c3d"
    analog, model = (ReadSignal(path=path, part=part).process() for part in ("channels", "model"))
    assert (analog.values.shape, analog.times[0]) == ((3150, 38), pytest.approx(1.47))
    assert 50 < np.degrees(np.nanmax(model.values[:, model.names.index("LKneeAngles_x")])) < 75
    events = ReadSegments(path=path).process().items
    assert [item.start for item in events if item.label == "Left Foot Strike"] == [2.02, 3.05, 4.05]


def test_points_channels_and_events_are_written_together(tmp_path):
    points = PointTracks(times=[0, 0.5], names=("a",), positions=np.ones((2, 1, 3)))
    analog = Signal(times=[0, 0.25, 0.5, 0.75], names=("emg",), values=[[1], [2], [3], [4]])
    events = Segments.collect([0.5], [Segment(start=0.5, end=0.5, label="=clap")])
    run_node(WriteC3d(), tmp_path, points=points, analog=analog, events=events)
    file = ezc3d.c3d(str(tmp_path / "points.c3d"))
    assert file["data"]["points"][:3, 0, 0].tolist() == [1000, -1000, 1000]
    assert file["data"]["analogs"].ravel().tolist() == [1, 2, 3, 4]
    assert file["parameters"]["EVENT"]["LABELS"]["value"] == ["=clap"]
