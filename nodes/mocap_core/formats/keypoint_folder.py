"""A folder of 2D keypoints from several cameras, as everyone's tracks on one clock."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.following import fill_slots
from mocap_core.formats.deeplabcut import is_deeplabcut_file, read_deeplabcut
from mocap_core.formats.detections import Detections
from mocap_core.formats.openpose import is_openpose_folder, read_openpose
from mocap_core.pairing import natural_order, pair_with_cameras
from mocap_core.types.points import PeopleTracks

MOST_SAMPLES = 40_000_000
"""Frames times points times people times cameras, which is about 1 GB."""
MOST_SLOTS = 8
"""People in one picture. Those beyond are the least prominent."""

Tell = Callable[[str], None]


def read_keypoint_folder(
    folder: Path, layout: str, fps: float, cameras: Sequence[str] | None, warn: Tell, note: Tell
) -> dict[str, PeopleTracks]:
    """Return each camera's tracks, all with the same times and points. The earliest frame of any camera is at 0 s."""
    try:
        sources = _sources(folder, cameras, warn)
        found: dict[str, Detections] = {}
        asked = layout
        for camera, source in sources.items():
            if source.is_dir():
                found[camera], layout = read_openpose(source, layout)
            else:
                found[camera] = read_deeplabcut(source)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check the path.") from None
    if layout != asked:
        note(f"Read the points as {layout}, judging by their number.")
    empty = [sources[camera].name for camera, everyone in found.items() if not len(everyone.frames)]
    if len(empty) == len(found):
        raise InputError(f"Nobody was detected in any frame under {folder}. Check the detector's input and settings.")
    if empty:
        warn(f"Nobody was detected in any frame of {', '.join(empty)}.")
    return _on_one_clock(folder, found, fps, warn)


def _sources(folder: Path, cameras: Sequence[str] | None, warn: Tell) -> dict[str, Path]:
    """Return each camera's subfolder of JSON, or its table."""
    entries = natural_order(path for path in folder.iterdir() if not path.name.startswith("."))
    tables = [path for path in entries if is_deeplabcut_file(path)]
    # DeepLabCut saves a smoothed copy beside each result.
    copies = {path.with_stem(f"{path.stem}_filtered") for path in tables}
    tables = [path for path in tables if path not in copies]
    paths = tables or [path for path in entries if path.is_dir() and is_openpose_folder(path)]
    if not paths and is_openpose_folder(folder):
        paths = [folder]
    if not paths:
        below = [path for path in entries if path.is_dir() and any(map(is_openpose_folder, path.glob("*/")))]
        if len(below) == 1:
            return _sources(below[0], cameras, warn)
        raise InputError(
            f"{folder} has no keypoints. Give a folder that holds, for each camera, "
            "a subfolder of OpenPose JSON files or a DeepLabCut CSV file."
        )
    # What DeepLabCut adds to a video's name ends in a number, which would pass for the camera's.
    short = {path.with_name(re.sub(r"(?<=.)(DLC|DeepCut)_.*(?=\.)", "", path.name)): path for path in tables}
    named = short if len(short) == len(paths) else {path: path for path in paths}
    if cameras is not None:
        what = "DeepLabCut files" if tables else "folders of keypoints"
        return {camera: named[path] for camera, path in pair_with_cameras(list(named), cameras, what, warn).items()}
    lanes = {name.stem if tables else name.name.removesuffix("_json"): path for name, path in named.items()}
    return lanes if len(lanes) == len(paths) else {path.name: path for path in paths}


def _on_one_clock(folder: Path, found: dict[str, Detections], fps: float, warn: Tell) -> dict[str, PeopleTracks]:
    """Empty `found` into tracks, one camera at a time so that the take is not held twice."""
    names = tuple(dict.fromkeys(name for everyone in found.values() for name in everyone.names))
    spans = {camera: everyone.span for camera, everyone in found.items()}
    first, stop = min(span.start for span in spans.values()), max(span.stop for span in spans.values())
    slots = {camera: fill_slots(everyone, fps, MOST_SLOTS) for camera, everyone in found.items()}
    counts = {camera: int(own.max(initial=0)) + 1 for camera, own in slots.items()}
    if (stop - first) * len(names) * sum(counts.values()) > MOST_SAMPLES:
        raise InputError(
            f"The frames under {folder} are numbered from {first} to {stop - 1}, which is too long a take. "
            "Number them in steps of one, or split the take."
        )
    if len(set(spans.values())) > 1:
        covered = ", ".join(f"{camera} {span.start} to {span.stop - 1}" for camera, span in spans.items())
        warn(f"The cameras cover different frames ({covered}). Frames with the same number are taken as simultaneous.")
    times = np.arange(stop - first) / fps
    tracks = {}
    for camera in spans:
        everyone, kept, shape = found.pop(camera), slots[camera] >= 0, (len(times), counts[camera], len(names))
        positions, confidence = np.full((*shape, 2), np.nan), np.zeros(shape)
        columns = np.array([names.index(name) for name in everyone.names], dtype=np.int64)
        cells = everyone.frames[kept, None] - first, slots[camera][kept, None], columns
        positions[cells], confidence[cells] = everyone.points[kept, :, :2], everyone.points[kept, :, 2]
        tracks[camera] = PeopleTracks(times=times, names=names, positions=positions, confidence=confidence)
    return tracks
