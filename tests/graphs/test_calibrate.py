import shutil
import tomllib

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import Graph, RunFailed
from tests.mocap_nodes.calibration.board_scene import arc, carried, pictures
from tests.support.videos import write_video

CHARUCO = {"columns": 4, "rows": 5, "square": 0.054, "dictionary": "DICT_4X4_1000"}


def calibrate(videos, out, **parameters):
    return Graph.load("calibrate").set({"videos": videos, **parameters}).run(out)


def read_back(path, videos=None):
    graph = Graph().add("read", "files.read_calibration", path=path)
    if videos:
        graph.add("videos", "video.find_videos", folder=videos).link("read.cameras", "videos.cameras")
    return graph.run(path.parent, keep="read.cameras")["read.cameras"]


def test_a_real_rig_with_an_inverted_two_sided_board_agrees_with_caliscope(data, tmp_path):
    folder = data / "calibration/charuco_4cam_b"
    calibrate(folder, tmp_path, **CHARUCO, **{"frames.rate": 3})
    rigs = read_back(tmp_path / "calibration.toml", folder), read_back(folder / "camera_array.toml")
    ours, theirs = (
        own - own.mean(axis=0) for own in (np.array([one.position for one in rig.values()]) for rig in rigs)
    )
    assert np.linalg.norm(Rotation.align_vectors(theirs, ours)[0].apply(ours) - theirs, axis=1).max() < 0.03
    report = (tmp_path / "report.html").read_text()
    assert all(words in report for words in ("inverted", "cam_1 mostly saw the board mirrored", "timestamps.csv"))


def test_real_stereo_photos_give_the_baseline_when_inner_corners_are_counted(data, tmp_path):
    calibrate(data / "calibration/checkerboard_stereo", tmp_path, board="checkerboard", columns=9, rows=6, square=0.025)
    cameras = read_back(tmp_path / "calibration.toml")
    assert np.linalg.norm(cameras["left"].position - cameras["right"].position) == pytest.approx(0.0832, abs=0.0005)
    assert "counting its inner corners" in (tmp_path / "report.html").read_text()


def test_a_wrong_size_of_a_real_checkerboard_is_corrected(data, tmp_path):
    for number in (1, 2, 3):
        shutil.copy(data / f"calibration/checkerboard_stereo/left0{number}.jpg", tmp_path)
    with pytest.raises(RunFailed, match="board=checkerboard columns=10 rows=7"):
        calibrate(tmp_path, tmp_path / "out", board="checkerboard", columns=7, rows=5, square=0.025)


def test_one_cameras_real_photos_give_its_lens(data, tmp_path):
    folder = data / "calibration/checkerboard_portrait/cam01"
    calibrate(folder, tmp_path, board="checkerboard", columns=5, rows=8, square=0.06)
    camera = tomllib.loads((tmp_path / "calibration.toml").read_text())["cam_0"]
    assert camera["size"] == [1088, 1920]
    assert camera["matrix"][0][0] == pytest.approx(1681, rel=0.01)


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    """Two cameras' pictures of the board that `print_board` makes, enlarged four times."""
    folder = tmp_path_factory.mktemp("board")
    Graph.load("print_board").set({"square": 0.03}).run(folder)
    page = cv2.resize(cv2.imread(str(folder / "board.png"), 0), None, fx=0.2, fy=0.2, interpolation=cv2.INTER_AREA)
    cameras, poses = arc([-15, 20], 1.7, (640, 480), 420), carried(1, lying_until=-1, reach=(0.5, 0.25, 0.3))
    times = np.array([-2, *np.arange(9) * 1.7])
    return cameras, {name: list(pictures(camera, page, 0.002, *poses(times))) for name, camera in cameras.items()}


def as_photos(folder, shots):
    for name, own in shots.items():
        (folder / name).mkdir(parents=True)
        for number, pixels in enumerate(own, start=1):
            cv2.imwrite(str(folder / name / f"{number}.jpg"), pixels)
    return folder


def test_photos_of_the_printed_board_give_the_true_rig_on_its_floor(filmed, tmp_path):
    truth, shots = filmed
    cameras = calibrate(as_photos(tmp_path / "photos", shots), tmp_path, square=0.12, floor=1)["accept.cameras"]
    for name, true in truth.items():
        assert cameras[name].position == pytest.approx(true.position, abs=0.02)
        assert cameras[name].matrix == pytest.approx(true.matrix, abs=4)


def test_a_mirrored_video_is_refused_and_the_report_says_why(filmed, tmp_path):
    write_video(tmp_path / "a.mp4", filmed[1]["cam0"], rate=1)
    write_video(tmp_path / "b<i>.mp4", (pixels[:, ::-1] for pixels in filmed[1]["cam1"]), rate=1)
    with pytest.raises(RunFailed, match="b<i> is mirrored"):
        calibrate(tmp_path, tmp_path / "out", square=0.12)
    assert "b&lt;i&gt; is mirrored" in (tmp_path / "out/report.html").read_text()
    assert not (tmp_path / "out/calibration.toml").exists()


@pytest.mark.parametrize("wrong", [{"dictionary": "DICT_6X6_250"}, {"columns": 9}])
def test_a_wrong_board_is_named_with_the_right_settings(filmed, tmp_path, wrong):
    as_photos(tmp_path, {"cam0": filmed[1]["cam0"][1:3]})
    with pytest.raises(
        RunFailed, match=r"Wrong board.*cam0 0 of 2.*board=charuco columns=7 rows=5 dictionary=DICT_4X4"
    ):
        calibrate(tmp_path, tmp_path / "out", square=0.12, **wrong)
