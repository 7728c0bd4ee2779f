"""Decides which of a user's files belongs to which camera of a calibration."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from graph_engine import InputError


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort so that `cam2` comes before `cam10`."""
    return sorted(paths, key=lambda path: (_words(path.name), path.name))


def pair_with_cameras(
    paths: Sequence[Path], cameras: Sequence[str], what: str, warn: Callable[[str], None]
) -> dict[str, Path]:
    """Return a file or folder for each camera, in the cameras' order. `what` names the paths, such as "videos".

    Names decide where they can (`take3_cam01.mp4` is `cam_01`), then the numbers in them, then the order.
    """
    paths = natural_order(paths)
    if len(paths) != len(cameras):
        raise InputError(
            f"{paths[0].parent} has {len(paths)} {what} ({', '.join(path.name for path in paths)}), but the "
            f"calibration has {len(cameras)} cameras ({', '.join(cameras)}). Put one for each camera in the folder, "
            "or use the calibration that was made for this take."
        )
    for belongs in (_contains_name, _has_same_number):
        found = {camera: [path for path in paths if belongs(_words(_stem(path)), _words(camera))] for camera in cameras}
        if sorted(found.values()) == sorted([path] for path in paths):
            return {camera: matches[0] for camera, matches in found.items()}
    paired = dict(zip(cameras, paths))
    if len(paired) > 1:
        pairs = ", ".join(f"{path.name} is {camera}" for camera, path in paired.items())
        warn(f"The {what} are not named after the cameras, so they were paired in order: {pairs}.")
    return paired


_Words = list[tuple[str, int]]


def _stem(path: Path) -> str:
    return path.name if path.is_dir() else path.stem


def _words(name: str) -> _Words:
    """Split a name into runs of letters and numbers, so that case, separators and leading zeros do not count."""
    runs = re.findall(r"[0-9]+|[^\W\d_]+", name.casefold())
    return [("", int(run)) if run.isascii() and run.isdigit() else (run, 0) for run in runs]


def _contains_name(file: _Words, camera: _Words) -> bool:
    return any(file[start : start + len(camera)] == camera for start in range(len(file)))


def _has_same_number(file: _Words, camera: _Words) -> bool:
    numbers = [[number for letters, number in words if not letters][-1:] for words in (file, camera)]
    return numbers[0] == numbers[1] != []
