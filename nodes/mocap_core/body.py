"""The names of body points, and how they relate."""

from functools import cache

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


@cache
def stick_lines(names: tuple[str, ...]) -> tuple[tuple[int, int], ...]:
    """Return the index pairs that join body points into a stick figure."""
    return tuple((names.index(start), names.index(end)) for start, end in _LINES if start in names and end in names)


def mirror_pairs(names: tuple[str, ...]) -> list[tuple[int, int]]:
    """Return the index of each `left_` point with that of its `right_` twin."""
    twins = {
        index: "right_" + name.removeprefix("left_") for index, name in enumerate(names) if name.startswith("left_")
    }
    return [(index, names.index(twin)) for index, twin in twins.items() if twin in names]
