"""Reads BVH, the Biovision hierarchy: a skeleton, then a row of channel values for each frame."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from graph_engine import InputError, read_text
from mocap_core.arrays import Floats
from mocap_core.formats.any_take import AnyTake, Origin
from mocap_core.formats.euler import from_euler
from mocap_core.formats.frames import MOST_JOINT_FRAMES
from mocap_core.rotations import identity, make_continuous
from mocap_core.types.motion import Motion, Skeleton

MOST_BYTES = 256 * 2**20
MOST_HEADER_BYTES = 4 * 2**20
MOST_JOINTS = 2000
MOST_DEPTH = 200
LARGEST_NUMBER = 1e12

_LINES_AT_ONCE = 2000
_ROTATIONS_AT_ONCE = 20_000
_CHANNELS = {axis + kind for axis in "XYZ" for kind in ("POSITION", "ROTATION")}
_WORD = re.compile(r"[{}]|[^\s{}]+")
_NAME = re.compile(r"[^\n{]*")
_TIMING = re.compile(r"\s*frames\s*:?\s*([0-9]{1,18})\s+frame\s*time\s*:?\s*(\S+)", re.IGNORECASE)


def read_bvh(path: Path, warn: Callable[[str], None]) -> Motion:
    """Return the motion in the file's own axes and unit of length. Position channels replace a joint's offset."""
    return _read(path, warn)[0]


def read_bvh_take(path: Path, warn: Callable[[str], None]) -> AnyTake:
    """Return the same, with each joint's channels in its origin."""
    motion, channels = _read(path, warn)
    return AnyTake.of(motion, Origin(joint_channels=channels))


def _read(path: Path, warn: Callable[[str], None]) -> tuple[Motion, tuple[tuple[str, ...], ...]]:
    words = _Words(path, read_text(path, most_bytes=MOST_BYTES))
    joints = _hierarchy(words)
    timing = _TIMING.match(words.text, words.end)
    if not timing:
        raise words.fault("'Frames:' and 'Frame Time:' must follow MOTION, each with its number")
    words.end = timing.end()
    promised, step = int(timing[1]), words.as_number(timing[2])
    table = _table(words, sum(len(joint.channels) for joint in joints), len(joints))
    if not len(table) and promised:
        raise words.fault(f"{promised} frames are promised, but none follow")
    if step < 1e-6 and len(table) > 1:
        raise words.fault("the frame time must be a positive number of seconds")
    if len(table) != promised:
        warn(f"{path.name} promises {promised} frames but holds {len(table)}. Those that it holds were read.")
    if not len(table):
        warn(f"{path.name} holds a skeleton but no frames, so its rest pose was read.")
    return _motion(joints, table, _exact_step(step)), tuple(tuple(joint.channels) for joint in joints)


@dataclass
class _Joint:
    name: str
    parent: int
    offset: list[float] | None = None
    tip: list[float] | None = None
    channels: list[str] = field(default_factory=list)


class _Words:
    """A place in the text, which errors name."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text, self.end = path, text, 0

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.end) + 1

    def fault(self, problem: str, lines_on: int = 0) -> InputError:
        return InputError(f"{self.path}, line {self.line + lines_on}: {problem}. Correct the file, or export it again.")

    def next(self) -> str:
        word = _WORD.search(self.text, self.end, MOST_HEADER_BYTES)
        if not word:
            raise self.fault("the file is cut off, or its skeleton does not end")
        self.end = word.end()
        return word[0][:40]

    def expect(self, *choices: str) -> str:
        word = self.next()
        if word.upper() not in choices:
            raise self.fault(f"expected {' or '.join(choices)}, but found '{word}'")
        return word.upper()

    def name(self) -> str:
        """Read up to an opening brace, since names may hold spaces."""
        rest = _NAME.match(self.text, self.end)
        assert rest
        self.end = rest.end()
        self.expect("{")
        return rest[0].strip()

    def offset(self) -> list[float]:
        return [self.as_number(self.next()) for _ in range(3)]

    def as_number(self, word: str, lines_on: int = 0) -> float:
        try:
            number = float(word.replace(",", "."))
        except ValueError:
            number = np.nan
        if not abs(number) < LARGEST_NUMBER:
            raise self.fault(f"'{word[:40]}' is not a usable number", lines_on)
        return number


def _hierarchy(words: _Words) -> list[_Joint]:
    start = re.search(r"^[ \t]*HIERARCHY(?=\s+ROOT\b|\s*\Z)", words.text[: 2**16], re.IGNORECASE | re.MULTILINE)
    if not start:
        raise InputError(f"{words.path} does not start with HIERARCHY and ROOT, so it is not BVH. Give a .bvh file.")
    words.end = start.end()
    joints: list[_Joint] = []
    inside: list[int] = []
    while True:
        word = words.expect(*(("OFFSET", "CHANNELS", "JOINT", "END", "}") if inside else ("ROOT", "MOTION")))
        if word == "MOTION":
            return joints
        if word in ("ROOT", "JOINT"):
            if len(joints) == MOST_JOINTS or len(inside) == MOST_DEPTH:
                raise words.fault(f"a skeleton may have at most {MOST_JOINTS} joints, nested {MOST_DEPTH} deep")
            joints.append(_Joint(words.name() or f"joint_{len(joints)}", inside[-1] if inside else -1))
            inside.append(len(joints) - 1)
            continue
        joint = joints[inside[-1]]
        if word == "OFFSET":
            joint.offset = words.offset()
        elif word == "CHANNELS":
            count = int(words.expect(*"0123456"))
            joint.channels = [words.next().upper() for _ in range(count)]
            if len(_CHANNELS.intersection(joint.channels)) < count:
                raise words.fault(f"{joint.name} needs {count} different channels, such as Xposition or Zrotation")
        elif word == "END":
            words.name()
            words.expect("OFFSET")
            joint.tip = words.offset()
            words.expect("}")
        elif joints[inside.pop()].offset is None:
            raise words.fault(f"{joint.name} has no OFFSET")


def _table(words: _Words, channels: int, joints: int) -> Floats:
    """Return the values (frame, channel) that follow the header."""
    most_frames = MOST_JOINT_FRAMES // joints
    if words.text.count("\n", words.end) > most_frames:
        raise InputError(f"{words.path} is too long: the limit for {joints} joints is {most_frames} frames. Split it.")
    decimal_commas = words.text.find(".", words.end) < 0
    lines = words.text[words.end :].replace(",", "." if decimal_commas else " ").split("\n")
    starts = range(0, len(lines), _LINES_AT_ONCE)
    return np.concatenate([_rows(words, lines[start : start + _LINES_AT_ONCE], start, channels) for start in starts])


def _rows(words: _Words, lines: list[str], lines_on: int, channels: int) -> Floats:
    """Parse some lines at NumPy's speed, and go through them word by word only if that fails."""
    if max(map(len, lines)) < 64 * channels and any(map(str.strip, lines)):
        with suppress(ValueError):
            table = np.loadtxt(lines, comments=None, ndmin=2)
            if table.shape[1] == channels and np.abs(table).max() < LARGEST_NUMBER:
                return table
    rows = []
    for index, line in enumerate(lines, lines_on):
        if values := line.split(maxsplit=channels):
            if len(values) != channels:
                count = "more" if len(values) > channels else f"only {len(values)}"
                raise words.fault(f"the skeleton has {channels} channels, but this frame has {count} values", index)
            rows.append([words.as_number(value, index) for value in values])
    return np.reshape(rows, (len(rows), channels))


def _exact_step(step: float) -> float:
    """Undo the rounding of a frame time such as .0083333, which would otherwise drift from 120 Hz."""
    if not 1e-6 <= step < 1:
        return step
    exact = 1 / round(1 / step)
    last_digit = 10.0 ** -len(f"{step:.12f}".rstrip("0").partition(".")[2])
    return exact if abs(exact - step) < min(last_digit, 5e-4 * step) else step


def _motion(joints: list[_Joint], table: Floats, step: float) -> Motion:
    parents = tuple(joint.parent for joint in joints)
    offsets = np.array([joint.offset for joint in joints])
    tips = np.array([joint.tip or [np.nan] * 3 for joint in joints])
    tips[[parent for parent in parents if parent >= 0]] = np.nan
    frames = max(len(table), 1)
    translations, rotations = np.tile(offsets, (frames, 1, 1)), identity(frames, len(joints))
    columns = iter(range(table.shape[1]))
    by_order: dict[str, list[list[int]]] = {}
    for index, joint in enumerate(joints if len(table) else []):
        angles = {}
        for channel, column in zip(joint.channels, columns):
            if channel.endswith("POSITION"):
                translations[:, index, "XYZ".index(channel[0])] = table[:, column]
            else:
                angles[channel[0]] = column
        if angles:
            by_order.setdefault("".join(angles), []).append([index, *angles.values()])
    for order, alike in by_order.items():
        for some in np.array_split(alike, min(len(alike), len(alike) * frames // _ROTATIONS_AT_ONCE + 1)):
            rotations[:, some[:, 0]] = make_continuous(from_euler(order, np.radians(table[:, some[:, 1:]])))
    skeleton = Skeleton(names=tuple(joint.name for joint in joints), parents=parents, offsets=offsets, tips=tips)
    times = np.arange(frames, dtype=np.float64) * step
    return Motion(times=times, skeleton=skeleton, translations=translations, rotations=rotations)
