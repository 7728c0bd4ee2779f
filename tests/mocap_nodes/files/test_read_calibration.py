import tomllib

import cv2
import numpy as np
import pytest

from graph_engine import KinegraphError
from mocap_core.lenses import project
from tests.mocap_nodes.files.running import read

CAMERA = {
    "size": "[640, 480]",
    "matrix": "[[500, 0, 320], [0, 500, 240], [0, 0, 1]]",
    "distortions": "[0.1, 0.02, 0, 0]",
    "rotation": "[0, 0, 0]",
    "translation": "[0, 0, 3]",
}


def rig(folder, **changes):
    second = CAMERA | {"translation": "[2, 0, 3]"} | changes
    lines = []
    for index, table in enumerate((CAMERA, second)):
        lines += [f"[cam_{index}]", *(f"{key} = {value}" for key, value in table.items() if value)]
    path = folder / "réglage 校准.toml"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def cameras(path, **parameters):
    return read("files.read_calibration", "cameras", path=path, **parameters)


@pytest.mark.parametrize(
    ("file", "name", "keys", "count", "metres"),
    [
        ("video/balance_4cam/Calib_qualisys.toml", "cam_02", ["cam_02"], 4, 1),
        ("video/fly_3cam_keypoints/calibration.toml", "Cam-B", ["cam_1"], 3, 0.001),
        ("video/holistic_4cam_keypoints/config.toml", "cam_1", ["cam_1"], 4, 1),
        ("video/outdoor_single/Calib_demo.toml", "demo", ["demo"], 1, 1),
        ("calibration/charuco_4cam_a/camera_array.toml", "cam_1", ["cameras", "1"], 4, 1),
        ("calibration/formats/freemocap.toml", "sesh_2022-09-19_16_16_50_in_class_jsm_synced_Cam2", ["cam_1"], 3, 1e-3),
    ],
)
def test_real_calibrations_project_as_opencv_does(data, file, name, keys, count, metres):
    table = tomllib.loads((data / file).read_text())
    for key in keys:
        table = table[key]
    rotation, translation = np.array(table["rotation"]), np.array(table["translation"])
    matrix = rotation if rotation.ndim == 2 else cv2.Rodrigues(rotation)[0]
    point = ((np.array([0.01, -0.005, 1]) * np.linalg.norm(translation) - translation) @ matrix)[None]
    lens = np.array(table["matrix"]), np.array(table["distortions"])
    expected = cv2.projectPoints(point, cv2.Rodrigues(matrix)[0], translation, *lens)[0][0]
    found, warnings, notes = cameras(data / file)
    assert len(found) == count
    assert project(found[name], point * metres) == pytest.approx(expected, abs=1e-3)
    assert ("in metres" if metres == 1 else "in millimetres") in warnings + notes


def test_quarter_turns_stand_sideways_cameras_upright(data):
    found = cameras(data / "calibration/charuco_4cam_b/camera_array.toml").value
    # In the footage the head points right in camera 1, and left in camera 2.
    assert [camera.quarter_turns for camera in found.values()] == [0, 3, 1, 0]


def test_a_given_unit_is_obeyed(tmp_path):
    found, warnings, _ = cameras(rig(tmp_path, translation="[200, 0, 300]"), unit="cm")
    assert found["cam_1"].translation == pytest.approx([2, 0, 3])
    assert not warnings


def test_a_rig_that_may_be_in_centimetres_gets_a_warning(tmp_path):
    assert "set the calibration's unit" in cameras(rig(tmp_path, translation="[200, 0, 300]")).warnings


def test_an_ignored_camera_is_left_out_even_if_uncalibrated(tmp_path):
    found, warnings, _ = cameras(rig(tmp_path, ignore="true", rotation='"null"'))
    assert list(found) == ["cam_0"]
    assert "cam_1 as ignored" in warnings


def test_a_fisheye_projects_as_opencv_does(tmp_path):
    camera = cameras(rig(tmp_path, fisheye="true", distortions="[0.1, 0.02, 0.01, 0.003, 0]")).value["cam_1"]
    point, lens = np.array([[1.0, 2.0, 0.0]]), np.array([0.1, 0.02, 0.01, 0.003])
    expected = cv2.fisheye.projectPoints(point[None], np.zeros(3), np.array([2.0, 0, 3]), camera.matrix, lens)[0]
    assert project(camera, point) == pytest.approx(expected[0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"matrix": None}, "camera cam_1: 'matrix' is missing"),
        ({"rotation": '"null"'}, "'rotation' is missing"),
        ({"translation": "[nan, 0, 1]"}, "not finite"),
        ({"translation": "[1, 2]"}, "3 numbers, not 2"),
        ({"translation": "[0, 0, 3]"}, "cam_0 and cam_1 in the same place"),
        ({"matrix": "[[0, 0, 1], [0, 0, 1], [0, 0, 1]]"}, "positive focal lengths"),
        ({"matrix": "[[1, 2], [3]]"}, "list of numbers"),
        ({"rotation": "[[1, 0, 0], [0, 1, 0], [0, 0, -1]]"}, "mirrors"),
        ({"size": "[0, 480]"}, "whole pixels"),
        ({"distortions": str([0.1] * 12)}, "12 coefficients"),
        ({"name": '"cam_0"'}, "two cameras called 'cam_0'"),
        ({"size": "[640,"}, "not valid TOML.*line"),
    ],
)
def test_a_bad_calibration_is_refused_with_its_cause(tmp_path, changes, message):
    with pytest.raises(KinegraphError, match=f"校准.toml.*{message}"):
        cameras(rig(tmp_path, **changes))


def test_a_board_description_is_no_calibration(data):
    with pytest.raises(KinegraphError, match="no cameras"):
        cameras(data / "calibration/charuco_4cam_a/charuco.toml")
