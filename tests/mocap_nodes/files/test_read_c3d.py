import ezc3d
import numpy as np
import pytest

from graph_engine import InputError
from mocap_nodes.files.read_c3d import ReadC3d


def read(path, **parameters):
    return ReadC3d(path=path, **parameters).process()


@pytest.mark.parametrize("name", ["Eb015pr", "Eb015vi", "TESTDPI"])
def test_intel_and_dec_encodings_give_the_published_points_in_metres_with_y_up(name, data):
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


@pytest.mark.filterwarnings("ignore:.*no known unit")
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


@pytest.mark.parametrize(("size", "message"), [(0, "not a C3D file"), (600, "cut short"), (4000, "cut short")])
def test_a_file_with_no_frames_is_refused(size, message, data, tmp_path):
    (tmp_path / "cut.c3d").write_bytes((data / "markers/c3d_encodings/Eb015pi.c3d").read_bytes()[:size])
    with pytest.raises(InputError, match=rf"cut\.c3d is {message}"):
        read(tmp_path / "cut.c3d")


def test_a_file_that_ends_early_gives_its_whole_frames_with_a_warning(data, tmp_path):
    whole = data / "markers/c3d_encodings/Eb015pi.c3d"
    (tmp_path / "cut.c3d").write_bytes(whole.read_bytes()[:50_000])
    with pytest.warns(UserWarning, match="should have 450 frames, but ends after 133"):
        take = read(tmp_path / "cut.c3d")
    assert take.positions == pytest.approx(read(whole).positions[:133], nan_ok=True)


def test_a_file_that_crashes_the_library_is_only_refused(data, tmp_path):
    content = (data / "markers/c3d_encodings/Eb015pi.c3d").read_bytes()
    (tmp_path / "bad.c3d").write_bytes(content.replace(b"\x05\x02SCALE", b"\x05\x02SXALE"))
    with pytest.raises(InputError, match=r"bad\.c3d is damaged"):
        read(tmp_path / "bad.c3d")


def test_the_mips_byte_order_is_named_as_the_cause(data):
    with pytest.raises(InputError, match="MIPS byte order"):
        read(data / "markers/c3d_encodings/Eb015si.c3d")
