import json
import re
import shutil
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest

from graph_engine import FileFormat, InputError
from graph_engine.registry import installed
from mocap_core import Camera
from mocap_core.formats.calibration import guess_sizes, read_calibration
from mocap_core.formats.calibration_tables import cameras_of
from mocap_core.lenses import project, undistort
from mocap_nodes.files.read_calibration import ReadCalibration
from tests.mocap_nodes.files.running import read
from tests.support.fuzz import fuzz
from tests.support.rigs import ring

FORMATS = "calibration/formats"
MATRIX = np.array([[810.0, 0, 642], [0, 805, 355], [0, 0, 1]])
SAMPLES = {
    "a.qca.txt": """<?xml version='1.0' encoding='ASCII'?>
<calibration><cameras><camera active="1" model="Miqus Video" serial="21379" video_resolution="540p">
<fov_video left="0" top="0" right="1919" bottom="1079"/>
<transform x="0" y="0" z="3000" r11="1" r12="0" r13="0" r21="0" r22="1" r23="0" r31="0" r32="0" r33="1"/>
<intrinsic focalLengthU="64000" focalLengthV="64000" centerPointU="61440" centerPointV="34560" radialDistortion1="-0.04"
radialDistortion2="0.1" tangentalDistortion1="0" tangentalDistortion2="0"/></camera>
<camera active="0" serial="2"/></cameras></calibration>""",
    "a.xcp": """<Cameras><Camera DEVICEID="7" ISDV="2" PIXEL_ASPECT_RATIO="1" SENSOR_SIZE="1920 1080"><KeyFrames>
<KeyFrame FOCAL_LENGTH="1300" ORIENTATION="0 0.6 0 0.8" POSITION="100 200 -3000" PRINCIPAL_POINT="960 540"
VICON_RADIAL2="Vicon3Parameter 960 540 2.5e-07 6.0e-14 0"/></KeyFrames></Camera></Cameras>""",
    "a.yaml": """image_width: 640\nimage_height: 480\ncamera_name: d\u00e9but
camera_matrix:\n  rows: 3\n  cols: 3\n  data: [500, 0, 320, 0, 500, 240, 0, 0, 1]
distortion_model: equidistant\ndistortion_coefficients:\n  rows: 1\n  cols: 4\n  data: [0.1, 0.02, 0, 0]\n""",
    "a.xml": """<?xml version="1.0"?>\n<opencv_storage><image_width>640</image_width><image_height>480</image_height>
<camera_matrix type_id="opencv-matrix"><rows>3</rows><data>500. 0. 320. 0. 500. 240. 0. 0. 1.</data></camera_matrix>
<distortion_coefficients><data>0.1 0.02 0. 0. 0.</data></distortion_coefficients></opencv_storage>""",
    "a.json": json.dumps(
        {"0": {"R": np.eye(3).tolist(), "T": [0, 0, -900], "fx": 400, "fy": 400, "cx": 320, "cy": 240}
         | {"k": [0.1, 0.2, 0.3], "p": [0.01, 0.02]}}, indent=1
    ),
    "c0.dat": "intrinsic:\n500 0 320\n0 500 240\n0 0 1\ndistortion:\n0.1 0.02 0 0 0\n",
    "a_par.txt": "1\nview.png 500 0 320 0 500 240 0 0 1 1 0 0 0 1 0 0 0 1 0.1 0.2 3\n",
}  # fmt: skip


def cameras(path, **parameters):
    return read("files.read_calibration", "cameras", path=path, **parameters)


def quickly(path):
    tables = read_calibration(path, print).tables
    sizes = guess_sizes([table for _, table in tables])
    filled = [
        (name, table | {"size": size} if table.get("size") is None else table)
        for (name, table), size in zip(tables, sizes)
    ]
    return cameras_of(path, filled)


def store(path, **entries):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in entries.items():
        storage.write(key, value)
    storage.release()
    return path


def stored(path, key):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_READ)
    return storage.getNode(key).mat()


def common_place(rig):
    across = np.array([np.eye(3) - np.outer(one.rotation[2], one.rotation[2]) for one in rig.values()])
    return np.linalg.solve(across.sum(axis=0), sum(own @ one.position for own, one in zip(across, rig.values())))


def test_no_path_gives_nothing():
    assert ReadCalibration().process() is None


def test_the_qualisys_file_agrees_with_its_toml_twin(data):
    ours, twin = (cameras(data / "video/balance_4cam" / name) for name in ("Calib.qca.txt", "Calib_qualisys.toml"))
    assert (list(ours.value), ours.warnings) == (["cam01", "cam02", "cam03", "cam04"], "")
    for one, other in zip(ours.value.values(), twin.value.values()):
        assert one.size == other.size
        np.testing.assert_allclose(one.matrix, other.matrix, atol=1e-3)
        np.testing.assert_allclose(one.rotation, other.rotation, atol=1e-6)
        np.testing.assert_allclose(one.translation, other.translation, atol=1e-6)
        # Pose2Sim divides these by 64 too, although they are not in subpixels.
        np.testing.assert_allclose(one.distortion[:4], 64 * other.distortion, atol=1e-9)


def test_vicon_cameras_stand_upright_round_the_room_with_vicon_s_own_distortion(data):
    path = data / FORMATS / "vicon.xcp"
    given = {one.get("DEVICEID"): one.find("*/KeyFrame").attrib for one in ElementTree.parse(path).getroot()}
    video = cameras(path)
    assert [camera.size for camera in video.value.values()] == [(1920, 1080)] * 5
    rig, warnings, _ = cameras(path, only=list(given))
    assert (len(rig), warnings) == (25, "")
    target = common_place(rig)
    assert 0 < target[2] < 2
    assert sum(np.all(abs(project(one, target) / one.size - 0.5) < 0.5) for one in rig.values()) >= 20
    for name, camera in rig.items():
        *centre, k1, k2, k3 = map(float, given[name]["VICON_RADIAL2"].split()[1:])
        reach = np.hypot(*camera.size) / 2 if name in video.value else 0.8 * min(camera.size) / 2
        seen = np.linspace(0, reach, 30)[:, None] * np.array(camera.size) / np.hypot(*camera.size)
        square = (seen**2).sum(axis=1, keepdims=True)
        ideal = seen * (1 + k1 * square + k2 * square**2 + k3 * square**3) / float(given[name]["FOCAL_LENGTH"])
        pixels = cv2.projectPoints(
            np.insert(ideal, 2, 1, axis=1), np.zeros(3), np.zeros(3), camera.matrix, camera.distortion
        )
        assert abs(pixels[0][:, 0] - seen - centre).max() < 0.3
        assert np.isfinite(undistort(camera, seen + centre)).all()
    assert all(camera.rotation[1, 2] < -0.8 for camera in video.value.values())


@pytest.mark.parametrize(
    ("file", "count", "size"),
    [
        (f"{FORMATS}/easymocap/intri.yml", 6, (1920, 1080)),
        (f"{FORMATS}/easymocap/extri.yml", 6, (1920, 1080)),
        (f"{FORMATS}/voxelpose_campus.json", 3, (360, 288)),
        (f"{FORMATS}/freemocap.toml", 3, (720, 1280)),
        ("video/hand_stereo/rot_trans_c1.dat", 2, (720, 720)),
        ("calibration/checkerboard_portrait/Calib_scene.toml", 4, (1088, 1920)),
        ("images/dino_sparse_ring/dinoSR_par.txt", 16, (640, 480)),
    ],
)
def test_real_rigs_look_at_a_common_place(data, file, count, size):
    rig = cameras(data / file).value
    assert [camera.size for camera in rig.values()] == [size] * count
    for camera in rig.values():
        assert np.all(abs(project(camera, common_place(rig)) / size - 0.5) < 0.3)


def test_easymocap_s_vectors_agree_with_its_matrices(data):
    rig, warnings, _ = cameras(data / FORMATS / "easymocap/intri.yml")
    assert "no picture size. It was taken as 1920x1080" in warnings
    for name, camera in rig.items():
        np.testing.assert_allclose(
            camera.rotation, stored(data / FORMATS / "easymocap/extri.yml", f"Rot_{name}"), atol=1e-6
        )


def test_dat_files_agree_with_the_step_between_cameras_that_they_also_hold(data):
    rig, warnings, _ = cameras(data / "video/hand_stereo/c0.dat", square=0.02, width=720, height=720)
    text = (data / "video/hand_stereo/rot_trans_c1.dat").read_text().partition("cam1.")[2]
    step, (one, other) = np.array(re.findall(r"-?\d\.\d+", text), float), rig.values()
    np.testing.assert_allclose(other.rotation @ one.rotation.T, step[:9].reshape(3, 3), atol=1e-6)
    np.testing.assert_allclose(other.rotation @ (one.position - other.position), 0.02 * step[9:], atol=1e-6)
    assert not warnings
    assert "board's squares" in cameras(data / "video/hand_stereo/c0.dat").warnings


@pytest.mark.parametrize(
    ("file", "keys", "size"),
    [
        (f"{FORMATS}/opencv_charuco_camera.yml", ("camera_matrix", "distortion_coefficients"), (640, 480)),
        (f"{FORMATS}/opencv_out_camera_data.xml", ("camera_matrix", "distortion_coefficients"), (4080, 3072)),
        (f"{FORMATS}/opencv_stereo_intrinsics.yml", ("M2", "D2"), (640, 480)),
        (
            "calibration/checkerboard_stereo/left_intrinsics.yml",
            ("camera_matrix", "distortion_coefficients"),
            (640, 480),
        ),
    ],
)
def test_lenses_are_read_as_opencv_reads_them_and_put_at_the_origin(data, file, keys, size):
    rig, warnings, notes = cameras(data / file)
    *_, camera = rig.values()
    assert camera.size == size
    np.testing.assert_array_equal(camera.matrix, stored(data / file, keys[0]))
    np.testing.assert_array_equal(camera.distortion, stored(data / file, keys[1]).ravel())
    assert "at the origin" in (warnings if len(rig) > 1 else notes)


@pytest.mark.parametrize("suffix", ["yml", "xml"])
def test_a_stereo_pair_is_read_from_the_two_files_that_opencv_writes(tmp_path, suffix):
    rotation, distortion = cv2.Rodrigues(np.array([0.01, 0.2, 0]))[0], np.array([[-0.2, 0.05, 0, 0.001, 0.01]])
    lenses = store(tmp_path / f"intrinsics.{suffix}", M1=MATRIX, D1=distortion, M2=MATRIX, D2=-distortion)
    poses = store(tmp_path / f"extrinsics.{suffix}", R=rotation, T=np.array([[-120.0], [1], [2]]), R1=np.eye(3))
    point = np.array([[100.0, -50, 900]])
    expected = cv2.projectPoints(point, rotation, np.array([-120.0, 1, 2]), MATRIX, -distortion)[0][0]
    for path in (lenses, poses):
        camera = cameras(path).value["cam_2"]
        assert camera.size == (1280, 720)
        assert project(camera, point / 1000) == pytest.approx(expected)
    lenses.unlink()
    with pytest.raises(InputError, match=f"put intrinsics.{suffix} beside it"):
        quickly(poses)


def test_the_samples_mean_what_their_formats_say(tmp_path):
    found = {}
    for name, text in SAMPLES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
        [found[name]] = quickly(tmp_path / name).values()
    assert found["a.qca.txt"].size == (960, 540)
    assert project(found["a.qca.txt"], np.array([30.0, 60, 0])) == pytest.approx([485, 260], abs=0.01)
    assert found["a.json"].distortion.tolist() == [0.1, 0.2, 0.01, 0.02, 0.3]
    assert found["a.json"].translation.tolist() == [0, 0, 900]
    assert (found["a.yaml"].fisheye, found["a.xml"].fisheye) == (True, False)


@pytest.mark.parametrize("name", SAMPLES)
def test_any_encoding_line_ending_or_file_name_gives_the_same_cameras(tmp_path, name):
    results = []
    for encoding, ending in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")):
        (tmp_path / "rig.cal").write_bytes(SAMPLES[name].replace("\n", ending).encode(encoding))
        results.append(repr(quickly(tmp_path / "rig.cal")))
    assert len(set(results)) == 1


@pytest.mark.parametrize("name", SAMPLES)
def test_random_damage_gives_sound_cameras_or_an_error_that_names_the_file(tmp_path, name):
    assert 0.3 < fuzz(tmp_path / name, SAMPLES[name], quickly, rounds=200) < 1


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_that_is_cut_off_is_refused(tmp_path, name):
    for share in (0.2, 0.5, 0.8, 0.9):
        (tmp_path / name).write_text(SAMPLES[name][: int(share * len(SAMPLES[name]))], encoding="utf-8")
        with pytest.raises(InputError, match=name):
            quickly(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><Cameras>&c;</Cameras>', "entities"),
        ("<opencv_storage>" + "<a>" * 20000 + "</a>" * 20000 + "</opencv_storage>", "no camera_matrix"),
        ('{"a":' * 20000, "not valid JSON"),
        ("%YAML:1.0\nnames:\n" + "  - a\n" * 300, "300 cameras"),
        ("<html></html>", "no calibration that Kinegraph knows"),
        ("", "is empty"),
    ],
    ids=["entities", "deep XML", "deep JSON", "many", "other XML", "empty"],
)
def test_absurd_files_are_refused(tmp_path, text, message):
    (tmp_path / "rig").write_text(text)
    with pytest.raises(InputError, match=message):
        quickly(tmp_path / "rig")


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path):
    text = SAMPLES["a.qca.txt"].replace("ASCII", "windows-1251").replace("21379", "\u0444\u0438\u043b\u044c\u043c")
    (tmp_path / "rig").write_text(text, encoding="cp1251")
    assert list(quickly(tmp_path / "rig")) == ["\u0444\u0438\u043b\u044c\u043c"]


def test_a_plugin_s_format_is_read_through_the_hook(tmp_path, monkeypatch):
    offered = FileFormat(name="Ring", suffixes=(".json",), type=Camera, read=lambda path: ring(int(path.read_text())))
    monkeypatch.setattr(type(installed()), "formats", lambda _: [offered])
    (tmp_path / "rig.JSON").write_text("3")
    assert cameras(tmp_path / "rig.JSON").value["cam2"].position == pytest.approx(ring(3)["cam2"].position)


def test_a_change_in_the_other_file_of_a_pair_is_seen_despite_the_cache(data, tmp_path, own_cache):
    shutil.copytree(data / FORMATS / "easymocap", tmp_path / "rig", copy_function=shutil.copyfile)
    poses = tmp_path / "rig/extri.yml"
    before = cameras(tmp_path / "rig/intri.yml").value["2"].translation[2]
    poses.write_text(re.sub(r"5\.865\d+", "6.865", poses.read_text()))
    assert cameras(tmp_path / "rig/intri.yml").value["2"].translation[2] == pytest.approx(before + 1, abs=0.001)
