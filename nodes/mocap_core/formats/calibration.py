"""Tells the kind of a calibration file by its content, and guesses the picture size and the unit where it has none."""

import re
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.calibration_labs import qualisys, vicon
from mocap_core.formats.calibration_lists import dat_files, middlebury, voxelpose
from mocap_core.formats.calibration_opencv import opencv, parse_xml
from mocap_core.formats.calibration_tables import Calibration, Table, Warn, numbers, text_of
from mocap_core.formats.calibration_toml import toml
from mocap_core.types.cameras import Camera

SMALLEST_RIG_MILLIMETRES = 40.0
"""Cameras are seldom closer than 40 mm, or further apart than 40 m."""
USUAL_SIZES = (
    *((320, 240), (360, 288), (640, 360), (640, 480), (720, 576), (720, 720), (800, 600), (848, 480), (1000, 1000)),
    *((1024, 768), (1080, 1080), (1280, 720), (1280, 800), (1280, 960), (1280, 1024), (1440, 1080), (1600, 1200)),
    *((1920, 1080), (1920, 1200), (1920, 1440), (2048, 1536), (2048, 2048), (2560, 1440), (2704, 1520), (3840, 2160)),
    *((4032, 3024), (4096, 2160)),
)
OFF_CENTRE = 0.15
"""How far a lens's centre may be from the picture's, as a share of half the picture."""
KINDS = "Anipose, FreeMoCap, Pose2Sim, Caliscope, OpenCV, EasyMocap, Qualisys, Vicon or VoxelPose"


def read_calibration(path: Path, warn: Warn) -> Calibration:
    """Return what a calibration file holds, whatever it is called."""
    text = text_of(path)
    start = re.sub(r"(?m)^[ \t]*#.*", "", text[:65536]).lstrip()
    if start.startswith("<"):
        root = parse_xml(path, text)
        if root.tag == "calibration":
            return qualisys(path, root)
        if root.tag == "Cameras":
            return vicon(path, root)
        if root.tag == "opencv_storage":
            return opencv(path, text)
    elif text.lstrip().startswith("{"):
        return voxelpose(path, text)
    elif re.match(r"(?i)(intrinsic|r)[ \t]*:\s*[-+.0-9\N{MINUS SIGN}]", start):
        return dat_files(path, text)
    elif re.match(r"%YAML|---|[\w \"'-]{1,100}:", start):
        return opencv(path, text)
    elif re.match(r"[0-9]{1,9}[ \t]*\n", text.lstrip()):
        return middlebury(path, text)
    elif re.match(r"\[|[^\n=]{1,200}=", start):
        return toml(path, text, warn)
    raise InputError(f"{path} is no calibration that Kinegraph knows. Give one from {KINDS}.")


def guess_sizes(tables: list[Table]) -> list[tuple[int, int]]:
    """Return the likeliest picture size of each camera, which has its lens's centre near the middle."""
    centres = np.ones((len(tables), 2))
    for centre, table in zip(centres, tables):
        with suppress(ValueError):  # A bad matrix is reported with its camera's name later.
            centre[:] = numbers(table, "matrix", 9)[[2, 5]].clip(1)
    # Cameras of one kind share a size, and their centres' errors partly cancel.
    return [_usual_size(centres[(abs(centres / own - 1) < 2 * OFF_CENTRE).all(axis=1)].mean(axis=0)) for own in centres]


def _usual_size(centre: Floats) -> tuple[int, int]:
    sizes = np.array([*USUAL_SIZES, *(size[::-1] for size in USUAL_SIZES)])
    misses = np.linalg.norm(2 * centre / sizes - 1, axis=1)
    width, height = sizes[misses.argmin()] if misses.min() < OFF_CENTRE else 2 * np.round(centre)
    return int(width), int(height)


def camera_spacing(cameras: dict[str, Camera]) -> float:
    """Return the median distance between cameras, or a lone camera's distance from the origin."""
    positions = [camera.position for camera in cameras.values()]
    steps = [one - other for one, other in combinations(positions, 2)] or positions
    return float(np.median(np.linalg.norm(steps, axis=1)))


def judge_unit(spacing: float) -> str:
    """Return "m" or "mm", whichever makes a plausible rig of cameras that are `spacing` apart."""
    return "mm" if spacing >= SMALLEST_RIG_MILLIMETRES else "m"
