"""The anatomical landmarks that markers stand on, told from the names that marker sets give them."""

import re
from collections.abc import Mapping, Sequence

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core.body import SIDES

# Plug-in Gait, Qualisys, Helen Hayes, Davis, OpenSim and Vicon iQ. Where a take has two of a list, the first counts.
_MIDDLE = {
    "sacrum": "SACR VSAC VSACRAL SACRUM SACRAL S2",
    "c7": "C7 CV7",
    "mid_back": "T10 TV10 T8 TV8",
    "jugular_notch": "CLAV SNJ SJN IJ",
    "xiphoid": "STRN SXS PX",
    "head_top": "TOPHEAD",
    "nose": "",
}
_SIDED = {
    "asis": "ASI IAS",
    "psis": "PSI IPS",
    "front_waist": "FWT WAISTFRONT",
    "back_waist": "BWT WAISTBACK",
    "front_head": "FHD HDF",
    "back_head": "BHD HDB",
    "temple": "",
    "ear": "",
    "acromion": "SHO SAJ SAE CAJ ACROMIUM SHOULD SHOULDER",
    "lateral_elbow": "ELB HLE ELBOWLAT ELBOW",
    "medial_elbow": "MEL HME ELBOWMED",
    "radial_wrist": "WRA RSP WRISTLAT",
    "ulnar_wrist": "WRB UHE USP WRISTMED",
    "wrist_top": "WRI WRIST",
    "hand_top": "FIN",
    "index_knuckle": "HM2 INDEX",
    "little_knuckle": "HM5 PINKY",
    "trochanter": "FTC GTR",
    "lateral_knee": "KNE FLE KNEELAT KNEE1 KNEE",
    "medial_knee": "KNM FME KNEEMED KNEEMEDIAL KNE2",
    "lateral_ankle": "ANK FAL ANKLELAT MALL ANKLE",
    "medial_ankle": "MED TAM ANKLEMED ANKLEMEDIAL ANK2",
    "heel": "HEE FCC",
    "toe": "FM2 MT2",
    "toe_tip": "BIGTOE",
    "first_metatarsal": "FM1 MT1 TOEMED",
    "fifth_metatarsal": "MT5 FM5 TOELAT MET SMALLTOE",
}
CENTRES = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
"""Joint centres, as body points from cameras are. Marker sets use the same words for the skin beside a joint."""

# Markers that are somewhere on a segment.
_ON_SEGMENTS = {
    "chest": r"BA[KC]|SCAP|OFF(SET)?|CLA(VICLE)?",
    "upper_arm": r"UPA\d?|BICEPS?|UPPERARM.*",
    "forearm": r"FRM|FOREARM.*",
    "thigh": r"THI(GH.*)?|TH\d|BAR1",
    "shin": r"TIB|SH[NA\d]|SHIN.*|SHANK.*|SK\d|TTC|FAX|BAR2",
    "foot": r"(MID)?FOO.*|FT\d",
}

LANDMARKS = (*_MIDDLE, *(f"{side}_{part}" for part in (*_SIDED, *CENTRES) for side in SIDES))
SEGMENTS = (
    "pelvis",
    "chest",
    "head",
    *(f"{side}_{part}" for part in (*list(_ON_SEGMENTS)[1:], "hand") for side in SIDES),
)


def plain_label(name: str) -> str:
    """Return a marker's name in capitals and digits alone, with no subject, and with L or R for a leading side."""
    label = re.sub(r"[\W_]", "", name.rpartition(":")[2]).upper()
    return re.sub(r"^(L)EFT|^(R)IGHT", r"\1\2", label)


def find_landmarks(names: Sequence[str], overrides: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return, for each marker that is recognised, its place: one of `LANDMARKS` or of `SEGMENTS`.

    `overrides` gives places by marker. An empty place there is kept, and means that the marker is to be left out.
    """
    labels = {plain_label(name): name for name in reversed(names)}
    places: dict[str, str] = {}
    for marker, place in (overrides or {}).items():
        if marker not in names and plain_label(marker) not in labels:
            raise InputError(f"There is no marker '{marker}'. {suggest(marker, names)}")
        if place and place not in LANDMARKS + SEGMENTS:
            raise InputError(f"There is no place '{place}' for {marker}. {suggest(place, LANDMARKS + SEGMENTS)}")
        places[marker if marker in names else labels[plain_label(marker)]] = place
    known = {part: [plain_label(part), *aliases.split()] for part, aliases in _MIDDLE.items()}
    on_skin = any(f"L{label}" in labels for label in ("ASIS", "ASI", "IAS", "FWT", "WAISTFRONT"))
    sided = (dict.fromkeys(CENTRES, "") if "LHIP" in labels and not on_skin else {}) | _SIDED
    for part, aliases in sided.items():
        for side in SIDES:
            known[f"{side}_{part}"] = [side[0].upper() + label for label in (plain_label(part), *aliases.split())]
    for place, candidates in known.items():
        free = [labels[label] for label in candidates if label in labels and labels[label] not in places]
        if free and place not in places.values():
            places[free[0]] = place
    for label, name in labels.items():
        for part, pattern in _ON_SEGMENTS.items():
            if re.fullmatch(f"[LR](?:{pattern})", label) or (part, label) == ("chest", "STERNUM"):
                places.setdefault(name, part if part == "chest" else f"{SIDES[label[0] == 'R']}_{part}")
    return {name: places[name] for name in names if name in places}
