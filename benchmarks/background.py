"""Background subtraction beside OpenCV's MOG2 at 1080p, both at their defaults, in CPU time on one thread."""

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import BALANCE, Row, at_least
from benchmarks.peers import ask, python_with
from mocap_nodes.simulation.render import RenderRoom
from mocap_nodes.vision.learn_background import median_background
from tests.mocap_nodes.simulation.stage import film, front_camera, overlap, perform
from tests.support.videos import read_pictures

FRAMES = 32
"""A whole number of turns of the rows that adapt, and too few for MOG2 to take a person for background."""

TIMING = """
import json
import numpy as np

cv2.setNumThreads(1)
empty, frames = (np.load(f"{sys.argv[1]}/{name}.npy") for name in ("empty", "frames"))
start = time.process_time()
for index in range(int(sys.argv[2])):
    subtract(empty[index % len(empty)])
    if index == LEARNING_FRAMES:
        first = time.process_time() - start
np.save(f"{sys.argv[1]}/masks.npy", [foreground(subtract(frame)) for frame in frames])
timings = []
for _ in range(5):
    start = time.process_time()
    for frame in frames:
        subtract(frame)
    timings.append((time.process_time() - start) / len(frames))
print(json.dumps([first, min(timings)]))
"""
OURS = """
import itertools, os, sys, time
os.environ["NUMBA_CACHE_DIR"] = sys.argv[1]
import cv2
from mocap_core import Image
from mocap_nodes.vision.subtract_background import SubtractBackground

node, clock = SubtractBackground(), itertools.count(step=1 / 30)
node.open()
LEARNING_FRAMES = node.empty_frames
subtract, foreground = lambda pixels: node.process(Image(pixels=pixels), next(clock)), lambda mask: mask.pixels
"""
THEIRS = """
import sys, time
import cv2

LEARNING_FRAMES = 20
subtract, foreground = cv2.createBackgroundSubtractorMOG2().apply, lambda mask: mask == 255
"""
"""It marks shadows with 127."""
EMPTY_FRAMES = 250
"""Both first see the empty room this often, by when MOG2 has slowed to its lasting rate of learning."""


def measure() -> Iterator[Row]:
    camera = front_camera(width=1920, height=1080)
    shots = [shot for _, shot in islice(film(camera, perform("jump", rate=30, pause=0.05), seed=1), FRAMES)]
    empty = RenderRoom(count=20).process(camera).pixels
    rows, ours, theirs = _compare("synthetic", empty, [shot.image.pixels for shot in shots])
    own, other = (overlap(masks, np.array([shot.mask.pixels for shot in shots])) for masks in (ours, theirs))
    yield from rows
    yield Row("  IoU with the truth, ours and MOG2's", f"{own:.3f}, {other:.3f}", "no lower", own >= other)

    # This take has no empty room and no true masks. Its median stands for the room.
    frames = list(read_pictures(BALANCE / "videos/cam01.mp4"))
    room = median_background(frames[::4]).preview().pixels
    rows, ours, theirs = _compare("real", [room], frames[:FRAMES])
    yield from rows[:2]
    yield Row("  foreground, ours and MOG2's", f"{ours.mean():.1%}, {theirs.mean():.1%}")


def _compare(kind: str, empty: object, frames: list[np.ndarray]) -> tuple[list[Row], np.ndarray, np.ndarray]:
    """Return the rows of the timings, our masks and MOG2's."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "empty.npy", empty)
        np.save(folder / "frames.npy", frames)
        peer = python_with("opencv", "opencv-python==5.1.0.95")
        their_first, their_warm = ask(peer, THEIRS + TIMING, folder, EMPTY_FRAMES)
        theirs = np.load(folder / "masks.npy")
        (compiling, _), (first, warm) = (
            ask(Path(sys.executable), OURS + TIMING, folder, EMPTY_FRAMES) for _ in range(2)
        )
        ours = np.load(folder / "masks.npy")
    firsts = f"{compiling:.2f}, {first:.2f}, {their_first:.2f} s"
    rows = [
        at_least(f"background subtraction at 1080p against MOG2, {kind}", their_warm / warm, 3),
        Row("  a frame, ours and MOG2's", f"{1000 * warm:.1f}, {1000 * their_warm:.1f} ms"),
        Row("  the first 21 frames: compiling, from the cache, and MOG2's", firsts),
    ]
    return rows, ours, theirs
