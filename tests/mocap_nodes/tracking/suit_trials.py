"""Spoils films of the marker suit in known ways, and tracks them by simpler methods for comparison."""

from itertools import pairwise

import cv2
import numpy as np
from scipy.io import loadmat

from mocap_core import Image
from mocap_core.suit import SUIT
from mocap_nodes.tracking.matching import assign, distances, hue_gaps, hues_of
from mocap_nodes.tracking.track_markers import TrackMarkers
from mocap_nodes.vision.find_blobs import FindBlobs
from tests.mocap_nodes.simulation.stage import opened
from tests.mocap_nodes.tracking.drawn_patches import first_clicks
from tests.mocap_nodes.tracking.suit_scene import misses, track

NAMES = tuple(SUIT)
COLOURS = {name: marker.colour for name, marker in SUIT.items()}
PAIRED = {name: COLOURS[name.replace("right_", "left_")] for name in NAMES}
"""Left and right share their colours."""
PALE_CHEST = {"chest": "#ff82b6"}
"""As bright as the suit."""
SLEEVE = (150, 150, 152)


def hide(film, views, frames, name):
    """Return the film with a marker painted out."""
    marker, shown = NAMES.index(name), film.shown.copy()
    pictures = {lane: list(own) for lane, own in film.pictures.items()}
    for view in views:
        own = list(pictures.values())[view]
        for frame in frames:
            own[frame] = _paint_out(own[frame].copy(), film.places[view, frame, marker], name)
            shown[view, frame, marker] = 0
    return film._replace(pictures=pictures, shown=shown)


def _paint_out(pixels, place, name):
    return cv2.circle(pixels, np.round(place).astype(int).tolist(), 40 if name == "head" else 17, SLEEVE, -1)


def regained(film, views, frames, name, method):
    """Hide a marker. Return whether it was reported hidden, and how many frames after its return it is within 2 px."""
    found = track(hide(film, views, frames, name).pictures, film.cameras, method=method)
    marker, back = NAMES.index(name), frames[-1] + 1
    near = (misses(found.places, film.places)[:, back:, marker] < 2).all(axis=0)
    return bool((found.states[np.ix_(views, frames, [marker])] == "hidden").all()), int(np.append(near, True).argmax())


def cover_side(film, frames, name, share, side):
    """Return the first camera's pictures with a share of an upright patch covered from one of its four sides."""
    pictures, marker = list(next(iter(film.pictures.values()))), NAMES.index(name)
    axis, far = side % 2, side >= 2
    for frame in frames:
        pictures[frame] = pixels = pictures[frame].copy()
        x, y = np.round(film.places[0, frame, marker]).astype(int)
        near = pixels[y - 15 : y + 16, x - 15 : x + 16]
        lines = np.argwhere(np.ptp(near, axis=2) > 100)[:, 1 - axis]
        edge = round(np.quantile(lines + 0.5, 1 - share if far else share))
        np.moveaxis(near, 1 - axis, 0)[slice(edge, None) if far else slice(edge)] = SLEEVE
    return pictures


def litter(film, seed, colours):
    """Return the film with 5% of the markers painted out, and two stray patches in each frame but the first."""
    random, shown, pictures = np.random.default_rng(seed), film.shown.copy(), {}
    palette = [tuple(bytes.fromhex(colour[1:])) for name, colour in colours.items() if name != "head"]
    for view, (lane, own) in enumerate(film.pictures.items()):
        pictures[lane] = [picture.copy() for picture in own]
        for frame, pixels in list(enumerate(pictures[lane]))[1:]:
            places = film.places[view, frame]
            for marker in np.flatnonzero(random.random(len(NAMES)) < 0.05):
                _paint_out(pixels, places[marker], NAMES[marker])
                shown[view, frame, misses(places, places[marker]) < 20] = 0
            for stray in random.uniform(places.min(axis=0) - 30, places.max(axis=0) + 30, (2, 2)).astype(int):
                cv2.rectangle(pixels, (stray - 9).tolist(), (stray + 9).tolist(), palette[random.integers(15)], -1)
                shown[view, frame, misses(places, stray) < 12] = 0
    return film._replace(pictures=pictures, shown=shown)


def _blobs(pictures):
    finder = opened(FindBlobs(hue_range=12))
    return [finder.process(Image(pixels=pixels)) for pixels in pictures]


def by_nearest_neighbour(pictures, starts, colours, hue_limit=11):
    """Give each marker the nearest free blob within some degrees of its own hue."""
    hues, last, found = (
        hues_of(np.array([list(bytes.fromhex(own[1:])) for own in colours.values()], float)),
        starts.copy(),
        [],
    )
    for blobs in _blobs(pictures):
        gaps = distances(last, blobs.positions)
        markers, taken = assign(
            1 / (1 + gaps), (hue_gaps(hues, hues_of(blobs.colours)) <= hue_limit) & (gaps < 60), "greedy"
        )
        found.append(np.full(last.shape, np.nan))
        found[-1][markers] = last[markers] = blobs.positions[taken]
    return np.array(found)


def by_attributes(pictures, starts):
    tracker = opened(TrackMarkers(colours=COLOURS, positions=dict(zip(NAMES, map(tuple, starts))), hue_limit=10))
    return np.array([tracker.process(blobs).positions for blobs in _blobs(pictures)])


def by_lucas_kanade(pictures, starts):
    greys, found = [cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY) for pixels in pictures], [starts.astype(np.float32)]
    for before, after in pairwise(greys):
        found.append(cv2.calcOpticalFlowPyrLK(before, after, found[-1], None, winSize=(31, 31))[0].reshape(-1, 2))
    return np.array(found)


def wrong_labels(places, film, view=0):
    """Return how many labels are wrong, and how many markers are more than half in sight.

    A label is wrong if it lies half a patch from its marker, or is missing although the marker is in sight.
    """
    visible, errors = film.shown[view] > 0.5, misses(places, film.places[view])
    return int(((errors > 10) & (visible | np.isfinite(errors))).sum()), int(visible.sum())


def duplicates(places, film, view=0):
    """Return how often two markers that are truly apart were put on one spot."""
    gaps, true_gaps = (misses(own[:, :, np.newaxis], own[:, np.newaxis]) for own in (places, film.places[view]))
    return int(((gaps < 2) & (true_gaps > 10)).sum()) // 2


def misses_in_space(places, film):
    """Return the metres from the truth of two undistorted views' points, as OpenCV triangulates them."""
    matrices = [own.matrix @ np.column_stack([own.rotation, own.translation]) for own in film.cameras.values()]
    points = cv2.triangulatePoints(*matrices, *np.nan_to_num(places).reshape(2, -1, 2).transpose(0, 2, 1))
    return misses((points[:3] / points[3]).T.reshape(film.points.shape), film.points)


def juggling_misses(folder, method, frames=None):
    """Click three real balls in the first frame, and return the distances (frame, ball) from their marked centres."""
    truth = loadmat(folder / "gt1.mat")["gt1"][1:].T.reshape(-1, 3, 2)[:frames, :, ::-1] - 1.0
    pictures = [cv2.imread(str(path), cv2.IMREAD_COLOR_RGB) for path in sorted(folder.glob("frames/*.jpg"))[:frames]]
    clicks = first_clicks(video=dict(zip(("red", "green", "yellow"), truth[0])))
    return misses(track({"video": pictures}, None, clicks, method=method).places[0], truth)
