"""Sorts calibration photos by camera, and numbers them so that those of one moment share a number."""

import re
from collections import defaultdict
from pathlib import Path

from mocap_core.pairing import natural_order

SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")

Numbered = dict[int, Path]


def photo_sets(folder: Path) -> dict[str, Numbered]:
    """Return each camera's photos: from a subfolder for each, or by names such as left01.jpg and right01.jpg."""
    flat = _photos(folder)
    inner = {path.name: _photos(path) for path in natural_order(folder.iterdir()) if path.is_dir()}
    inner = {name: photos for name, photos in inner.items() if photos and not name.startswith(".")}
    if sum(map(len, inner.values())) > len(flat):
        numbered = {name: _numbered(photos) for name, photos in inner.items()}
        if _share_numbers(list(numbered.values())):
            return numbered
        return {name: dict(enumerate(photos, start=1)) for name, photos in inner.items()}
    if not flat:
        return {}
    series = {name: own for name, own in _series(flat).items() if len(own) > 1}
    if len(series) > 1 and 2 * sum(map(len, series.values())) > len(flat) and _share_numbers(list(series.values())):
        return {name or "camera": own for name, own in series.items()}
    return {folder.resolve().name or "camera": _numbered(flat)}


def _photos(folder: Path) -> list[Path]:
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    return natural_order(path for path in visible if path.suffix.lower() in SUFFIXES and path.is_file())


def _series(photos: list[Path]) -> dict[str, Numbered]:
    """Group by what is left of a name without its counter: whichever of its last numbers leaves the fewest groups."""
    ways = []
    for place in (-1, -2, -3):
        groups: dict[str, Numbered] = defaultdict(dict)
        for path in photos:
            numbers = list(re.finditer(r"[0-9]{1,12}", path.stem))
            if len(numbers) >= -place:
                counter = numbers[place]
                rest = (path.stem[: counter.start()].rstrip(" _-.") + path.stem[counter.end() :]).strip(" _-.")
                groups[rest][int(counter[0])] = path
        ways.append(dict(groups))
    return max(ways, key=lambda way: (sum(map(len, way.values())), -len(way)))


def _numbered(photos: list[Path]) -> Numbered:
    whole = [own for own in _series(photos).values() if len(own) == len(photos)]
    return whole[0] if whole else dict(enumerate(photos, start=1))


def _share_numbers(sets: list[Numbered]) -> bool:
    """Tell whether each set has a third of its numbers in others, unlike the counters of separate phones."""
    return len(sets) < 2 or all(
        3 * sum(any(number in other for other in sets if other is not own) for number in own) >= len(own)
        for own in sets
    )
