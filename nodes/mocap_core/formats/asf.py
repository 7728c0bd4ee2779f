"""Reads ASF, the Acclaim skeleton that an AMC file animates."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graph_engine import InputError, read_text
from mocap_core.arrays import Floats
from mocap_core.formats.bvh_reader import LARGEST_NUMBER, MOST_DEPTH, MOST_JOINTS
from mocap_core.formats.euler import from_fixed_axes
from mocap_core.formats.units import METRES
from mocap_core.types.motion import Skeleton

MOST_BYTES = 4 * 2**20

_FREEDOMS = ("tx", "ty", "tz", "rx", "ry", "rz", "l")
_REMEDY = "Correct the file, or export it again."


class Acclaim(NamedTuple):
    """A skeleton in the file's unit, with a joint where each bone starts, and what a frame's values mean."""

    skeleton: Skeleton
    bones: Floats
    """From each bone's start to its end, (joint, 3)."""
    axes: Floats
    """The rotation (joint, 4) of the axes about which each bone's angles turn."""
    freedoms: list[list[str]]
    metres: float
    radians: float
    """In a unit of angle."""


@dataclass
class _Entry:
    """A section or a bone: the words after each keyword, and their line."""

    path: Path
    line: int
    rows: dict[str, tuple[int, list[str]]] = field(default_factory=dict)

    def words(self, key: str) -> list[str]:
        return self.rows.get(key, (0, []))[1]

    def fault(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.rows.get(key, (self.line,))[0]}: {problem}. {_REMEDY}")

    def numbers(self, key: str, count: int, usual: float | None = None) -> Floats:
        if key not in self.rows and usual is not None:
            return np.full(count, usual)
        try:
            numbers = np.array([float(word.replace(",", ".")) for word in self.words(key)[:count]])
        except ValueError:
            numbers = np.empty(0)
        if len(numbers) < count or not np.all(np.abs(numbers) < LARGEST_NUMBER):
            raise self.fault(key, f"'{key}' is needed here, with {count} number{'s' * (count > 1)}")
        return numbers

    def rotation(self, key: str, order: list[str], radians: float) -> Floats:
        axes = "".join(order).upper() or "XYZ"
        if sorted(axes) != list("XYZ"):
            raise self.fault("axis", "the axes need an order, such as XYZ")
        return from_fixed_axes(axes, radians * self.numbers(key, 3, 0.0)[["XYZ".index(axis) for axis in axes]])

    def freedoms(self, key: str) -> list[str]:
        words = [word.lower() for word in self.words(key)]
        if len(set(words) & set(_FREEDOMS)) < len(words):
            raise self.fault(key, f"'{key}' takes each of {', '.join(_FREEDOMS)} at most once")
        return words


def word_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that has any, without comments."""
    for number, line in enumerate(re.finditer(r".*\n?", text), 1):
        if words := line[0][:4096].partition("#")[0].split():
            yield number, words


def read_asf(path: Path) -> Acclaim:
    """Return the bones from the root down, each before its children."""
    units, root, bones, children = _sections(path)
    radians = 1.0 if "".join(units.words("angle")).lower().startswith("rad") else np.pi / 180
    if not (per_inch := units.numbers("length", 1, 1.0)[0]) > 1e-9:
        raise units.fault("length", "the unit of length must be above zero")
    names, parents, depths = ["root"], [-1], [0]
    vectors, freedoms = [np.zeros(3)], [root.freedoms("order")]
    axes = [root.rotation("orientation", root.words("axis"), radians)]
    waiting = [(child, 0) for child in reversed(children.get("root", []))]
    while waiting:
        (line, name), parent = waiting.pop()
        if not (bone := bones.pop(name.lower(), None)):
            raise InputError(f"{path}, line {line}: '{name[:40]}' is no bone, or has two parents. {_REMEDY}")
        if len(names) == MOST_JOINTS or depths[parent] == MOST_DEPTH:
            raise bone.fault("name", f"a skeleton may have at most {MOST_JOINTS} joints, nested {MOST_DEPTH} deep")
        waiting += [(child, len(names)) for child in reversed(children.get(name.lower(), []))]
        names.append(" ".join(bone.words("name")))
        parents.append(parent)
        depths.append(depths[parent] + 1)
        vectors.append(bone.numbers("direction", 3) * bone.numbers("length", 1))
        axes.append(bone.rotation("axis", bone.words("axis")[3:], radians))
        freedoms.append(bone.freedoms("dof"))
    for bone in bones.values():
        raise bone.fault("name", "this bone is not in the hierarchy, which may be cut off")
    offsets = np.array([root.numbers("position", 3, 0.0), *(vectors[parent] for parent in parents[1:])])
    tips = np.array(vectors)
    tips[parents[1:]] = np.nan
    skeleton = Skeleton(names=tuple(names), parents=tuple(parents), offsets=offsets, tips=tips)
    return Acclaim(skeleton, np.array(vectors), np.array(axes), freedoms, METRES["in"] / float(per_inch), radians)


def _sections(path: Path) -> tuple[_Entry, _Entry, dict[str, _Entry], dict[str, list[tuple[int, str]]]]:
    """Return the units, the root, the bones, and each parent's children with their lines. Keys are in lower case."""
    entries: dict[str, _Entry] = {}
    bones: list[_Entry] = []
    children: dict[str, list[tuple[int, str]]] = {}
    section, ended = "", False
    for line, (first, *rest) in word_lines(read_text(path, most_bytes=MOST_BYTES)):
        key = first.lower()
        if key.startswith(":"):
            section = key[1:]
            entries[section] = _Entry(path, line)
        elif section == "hierarchy":
            ended = key == "end" and not rest
            children.setdefault(key, []).extend((line, name) for name in rest)
        elif section == "bonedata" and key == "begin":
            bones.append(_Entry(path, line))
        elif section:
            (bones[-1] if section == "bonedata" and bones else entries[section]).rows[key] = line, rest
    if "root" not in entries or not ended:
        raise InputError(f"{path} has no :root, or no whole :hierarchy. It is cut off, or is no ASF. Export it again.")
    named: dict[str, _Entry] = {}
    for bone in bones:
        if len(words := bone.words("name")) != 1 or words[0].lower() in (*named, "root"):
            raise bone.fault("name", "each bone needs a name of its own, in one word")
        if len(named) == MOST_JOINTS:
            raise bone.fault("name", f"a skeleton may have at most {MOST_JOINTS} joints")
        named[words[0].lower()] = bone
    return entries.get("units", _Entry(path, 1)), entries["root"], named, children
