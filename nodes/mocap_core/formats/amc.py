"""Reads AMC, the Acclaim motion of the CMU database: for each frame its number, then a line for each bone."""

from array import array
from pathlib import Path

import numpy as np

from graph_engine import InputError, read_text
from mocap_core.arrays import Floats
from mocap_core.formats.any_take import AnyTake, Origin, Warn
from mocap_core.formats.asf import Acclaim, read_asf, word_lines
from mocap_core.formats.bvh_reader import LARGEST_NUMBER
from mocap_core.formats.euler import from_fixed_axes
from mocap_core.formats.frames import MOST_JOINT_FRAMES
from mocap_core.formats.table import MOST_BYTES, check_lines, numbers_in
from mocap_core.formats.timing import rising_rows
from mocap_core.rotations import identity, inverse, make_continuous, multiply, rotate, unit
from mocap_core.types.motion import Motion

USUAL_FPS = 120.0
"""The format has no frame rate. This is that of most of the CMU database."""


def read_amc(path: Path, warn: Warn, skeleton: Path | None = None, fps: float | None = None) -> AnyTake:
    """Return the motion in the skeleton file's unit. Frame 1 is at 0 s."""
    skeleton = skeleton or find_skeleton(path)
    acclaim = read_asf(skeleton)
    lines, numbers, columns, radians = _frames(path, skeleton, acclaim)
    times = (numbers - np.clip(numbers[:1], 0, 1)) / (fps or USUAL_FPS)
    kept = rising_rows(path, times, lines, warn)
    values = [np.asarray(column).reshape(len(times), -1)[kept] for column in columns]
    return AnyTake.of(_motion(acclaim, times[kept], values, radians), Origin(metres=acclaim.metres))


def read_rest_pose(path: Path) -> AnyTake:
    """Return an ASF file's skeleton as a motion of one frame."""
    acclaim = read_asf(path)
    return AnyTake.of(Motion.collect([0.0], [acclaim.skeleton.rest_pose()]), Origin(metres=acclaim.metres))


def find_skeleton(path: Path) -> Path:
    """Return the ASF beside a take that its name starts with, as `02.asf` for `02_01.amc`, or else the only one."""
    beside = sorted(file for file in path.parent.iterdir() if file.suffix.lower() == ".asf" and file.name[0] != ".")
    stem = path.stem.lower()
    named = [
        file
        for file in beside
        if stem.startswith(file.stem.lower()) and not stem[len(file.stem) - 1 :][:2].ljust(2).isdigit()
    ]
    if named or len(beside) == 1:
        return max(named or beside, key=lambda file: len(file.stem))
    found = f"there are {len(beside)}, and none has its name" if beside else "there is none"
    raise InputError(f"{path} needs its ASF skeleton file. Beside it {found}. Give the file as `skeleton`.")


def _frames(path: Path, skeleton: Path, acclaim: Acclaim) -> tuple[list[int], Floats, list["array[float]"], float]:
    """Return each frame's line and number, each bone's values, and the radians in their unit."""
    names, radians = acclaim.skeleton.names, acclaim.radians
    joints = {name.lower(): joint for joint, name in enumerate(names)}
    moving = {joint for joint, freedoms in enumerate(acclaim.freedoms) if freedoms}
    lines: list[int] = []
    numbers, columns = array("d"), [array("d") for _ in names]
    missing: set[int] = set()
    text = read_text(path, most_bytes=MOST_BYTES)
    check_lines(path, text)
    for line, (first, *rest) in word_lines(text):
        key = first.lower()
        if not rest and key.isdecimal() and len(key) < 13:
            if missing:
                break
            if (len(lines) + 1) * len(names) > MOST_JOINT_FRAMES:
                raise InputError(f"{path} is too long: the limit is {MOST_JOINT_FRAMES:,} frames x joints. Split it.")
            lines.append(line)
            numbers.append(int(key))
            missing = set(moving)
        elif not lines:
            radians = {":degrees": np.pi / 180, ":radians": 1.0}.get(key, radians)
        elif (joint := joints.get(key)) is None:
            raise InputError(
                f"{path}, line {line}: {skeleton.name} has no bone '{first[:40]}'. Give this take's skeleton."
            )
        elif len(rest) != len(acclaim.freedoms[joint]) or (rest and joint not in missing):
            raise InputError(
                f"{path}, line {line}: {first} needs {len(acclaim.freedoms[joint])} values, once in each frame. "
                f"The file may be cut off, or {skeleton.name} is not its skeleton. Check both."
            )
        else:
            values = numbers_in(rest, path, line)
            if not sum(map(abs, values)) < LARGEST_NUMBER:
                raise InputError(f"{path}, line {line}: {first} has a value that is no usable number. Correct it.")
            columns[joint].extend(values)
            missing.discard(joint)
    if missing:
        raise InputError(
            f"{path}, line {lines[-1]}: frame {numbers[-1]:.0f} has no values for {names[min(missing)]}. "
            f"The file may be cut off, or {skeleton.name} is not its skeleton. Check both."
        )
    if not lines:
        raise InputError(f"{path} has no numbered frames, so it is no AMC. Export it again.")
    return lines, np.asarray(numbers), columns, radians


def _motion(acclaim: Acclaim, times: Floats, values: list[Floats], radians: float) -> Motion:
    skeleton = acclaim.skeleton
    translations, rotations = np.tile(skeleton.offsets, (len(times), 1, 1)), identity(len(times), len(values))
    for joint, (freedoms, axes) in enumerate(zip(acclaim.freedoms, acclaim.axes)):
        own = dict(zip(freedoms, values[joint].T))
        if order := "".join(name[1] for name in freedoms if name[0] == "r"):
            turn = from_fixed_axes(order.upper(), radians * np.column_stack([own[f"r{axis}"] for axis in order]))
            rotations[:, joint] = make_continuous(multiply(multiply(axes, turn), inverse(axes)))
        if any(name[0] == "t" for name in freedoms):
            slide = np.column_stack([own.get(f"t{axis}", 0 * times) for axis in "xyz"])
            translations[:, joint] += rotate(axes, slide) if joint else slide
        if "l" in own:
            stretch = np.outer(own["l"], unit(acclaim.bones[joint]))
            translations[:, np.array(skeleton.parents) == joint] += stretch[:, np.newaxis]
    return Motion(times=times, skeleton=skeleton, translations=translations, rotations=rotations)
