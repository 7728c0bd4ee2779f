"""Matches videos by a flash, a lamp or a torch that all of them saw come on."""

import numpy as np
from scipy.ndimage import maximum_filter, maximum_filter1d, minimum_filter1d

from graph_engine import Each
from mocap_core import Clock, Video
from mocap_core.arrays import Floats, Pixels
from mocap_nodes.sync.clocks import Matcher, chain, fit_clock
from mocap_nodes.sync.lines import MOST_DRIFT
from mocap_nodes.sync.media import read_brightness

CELLS, NEAR_CELLS = 16, 7
QUIET_FRAMES = 4
LEAST_RISE = 12
"""Grey levels."""
RISE_OVER_UNREST = 5
LEAST_STRENGTH = 60
"""Grey levels, summed over cells."""
FLASH_SHARE, BACKGROUND_SHARE = 0.4, 0.2
"""Of the strongest rise: what counts as another flash, and what the rest may reach."""
MOST_FLASHES = 64
GAMMA = 2.2


class MatchFlash(Matcher):
    """Find when each video started from a flash, or a light that comes on. Two flashes far apart give the drift too.

    A frame that the light only partly exposed places it within that frame. Otherwise one flash is good to a frame.
    """

    heavy = True

    def process(self, videos: Each[Video]) -> Each[Clock]:
        starts, flashes, faults = {}, {}, {}
        for name, video in videos.items():
            times, levels = read_brightness(video, CELLS)
            starts[name], faults[name] = float(times[0]) if len(times) else 0.0, "No flash stands out"
            if len(found := find_flashes(times, levels)):
                flashes[name], faults[name] = found, "The flashes do not clearly match another camera's"

        def match(one: str, other: str) -> Clock | None:
            return match_flashes(flashes[one], flashes[other], 1 / min(videos[one].rate, videos[other].rate))

        remedy = "Flash once while all cameras run and see it. Or match by sound, the motion or marks."
        return self._join(starts, chain(list(flashes), match), faults, remedy)


def find_flashes(times: Floats, levels: Pixels) -> Floats:
    """Return the times at which light came on, given grey levels (frame, cell)."""
    if len(times) < 3:
        return np.zeros(0)
    highest, lowest = (
        extreme(levels, QUIET_FRAMES, axis=0, origin=(QUIET_FRAMES - 1) // 2, mode="nearest")[:-1].astype(np.int16)
        for extreme in (maximum_filter1d, minimum_filter1d)
    )
    # Row k is the rise from frame k to the next two, in cells that were steady until then.
    rise = np.maximum(levels[1:], np.concatenate([levels[2:], levels[-1:]])) - highest
    least = np.maximum(RISE_OVER_UNREST * (highest - lowest), LEAST_RISE)
    lit = rise > least
    # Something bright that moves darkens the cells that it leaves, and a light darkens none.
    fall = lowest - np.minimum(levels[1:], np.concatenate([levels[2:], levels[-1:]]))
    darkened = maximum_filter((fall > LEAST_RISE).reshape(-1, CELLS, CELLS), (1, NEAR_CELLS, NEAR_CELLS))
    lit &= ~darkened.reshape(lit.shape)
    strength = (rise * lit).sum(axis=1)
    strongest = strength.max()
    peaks = np.flatnonzero((strength == maximum_filter1d(strength, 5)) & (strength >= FLASH_SHARE * strongest))
    peaks = peaks[np.diff(peaks, prepend=-3) > 2]
    elsewhere = np.delete(strength, np.clip(peaks[:, None] + np.arange(-2, 3), 0, len(strength) - 1))
    if (
        strongest < LEAST_STRENGTH
        or len(peaks) > MOST_FLASHES
        or elsewhere.max(initial=0) > BACKGROUND_SHARE * strongest
    ):
        return np.zeros(0)
    return np.array([_onset(times[peak : peak + 4], levels[peak : peak + 4, lit[peak]]) for peak in peaks])


def _onset(times: Floats, levels: Pixels) -> float:
    """Return when light came on, from a dark frame and those after it. A frame's time is the middle of its exposure."""
    light = ((levels / 255) ** GAMMA).sum(axis=1)
    light -= light[0]
    full = int(np.argmax(light >= 0.9 * light.max()))
    step = (times[full] - times[0]) / full
    return float(times[full] - step / 2 - step * np.clip(light[1:full] / light[full:].max(), 0, 1).sum())


def match_flashes(own: Floats, other: Floats, step: float) -> Clock | None:
    """Return the clock that pairs the most flashes of two cameras, or None if another pairs as many."""
    ways = set()
    for anchor in own:
        for partner in other:
            misses = abs((own - anchor)[:, None] - (other - partner))
            close = misses.min(axis=1) <= 2 * step + MOST_DRIFT * abs(own - anchor)
            ways.add(tuple(zip(np.flatnonzero(close).tolist(), misses.argmin(axis=1)[close].tolist())))
    best, *rest = sorted(ways, key=len, reverse=True)
    mine, theirs = np.array(best).T
    gaps = other[theirs] - own[mine]
    # An evenly blinking light fits nearly as well a blink later.
    if any(len(way) >= max(len(best) - 1, 2 - (len(best) == 1)) and set(way).isdisjoint(best) for way in rest):
        return None
    clock = fit_clock(own[mine], other[theirs], step / 6**0.5, "flash")
    return clock if np.ptp(gaps - (clock.rate - 1) * own[mine]) <= 3 * step else None
