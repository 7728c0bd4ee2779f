"""`multicam` on 600 frames of four real cameras, beside its own limit and a script of mediapipe and aniposelib."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from benchmarks.measuring import BALANCE, Row, at_least, run_command
from benchmarks.peers import ask, python_with
from mocap_core.networks import Network, read_model
from mocap_core.pruning import prune
from mocap_nodes.detection.body_networks import PLACER_OUTPUTS
from tests.support.truth import LIMBS, POSE2SIM_LIMBS, errors_mm, read_trc
from tests.support.videos import read_pictures, write_video

FRAMES, CORES = 600, 2
CALIBRATION = BALANCE / "Calib_qualisys.toml"
SCRIPT = """
import json, sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import cv2, mediapipe, numpy as np
from aniposelib.cameras import CameraGroup

LIMBS = [11, 13, 15, 23, 25, 27, 12, 14, 16, 24, 26, 28]

def detect(path):
    video, rows = cv2.VideoCapture(str(path)), []
    with mediapipe.solutions.pose.Pose(model_complexity=1) as pose:
        while (picture := video.read()[1]) is not None:
            found = pose.process(cv2.cvtColor(picture, cv2.COLOR_BGR2RGB)).pose_landmarks
            points = [(found.landmark[i].x, found.landmark[i].y) if found else (np.nan, np.nan) for i in LIMBS]
            rows.append(np.array(points) * picture.shape[1::-1])
    return rows

with ThreadPoolExecutor(2) as pool:
    pixels = np.array(list(pool.map(detect, sorted(Path(sys.argv[1]).glob("*.mp4")))))
bones = [[first, first + 1] for first in (0, 1, 3, 4, 6, 7, 9, 10)]
print(json.dumps(CameraGroup.load(sys.argv[2]).triangulate_optim(pixels, constraints=bones, verbose=False).tolist()))
"""


def measure() -> Iterator[Row]:
    python = python_with("mediapipe", "mediapipe==0.10.21", "aniposelib==0.8.0")
    with TemporaryDirectory() as name:
        folder, order = Path(name), _to_and_fro(100)
        for path in sorted((BALANCE / "videos").iterdir()):
            pictures = list(read_pictures(path))
            write_video(folder / path.name, (pictures[index] for index in order), rate=60)
        del pictures
        command = "run", "multicam", f"videos={folder}", f"calibration={CALIBRATION}", "--out", folder / "out"
        first, ours = (run_command(*command, "--no-cache", NUMBA_CACHE_DIR=name).seconds for _ in range(2))
        model = read_model("pose_landmark_full.tflite", None, print)
        stock, pruned = (_limit(folder, own) for own in (model, prune(model, PLACER_OUTPUTS)))
        start = perf_counter()
        their_points = np.array(ask(python, SCRIPT, folder, CALIBRATION))
        theirs, points = perf_counter() - start, read_trc(folder / "out/points.trc", LIMBS)
    yield Row(f"multicam, {FRAMES} frames of four cameras, warm and on a first run", f"{ours:.1f}, {first:.1f} s")
    for what, limit in (("the stock network", stock), ("the network as we prune it", pruned)):
        yield Row(
            f"  of the speed of decoding and {what} alone", f"{limit / ours:.0%}", "at least 85%", limit >= 0.85 * ours
        )
    yield at_least("  against mediapipe and aniposelib", theirs / ours, 2)
    reference = read_trc(BALANCE / "reference_filtered.trc", POSE2SIM_LIMBS)[order]
    own, other = (errors_mm(found, reference, align=True).mean() for found in (points, their_points))
    yield Row("  from Pose2Sim's result, ours and theirs", f"{own:.0f}, {other:.0f} mm", "no more", bool(own <= other))


def _to_and_fro(frames: int) -> list[int]:
    """Return the order in which to play a short clip so that the motion never jumps."""
    return [frames - 1 - abs(index % (2 * frames - 2) - (frames - 1)) for index in range(FRAMES)]


def _limit(folder: Path, model: bytes) -> float:
    """Return the seconds to decode every frame to RGB and run the network once for each, with nothing else."""
    network, crop = Network(model), np.random.default_rng(0).random((256, 256, 3), np.float32)

    def work(path: Path) -> None:
        with av.open(str(path)) as container:
            container.streams.video[0].codec_context.thread_count, reformatter = 1, VideoReformatter()
            for frame in container.decode(video=0):
                reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray()
                network(crop, "Identity")

    start = perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(work, folder.glob("*.mp4")))
    return perf_counter() - start
