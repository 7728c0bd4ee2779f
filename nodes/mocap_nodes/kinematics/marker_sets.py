"""Which markers ride on which part of the body."""

from collections.abc import Mapping, Sequence

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core.body import SIDES
from mocap_core.landmarks import find_landmarks, plain_label

# Each part's landmarks. Wrists list the thumb's side first, and feet the heel.
_MIDDLE = {
    "pelvis": "asis psis sacrum front_waist back_waist",
    "chest": "c7 mid_back jugular_notch xiphoid chest",
    "head": "front_head back_head temple head_top",
}
_SIDED = {
    "shoulder": "acromion",
    "elbow": "lateral_elbow medial_elbow",
    "wrist": "radial_wrist ulnar_wrist wrist_top",
    "hand": "hand_top index_knuckle little_knuckle",
    "knee": "lateral_knee medial_knee",
    "ankle": "lateral_ankle medial_ankle",
    "foot": "heel toe toe_tip first_metatarsal fifth_metatarsal",
}
_KNOWN = {
    part: [side + place for place in places.split() for side in ("", "left_", "right_")]
    for part, places in _MIDDLE.items()
} | {
    f"{side}_{part}": [f"{side}_{place}" for place in places.split()]
    for part, places in _SIDED.items()
    for side in SIDES
}
_NEEDED = {"pelvis": 3, "head": 1} | {f"{side}_{part}": 1 for part in ("shoulder", "wrist", "ankle") for side in SIDES}


def assign_markers(names: Sequence[str], overrides: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Return the markers of every part, which may be none. Raise InputError if they do not show a whole body."""
    labels = {plain_label(name): name for name in reversed(names)}
    found = find_landmarks(names)
    parts = {
        part: [name for place in known for name in found if found[name] == place] for part, known in _KNOWN.items()
    }
    for part, markers in overrides.items():
        if part not in parts:
            raise InputError(f"There is no part called '{part}'. {suggest(part, parts)}")
        for marker in markers:
            if marker not in names and plain_label(marker) not in labels:
                raise InputError(f"There is no marker '{marker}' for the {part}. {suggest(marker, names)}")
        parts[part] = [marker if marker in names else labels[plain_label(marker)] for marker in markers]
    if lacking := [part for part, least in _NEEDED.items() if len(parts[part]) < least]:
        raise InputError(
            f"Too few known markers are on the {', '.join(lacking)}. The pelvis needs three and the others one. "
            "List them under `parts`, such as head: [HEAD1, HEAD2, HEAD3]."
        )
    return parts
