"""Matches videos by what their microphones heard.

Onsets in several frequency bands find the offset and the drift to a hundredth of a second, whatever the microphones
and their levels. The waveforms then confirm and sharpen it, by Knapp and Carter's (1976) phase transform.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from graph_engine import Each
from mocap_core import Camera, Clock, Video
from mocap_core.arrays import Floats, Ints
from mocap_nodes.sync.clocks import Matcher, chain, fit_clock
from mocap_nodes.sync.lines import along, best_drift
from mocap_nodes.sync.media import SOUND_HZ, Sound, first_times, read_sound
from mocap_nodes.sync.peaks import find_peaks

SOUND_METRES_A_SECOND = 343.0
UNKNOWN_PATH_METRES, KNOWN_PATH_METRES = 2.0, 0.7
"""The standard error of the way from a sound to a camera, without and with the cameras' places."""
SILENT_LEVEL = 3
"""Of 32768."""
HOP = 80
BAND_EDGES_HZ = (100, 300, 600, 1000, 1600, 2500, 3800)
STRETCH_HOPS, MOST_STRETCHES = 200, 32
SAME_PEAK_HOPS = 6
MOST_CONTENDERS = 5
LEAST_PEAK = 4.0
"""In standard deviations of the scores of all offsets."""
RIVAL_SHARE = 0.75
"""A second offset that fits this nearly as well, as in a loop of music, makes the match unclear."""
REACH_SAMPLES = 320
LEAST_SHARPNESS, LEAST_LIKENESS = 7.0, 0.7
STRETCHES_FOR_PROOF = 4
MOMENT_ERROR_SECONDS = 0.0005


class MatchSound(Matcher):
    """Find when each video started, and its drift, from a clap, speech or any other sound that they share.

    Sound takes 3 ms a metre, so a far camera hears it late. Given cameras, that is corrected for a sound made where
    they look.
    """

    heavy = True

    def process(
        self,
        videos: Each[Video],
        cameras: Annotated[Each[Camera] | None, "The rig, to allow for the time that sound takes."] = None,
    ) -> Each[Clock]:
        faults, heard = dict.fromkeys(videos, "No sound clearly matches another camera's"), {}
        for name, video in videos.items():
            if (sound := read_sound(video)) is None:
                faults[name] = "There is no sound track"
            elif np.ptp(sound.samples.astype(np.int32)) <= 2 * SILENT_LEVEL or len(sound.samples) < 20 * HOP:
                faults[name] = "The sound is silent"
            else:
                heard[name] = _Heard(sound, onsets(sound))
        matched = chain(list(heard), lambda one, other: match(heard[one], heard[other]))
        paths = distances(cameras) if cameras and matched and matched.keys() <= cameras.keys() else None
        doubt = (KNOWN_PATH_METRES if paths else UNKNOWN_PATH_METRES) / SOUND_METRES_A_SECOND
        for name, clock in matched.items():
            delay = paths[name] / SOUND_METRES_A_SECOND if paths else 0.0
            matched[name] = clock.replace(
                offset=clock.offset + delay, uncertainty=math.hypot(clock.uncertainty or 0, doubt)
            )
        if matched:
            self.context.note(
                "Sound takes 3 ms a metre. "
                + ("It was taken to come from where the cameras look." if paths else "That was not allowed for.")
            )
        remedy = "Clap once, near the performer, while all cameras run. Or match by the motion, a flash or marks."
        return self._join(first_times(videos), matched, faults, remedy)


class _Heard(NamedTuple):
    sound: Sound
    onsets: Floats


def distances(cameras: Each[Camera]) -> dict[str, float] | None:
    """Return each camera's distance from the point nearest to all their axes, or None if they look at no such point."""
    across = np.array([np.eye(3) - np.outer(one.rotation[2], one.rotation[2]) for one in cameras.values()])
    if np.linalg.eigvalsh(across.mean(axis=0))[0] < 0.02:
        return None
    places = np.array([one.position for one in cameras.values()])
    target = np.linalg.solve(across.sum(axis=0), np.einsum("cij,cj->i", across, places))
    if any(one.rotation[2] @ (target - one.position) <= 0 for one in cameras.values()):
        return None
    return dict(zip(cameras, np.linalg.norm(places - target, axis=1).tolist()))


def onsets(sound: Sound) -> Floats:
    """Return how sharply each band grows louder, as (hop, band), with no mean and a variance of one."""
    frames = np.lib.stride_tricks.sliding_window_view(sound.samples, 256)[::HOP]
    edges, taper = np.array(BAND_EDGES_HZ) * 256 // SOUND_HZ, np.hanning(256).astype(np.float32)
    power = np.concatenate(
        [
            np.add.reduceat(abs(rfft(frames[first : first + 4096] * taper)) ** 2, edges, axis=1)[:, :-1]
            for first in range(0, len(frames), 4096)
        ],
        dtype=np.float64,
    )
    # The floor keeps hiss and a codec's gating from counting as sounds.
    level = np.log(power + 0.3 * power.mean(axis=0) + 0.001 * power.mean() + 1)
    rise = gaussian_filter1d(np.maximum(np.diff(level, axis=0, prepend=level[:1]), 0), 1, axis=0)
    rise -= uniform_filter1d(rise, 50, axis=0)
    return rise / (rise.std() + 1e-9)


def match(one: _Heard, other: _Heard) -> Clock | None:
    """Return the clock from one's times to the other's, or None if they do not clearly share a sound."""
    firsts, length = _liveliest(one.onsets)
    scores, energies = _correlate(one.onsets, firsts, length, other.onsets)
    places = firsts - firsts.mean()
    drift = best_drift(scores, places)
    peaks = _contenders(along(scores, places, drift), along(energies, places, drift))
    lags = [np.round(peak + drift * places).astype(int) - len(one.onsets) for peak in peaks]
    proofs = []
    for own in lags:
        found = (
            _sharpen(one.sound, other.sound, HOP * first, HOP * length, HOP * lag) for first, lag in zip(firsts, own)
        )
        proofs.append(np.array([moment for moment in found if moment]).reshape(-1, 3))
    # Any two claps have like onsets, and only the waveforms tell them apart.
    strengths = np.array([proof[:, 2].max(initial=0) for proof in proofs])
    if np.sum(strengths >= RIVAL_SHARE * strengths.max(initial=0)) != 1:
        return None
    moments, favourites = proofs[strengths.argmax()], scores.argmax(axis=1) - len(one.onsets)
    agreeing = abs(favourites - lags[strengths.argmax()]) <= 2
    if len(moments) < agreeing.sum() / 2 and agreeing.sum() >= STRETCHES_FOR_PROOF:
        # Echoes or a fast drift have blurred the waveforms, but stretch after stretch finds the same offset.
        middles = [
            np.average(np.arange(length), weights=(one.onsets[first : first + length] ** 2).sum(axis=1) + 1e-9)
            for first in firsts
        ]
        moments = np.column_stack([firsts + middles, firsts + middles + favourites])[agreeing] * HOP / SOUND_HZ
    if not len(moments):
        return None
    return _fit_without_echoes(moments[:, 0] + one.sound.start, moments[:, 1] + other.sound.start)


def _correlate(own: Floats, firsts: Ints, length: int, other: Floats) -> tuple[Floats, Floats]:
    """Return each stretch's product with the other's onsets, and their energy there, at offsets from `-len(own)` on."""
    size = next_fast_len(len(own) + len(other))
    spectrum = rfft(other, size, axis=0)
    scores, energies = np.zeros((2, len(firsts), size))
    power = np.pad((other**2).sum(axis=1), (0, size - len(other)))
    around = uniform_filter1d(power, length, mode="wrap", origin=-(length // 2))
    for row, first in enumerate(firsts):
        products = irfft((spectrum * rfft(own[first : first + length], size, axis=0).conj()).sum(axis=1), size)
        scores[row], energies[row] = np.roll([products, around], len(own) - first, axis=1)
    return scores, energies


def _contenders(scores: Floats, energies: Floats) -> Ints:
    """Return the best offset and those that rival it, or none if nothing stands out."""
    peaks = find_peaks(scores, distance=SAME_PEAK_HOPS)
    peaks = peaks[np.argsort(-scores[peaks])]
    if not len(peaks) or scores[peaks[0]] < LEAST_PEAK * scores.std():
        return peaks[:0]
    # A loop scores less where less of it overlaps, so rivals are also judged against what they overlap.
    heights, fits = scores[peaks] / scores[peaks[0]], scores[peaks] / np.sqrt(energies[peaks].clip(1e-9))
    return peaks[(heights > RIVAL_SHARE) | ((heights > 0.3) & (fits > RIVAL_SHARE * fits[0]))][:MOST_CONTENDERS]


def _liveliest(rises: Floats) -> tuple[Ints, int]:
    """Return the first hops of stretches, and their length: all, or the liveliest in each part of a long recording."""
    count = -(-len(rises) // STRETCH_HOPS)
    length = len(rises) // count
    power = (rises[: count * length] ** 2).reshape(count, -1).sum(axis=1)
    parts = np.array_split(np.arange(count), min(count, MOST_STRETCHES))
    return length * np.array([part[power[part].argmax()] for part in parts]), length


def _sharpen(one: Sound, other: Sound, first: int, length: int, lag: int) -> tuple[float, ...] | None:
    """Return a moment's seconds into both sounds and its sharpness, if the waveforms match near `lag` samples."""
    first, end = max(first, -lag, 0), min(first + length + 256, len(one.samples), len(other.samples) - lag)
    if end - first < 4 * REACH_SAMPLES:
        return None
    size = next_fast_len(end - first + REACH_SAMPLES)
    own, theirs = (
        np.diff(part.astype(float)) for part in (one.samples[first:end], other.samples[first + lag : end + lag])
    )
    if not own.any() or not theirs.any():
        return None
    # A hard edge at the same place in both would match by itself.
    taper = np.minimum(np.minimum(np.arange(len(own)), np.arange(len(own))[::-1]) / HOP, 1)
    cross = rfft(taper * theirs, size) * rfft(taper * own, size).conj()
    near = np.arange(-REACH_SAMPLES, REACH_SAMPLES + 1)
    phased = irfft(cross / (abs(cross) + 0.1 * np.median(abs(cross)) + 1e-9), size)[near]
    plain = irfft(cross, size)[near] / np.linalg.norm(own) / np.linalg.norm(theirs)
    best = int(abs(phased).argmax())
    beside = phased[(abs(near - near[best]) > 4) & (abs(near - near[best]) < HOP)]
    sharpness = abs(phased[best]) / (beside.std() + 1e-12)
    if sharpness < LEAST_SHARPNESS:
        # A beep has too few frequencies for a sharp peak.
        best = int(abs(plain).argmax())
        if abs(plain[best]) < LEAST_LIKENESS:
            return None
    centre = first + float(np.average(np.arange(len(own)), weights=own**2))
    return centre / SOUND_HZ, (centre + lag + near[best]) / SOUND_HZ, max(sharpness, LEAST_SHARPNESS)


def _fit_without_echoes(own: Floats, other: Floats) -> Clock:
    """Fit a clock to moments, leaving out those far from the line that most lie on (Theil 1950)."""
    gaps = other - own
    first, second = np.triu_indices(len(own), 1)
    slope = np.median((gaps[second] - gaps[first]) / (own[second] - own[first])) if len(own) > 3 else 0.0
    misses = abs(gaps - slope * own - np.median(gaps - slope * own))
    kept = misses <= 4 * max(float(np.median(misses)), MOMENT_ERROR_SECONDS)
    clock = fit_clock(own[kept], other[kept], MOMENT_ERROR_SECONDS, "sound")
    # A performer who walks about changes the sound's way to each camera, which is no drift.
    if abs(clock.rate - 1) * np.ptp(own[kept]) < UNKNOWN_PATH_METRES / SOUND_METRES_A_SECOND:
        return clock.replace(offset=float(gaps[kept].mean()), rate=1.0)
    return clock
