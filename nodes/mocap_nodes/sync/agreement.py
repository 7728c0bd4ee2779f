"""How well each second of one camera's movement agrees with another camera's, at every offset.

A point and two cameras span an epipolar plane, and both cameras must see that plane turn alike. Given the cameras, the
misfit is the difference in the plane's angle and in its rate. Without them, the geometry is fitted anew for each second
and offset: an affine fundamental matrix (Shapiro, Zisserman and Brady 1995) on velocities, which is their canonical
correlation. Either way the misfit is a sum of products, so matrix products give it for all offsets at once.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mocap_core import Camera
from mocap_core.arrays import Floats, Ints
from mocap_nodes.sync.movement import Movement

STRETCH_SAMPLES = 24
MOST_STRETCHES = 20
PEOPLE_PER_STRETCH = 2
LIVELY_SHARE = 0.3
POSITION_SECONDS = 0.3
"""An error of position counts as much as the error of velocity that would cause it in this time."""
LEAST_MISFIT = 0.004
LEAST_OVERLAP = 15.0
LEAST_FIT = 0.35
SWAP_FACTOR = 1.2
OFFSETS_AT_ONCE = 1024


class Matches(NamedTuple):
    """Stretches of one camera, each with what it matches in another."""

    length: int
    firsts: Ints
    """Samples into the first camera's movement."""
    people: Ints
    partners: Ints
    swaps: Ints
    """A bit for each group whose sides are swapped."""
    offsets: Floats
    trust: Floats
    shares: Floats
    """Each one's part of all that overlaps, matched or not."""


class Agreement(NamedTuple):
    """A row for each stretch of the first camera, and a column for each offset."""

    first: int
    """Column c puts the first camera's shared times `first + c` steps later, to meet the second's."""
    length: int
    firsts: Ints
    people: Ints
    gains: Floats
    """The overlap, times the logarithm of how much smaller the misfit is than the movement."""
    overlaps: Floats
    """How many weighted samples of points were compared."""
    choices: NDArray[np.int8]
    """Four times the partner that fits best, plus the swaps."""

    def matches(self, columns: Floats) -> Matches:
        """Return the stretches that match anything, each at its own column."""
        cells = np.arange(len(columns)), np.round(columns).astype(int).clip(0, self.gains.shape[1] - 1)
        fits = self.gains[cells] / (self.overlaps[cells] + 1e-9)
        kept = fits > LEAST_FIT
        partners, swaps = np.divmod(self.choices[cells][kept].astype(np.int64), 4)
        shares = self.overlaps[cells][kept] / (self.overlaps[cells].sum() + LEAST_OVERLAP)
        trust = np.exp(fits[kept] - fits.max())
        return Matches(
            self.length,
            self.firsts[kept],
            self.people[kept],
            partners,
            swaps,
            self.first + columns[kept],
            trust,
            shares,
        )


def compare(one: Movement, other: Movement, groups: list[Ints], cameras: tuple[Camera, Camera] | None) -> Agreement:
    """Compare stretches of `one` with all of `other`, trying each of its people, and `groups` on swapped sides."""
    if cameras:
        baseline = cameras[1].position - cameras[0].position
        own, theirs = (_planes(movement, camera, baseline) for movement, camera in zip((one, other), cameras))
    else:
        own, theirs = _products(one), _products(other)
    stretches, people, firsts, liveliness = _stretches(one, own)
    length, samples = stretches.shape[2], other.weights.shape[1]
    theirs = np.pad(theirs, ((0, 0), (0, 0), (length - 1, length - 1), (0, 0)))
    lags = samples + length - 1
    best = np.zeros((3, len(firsts), lags))
    for person, begin in product(range(theirs.shape[1]), range(0, lags, OFFSETS_AT_ONCE)):
        held = best[:, :, begin : begin + OFFSETS_AT_ONCE]
        series = theirs[:, person, begin : begin + OFFSETS_AT_ONCE + length - 1]
        for swaps, (misfit, overlap) in enumerate(_labellings(stretches, series, groups, calibrated=bool(cameras))):
            gain = -overlap * np.log(misfit)
            better = (gain > held[0]) | ((held[0] == 0) & (overlap > held[1]))
            for kept, new in zip(held, (gain, overlap, np.array(4 * person + swaps))):
                np.copyto(kept, new, where=better)
    best[:2] *= liveliness[:, None]
    placed = np.zeros((3, len(firsts), lags + int(firsts.max())))
    for row, start in enumerate(firsts.max() - firsts):
        placed[:, row, start : start + lags] = best[:, row]
    first = other.first - one.first - (length - 1) - int(firsts.max())
    return Agreement(first, length, firsts, people, placed[0], placed[1], placed[2].astype(np.int8))


def swapped_order(groups: list[Ints], swaps: int, points: int) -> Ints:
    """Return the points' indices with the sides of some groups exchanged."""
    order = np.arange(points)
    for bit, sides in enumerate(groups):
        if swaps >> bit & 1:
            order[sides] = sides[::-1]
    return order


def _products(movement: Movement) -> Floats:
    """Return 1, x, y, xx, xy and yy of the velocities, weighted, as (channel, person, sample, point)."""
    x, y = np.moveaxis(movement.velocities, -1, 0)
    return movement.weights * np.array([np.ones_like(x), x, y, x * x, x * y, y * y])


def _planes(movement: Movement, camera: Camera, baseline: Floats) -> Floats:
    """Return 1, the epipolar plane's rate, its cosine and sine, and its rate squared, weighted and laid out alike."""
    across = np.linalg.svd(baseline[np.newaxis])[2][1:] @ camera.rotation.T
    rays, rates = movement.positions @ across[:, :2].T + across[:, 2], movement.velocities @ across[:, :2].T
    reach = np.linalg.norm(rays, axis=-1).clip(1e-6)
    cosine, sine = np.moveaxis(rays, -1, 0) / reach
    rate = (cosine * rates[..., 1] - sine * rates[..., 0]) / reach
    # Near the line between the cameras, a pixel's error turns the plane a long way.
    weights = movement.weights * reach / np.average(reach, weights=movement.weights)
    return weights * np.array([np.ones_like(rate), rate, cosine, sine, rate**2])


def _stretches(movement: Movement, channels: Floats) -> tuple[Floats, Ints, Ints, Floats]:
    """Return the liveliest stretches from all through a take, as (channel, stretch, sample, point).

    With them come their people, their first samples, and a weight that is low for those with little movement.
    """
    samples = movement.weights.shape[1]
    count = -(-samples // STRETCH_SAMPLES)
    length = -(-samples // count)
    ends = ((0, 0), (0, count * length - samples), (0, 0))
    speeds = np.pad(np.linalg.norm(movement.velocities, axis=-1) * movement.weights, ends)
    liveliness = speeds.reshape(len(speeds), count, -1).sum(axis=2)
    picks = [
        (person, stretch)
        for part in np.array_split(np.arange(count), min(count, MOST_STRETCHES))
        for stretch in [part[liveliness[:, part].sum(axis=0).argmax()]]
        for rank, person in enumerate(np.argsort(-liveliness[:, stretch])[:PEOPLE_PER_STRETCH])
        if liveliness[person, stretch] or not rank
    ]
    people, stretches = np.array(picks).T
    cut = np.pad(channels, ((0, 0), *ends)).reshape(*channels.shape[:2], count, length, -1)
    chosen = liveliness[people, stretches]
    return (
        cut[:, people, stretches],
        people,
        stretches * length,
        np.minimum(chosen / (LIVELY_SHARE * chosen.max() + 1e-30), 1),
    )


def _labellings(
    stretches: Floats, series: Floats, groups: list[Ints], *, calibrated: bool
) -> list[tuple[Floats, Floats]]:
    """Return the misfit and the overlap (stretch, lag) for each way of swapping the groups' sides."""
    wanted = _PLANE_SUMS if calibrated else _VELOCITY_SUMS
    middle = np.setdiff1d(np.arange(series.shape[2]), [index for sides in groups for index in sides.flat])
    fixed = _sums(stretches[..., middle], series[..., middle], wanted)
    choices = [
        [_sums(stretches[..., order.ravel()], series[..., sides.ravel()], wanted) for order in (sides, sides[::-1])]
        for sides in groups
    ]
    found = []
    for swaps in range(2 ** len(groups)):
        sums = sum((choice[swaps >> bit & 1] for bit, choice in enumerate(choices)), fixed)
        misfit = _plane_misfit(sums) if calibrated else _velocity_misfit(sums)
        found.append((np.clip(misfit * SWAP_FACTOR ** swaps.bit_count(), LEAST_MISFIT**2, 1), sums[0]))
    return found


# The products to add up, as a channel of the stretch and one of the series.
_PLANE_SUMS = ((0, 0), (4, 0), (0, 4), (1, 1), (2, 2), (3, 3))
_VELOCITY_SUMS = ((0, 0), (3, 0), (4, 0), (5, 0), (0, 3), (0, 4), (0, 5), (1, 1), (1, 2), (2, 1), (2, 2))


def _sums(stretches: Floats, series: Floats, wanted: tuple[tuple[int, int], ...]) -> Floats:
    """Return (product, stretch, lag): each wanted product, summed over a stretch's samples and points."""
    _, count, length, points = stretches.shape
    sums = np.zeros((len(wanted), count, series.shape[1] - length + 1))
    for channel in range(len(series)) if points else ():
        slid = sliding_window_view(series[channel].ravel(), length * points)[::points].copy()
        for index, (own, theirs) in enumerate(wanted):
            if theirs == channel:
                np.matmul(stretches[own].reshape(count, -1), slid.T, out=sums[index])
    return sums


def _plane_misfit(sums: Floats) -> Floats:
    count, own, theirs, both, cosines, sines = sums
    return misfit_of(own + theirs, own + theirs - 2 * both, 2 * (count - cosines - sines))


def misfit_of(movement: Floats, velocities: Floats, positions: Floats) -> Floats:
    """Return the misfit, from the summed squares of the speeds, and of the errors of velocity and of position."""
    moving, placed = (
        (part.clip(0) + 1e-30) / (movement + 1e-30) for part in (velocities, positions / POSITION_SECONDS**2)
    )
    # Positions only add evidence, since a few invented points or a poor calibration can spoil them.
    return (moving + LEAST_MISFIT) * np.sqrt(placed / (1 + placed) + LEAST_MISFIT)


def _velocity_misfit(sums: Floats) -> Floats:
    """Return one less the largest canonical correlation, from the two scatter matrices and the one between them."""
    _, a, b, c, d, e, f, xx, xy, yx, yy = sums
    # The ridge keeps a direction with hardly any movement from matching by chance.
    own, theirs = 0.003 * (a + c) + 1e-9, 0.003 * (d + f) + 1e-9
    a, c, d, f = a + own, c + own, d + theirs, f + theirs
    scale = (a * c - b * b) * (d * f - e * e)
    upper, cross, lower = (
        c * xx**2 - 2 * b * xx * yx + a * yx**2,
        c * xx * xy - b * (xx * yy + yx * xy) + a * yx * yy,
        c * xy**2 - 2 * b * xy * yy + a * yy**2,
    )
    half_trace = (f * upper - 2 * e * cross + d * lower) / (2 * scale)
    largest = half_trace + np.sqrt(np.maximum(half_trace**2 - (xx * yy - xy * yx) ** 2 / scale, 0))
    return 1 - np.sqrt(largest.clip(0, 1)) + LEAST_MISFIT
