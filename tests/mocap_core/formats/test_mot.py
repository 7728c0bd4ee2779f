import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core import Signal
from mocap_core.formats.any_take import AnyTake
from mocap_core.formats.take_writer import Wishes, write_take
from tests.mocap_core.formats.reading import assert_same, read
from tests.mocap_core.formats.samples import CSV, MOT
from tests.mocap_nodes.files.running import swaying


def written(folder, whole):
    write_take(folder / "out.mot", "out.mot", whole, Wishes(), lambda message: None)
    return folder / "out.mot"


def table(path):
    header, _, rows = path.read_text(encoding="utf-8").partition("endheader")
    names, *rows = rows.strip().splitlines()
    return header, names.split(), np.loadtxt(rows, ndmin=2)


def test_only_angles_are_turned_into_radians(tmp_path):
    signal = read(tmp_path / "a.mot", MOT)[0].take
    assert (signal.names, signal.times.tolist()) == (("pelvis_tx", "knee angle 膝", "ground_force_vy"), [0.5, 0.75])
    np.testing.assert_allclose(signal.values, [[0.25, np.pi / 2, 700.5], [0.5, -np.pi / 4, 650]])
    assert read(tmp_path / "a.sto", MOT.replace("=yes", "=no"))[0].take.values[0, 1] == 90


@pytest.mark.parametrize(("name", "angles"), [("subject01_walk_IK", 8), ("subject01_walk1_grf", 0)])
def test_real_files_are_read_and_written_with_their_own_numbers(data, tmp_path, name, angles):
    path = data / f"markers/trc_mot/{name}.mot"
    whole, warnings = read(path)
    (_, names, numbers), (header, copied_names, copied) = table(path), table(written(tmp_path, whole))
    assert np.count_nonzero((whole.take.values != numbers[:, 1:]).any(axis=0)) == angles
    assert (copied_names, "inDegrees=yes" in header, warnings) == (names, bool(angles), "")
    np.testing.assert_allclose(copied, numbers, rtol=1e-9)


def test_channels_of_unknown_kind_are_written_as_they_are(tmp_path):
    signal = Signal(times=[0, 0.5], names=("knee", "time"), values=[[1.5, np.nan], [2, 3]])
    header, names, numbers = table(written(tmp_path, AnyTake.of(signal, None)))
    assert ("inDegrees=no" in header, names) == (True, ["time", "knee", "time_2"])
    np.testing.assert_equal(numbers, [[0, 1.5, np.nan], [0.5, 2, 3]])


def test_a_skeleton_gives_its_travel_and_its_angles_in_degrees(tmp_path):
    motion = swaying([0, 0.1])
    header, names, numbers = table(written(tmp_path, AnyTake.of(motion, None)))
    assert ("inDegrees=yes" in header, names[1], names[4]) == (True, "Hips_tx", "Hips_rx")
    np.testing.assert_allclose(numbers[:, 1:4], motion.translations[:, 0], atol=1e-8)
    turns = Rotation.from_quat(motion.rotations[1].copy()).as_euler("XYZ", degrees=True)
    np.testing.assert_allclose(numbers[1, 4:], turns.ravel(), atol=1e-6)


def test_points_come_back_when_asked_for(tmp_path):
    whole, _ = read(tmp_path / "a.csv", CSV.replace("left knee", "knee"))
    assert_same(read(written(tmp_path, whole), columns="points")[0].take, whole.take)


def test_a_column_of_quaternions_gives_four_channels(tmp_path):
    signal = read(tmp_path / "a.sto", "DataType=Quaternion\nendheader\ntime\tpelvis_imu\n0\t0.8,0,0.6,0\n")[0].take
    assert (signal.names[0], signal.values.tolist()) == ("pelvis_imu_w", [[0.8, 0, 0.6, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MOT[:-8], "line 11 has 3 cells.*cut off"),
        (MOT[:60], "no row that names"),
        (MOT.partition("0.5")[0], "no frames"),
    ],
    ids=["row", "header", "empty"],
)
def test_a_file_that_is_cut_off_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.mot.*{message}"):
        read(tmp_path / "a.mot", text)
