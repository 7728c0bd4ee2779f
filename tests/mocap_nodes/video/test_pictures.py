import cv2
import numpy as np
import pytest

from graph_engine import Graph, RunFailed
from graph_engine.testing import run_node
from mocap_nodes.video.find_videos import FindVideos, OpenVideo
from mocap_nodes.video.read_frames import ReadFrames


def write(folder, names, size=(8, 6)):
    """Write pictures whose red is their place in `names`."""
    folder.mkdir(exist_ok=True)
    for index, name in enumerate(names):
        cv2.imencode(".png", np.full((*size[::-1], 3), (0, 0, index), np.uint8))[1].tofile(folder / name)
    return folder


def read(folder, **parameters):
    video = run_node(OpenVideo(source=folder, rate=10))["video"]
    return [
        (time, int(image.pixels[0, 0, 0])) for time, image in run_node(ReadFrames(**parameters), video=video)["image"]
    ]


def test_pictures_come_in_the_order_of_their_numbers_and_a_missing_one_is_a_gap(tmp_path):
    folder = write(tmp_path / "é 100%d", ["take2_8.png", "take2_9.png", "take2_10.png", "take2_12.PNG", "plate.png"])
    assert read(folder) == [(0.0, 0), (0.1, 1), (0.2, 2), (0.4, 3)]
    assert read(folder, start=0.1, duration=0.2) == [(0.1, 1), (0.2, 2)]


def test_a_damaged_picture_and_an_assumed_rate_are_reported(tmp_path):
    folder = write(tmp_path / "take", ["10.png", "20.png", "30.png"])
    (folder / "20.png").write_bytes(b"")
    graph = Graph().add("video", "video.open_video", source=folder).add("frames", "video.read_frames")
    graph.add("stills", "video.pick_stills").link("video.video", "frames.video").link("frames.image", "stills.image")
    result = graph.run(tmp_path / "out")
    assert result["stills.stills"].times == pytest.approx([0, 2 / 30])
    said = " ".join(warning for record in result.records for warning in record.warnings)
    assert "taken to be 30 a second" in said
    assert "only 2 could be decoded" in said


def test_each_camera_may_have_a_folder_of_pictures(tmp_path):
    for name, count in (("cam10", 3), ("cam2", 2), ("notes", 0)):
        write(tmp_path / name, [f"{index}.png" for index in range(count)])
    videos = run_node(FindVideos(folder=tmp_path, rate=50))["videos"]
    assert [(name, video.frames, video.rate) for name, video in videos.items()] == [("cam2", 2, 50), ("cam10", 3, 50)]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["plate.png"], "no numbered pictures"),
        (["left1.png", "left2.png", "right1.png", "right2.png"], "several series"),
        (["1.png", "01.png"], "the same number"),
    ],
)
def test_a_folder_that_is_not_one_series_is_refused(tmp_path, names, message):
    with pytest.raises(RunFailed, match=message):
        read(write(tmp_path, names))


def test_a_picture_of_another_size_is_named(tmp_path):
    with pytest.raises(RunFailed, match=r"2\.png is 4x4, but the pictures before it are 8x6"):
        read(write(write(tmp_path, ["1.png"]), ["2.png"], (4, 4)))
