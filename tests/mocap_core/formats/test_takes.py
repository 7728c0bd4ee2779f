import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Motion, PointTracks, Segment, Signal
from mocap_core.formats.labels_csv import read_labels_csv
from mocap_core.formats.segments_csv import write_segments_csv
from mocap_core.formats.take_csv import write_take_csv
from mocap_core.formats.takes import Hints, read_take
from mocap_core.formats.trc import write_trc

ROWS = "0,1.5,2,3,4,5,6\n0.25,7,8,9,,,\n"
POINTS = "time,hand_x,hand_y,hand_z,hip_x,hip_y,hip_z\n" + ROWS
POSITIONS = [[[1.5, 2, 3], [4, 5, 6]], [[7, 8, 9], [np.nan] * 3]]


@pytest.fixture
def read(tmp_path):
    def read(text, name="take.csv", warnings=None, **hints):
        (tmp_path / name).write_text(text)
        return read_take(tmp_path / name, Hints(**hints), pytest.fail if warnings is None else warnings.append)

    return read


@pytest.mark.parametrize(
    "text",
    [
        POINTS,
        POINTS.replace(",", ";").replace(".", ","),
        POINTS.replace(",", "\t"),
        POINTS.replace(",", " , "),
        "Take 3, by the window\n\n" + POINTS.replace("\n", "\n,,,\n"),
        "Time (s),hand.X,hand.Y,hand.Z,hip.X,hip.Y,hip.Z\n" + ROWS,
        "T,handX,handY,handZ,hipX,hipY,hipZ\n" + ROWS,
        "timestamp,x_hand,y_hand,z_hand,x_hip,y_hip,z_hip\n" + ROWS,
        "seconds,hand (x),hand (y),hand (z),hip:x,hip:y,hip:z\n" + ROWS,
        POINTS.replace("\n0,", "\ns,m,m,m,m,m,m\n0,"),
        "time,hand,,,hip,,\n,x,y,z,x,y,z\n" + ROWS,
        "time_ms,hand_x [cm],hand_y [cm],hand_z [cm],hip_x,hip_y,hip_z\n0,150,200,300,4,5,6\n250,700,800,900,,,\n",
        "frame,time,hand_z,hand_y,hand_x,hand_visibility,hip_x,hip_y,hip_z,label\n"
        "1,0:00,3,2,1.5,1,4,5,6,rest\n2,0:00.25,9,8,7,1,NaN,5,6,wave\n",
        POINTS.replace("\n0,", "\n1700000000000,").replace("\n0.25,", "\n1700000000250,"),
    ],
)
def test_points_read_alike_however_the_table_is_saved(read, text):
    take = read(text)
    assert take.names == ("hand", "hip")
    assert take.times == pytest.approx([0, 0.25])
    np.testing.assert_allclose(take.positions, POSITIONS)


@pytest.mark.parametrize("names", ["acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z", "ax,ay,az,gx,gy,gz", "x,y,z,flex,a,b"])
def test_sensors_are_channels_even_with_three_axes(read, names):
    take = read(f"time,{names}\n{ROWS}")
    assert take.names == tuple(names.split(","))
    np.testing.assert_allclose(take.values, np.reshape(POSITIONS, (2, 6)))


def test_fps_times_the_rows_or_the_frame_numbers(read):
    assert read("flex,grip\n1,2\n3,4\n", fps=4).times.tolist() == [0, 0.25]
    assert read("Frame,flex\n7,2\n9,4\n", fps=4).times.tolist() == [0, 0.5]


def test_a_repeated_time_and_a_column_of_text_are_left_out_with_warnings(read):
    warnings = []
    take = read("time,flex,who\n0,1,me\n0,2,me\n1,3,me\n", warnings=warnings)
    assert take.values.tolist() == [[1], [3]]
    assert ["repeat" in warnings[0], "'who'" in warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("time,flex\n", "no rows of numbers"),
        (ROWS, "has no header"),
        ("flex,grip\n1,2\n", "no column called 'time'.*fps"),
        ("time,flex\n1,2\n0,2\n", "line 3: the time goes back"),
        ("time,flex\n0,2\n,2\n", "line 3: the time is missing"),
        ("time,flex\n0,2\n1,2O\n", "line 3: '2O' is not a number"),
        ("time,flex\n#N/A,2\n1,2\n", "line 2: the time is missing"),
        ("time;a;b\n0;2;1.200,5\n", "line 2: '1.200,5' is not a number"),
        ('time,flex\n0,900\n0.5,"1,200"\n', "line 3: in '1,200', the ',' may mark thousands"),
        ("time;flex\n0;1.200\n0,5;900\n", "line 2: in '1.200', the '.' may mark thousands"),
        ("time,a,b\n0,1,(2)\n", r"line 2: '\(2\)' is not a number"),
        ("time,flex\n0,2\n1,2,5\n", "line 3 has 3 cells"),
        (POINTS + "1,2,3\n", "line 4 has 3 cells.*cut off"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=f"take.csv.*{message}"):
        read(text)


def test_an_unknown_extension_lists_the_known_ones(read):
    with pytest.raises(InputError, match=r"\.bvh, \.trc, \.csv"):
        read(POINTS, "take.xlsx")


TIMES = np.array([0.5, 0.75, 1.5])
VALUES = np.random.default_rng(0).normal(0, 50, (3, 8, 3))
VALUES[1, 2] = np.nan


@pytest.mark.parametrize(
    "take",
    [
        PointTracks(times=TIMES, names=("=a", "b, c", "é", "acc", "x", "Max", "time", "h"), positions=VALUES),
        PointTracks(times=TIMES, names=("nose", "left_hip", "x_1"), positions=VALUES[:, :3]),
        Signal(times=TIMES, names=("hand_x", "hand_y", "hand_z"), values=VALUES[:, 2]),
        Signal(times=TIMES, names=("flex",), values=VALUES[:, 2, :1]),
        Signal(times=TIMES, names=("a", "b", "c", "d", "label", "state"), values=VALUES[:, :6, 0]),
    ],
)
def test_a_written_take_reads_back_as_it_was(tmp_path, take):
    write_take_csv(tmp_path / "take.csv", take)
    back = read_take(tmp_path / "take.csv", Hints(), pytest.fail)
    assert (type(back), back.names, back.times.tolist()) == (type(take), take.names, TIMES.tolist())
    field = "values" if isinstance(take, Signal) else "positions"
    np.testing.assert_allclose(getattr(back, field), getattr(take, field), rtol=1e-8)


def test_a_written_trc_reads_back_with_its_gaps_and_uneven_times(tmp_path):
    write_trc(tmp_path / "take.TRC", PointTracks(times=TIMES, names=tuple("abc"), positions=VALUES[:, :3]), "take")
    back = read_take(tmp_path / "take.TRC", Hints(), pytest.fail)
    assert (back.names, back.times.tolist()) == (tuple("abc"), TIMES.tolist())
    np.testing.assert_allclose(back.positions, VALUES[:, :3], atol=1e-6)


def test_a_trc_that_is_cut_off_or_is_none_is_refused(tmp_path, read):
    write_trc(tmp_path / "whole.trc", PointTracks(times=TIMES, names=tuple("ab"), positions=VALUES[:, :2]), "take")
    with pytest.raises(InputError, match="line 9 ends in the middle of a marker"):
        read((tmp_path / "whole.trc").read_text()[:-14], "take.trc")
    with pytest.raises(InputError, match="so it is no TRC"):
        read(POINTS, "take.trc")


REAL_TRCS = {
    "markers_walk": (238, 41, 100),
    "subject01_walk1": (151, 41, 60),
    "subject01_static": (300, 49, 60),
    "motion_analysis_gait": (487, 33, 100),
    "filmbox_ballet": (100, 41, 30),
    **dict.fromkeys(("reference_P1", "reference_P2", "reference_raw", "reference_filtered"), (100, 21, 60)),
}


@pytest.mark.parametrize("name", REAL_TRCS)
def test_a_real_trc_gives_an_upright_adult_at_an_even_rate(data, name):
    frames, markers, rate = REAL_TRCS[name]
    take = read_take(next(data.rglob(f"{name}.trc")), Hints(), lambda message: None)
    assert take.positions.shape == (frames, markers, 3)
    assert np.diff(take.times) == pytest.approx(1 / rate)
    assert 1.4 < np.nanmax(take.positions[frames // 2, :, 1]) < 1.9


def test_real_sensor_and_marker_tables_with_two_header_rows_read(data):
    imu = read_take(data / "sensors/gaitmap/imu_sample.csv", Hints(fps=204.8), pytest.fail)
    assert (imu.values.shape, imu.names[:2]) == ((7928, 12), ("left_sensor_acc_x", "right_sensor_acc_x"))
    feet = read_take(data / "sensors/gaitmap/mocap_sample.csv", Hints(fps=100, unit="mm", up="z"), pytest.fail)
    assert feet.names[0] == "L_TOE"
    assert feet.positions[0, 0] == pytest.approx([33.00684, 0.0557023, -10.512238], abs=1e-5)


def test_a_bvh_with_z_up_is_stood_upright(data):
    motion = read_take(data / "motion/dialects/zup_fair_dab.bvh", Hints(unit="in", up="z"), pytest.fail)
    assert isinstance(motion, Motion)
    assert np.ptp(motion.world()[0][0], axis=0).argmax() == 1


@pytest.mark.parametrize(
    "text",
    [
        "start,end,label\n0.5,61,wave\n",
        "Session 2\n\nLabel;Start (s);END\nwave;0,5;1:01\n;;\n",
        "start_ms\tend_ms\tgesture\tnote\n500\t61000\twave\tslow\n",
        "start,end,label\nms,s\n500,61,wave\n",
        "0.5,61,wave\n",
    ],
)
def test_labels_read_alike_however_the_table_is_saved(tmp_path, text):
    (tmp_path / "labels.csv").write_text(text)
    assert read_labels_csv(tmp_path / "labels.csv") == [Segment(start=0.5, end=61, label="wave")]


@pytest.mark.parametrize(
    "labels",
    [
        ["=1+1", "a, b; c", "7"],
        ["1;2;3;4"] * 3,
        ["a|b", "a\tb"],
        ["'=a", "'", " -2", "\u22121", "#1", "nan", 'a "b"\n1;2;3'],
    ],
)
def test_written_labels_read_back_with_their_text(tmp_path, labels):
    items = [Segment(start=index, end=index + 1, label=text) for index, text in enumerate(labels)]
    write_segments_csv(tmp_path / "labels.csv", items)
    assert read_labels_csv(tmp_path / "labels.csv") == items


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,what\n1,wave\n", "no header 'start,end,label'"),
        ("start,end,label\n1,2\n", "line 2 needs a start, an end and a label"),
        ("start,end,label\n2,1,wave\n", "line 2 ends at 1 s, before"),
        ("start,end,label\n1,5,2,5,wave\n", "line 2 has more cells"),
        ("start,end,label\nsoon,2,wave\n", "line 2: 'soon' is not a number"),
    ],
)
def test_bad_labels_are_refused_with_their_place(tmp_path, text, message):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_labels_csv(tmp_path / "labels.csv")
