"""Which body point each position in a pose detector's list stands for, and other people's spellings of those points."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core.body import SIDES

LayoutName = Literal[
    "auto", "body_25", "body_25b", "body_135", "coco_17", "coco_18", "coco_133", "halpe_26", "halpe_136", "blazepose_33"
]


class Layout(NamedTuple):
    """A detector's list of points."""

    names: tuple[str, ...]
    """The leading points, which are kept."""
    unused: int = 0
    """How many points of the face and fingers follow them."""

    @property
    def size(self) -> int:
        """How many points the detector lists."""
        return len(self.names) + self.unused


def _pairs(*parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts for side in SIDES)


def _sides(sides: Sequence[str], *parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for side in sides for part in parts)


_RIGHT_FIRST = SIDES[::-1]
_ARMS = _sides(_RIGHT_FIRST, "shoulder", "elbow", "wrist")
_LEGS = _sides(_RIGHT_FIRST, "hip", "knee", "ankle")
_FACE = (*_sides(_RIGHT_FIRST, "eye"), *_sides(_RIGHT_FIRST, "ear"))
_FEET = _sides(SIDES, "big_toe", "small_toe", "heel")
_COCO = ("nose", *_pairs("eye", "ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle"))
_BODY_25B = (*_COCO, "neck", "head_top", *_FEET)
_HALPE = (*_COCO, "head_top", "neck", "pelvis", *_pairs("big_toe", "small_toe", "heel"))
_BLAZEPOSE = (
    "nose",
    *_sides(SIDES, "eye_inner", "eye", "eye_outer"),
    *_pairs("ear", "mouth", "shoulder", "elbow", "wrist", "pinky", "index", "thumb"),
    *_pairs("hip", "knee", "ankle", "heel", "toe"),
)

LAYOUTS = {
    "body_25": Layout(("nose", "neck", *_ARMS, "pelvis", *_LEGS, *_FACE, *_FEET)),
    "body_25b": Layout(_BODY_25B),
    "body_135": Layout(_BODY_25B, unused=110),
    "coco_17": Layout(_COCO),
    "coco_18": Layout(("nose", "neck", *_ARMS, *_LEGS, *_FACE)),
    "coco_133": Layout((*_COCO, *_FEET), unused=110),
    "halpe_26": Layout(_HALPE),
    "halpe_136": Layout(_HALPE, unused=110),
    "blazepose_33": Layout(_BLAZEPOSE),
}


def choose_layout(wanted: str, points: int, where: str) -> str:
    """Return the name of the layout for lists of `points` points. `wanted` is a layout's name or "auto"."""
    if wanted != "auto" and wanted not in LAYOUTS:
        raise InputError(f"There is no layout '{wanted}'. {suggest(wanted, LAYOUTS)}")
    fitting = [name for name, layout in LAYOUTS.items() if layout.size == points]
    if wanted in fitting:
        return wanted
    if wanted == "auto" and len(fitting) == 1:
        return fitting[0]
    found = f"{where} has {points} points for each person"
    choices = " or ".join(f"layout={name}" for name in fitting)
    if not fitting:
        known = ", ".join(LAYOUTS)
        raise InputError(f"{found}, which fits no known layout. Run the detector with one of these: {known}.")
    if wanted == "auto":
        raise InputError(f"{found}, which several layouts have. Set {choices}, whichever the detector used.")
    raise InputError(f"{found}, but {wanted} has {LAYOUTS[wanted].size}. Set {choices}.")


def _spellings() -> dict[str, str]:
    spellings = {"midhip": "pelvis", "hipcenter": "pelvis", "hipcentre": "pelvis", "tophead": "head_top"}
    for name in (*_HALPE, *_BLAZEPOSE):
        side, _, part = name.partition("_")
        if side not in SIDES:
            spellings[side + part] = name
            continue
        for word in (part.replace("_", ""), *(["footindex"] if part == "toe" else [])):
            for mark in (side, side[0]):
                spellings[mark + word] = spellings[word + mark] = name
    return spellings


_SPELLINGS = _spellings()
_ORDINARY_WORDS = ("rear", "Rear", "REAR", "earl")


def standard_names(names: Sequence[str]) -> tuple[str, ...]:
    """Respell human points, so that `LShoulder` and `shoulder_l` become `left_shoulder`. Other names are kept."""
    respelt = [
        name if name in _ORDINARY_WORDS else _SPELLINGS.get(re.sub(r"[\s._-]", "", name.casefold()), name)
        for name in names
    ]
    return tuple(new if respelt.count(new) == 1 else old for old, new in zip(names, respelt))
