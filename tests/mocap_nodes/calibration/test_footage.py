import cv2
import numpy as np
import pytest

from graph_engine import InputError
from graph_engine.testing import check_node
from mocap_nodes.calibration import kinegraph_nodes
from mocap_nodes.calibration.board import Board
from mocap_nodes.calibration.find_footage import FindFootage
from mocap_nodes.calibration.footage import ReadFootage
from mocap_nodes.calibration.identify_board import IdentifyBoard
from mocap_nodes.calibration.photo_sets import photo_sets
from tests.support.videos import write_video


def test_every_node_is_described():
    for node in kinegraph_nodes():
        check_node(node)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("left01 left02 right02 right03 board", {"left": [1, 2], "right": [2, 3]}),
        ("img1_cam1 img2_cam1 img3_cam1 img1_cam2 img2_cam2 img3_cam2", {"img_cam1": [1, 2, 3], "img_cam2": [1, 2, 3]}),
        ("a/IMG_0101 a/IMG_0102 b/IMG_7001 b/IMG_7003", {"a": [1, 2], "b": [1, 2]}),
        ("a/x1 a/x3 b/y1 b/y2 b/y3", {"a": [1, 3], "b": [1, 2, 3]}),
        ("near far tilted", {"shots": [1, 2, 3]}),
    ],
)
def test_photos_are_sorted_into_cameras_and_moments(tmp_path, files, expected):
    for name in files.split():
        (tmp_path / "shots" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "shots" / f"{name}.JPG").touch()
    assert {name: sorted(own) for name, own in photo_sets(tmp_path / "shots").items()} == expected


def test_a_fast_rotated_video_is_thinned_and_turned(tmp_path):
    write_video(tmp_path / "a.mp4", np.zeros((12, 32, 48, 3), np.uint8), rate=60, rotation=90)
    shots = list(ReadFootage().process(FindFootage(folder=tmp_path).process().footage["a"]))
    assert [time for time, _ in shots] == pytest.approx([0, 4 / 60, 8 / 60])
    assert shots[0][1].pixels.shape == (48, 32, 3)


def test_logged_times_are_used_only_if_they_fit_the_videos(tmp_path):
    write_video(tmp_path / "cam_07.mp4", np.zeros((2, 32, 32, 3), np.uint8))
    (tmp_path / "timestamps.csv").write_text("cam_id;frame_time\n7;10,5\n7;10,75\n")
    assert FindFootage(folder=tmp_path).process().footage["cam_07"].captured.tolist() == [0, 0.25]
    (tmp_path / "timestamps.csv").write_text("cam_id,frame_time\n7,10.5\n")
    with pytest.warns(UserWarning, match="whose video has 2 frames"):
        assert FindFootage(folder=tmp_path).process().footage["cam_07"].captured is None


@pytest.mark.parametrize(
    ("name", "cause"), [("a.txt", "no videos or photos"), ("a.mp4", "video"), ("a.png", "picture")]
)
def test_files_that_are_no_footage_are_refused(tmp_path, name, cause):
    (tmp_path / name).write_text("not this")
    with pytest.raises(InputError, match=cause):
        FindFootage(folder=tmp_path).process()


def test_an_older_print_with_exchanged_sides_is_recognised(tmp_path):
    older = Board(kind="charuco", columns=5, rows=4, square=0.05, marker=0.6, white_first=True)
    cv2.imwrite(str(tmp_path / "1.png"), older.for_opencv().generateImage((440, 360), marginSize=20))
    found = IdentifyBoard(columns=4, rows=5, square=0.05).process(FindFootage(folder=tmp_path).process().footage)
    assert found.marker == pytest.approx(0.6, abs=0.03)
    assert found.replace(marker=0.6) == older
