"""640x480 footage played at 30 Hz: the delay from each frame to an OSC client in another process, and overload."""

import itertools
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import monotonic, sleep

import cv2
import numpy as np
from pythonosc.osc_packet import OscPacket

from benchmarks.measuring import BALANCE, Row
from graph_engine import Graph, Node
from mocap_core import Image
from tests.mocap_nodes.simulation.stage import film, front_camera, perform
from tests.support.videos import read_pictures, write_video

RATE, FRAMES, WARM_UP_SECONDS = 30, 360, 2.0
FRAME_MS = 1000 / RATE


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        camera = front_camera(width=640, height=480, radius=3.2, elevation=1.1, field_of_view=45)
        motion = perform("star", "hands_up", "crouch", "left_punch", "wave", rate=RATE)
        shots = film(camera, motion, markers={}, skin="#c98f78", shoes="#d02838", empty_until=0.8)
        clips = {
            "whole body, real": ("single_camera", _looped(BALANCE / "videos/cam01.mp4", every=2)),
            "hands and face, real": ("single_camera", _looped(BALANCE.parent / "asl_signs/book.mkv", every=1)),
            "simulated": ("classic_single_camera", (shot.image.pixels for _, shot in shots)),
        }
        for what, (name, pictures) in clips.items():
            graph = Graph.load(name).set({"video": write_video(folder / "clip.mp4", pictures, rate=RATE)})
            graph.run(folder, cache=False)  # Compiles the kernels.
            delays, dropped = _delays(graph, folder)
            worst = float(np.percentile(delays, 95))
            yield Row(f"{name}, {what}: delay, 95th percentile", f"{worst:.0f} ms", "under 67 ms", worst < 2 * FRAME_MS)
            yield Row("frames that gave no pose", f"{dropped:.1%}", "under 2%", dropped < 0.02)
        yield from _overload(folder)


def _looped(path: Path, every: int) -> Iterator[np.ndarray]:
    """Play a clip forwards and backwards, fitted into 640x480."""
    pictures = []
    for picture in itertools.islice(read_pictures(path), 0, None, every):
        scale = 480 / len(picture)
        small = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        spare = 640 - small.shape[1]
        pictures.append(cv2.copyMakeBorder(small, 0, 0, spare // 2, spare - spare // 2, cv2.BORDER_CONSTANT))
    return itertools.islice(itertools.cycle(pictures + pictures[-2:0:-1]), FRAMES)


def _clocked(graph: Graph) -> list[float]:
    """Note, for each frame, when the clip's time zero must have been. The earliest is nearest to the truth."""
    zeros: list[float] = []

    class Clock(Node):
        lossless = True

        def process(self, image: Image, time: float) -> None:
            zeros.append(monotonic() - time)

    graph.add("clock", Clock).link("frames.image", "clock.image").set({"frames.pace": True})
    return zeros


def _delays(graph: Graph, folder: Path) -> tuple[np.ndarray, float]:
    zeros = _clocked(graph)
    with subprocess.Popen([sys.executable, "-m", __name__], stdout=subprocess.PIPE, text=True) as client:
        graph.set({"osc.enabled": True, "osc.port": int(client.stdout.readline())}).run(folder, cache=False)
        client.terminate()
        sent, arrived = np.loadtxt(client.stdout).T
    steady = sent > sent[0] + WARM_UP_SECONDS
    return 1000 * (arrived - sent - min(zeros))[steady], 1 - steady.sum() / (round(np.ptp(sent[steady]) * RATE) + 1)


def _overload(folder: Path) -> Iterator[Row]:
    seen = []

    class Slow(Node):
        heavy = True

        def process(self, image: Image, time: float) -> None:
            seen.append((monotonic() - time, int(Path("/proc/self/statm").read_text().split()[1])))
            sleep(10 / RATE)

    graph = Graph().add("video", "video.open_video", source=folder / "clip.mp4").add("frames", "video.read_frames")
    graph.add("slow", Slow).add("record", "video.record_video", file="all.mp4").link("video.video", "frames.video")
    zeros = _clocked(graph.link("frames.image", "slow.image").link("frames.image", "record.image"))
    graph.run(folder, cache=False)
    early, late = (np.mean(part, axis=0) - (min(zeros), 0) for part in np.array_split(np.array(seen[3:-1]), 2))
    yield Row(
        "a node ten times too slow: delay, first half then second", f"{1000 * early[0]:.0f}, {1000 * late[0]:.0f} ms"
    )
    yield Row(
        "memory, second half against first", f"{late[1] / early[1]:.2f}x", "under 1.05x", late[1] / early[1] < 1.05
    )
    share = sum(1 for _ in read_pictures(folder / "all.mp4")) / len(zeros)
    yield Row("frames recorded", f"{share:.0%}", "all", share == 1)


def listen() -> None:
    """Print a port, then the time of each pose and when it had all arrived."""
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        print(server.getsockname()[1], flush=True)
        while True:
            for _, message in OscPacket(server.recv(65536)).messages:
                if message.address.endswith("/end"):
                    print(message.params[1], monotonic(), flush=True)


if __name__ == "__main__":
    listen()
