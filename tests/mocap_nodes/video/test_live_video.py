import socket
import threading
import time
from typing import ClassVar

import av
import cv2
import numpy as np
import pytest

from graph_engine import Graph, Node, RunFailed
from mocap_core import Image
from mocap_nodes.video import devices
from tests.support.videos import write_video


def shades(count):
    return [np.full((48, 64, 3), 5 * index, np.uint8) for index in range(count)]


def recorded(path):
    """Return each frame's time and its number, read from its shade."""
    with av.open(str(path)) as container:
        return [(frame.time, round(frame.to_ndarray(format="rgb24").mean() / 5)) for frame in container.decode(video=0)]


def recording(source, **reading):
    graph = Graph().add("video", "video.open_video", source=source).add("frames", "video.read_frames", **reading)
    graph.add("record", "video.record_video", file="take.mp4")
    return graph.link("video.video", "frames.video").link("frames.image", "record.image")


def test_a_paced_file_drops_frames_for_a_slow_node_and_the_recording_has_all_with_their_times(tmp_path):
    class Slow(Node):
        def process(self, image: Image) -> None:
            time.sleep(0.2)

    times = np.cumsum([0, *np.tile([0.01, 0.03], 15)])
    graph = recording(write_video(tmp_path / "in.mp4", shades(31), times), pace=True)
    result = graph.add("slow", Slow).link("frames.image", "slow.image").run(tmp_path)
    records = {record.name: record for record in result.records}
    assert records["frames"].drops == 31 - records["slow"].packets > 15
    np.testing.assert_allclose(recorded(tmp_path / "take.mp4"), np.column_stack([times, range(31)]), atol=1e-3)


class FakeWebcam:
    """Stands in for OpenCV's capture. Camera 0 gives ten frames and is unplugged, and camera 2 is busy."""

    asked: ClassVar = {}

    def __init__(self, index, backend):
        self.index, self.frames = index, iter(shades(10))

    def isOpened(self):
        return self.index == 0

    def set(self, setting, value):
        self.asked[setting] = value

    def read(self):
        time.sleep(0.005)
        frame = next(self.frames, None)
        return frame is not None, frame

    def release(self): ...


@pytest.fixture
def webcams(tmp_path, monkeypatch):
    for index, name in ((0, "Studio Cam: Studio C"), (1, "Studio Cam: Studio C"), (2, "Laptop Camera")):
        (tmp_path / f"sys/video{index}").mkdir(parents=True)
        (tmp_path / f"sys/video{index}/name").write_text(name + "\n")
    monkeypatch.setattr(devices, "_LINUX_DEVICES", tmp_path / "sys")
    monkeypatch.setattr(devices.sys, "platform", "linux")
    monkeypatch.setattr(cv2, "VideoCapture", FakeWebcam)


@pytest.mark.parametrize("source", [0, "0", "studio cam"])
def test_an_unplugged_camera_is_reported_and_its_recording_is_kept(source, webcams, tmp_path):
    with pytest.raises(RunFailed, match="stopped after 10 frames, and may be unplugged"):
        recording(source).set({"video.width": 64}).run(tmp_path)
    assert [number for _, number in recorded(tmp_path / "take.mp4")] == list(range(10))
    assert FakeWebcam.asked[cv2.CAP_PROP_FRAME_WIDTH] == 64


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("7", r"no camera 7\. Choose from: 0 \(Studio"),
        ("Laptop", "busy"),
        ("Laptop Camara", "Did you mean 'Laptop Camera'"),
        ("gone.mp4", "does not exist"),
    ],
)
def test_an_absent_or_busy_camera_gets_a_clear_message(source, message, webcams, tmp_path):
    with pytest.raises(RunFailed, match=message):
        recording(source).run(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_several_cameras_record_a_file_each(webcams, tmp_path):
    graph = Graph.load("record").set({"cameras": "0,studio"})
    with pytest.raises(RunFailed, match="unplugged"):
        graph.run(tmp_path)
    assert {path.name: len(recorded(path)) for path in (tmp_path / "videos").iterdir()} == {
        "cam_01.mp4": 10,
        "cam_02.mp4": 10,
    }


def test_a_stream_that_breaks_off_is_picked_up_again(tmp_path):
    pictures = shades(40)
    parts = [
        write_video(tmp_path / f"{start}.ts", pictures[start : start + 20], rate=100).read_bytes() for start in (0, 20)
    ]
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            for part in parts:
                with server.accept()[0] as connection:
                    connection.sendall(part)
            server.close()

        threading.Thread(target=serve, daemon=True).start()
        with pytest.raises(RunFailed, match="silent for 2 s") as failure:
            recording(f"tcp://user:secret@127.0.0.1:{server.getsockname()[1]}", patience=2).run(tmp_path)
    assert [number for _, number in recorded(tmp_path / "take.mp4")] == list(range(40))
    assert "broke off" in failure.value.result.warnings[0]
    assert "secret" not in str(failure.value) + "".join(failure.value.result.warnings)
