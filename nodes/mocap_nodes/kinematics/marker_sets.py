"""Which markers ride on which part of the body."""

from collections.abc import Mapping, Sequence

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core.body import SIDES

# Each list holds the names that several marker sets use, such as Plug-in Gait and Qualisys's. Wrists list the thumb's
# side first, and feet the heel.
_MIDDLE = {
    "pelvis": "LASI RASI LPSI RPSI SACR VSAC LIAS RIAS LIPS RIPS LFWT RFWT LBWT RBWT",
    "chest": "C7 T10 CLAV STRN RBAK CV7 TV8 SNJ SXS",
    "head": "LFHD RFHD LBHD RBHD LHDF RHDF LHDB RHDB",
}
_SIDED = {
    "shoulder": "SHO SAJ SAE",
    "elbow": "ELB MEL HLE HME",
    "wrist": "WRA WRB WRI RSP UHE USP",
    "hand": "FIN HM2 HM5",
    "knee": "KNE KNM FLE FME",
    "ankle": "ANK MED FAL TAM",
    "foot": "HEE FCC TOE MT5 FM1 FM2 FM5",
}
_KNOWN = {part: names.split() for part, names in _MIDDLE.items()} | {
    f"{side}_{part}": [side[0].upper() + name for name in names.split()]
    for part, names in _SIDED.items()
    for side in SIDES
}
_NEEDED = {"pelvis": 3, "head": 1} | {f"{side}_{part}": 1 for part in ("shoulder", "wrist", "ankle") for side in SIDES}


def plain_label(name: str) -> str:
    """Return a marker's name with no subject, underscores or lower case."""
    return name.rpartition(":")[2].replace("_", "").upper()


def assign_markers(names: Sequence[str], overrides: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Return the markers of every part, which may be none. Raise InputError if they do not show a whole body."""
    labels = {plain_label(name): name for name in reversed(names)}
    parts = {part: [labels[label] for label in known if label in labels] for part, known in _KNOWN.items()}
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
