"""A folder of numbered pictures, read as a video."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median_low

import cv2
import numpy as np

from graph_engine import InputError
from mocap_core import Video
from mocap_core.arrays import Pixels

PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")
USUAL_RATE = 30.0

_LAST_NUMBER = re.compile(r"(.*?)([0-9]+)([^0-9]*)", re.DOTALL)


def has_pictures(folder: Path) -> bool:
    """Tell whether a path is a folder with numbered pictures in it."""
    return folder.is_dir() and not folder.name.startswith(".") and bool(_series(folder))


def probe_pictures(folder: Path, rate: float | None, warn: Callable[[str], None]) -> Video:
    """Describe a folder of pictures as a video of `rate` frames a second."""
    frames = _frames(folder)
    first = next((pixels for _, path in frames if (pixels := _read(path)) is not None), None)
    if first is None:
        raise InputError(f"None of the pictures in {folder} can be read. Copy them again.")
    if rate is None:
        warn(f"The pictures in {folder.name} were taken to be {USUAL_RATE:g} a second. If they are not, set the rate.")
    return Video(path=folder, size=(first.shape[1], first.shape[0]), frames=len(frames), rate=rate or USUAL_RATE)


def read_pictures(folder: Path, video: Video) -> Iterator[tuple[float, Pixels]]:
    """Yield the time and the RGB pixels of each picture that can be read. A missing number leaves a gap."""
    for index, path in _frames(folder):
        if (pixels := _read(path)) is None:
            continue
        if pixels.shape[1::-1] != video.size:
            raise InputError(
                f"{path} is {pixels.shape[1]}x{pixels.shape[0]}, but the pictures before it are "
                f"{video.size[0]}x{video.size[1]}. Move it out of the folder."
            )
        yield index / video.rate, pixels


def _series(folder: Path) -> list[list[tuple[int, Path]]]:
    """Group the pictures whose names differ only in their last number, the largest group first."""
    groups = defaultdict(list)
    for path in sorted(folder.iterdir()):
        name = _LAST_NUMBER.fullmatch(path.stem)
        if name and path.suffix.lower() in PICTURE_SUFFIXES and not path.name.startswith(".") and path.is_file():
            groups[name[1], name[3]].append((int(name[2]), path))
    return sorted((sorted(group) for group in groups.values()), key=len, reverse=True)


def _frames(folder: Path) -> list[tuple[float, Path]]:
    """Return each picture's place in frames from the first. The usual step between numbers is one frame."""
    series = _series(folder)
    if not series:
        inner = sorted(path.name for path in folder.iterdir() if has_pictures(path))
        remedy = (
            f"Try its folder '{inner[0]}'." if inner else "Give a video file, or a folder of 1.png, 2.png and so on."
        )
        raise InputError(f"{folder} is a folder with no numbered pictures. {remedy}")
    if len(series) > 1 and (len(series[1]) > 1 or len(series[0]) == 1):
        raise InputError(
            f"{folder} has several series of pictures, such as {series[0][0][1].name} and {series[1][0][1].name}. "
            "Give each series a folder of its own."
        )
    for (before, one), (after, other) in pairwise(series[0]):
        if before == after:
            raise InputError(f"{one} and {other.name} have the same number. Move one of them out of the folder.")
    numbers = [number for number, _ in series[0]]
    step = median_low([after - before for before, after in pairwise(numbers)] or [1])
    return [((number - numbers[0]) / step, path) for number, path in series[0]]


def _read(path: Path) -> Pixels | None:
    try:
        # OpenCV's own reader cannot open every Unicode path on Windows.
        pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR_RGB)
    except (OSError, cv2.error):
        return None
    return None if pixels is None else np.asarray(pixels, np.uint8)
