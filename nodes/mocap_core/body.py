"""The names of body points, and how they relate."""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from mocap_core.arrays import Bools, Floats, Ints

SIDES = ("left", "right")

LIMB_POINTS = tuple(
    f"{side}_{part}" for part in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle") for side in SIDES
)

LONG_BONES = {
    f"{side} {bone}": (f"{side}_{start}", f"{side}_{end}")
    for bone, start, end in (
        ("upper arm", "shoulder", "elbow"),
        ("forearm", "elbow", "wrist"),
        ("thigh", "hip", "knee"),
        ("shin", "knee", "ankle"),
    )
    for side in SIDES
}

FOOT_PARTS = ("heel", "toe", "big_toe", "small_toe")
LEG_PARTS = ("hip", "knee", "ankle", *FOOT_PARTS)

_SIDE_LINES = (
    ("shoulder", "hip"),
    ("wrist", "index"),
    ("wrist", "pinky"),
    ("eye", "ear"),
    *(("ankle", part) for part in FOOT_PARTS),
    ("heel", "toe"),
    ("heel", "big_toe"),
)
_LINES = (
    *LONG_BONES.values(),
    *((f"{side}_{start}", f"{side}_{end}") for start, end in _SIDE_LINES for side in SIDES),
    *(("nose", f"{side}_eye") for side in SIDES),
    ("left_shoulder", "right_shoulder"),
    ("left_hip", "right_hip"),
    ("neck", "head_top"),
)


FIRST_PERSON = "person_1"
_OTHER_PERSON = re.compile(r"(person_[0-9]+)/(.+)")


def name_for(person: str, point: str) -> str:
    """Return a point's name among those of several people. The first person's are plain: `nose`, `person_2/nose`."""
    return point if person == FIRST_PERSON else f"{person}/{point}"


def people_in(names: tuple[str, ...]) -> dict[str, dict[str, int]]:
    """Return the index of each person's points, by their plain names."""
    people: dict[str, dict[str, int]] = {}
    for index, name in enumerate(names):
        person, point = other.groups() if (other := _OTHER_PERSON.fullmatch(name)) else (FIRST_PERSON, name)
        people.setdefault(person, {})[point] = index
    return people


@cache
def stick_lines(names: tuple[str, ...]) -> tuple[tuple[int, int], ...]:
    """Return the index pairs that join body points into stick figures."""
    people = people_in(names).values()
    return tuple((own[start], own[end]) for own in people for start, end in _LINES if start in own and end in own)


def mirror_pairs(names: tuple[str, ...]) -> list[tuple[int, int]]:
    """Return the index of each `left_` point with that of its `right_` twin."""
    twins = {
        index: "right_" + name.removeprefix("left_") for index, name in enumerate(names) if name.startswith("left_")
    }
    return [(index, names.index(twin)) for index, twin in twins.items() if twin in names]


def halves(names: tuple[str, ...]) -> Iterator[Ints]:
    """Yield the indices (side, pair) of each person's legs and of their upper body, which are swapped as a whole."""
    for own in people_in(names).values():
        plain, columns = tuple(own), np.array(list(own.values()))
        pairs = mirror_pairs(plain)
        legs = [pair for pair in pairs if plain[pair[0]].removeprefix("left_") in LEG_PARTS]
        yield from (columns[np.array(group).T] for group in (legs, [one for one in pairs if one not in legs]) if group)


def swap_sides(sides: Ints, where: Bools, pixels: Floats, confidence: Floats) -> None:
    """Swap one of the `halves`, in place, in pixels (camera, time, point, 2) and confidence, `where` (camera, time)."""
    pixels[:, :, sides] = np.where(where[..., None, None, None], pixels[:, :, sides[::-1]], pixels[:, :, sides])
    confidence[:, :, sides] = np.where(where[..., None, None], confidence[:, :, sides[::-1]], confidence[:, :, sides])
