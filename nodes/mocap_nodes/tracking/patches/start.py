"""Names the markers of a first frame, from clicks or by fitting a standing figure to the blobs of their colours."""

import math

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from mocap_core import Image
from mocap_core.arrays import Floats, Pixels
from mocap_core.suit import SUIT
from mocap_nodes.tracking.patches.colour import LEAST_CHROMA, Shade, chroma_of, window
from mocap_nodes.tracking.patches.patch import Patch, fit_outline
from mocap_nodes.tracking.patches.regions import Region

LEAST_AREA, MOST_PICTURE_SHARE = 12, 0.08
NOMINAL_SHARE = 0.45
"""Of a named colour's chroma. The camera sees less than the printer meant."""
LEAST_FILL = 0.35
"""Of its bounding box. A marker is compact."""
MOST_BLOBS = 6
"""Of each colour."""
CLICK_PIXELS = 12
"""How far from a marker of known colour a click may fall."""
LEEWAY = {"elbow": 0.4, "wrist": 0.75, "knee": 0.2, "ankle": 0.3}
TRUNK_LEEWAY = 0.15
"""Metres by which a marker may be off the standing figure. The arms may hang or be held out."""
FEWEST_FOR_FIGURE = 4


def colour_at(pixels: Pixels, place: Floats) -> Floats | None:
    """Return the colour under a click, or None if it is grey or outside the picture."""
    near = window(pixels, np.round(place), 1)[0].reshape(-1, 3)
    colour = np.median(near, axis=0) if len(near) else np.zeros(3)
    return colour if chroma_of(colour) >= LEAST_CHROMA else None


def label_markers(image: Image, colours: dict[str, Floats], clicks: dict[str, Floats]) -> list[Patch] | None:
    """Return a patch for each named colour, or None if fewer than half of them were found.

    A marker that is not found starts hidden, where the figure would have it.
    """
    pixels, palette = image.pixels, np.array(list(colours.values()))
    shades = {name: Shade(colour, palette) for name, colour in colours.items()}
    blobs = {name: _blobs(pixels, shade, NOMINAL_SHARE) for name, shade in shades.items() if name not in clicks}
    found = {name: blob for name, at in clicks.items() if (blob := region_at(pixels, shades[name], at))}
    blobs |= {name: [blob] for name, blob in found.items()}
    on_figure = {name: blobs.get(name, []) for name in colours if name in SUIT}
    guesses: dict[str, Floats] = {}
    if sum(map(bool, on_figure.values())) >= FEWEST_FOR_FIGURE:
        fitted, guesses = _fit_figure(on_figure, image.quarter_turns)
        taken = [blob.centre for blob in found.values()]
        found |= {
            name: blob
            for name, blob in fitted.items()
            if name not in found and all(math.dist(blob.centre, other) > 2 for other in taken)
        }
    for name in colours.keys() - found.keys() - guesses.keys():
        if blobs.get(name) and sum(shades[name].is_like(other) for other in shades.values()) == 1:
            found[name] = blobs[name][0]
    if 2 * len(found) < len(colours):
        return None
    palette = np.array([found[name].colour if name in found else colour for name, colour in colours.items()])
    patches = {name: patch_of(pixels, name, blob, palette) for name, blob in found.items()}
    usual = np.eye(2) * np.median([patch.size for patch in patches.values()]) / 2
    for name in colours.keys() - found.keys():
        guess = clicks.get(name, guesses.get(name, np.array(pixels.shape[1::-1]) / 2))
        patches[name] = Patch(name, shades[name], guess, usual, name == "head", mottle=20)
        patches[name].lose()
        patches[name].settle()
    return [patches[name] for name in colours]


def put_right(pixels: Pixels, patches: list[Patch], index: int, place: Floats) -> None:
    """Move a marker to where the user says it is. If it shows there in another colour, it takes that colour."""
    patch, palette = patches[index], np.array([own.shade.colour for own in patches])
    if not patch.run and not region_at(pixels, patch.shade, place) and (colour := colour_at(pixels, place)) is not None:
        shade = Shade(colour, palette)
        # A hidden marker is clicked where something else shows, which is seldom both its size and nobody's colour.
        blob = region_at(pixels, shade, place)
        if blob and 0.5 < blob.area / patch.greatest_area < 2 and not any(shade.is_like(own.shade) for own in patches):
            patch.shade = Shade(blob.colour, palette)
    patch.expected = place
    patch.filter.restart(place)
    patch.see(place, 1, "manual")


def patch_of(pixels: Pixels, name: str, blob: Region, palette: Floats) -> Patch:
    """Return a marker with the colour and the outline that the camera sees at a blob."""
    blob = region_at(pixels, Shade(blob.colour, palette), blob.centre) or blob
    columns, rows = blob.points.astype(int).T
    greys = pixels[rows, columns].mean(axis=1)
    mottle = float(np.subtract(*np.percentile(greys, (80, 20)))) / 1.68
    return Patch(name, Shade(blob.colour, palette), blob.centre, *fit_outline(blob.points), mottle)


def region_at(pixels: Pixels, shade: Shade, place: Floats) -> Region | None:
    """Return the blob of a colour that lies under or beside a place."""
    near, corner = window(pixels, place, math.sqrt(MOST_PICTURE_SHARE * pixels.size / 3))
    blobs = _blobs(near, shade, 0.55, MOST_PICTURE_SHARE * pixels.size / 3, None) if near.size else []
    gaps = [np.linalg.norm(blob.points + corner - place, axis=1).min() for blob in blobs]
    if not gaps or min(gaps) > CLICK_PIXELS:
        return None
    blob = blobs[np.argmin(gaps)]
    return Region(blob.points + corner, blob.centre + corner, blob.colour)


def _blobs(
    pixels: Pixels, shade: Shade, least_share: float, largest: float | None = None, most: int | None = MOST_BLOBS
) -> list[Region]:
    """Return the compact blobs of a colour, the largest first."""
    mask = cv2.morphologyEx(shade.mask(pixels, least_share), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    areas = stats[:, cv2.CC_STAT_AREA]
    fit = (areas >= LEAST_AREA) & (areas <= (largest or MOST_PICTURE_SHARE * mask.size))
    fit &= areas >= LEAST_FILL * stats[:, cv2.CC_STAT_WIDTH] * stats[:, cv2.CC_STAT_HEIGHT]
    blobs = []
    for label in sorted(np.flatnonzero(fit[1:]) + 1, key=lambda own: -areas[own])[:most]:
        left, top, width, height, _ = stats[label]
        places = np.argwhere(labels[top : top + height, left : left + width] == label) + np.array([top, left])
        blobs.append(Region.of(places[:, ::-1].astype(float), pixels[places[:, 0], places[:, 1]]))
    return blobs


def _fit_figure(blobs: dict[str, list[Region]], quarter_turns: int) -> tuple[dict[str, Region], dict[str, Floats]]:
    """Return the blob that each marker takes on the best-fitting standing figure, and where that figure has each.

    Places are complex numbers. Every two blobs, taken as two markers, propose a scale, a lean and a shift.
    """
    names = list(blobs)
    figure = np.array([complex(SUIT[name].standing[0], -SUIT[name].standing[1]) for name in names])
    figure *= (-1j) ** quarter_turns
    leeway = np.array([LEEWAY.get(name.partition("_")[2], TRUNK_LEEWAY) for name in names])
    owners = np.array([index for index, name in enumerate(names) for _ in blobs[name]])
    regions = [blob for name in names for blob in blobs[name]]
    places = np.array([complex(*blob.centre) for blob in regions])
    sizes = np.sqrt([blob.area for blob in regions])
    first, second = np.nonzero(np.triu(np.abs(figure[owners, np.newaxis] - figure[owners]) > 0.3))
    scales = (places[first] - places[second]) / (figure[owners[first]] - figure[owners[second]])
    upright = (np.abs(np.angle(scales)) < math.radians(25)) & (np.abs(scales) > 1)
    if not upright.any():
        return {}, {}
    scales, first = scales[upright, np.newaxis], first[upright, np.newaxis]
    figures = places[first] + scales * (figure - figure[owners[first]])
    gains = np.maximum(1 - np.abs(figures[:, owners] - places) / (np.abs(scales) * leeway[owners]), 0)
    # A speck is a poor match for a patch, which is at least 5 cm across.
    gains *= np.minimum(sizes / (0.05 * np.abs(scales)), 1)
    best = np.maximum.reduceat(gains, np.flatnonzero(np.diff(owners, prepend=-1)), axis=1).sum(axis=1).argmax()
    # Markers of one colour each list the same blobs, and may take only one apiece.
    columns = np.unique(np.round(places), return_inverse=True)[1]
    table = np.zeros((len(names), len(places)))
    table[owners, columns] = gains[best]
    taken = {
        names[row]: regions[np.flatnonzero((owners == row) & (columns == column))[0]]
        for row, column in zip(*linear_sum_assignment(table, maximize=True))
        if table[row, column] > 0
    }
    return taken, {name: np.array([place.real, place.imag]) for name, place in zip(names, figures[best])}
