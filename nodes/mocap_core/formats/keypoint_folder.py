"""A folder of 2D keypoints from several cameras, as one person's tracks on one clock."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from graph_engine import InputError
from mocap_core.formats.deeplabcut import is_deeplabcut_file, read_deeplabcut
from mocap_core.formats.detections import Detections, follow_main_person
from mocap_core.formats.openpose import is_openpose_folder, read_openpose
from mocap_core.pairing import natural_order, pair_with_cameras
from mocap_core.types.points import KeypointTracks

MOST_SAMPLES = 40_000_000
"""Frames times points times cameras, which is about 1 GB."""
CLOSE_RIVALRY = 0.6
"""Someone with this share of the main person's prominence may well be the main person of another camera."""

Tell = Callable[[str], None]


def read_keypoint_folder(
    folder: Path, layout: str, fps: float, cameras: Sequence[str] | None, warn: Tell, note: Tell
) -> dict[str, KeypointTracks]:
    """Return each camera's tracks, all with the same times and points. The earliest frame of any camera is at 0 s."""
    try:
        sources = _sources(folder, cameras, warn)
        found: dict[str, Detections] = {}
        asked = layout
        for camera, source in sources.items():
            if source.is_dir():
                everyone, layout = read_openpose(source, layout)
            else:
                everyone = read_deeplabcut(source)
            found[camera] = _main_person(camera, everyone, fps, warn, note)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check the path.") from None
    if layout != asked:
        note(f"Read the points as {layout}, judging by their number.")
    empty = [sources[camera].name for camera, person in found.items() if not len(person.frames)]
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


def _main_person(camera: str, everyone: Detections, fps: float, warn: Tell, note: Tell) -> Detections:
    rows, crowded, rivalry = follow_main_person(everyone, fps)
    if rivalry > CLOSE_RIVALRY:
        warn(
            f"{camera} shows two people about equally well, and only one was kept. "
            "If the cameras kept different people, the result will be wrong."
        )
    elif crowded:
        note(
            f"{camera} shows someone else in {crowded} of {len(everyone.span)} frames. Kept the most prominent person."
        )
    return everyone._replace(frames=everyone.frames[rows], points=everyone.points[rows])


def _on_one_clock(folder: Path, found: dict[str, Detections], fps: float, warn: Tell) -> dict[str, KeypointTracks]:
    """Empty `found` into tracks, one camera at a time so that the take is not held twice."""
    names = tuple(dict.fromkeys(name for person in found.values() for name in person.names))
    spans = {camera: person.span for camera, person in found.items()}
    first, stop = min(span.start for span in spans.values()), max(span.stop for span in spans.values())
    if (stop - first) * len(names) * len(found) > MOST_SAMPLES:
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
        person = found.pop(camera)
        positions, confidence = np.full((len(times), len(names), 2), np.nan), np.zeros((len(times), len(names)))
        cells = np.ix_(person.frames - first, np.array([names.index(name) for name in person.names], dtype=np.int64))
        positions[cells], confidence[cells] = person.points[..., :2], person.points[..., 2]
        tracks[camera] = KeypointTracks(times=times, names=names, positions=positions, confidence=confidence)
    return tracks
