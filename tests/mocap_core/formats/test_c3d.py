import c3d
import ezc3d
import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import PointTracks, Segment, Signal
from mocap_core.formats.any_take import AnyTake
from mocap_core.formats.c3d import read_c3d
from mocap_core.formats.channel_units import si_factor
from mocap_core.formats.take_writer import Wishes, write_take
from tests.mocap_core.formats.c3d_files import encoded, trial
from tests.mocap_core.formats.reading import assert_same, read

pytestmark = pytest.mark.filterwarnings("ignore:::c3d")


def saved(folder, content):
    (folder / "a.c3d").write_bytes(content)
    return folder / "a.c3d"


def written(folder, whole, warn=pytest.fail, **wishes):
    write_take(folder / "out.c3d", "out.c3d", whole, Wishes(**wishes), warn)
    return folder / "out.c3d"


def in_file_units(whole):
    return whole.analog.values / [si_factor(whole.origin.units[name]) for name in whole.analog.names]


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
def test_each_encoding_gives_points_channels_and_events_in_si_units(tmp_path, processor, floats):
    whole, warnings = read(saved(tmp_path, encoded(trial(), processor, floats)))
    assert (whole.take.names, whole.times.tolist(), warnings) == (("Ann:膝", "left toe"), [0.1, 0.11, 0.12], "")
    np.testing.assert_allclose(whole.take.positions[1], [[0.11, 0.31, -0.21], [np.nan] * 3])
    np.testing.assert_allclose(whole.take.positions[2, 1], [-0.42, 0.62, -0.52])
    np.testing.assert_allclose(whole.analog.times, 0.1 + np.arange(6) / 200)
    np.testing.assert_allclose(whole.analog.values[:, 0], range(6))
    assert whole.events == (Segment(start=60.5, end=60.5, label="Left Foot Strike", details={"context": "Left"}),)


def test_the_six_encodings_of_a_real_walk_agree(data):
    first, *others = (read(path)[0] for path in sorted((data / "markers/c3d_encodings").glob("*.c3d")))
    assert len(others) == 6
    assert [(item.label, item.start) for item in first.events] == [("RIC", 2.72), ("RHS", 5.4), ("RTO", 7.32)]
    for other in others:
        # The files with integers have steps of 0.083 mm.
        assert_same(other.take, first.take, within=1e-4)
        assert_same(other.analog, first.analog)
        assert other.events == first.events


@pytest.mark.parametrize(
    "name",
    [
        "c3d_encodings/Eb015vr",
        "c3d_encodings/TESTDPI",
        "c3d_gait/qualisys_walk",
        "c3d_gait/vicon_dec_walk",
        "c3d_gait/vicon_pig_static",
        "c3d_gait/vicon_pig_walk",
        "c3d_gait/vicon_pig_walk2",
        "c3d_vendors/motion_analysis_gait",
        "c3d_vendors/motive_tennis_serve",
        "c3d_vendors/optotrak",
    ],
)
def test_real_files_read_as_ezc3d_reads_them(data, name):
    path = data / f"markers/{name}.c3d"
    whole, theirs = read_c3d(path, lambda message: None), ezc3d.c3d(str(path))
    labels, points = theirs["parameters"]["POINT"]["LABELS"]["value"], theirs["data"]["points"][:3].T
    columns = range(points.shape[1]) if not whole.model else [labels.index(own) for own in whole.take.names]
    np.testing.assert_allclose(whole.take.positions, points[:, columns], rtol=1e-6)
    if whole.analog:
        np.testing.assert_allclose(in_file_units(whole), theirs["data"]["analogs"][0].T, rtol=1e-6)
    if "TIMES" in (events := dict(theirs["parameters"]).get("EVENT", {})):
        assert [item.start for item in whole.events] == pytest.approx(
            sorted(np.ravel(events["TIMES"]["value"], "F")[1::2])
        )


def test_a_mips_file_that_other_readers_refuse_shows_an_adult_with_rigid_shanks(data):
    take = read(data / "markers/c3d_vendors/motion_analysis_mips.c3d")[0].take
    shoulder, first, second = (take.positions[:, take.names.index(name)] for name in ("RSHO", "RSHA", "RSHA_2"))
    assert 1.3 < np.nanmedian(shoulder[:, 1]) < 1.6
    assert np.nanstd(np.linalg.norm(first - second, axis=1)) < 0.005


def test_a_copy_is_the_same_to_ezc3d_with_its_force_plates_and_model_outputs(data, tmp_path):
    path = data / "markers/c3d_gait/vicon_dec_walk.c3d"
    whole, _ = read(path)
    source, copy = (ezc3d.c3d(str(file), extract_forceplat_data=True) for file in (path, written(tmp_path, whole)))
    for kind in ("points", "analogs"):
        np.testing.assert_allclose(copy["data"][kind], source["data"][kind], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(copy["data"]["platform"][0]["force"], source["data"]["platform"][0]["force"], atol=1e-3)
    for group, name in (("POINT", "LABELS"), ("POINT", "ANGLES"), ("ANALOG", "UNITS"), ("EVENT", "CONTEXTS")):
        assert copy["parameters"][group][name]["value"] == source["parameters"][group][name]["value"]
    assert read(tmp_path / "out.c3d")[0].events == whole.events


def test_other_axes_drop_what_cannot_be_turned_and_say_so(data, tmp_path):
    whole, warnings = read(data / "markers/c3d_gait/vicon_dec_walk.c3d")[0], []
    back, _ = read(written(tmp_path, whole, warnings.append, up="y", unit="m"))
    assert (back.origin.up, back.origin.metres, back.model) == ("y", 1, None)
    assert ["force plates' places" in warnings[0], "lacks the take's model" in warnings[1]] == [True, True]
    assert_same(back.take, whole.take, within=1e-6)


def tracks(times, count=2):
    times = np.array(times, dtype=float)
    positions = np.sin(times[:, None, None] + np.arange(3 * count).reshape(count, 3))
    return PointTracks(times=times, names=tuple(f"p{index}" for index in range(count)), positions=positions)


def test_the_c3d_package_reads_what_is_written_in_millimetres_with_z_up(tmp_path):
    positions = np.array([[[0.1, 0.2, 0.3], [np.nan] * 3], [[0, 0, 0], [1, 2, 3]]])
    points = PointTracks(times=[2, 2.02], names=("knee", "toe"), positions=positions)
    force = Signal(times=2 + np.arange(4) / 100, names=("Fz",), values=[[1], [2], [3], [4]])
    path = written(tmp_path, AnyTake.of(points, None, [Segment(start=2, end=2.02, label="step")], analog=force))
    with path.open("rb") as file:
        reader = c3d.Reader(file)
        numbers, found, analog = zip(*reader.read_frames())
    assert (numbers, reader.point_rate, np.ravel(analog).tolist()) == ((101, 102), 50, [1, 2, 3, 4])
    assert (found[0][0, :3].tolist(), found[0][1, 3]) == ([100, -300, 200], -1)
    back, _ = read(path)
    assert_same(back.take, points)
    assert [(item.label, item.start) for item in back.events] == [("step", 2), ("step end", 2.02)]


@pytest.mark.parametrize(
    "take",
    [tracks(np.arange(70_000) / 100, 1), tracks(722.1 + np.arange(5) / 100), tracks([0, 0.1], 300), tracks([0])],
    ids=["long", "late", "wide", "one frame"],
)
def test_takes_beyond_the_formats_small_counters_survive(tmp_path, take):
    back, warnings = read(written(tmp_path, AnyTake.of(take, None)), up="z")
    assert_same(back.take, take, within=1e-6)
    assert not warnings


def test_dropped_frames_become_gaps_and_the_others_keep_their_times(tmp_path):
    take = tracks(np.delete(np.arange(12) / 50, [4, 5]))
    warnings = []
    back, _ = read(written(tmp_path, AnyTake.of(take, None), warnings.append))
    assert "resampled at 50 Hz" in warnings[0]
    assert np.flatnonzero(np.isnan(back.take.positions[:, 0, 0])).tolist() == [4, 5]
    np.testing.assert_allclose(np.delete(back.take.positions, [4, 5], axis=0), take.positions, atol=1e-6)


def test_unsigned_channels_use_all_sixteen_bits(tmp_path):
    content = encoded(trial(ANALOG__FORMAT="UNSIGNED", ANALOG__OFFSET=[40_000]))
    assert read(saved(tmp_path, content))[0].analog.values[0, 0] == pytest.approx((2048 - 40_000) / 10)


@pytest.mark.parametrize(
    "content",
    [
        encoded(trial(), last=60_000)[:-452],
        encoded(trial(POINT__LONG_FRAMES=3e38), last=65_535),
        encoded(trial(), last=0),
    ],
    ids=["cut at a frame", "absurd", "no count"],
)
def test_a_frame_count_that_disagrees_with_the_frames_is_a_warning(tmp_path, content):
    whole, warnings = read(saved(tmp_path, content))
    assert len(whole.times) == 3
    assert "frames but holds 3" in warnings


def test_a_damaged_parameter_loses_only_what_follows_it_and_says_so(tmp_path):
    whole, warnings = read(saved(tmp_path, encoded(trial()).replace(b"TIMES\x0e\0\4\1", b"TIMES\x0e\0\4\xff")))
    assert (whole.take.names[1], whole.events, "damaged parameter" in warnings) == ("left toe", (), True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a C3D file"),
        (b"time,x\n" * 200, "is not a C3D file"),
        (encoded(trial())[:600], "is cut short or damaged before its first frame"),
        (encoded(trial())[:-480], "is cut short, within frame 2 of 3"),
        (b"\2P\xff\xff" + encoded(trial())[4:], "is damaged: its header and parameters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"a\.c3d {message}"):
        read(saved(tmp_path, content))
