import csv

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from tests.mocap_core.formats.reading import read
from tests.mocap_core.formats.samples import MOTIVE, VICON


def test_motive_gives_its_measured_markers_and_its_bodies_as_roots(tmp_path):
    whole, warnings = read(tmp_path / "a.csv", MOTIVE)
    assert (whole.take.names, whole.times.tolist(), warnings) == (("Ann:膝",), pytest.approx([0.1, 0.11]), "")
    np.testing.assert_allclose(whole.take.positions[:, 0], [[0.4005, 0.5, 0.6], [0.41, 0.51, 0.61]])
    assert (whole.bodies.skeleton.names, whole.bodies.skeleton.parents) == (("my wand",), (-1,))
    np.testing.assert_allclose(whole.bodies.translations[:, 0], [[0.1, 0.2, 0.3], [np.nan] * 3])
    np.testing.assert_allclose(whole.bodies.rotations[:, 0], [[0, 0.6, 0, 0.8], [np.nan] * 4])


@pytest.mark.parametrize("order", ["XYZ", "ZXY"])
def test_motives_angles_turn_about_the_moving_axes(tmp_path, order):
    text = MOTIVE.replace("Quaternion", order).replace("0,0.6,0,0.8", "10,20,30,")
    found = Rotation.from_quat(read(tmp_path / "a.csv", text)[0].bodies.rotations[0, 0].copy())
    truth = Rotation.from_euler(order, [{"X": 10, "Y": 20, "Z": 30}[axis] for axis in order], degrees=True)
    assert (found * truth.inv()).magnitude() < 1e-9


def test_motives_bones_are_read_only_in_global_coordinates(tmp_path):
    text = MOTIVE.replace("Rigid Body", "Bone").replace("\n,,Rotation", "\n,Parent" + ",Root" * 14 + "\n,,Rotation")
    assert read(tmp_path / "a.csv", text)[0].bodies.skeleton.names == ("my wand",)
    whole, warnings = read(tmp_path / "a.csv", text.replace("Global", "Local"))
    assert (whole.bodies, "local coordinates" in warnings) == (None, True)


def test_a_real_motive_file_gives_the_numbers_of_its_rows(data):
    path = data / "markers/csv/motive_rigid_bodies.csv"
    whole, warnings = read(path)
    rows = np.array(
        [[float(cell or "nan") for cell in row] for row in list(csv.reader(path.read_text().splitlines()))[7:]]
    )
    bodies = rows[:, 2:].reshape(-1, 3, 8)
    assert whole.take.skeleton.names == ("device02", "device03", "device05")
    assert "promises 190951 frames but holds 934" in warnings
    np.testing.assert_allclose(whole.times, rows[:, 1])
    np.testing.assert_equal(whole.take.translations, bodies[..., 4:7])
    np.testing.assert_allclose(np.abs(whole.take.rotations), np.abs(bodies[..., :4]), atol=1e-5)


def test_vicon_gives_every_section_on_one_clock_in_si_units_with_y_up(tmp_path):
    whole, warnings = read(tmp_path / "a.csv", VICON)
    assert (whole.take.names, whole.times.tolist(), warnings) == (("Ann:left knee", "Ann:膝"), [0.1, 0.11], "")
    np.testing.assert_allclose(whole.take.positions[1], [[0.11, 0.31, -0.21], [np.nan] * 3])
    assert whole.analog.names[2:] == ("Plate 1 - Force_Fz", "Plate 1 - Moment_Mx", "EMG - Voltage_1")
    np.testing.assert_allclose(whole.analog.times, [0.1, 0.105, 0.11, 0.115])
    np.testing.assert_allclose(whole.analog.values[0], [1, 2, -700.5, 2.5, 0.5])
    np.testing.assert_allclose(whole.model.values[:, 0], [np.pi / 2, np.pi / 4])
    np.testing.assert_allclose(whole.bodies.translations[0], [[0.1, 0.9, -0.2]])
    np.testing.assert_allclose(whole.bodies.rotations[0], [[0, 0.5**0.5, 0, 0.5**0.5]], atol=1e-12)
    assert [(item.start, item.label) for item in whole.events] == [(0.11, "Left Foot Strike")]


def test_vicon_passes_over_velocities_and_empty_sections(tmp_path):
    text = (
        "Devices\n1000\n,,\nFrame,Sub Frame\n,,\n\nJoints\n100\n\n"
        "Trajectories\n100\n,,toe,,,,,\nFrame,Sub Frame,X,Y,Z,X',Y',Z'\n,,mm,mm,mm,mm/s,mm/s,mm/s\n1,0,1,2,3,7,8,9\n"
    )
    whole, _ = read(tmp_path / "a.csv", text)
    assert (list(whole.parts()), whole.take.positions.tolist()) == (["points"], [[[0.001, 0.003, -0.002]]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MOTIVE[:-6], "line 9 has 15 cells.*cut off"),
        (MOTIVE[:300], "lacks Motive's rows"),
        (MOTIVE.replace("Z,W", "Z,"), "lack the rotations"),
        (VICON[:-9], "line 38 has 4 cells.*cut off"),
        (VICON.replace("200\n", "fast\n", 1), "line 7: 'fast' is not a number"),
        (VICON + "\n" + VICON, "section 'devices' twice"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_damaged_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        read(tmp_path / "a.csv", text)
