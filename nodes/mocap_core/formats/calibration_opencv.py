"""Calibrations that OpenCV's FileStorage wrote, as YAML or XML: one lens, a stereo pair, or EasyMocap's rig.

OpenCV's own parser is not used, since it trusts the sizes that a file claims and recurses without a limit.
"""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from graph_engine import InputError
from mocap_core.formats.calibration_tables import Calibration, Table, check_count, text_of

Entries = dict[str, str]
"""The text of each top-level value, or of a matrix's data, by its key."""

_MATRIX = ("cameramatrix", "k", "m", "mtx", "intrinsicmatrix", "intrinsics")
_DISTORTION = ("distortioncoefficients", "distcoeffs", "d", "dist", "distortion", "distcoeff")
_SIDES = (("1", "2"), ("left", "right"), ("l", "r"), ("0", "1"))


def parse_xml(path: Path, text: str) -> Element:
    """Return a document's root. Entities, which can swell without limit or name other files, are refused."""
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{path} declares a document type or entities, which no calibration has. Export it again.")
    try:
        return fromstring(text.lstrip())
    except (ParseError, ValueError) as error:
        raise InputError(f"{path} is cut off or damaged ({error}). Export it again.") from None


def entries_of(path: Path, text: str) -> Entries:
    """Return the entries of a FileStorage in either syntax."""
    if text.lstrip().startswith("<"):
        root = parse_xml(path, text)
        return {child.tag: " ".join(next(child.iterfind("data"), child).itertext()).strip() for child in root}
    _, *parts = re.split(
        r"""^["']?([^\s:"'%-][^\n:"']{0,99})["']?[ \t]*:""", re.sub(r"(?m)(?<!\S)#.*", "", text), flags=re.MULTILINE
    )
    entries = {}
    for key, value in zip(map(str.strip, parts[::2]), parts[1::2]):
        if key in entries:
            raise InputError(f"{path} has '{key}' twice. Remove one.")
        is_matrix = "opencv-matrix" in value or "rows:" in value
        if (value.count("[") != value.count("]") and '"' not in value) or (is_matrix and "]" not in value):
            raise InputError(f"{path} is cut off or damaged in '{key}'. Export it again.")
        value = re.sub(r"^[ \t]*- ", " ", value.rpartition("data:")[2], flags=re.MULTILINE)
        entries[key] = re.sub(r"[\[\]]", " ", value).strip()
    return entries


def opencv(path: Path, text: str) -> Calibration:
    """Read a FileStorage, with its twin if the lenses and the poses are in two files side by side."""
    entries = entries_of(path, text)
    swaps = {"intri": "extri", "extri": "intri", "Intri": "Extri", "Extri": "Intri"}
    twin = path.with_name(re.sub("|".join(swaps), lambda found: swaps[found[0]], path.name))
    found = _cameras(path, entries)
    lacking = any(not table["matrix"] or (len(found) > 1 and not table.get("rotation")) for _, table in found)
    wants_twin = lacking and twin != path
    if wants_twin and twin.is_file():
        entries = entries_of(twin, text_of(twin)) | entries
        found = _cameras(path, entries)
    if not any(table["matrix"] for _, table in found):
        beside = f", or put {twin.name} beside it" if wants_twin else ""
        raise InputError(f"{path} has no camera_matrix, nor M1 and M2. Give the file with the lenses{beside}.")
    kind = "EasyMocap" if entries.get("names") else "OpenCV"
    return Calibration(kind, found, others=(twin,) if wants_twin else ())


def _cameras(path: Path, entries: Entries) -> list[tuple[str, Table]]:
    if names := re.findall(r"""[^\s,"']+""", entries.get("names", "")):
        check_count(path, len(names))
        return [(name, _easymocap(entries, name)) for name in names]
    plain = {re.sub(r"[\W_]", "", key).lower(): value for key, value in entries.items()}

    def find(keys: tuple[str, ...], side: str = "") -> str | None:
        return next((plain[own] for key in keys for own in (key + side, side + key) if own in plain), None)

    def lens(side: str) -> Table:
        width, height = find(("imagewidth", "width")), find(("imageheight", "height"))
        model = (find(("fisheyemodel", "distortionmodel")) or "").strip("\"' ")
        return {
            "size": f"{width} {height}" if width and height else find(("imagesize", "size")),
            "matrix": find(_MATRIX, side),
            "distortions": find(_DISTORTION, side),
            "fisheye": model in ("1", "equidistant", "fisheye"),
        }

    for first, second in _SIDES:
        if find(_MATRIX, first) and (find(_MATRIX, second) or (first == "1" and not find(_MATRIX, "0"))):
            one, other = lens(first), lens(second)
            if "r" in plain or "t" in plain:
                one |= {"rotation": "0 0 0", "translation": "0 0 0"}
                other |= {"rotation": plain.get("r"), "translation": plain.get("t")}
            return (
                [("left", one), ("right", other)]
                if first in ("left", "l")
                else [(f"cam_{first}", one), (f"cam_{second}", other)]
            )
    return [(plain.get("cameraname", "").strip("\"' ") or "camera", lens(""))]


def _easymocap(entries: Entries, name: str) -> Table:
    width, height = (entries.get(f"{key}_{name}", "-1") for key in "WH")
    return {
        "size": None if "-1" in (width, height) else f"{width} {height}",
        "matrix": entries.get(f"K_{name}"),
        "distortions": entries.get(f"dist_{name}"),
        "rotation": entries.get(f"R_{name}") or entries.get(f"Rot_{name}"),
        "translation": entries.get(f"T_{name}"),
    }
