"""OpenPose JSON, which Pose2Sim and others also write: a folder for a camera, and a file for each frame."""

import json
import re
from array import array
from pathlib import Path

import numpy as np

from graph_engine import InputError, read_text
from mocap_core.arrays import Floats
from mocap_core.formats.detections import MOST_PEOPLE, Detections, tidy_detections
from mocap_core.formats.layouts import LAYOUTS, choose_layout

MOST_BYTES = 8 * 2**20

_NUMBER = re.compile(r"[0-9]{1,18}")


def is_openpose_folder(folder: Path) -> bool:
    """Tell whether a folder holds numbered JSON files."""
    return any(map(_is_frame, folder.iterdir()))


def read_openpose(folder: Path, layout: str) -> tuple[Detections, str]:
    """Return everyone in one camera's folder, and the layout's name, which stays "auto" only if there is nobody."""
    files = _frame_files(folder)
    frames, values = array("q"), array("d")
    for frame, name in files.items():
        for person in _people(folder / name):
            layout = choose_layout(layout, len(person), str(folder / name))
            frames.append(frame)
            values.frombytes(person[: len(LAYOUTS[layout].names)].tobytes())
    names = LAYOUTS[layout].names if layout in LAYOUTS else ()
    points = np.asarray(values).reshape(len(frames), len(names), 3)
    return tidy_detections(names, np.asarray(frames), points, range(min(files), max(files) + 1)), layout


def _is_frame(path: Path) -> bool:
    return path.suffix.lower() == ".json" and not path.name.startswith(".") and bool(_NUMBER.search(path.name))


def _frame_files(folder: Path) -> dict[int, str]:
    """Return the files' names by frame number, which is the last number that differs between them."""
    names = sorted(path.name for path in folder.iterdir() if _is_frame(path))
    if not names:
        raise InputError(f"{folder} has no numbered JSON files. Give a folder that OpenPose wrote with --write_json.")
    ends = (reversed(_NUMBER.findall(name)) for name in (names[0], names[-1]))
    place = next((place for place, (first, last) in enumerate(zip(*ends), 1) if first != last), 1)
    files: dict[int, str] = {}
    for name in names:
        frame = int(_NUMBER.findall(name)[-place:][0])
        if files.setdefault(frame, name) != name:
            raise InputError(
                f"{files[frame]} and {name} in {folder} are both frame {frame}. "
                "Keep one take of one camera in each subfolder."
            )
    return dict(sorted(files.items()))


def _people(path: Path) -> list[Floats]:
    """Return (point, 3) for each person in a frame."""
    text = read_text(path, most_bytes=MOST_BYTES)
    remedy = "Write it again, or delete it to leave a gap."
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged or cut off: {error}. {remedy}") from None
    people = document.get("people") if isinstance(document, dict) else None
    if not isinstance(people, list):
        raise InputError(f"{path} has no list of 'people', so it is not OpenPose JSON. Move it out of the folder.")
    if len(people) > MOST_PEOPLE:
        raise InputError(f"{path} lists {len(people)} people, and the limit is {MOST_PEOPLE}. {remedy}")
    try:
        # Pose2Sim holds an absent person's place with an empty entry. Early OpenPose has no "_2d" in the key.
        lists = [person.get("pose_keypoints_2d", person.get("pose_keypoints")) for person in people if person]
        return [np.array(values, dtype=np.float64).reshape(-1, 3) for values in lists if values != []]
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{path}: each person needs 'pose_keypoints_2d', with x, y and confidence for each point. {remedy}"
        ) from None
