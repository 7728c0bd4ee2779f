import json
import shutil
from typing import get_args

import numpy as np
import pytest

from graph_engine import Graph, KinegraphError
from mocap_core.formats.layouts import LAYOUTS, LayoutName
from mocap_core.lenses import project
from tests.mocap_nodes.files.running import outcome

TABLE = """scorer,net,net,net,net,net,net
bodyparts,LShoulder,LShoulder,LShoulder,tail base,tail base,tail base
coords,x,y,likelihood,x,y,likelihood
0,1.5,2.5,0.9,3.5,4.5,0.8
2,5.5,6.5,0.7,,,
"""


def reading(folder, **parameters):
    graph = Graph().add("read", "files.read_keypoints", folder=folder, **parameters)
    return graph.add("main", "reconstruction.pick_person").link("read.people_tracks", "main.people")


def tracks(folder, **parameters):
    result = reading(folder, **{"fps": 50} | parameters).run()
    return outcome(result, result["main.keypoint_tracks"])


def with_cameras(folder, calibration, **parameters):
    graph = reading(folder, fps=60, **parameters).add("rig", "files.read_calibration", path=calibration)
    result = graph.link("rig.cameras", "read.cameras").run()
    return result["rig.cameras"], outcome(result, result["main.keypoint_tracks"])


def openpose(folder, frames, points=17, name="take_{:012}_keypoints.json"):
    """Write a person whose x is 100 plus the frame number, and whose y is 1 plus the point's index."""
    folder.mkdir()
    for frame in frames:
        values = [value for point in range(points) for value in (100 + frame, point + 1, 0.5)]
        (folder / name.format(frame)).write_text(json.dumps({"people": [{}, {"pose_keypoints_2d": values}]}))
    return folder


def test_the_performer_is_kept_and_the_bystander_is_not(data):
    take = data / "video/balance_4cam"
    rig, (found, _, notes) = with_cameras(take / "openpose", take / "Calib_qualisys.toml", layout="body_25b")
    reference = np.genfromtxt(take / "reference_filtered.trc", skip_header=5, delimiter="\t")[:, 2:65]
    reference = reference.reshape(100, 21, 3)[..., [2, 0, 1]]
    assert list(found) == list(rig)
    for camera, seen in found.items():
        for name, column in (("right_hip", 0), ("left_knee", 7), ("left_big_toe", 9), ("right_wrist", 17)):
            pixels = seen.positions[:, seen.names.index(name)]
            misses = np.linalg.norm(pixels - project(rig[camera], reference[:, column]), axis=-1)
            # The bystander is hundreds of pixels away.
            assert np.nanmedian(misses) < 75
            assert np.isfinite(misses).sum() > 70
        assert np.isfinite(seen.positions).any(axis=(1, 2)).all()
    assert "cam_01 shows someone else" in notes
    assert "cam_03" not in notes


def test_cameras_share_one_clock_and_missing_files_are_gaps(tmp_path):
    openpose(tmp_path / "a_json", [7, 8, 10])
    openpose(tmp_path / "b_json", range(8, 13), name="{}_cam2.json")
    (tmp_path / "a_json" / "._take_3.json").write_bytes(b"\0")
    (tmp_path / "a_json" / "settings.json").write_text("{}")
    found, warnings, notes = tracks(tmp_path)
    np.testing.assert_allclose(found["a"].times, np.arange(6) / 50)
    np.testing.assert_equal(found["a"].positions[:, 0, 0], [107, 108, np.nan, 110, np.nan, np.nan])
    np.testing.assert_equal(found["b"].positions[:, 0, 0], [np.nan, 108, 109, 110, 111, 112])
    np.testing.assert_equal(found["a"].confidence[:, 0], [0.5, 0.5, 0, 0.5, 0, 0])
    assert "a 7 to 10, b 8 to 12" in warnings
    assert "coco_17" in notes


@pytest.mark.parametrize(
    ("layout", "points", "places"),
    [
        ("body_25", 25, {"neck": 1, "right_wrist": 4, "pelvis": 8, "left_hip": 12, "left_eye": 16, "right_heel": 24}),
        ("body_25b", 25, {"left_shoulder": 5, "right_ankle": 16, "head_top": 18, "left_heel": 21}),
        ("auto", 18, {"right_hip": 8, "left_ankle": 13, "right_eye": 14, "left_ear": 17}),
        ("auto", 26, {"head_top": 17, "pelvis": 19, "right_big_toe": 21, "left_heel": 24}),
        ("auto", 33, {"left_eye": 2, "left_shoulder": 11, "left_index": 19, "left_hip": 23, "right_toe": 32}),
        ("auto", 133, {"left_big_toe": 17, "right_heel": 22}),
    ],
)
def test_layouts_name_the_points_as_their_detectors_do(tmp_path, layout, points, places):
    found = tracks(openpose(tmp_path / "cam", [0], points), layout=layout).value["cam"]
    assert {name: found.positions[0, found.names.index(name), 1] - 1 for name in places} == places


def test_every_layout_is_on_offer():
    assert set(get_args(LayoutName)) == {"auto", *LAYOUTS}


@pytest.mark.parametrize(
    ("layout", "points", "message"),
    [
        ("auto", 25, "several layouts.*layout=body_25 or layout=body_25b"),
        ("coco_17", 26, "26 points.*coco_17 has 17.*layout=halpe_26"),
        ("auto", 5, "fits no known layout"),
    ],
)
def test_a_count_that_does_not_settle_the_layout_is_refused(tmp_path, layout, points, message):
    with pytest.raises(KinegraphError, match=message):
        tracks(openpose(tmp_path / "cam", [0], points), layout=layout)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("take_2.json", '{"people": [{"pose', "take_2.json is damaged"),
        ("take_2.json", "[]", "not OpenPose JSON"),
        ("take_2.json", '{"people": [{"pose_keypoints_2d": [1, 2]}]}', "x, y and confidence"),
        ("take_01.json", '{"people": []}', "both frame 1"),
        ("take_99999999999.json", '{"people": []}', "too long a take"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(tmp_path, name, text, message):
    (openpose(tmp_path / "cam", [0, 1], name="take_{}.json") / name).write_text(text)
    with pytest.raises(KinegraphError, match=message):
        tracks(tmp_path)


def test_an_empty_folder_and_an_empty_scene_are_told_apart(tmp_path):
    with pytest.raises(KinegraphError, match="has no keypoints"):
        tracks(tmp_path)
    openpose(tmp_path / "a", [0, 1], points=0)
    with pytest.raises(KinegraphError, match="Nobody was detected"):
        tracks(tmp_path)
    openpose(tmp_path / "b", [0, 1])
    found, warnings, _ = tracks(tmp_path)
    assert found["a"].positions.shape == (2, 17, 2)
    assert "any frame of a" in warnings


def test_deeplabcut_results_are_paired_with_their_cameras(data, tmp_path):
    take = data / "video/fly_3cam_keypoints"
    for letter in "ABC":
        for ending in ("", "_filtered"):
            shutil.copy(take / f"Cam-{letter}.csv", tmp_path / f"Cam-{letter}DLC_resnet50_shuffle1_1000{ending}.csv")
    (tmp_path / "notes.csv").write_text("fly,weight\n1,2\n")
    _, (found, warnings, _) = with_cameras(tmp_path, take / "calibration.toml")
    table = np.loadtxt(take / "Cam-B.csv", delimiter=",", skiprows=3)[:, 1:].reshape(500, 12, 3)
    assert found["Cam-B"].names[:2] == ("L1A", "L1B")
    np.testing.assert_equal(found["Cam-B"].positions, table[..., :2])
    np.testing.assert_equal(found["Cam-B"].confidence, table[..., 2])
    assert "paired in order" not in warnings


def test_deeplabcut_labels_have_full_confidence(data):
    found = tracks(data / "calibration/formats").value["deeplabcut_labels"]
    assert found.positions.shape == (116, 4, 2)
    assert found.positions[1, 0].tolist() == [10.248, 288.487]
    assert (found.confidence == 1).all()


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        ("My take\n\n" + TABLE.replace(",", "\t").replace("\n", "\n\n")).encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "side.csv").write_bytes(content)
    found = tracks(tmp_path).value["side"]
    assert found.names == ("left_shoulder", "tail base")
    np.testing.assert_equal(found.positions[..., 0], [[1.5, 3.5], [np.nan, np.nan], [5.5, np.nan]])
    np.testing.assert_equal(found.confidence, [[0.9, 0.8], [0, 0], [0.7, 0]])


def test_the_larger_of_two_animals_is_kept(tmp_path):
    (tmp_path / "top.csv").write_text(
        "scorer" + ",net" * 14 + "\nindividuals" + ",pup" * 6 + ",dam" * 6 + ",single,single\n"
        "bodyparts" + ",a,a,b,b,c,c" * 2 + ",corner,corner\ncoords" + ",x,y" * 7 + "\n"
        "0,10,10,15,10,20,10,200,50,250,50,300,50,1,1\n"
    )
    found = tracks(tmp_path).value["top"]
    assert found.names == ("a", "b", "c")
    assert found.positions[0, :, 0].tolist() == [200, 250, 300]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE[:-8], "line 5.*cut off"),
        (TABLE.replace("6.5", "six"), "line 5: 'six' is not a number"),
        (TABLE.replace("\n2,", "\n0,"), "frame 0 twice"),
        (TABLE.replace("likelihood", "z"), "3D points"),
        (TABLE.split("\n0,")[0], "no frames"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "side.csv").write_text(text)
    with pytest.raises(KinegraphError, match=f"side.csv.*{message}"):
        tracks(tmp_path)
