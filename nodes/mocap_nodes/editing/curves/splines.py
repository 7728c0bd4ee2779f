"""Operators on the knots and control points of cubic B-splines (Sudarsky and House 1998). None resamples a curve."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from mocap_core.arrays import Floats

ROUNDING_SECONDS = 0.02
"""Knots this far apart round off a time warp's corner. Beyond three of them, the warp is exact."""
EASE_KNOTS = 24
LIMIT_PASSES = 3


def clamped(start: float, inner: Floats, end: float) -> Floats:
    """Return the knots of a curve from `start` to `end`, with those of `inner` that lie between."""
    return np.concatenate([[start] * 4, np.sort(inner[(inner > start) & (inner < end)]), [end] * 4])


def union(first: Floats, second: Floats) -> Floats:
    """Return the knots of both, each as many times as either has it."""
    values = np.union1d(first, second)
    counts = [np.searchsorted(own, values, "right") - np.searchsorted(own, values) for own in (first, second)]
    return np.repeat(values, np.maximum(*counts))


def refine(curve: BSpline, knots: Floats) -> BSpline:
    """Return the same curve on knots that include its own, by the Oslo algorithm. They may cover only a part of it."""
    own, count = curve.t, len(knots) - 4
    spans = np.clip(np.searchsorted(own, knots[:count], "right") - 1, 3, len(own) - 5)[:, None]
    points = curve.c[spans + np.arange(-3, 1)]
    for level in (3, 2, 1):
        lower = spans + np.arange(1 - level, 1)
        shares = (knots[level : level + count, None] - own[lower]) / (own[lower + level] - own[lower])
        points = points[:, :-1] + shares * np.diff(points, axis=1)
    return BSpline.construct_fast(knots, points[:, 0], 3)


def crop(curve: BSpline, start: float, end: float, more: Floats | None = None) -> BSpline:
    """Return a part of a curve, with `more` knots if given."""
    return refine(curve, clamped(start, curve.t if more is None else union(curve.t, np.sort(more)), end))


def affine(curve: BSpline, scale: float = 1.0, offset: float = 0.0) -> BSpline:
    """Return the curve's values scaled, then moved."""
    return BSpline.construct_fast(curve.t, scale * curve.c + offset, 3)


def retime(curve: BSpline, old: Floats, new: Floats) -> BSpline:
    """Return the curve from the first of the `old` times to the last, with what happens at each moved to its `new`."""
    near = (old[1:-1, None] + ROUNDING_SECONDS * np.arange(-3, 4)).ravel()
    finer = crop(curve, old[0], old[-1], np.unique(near))
    return BSpline.construct_fast(np.interp(finer.t, old, new), finer.c, 3)


def greville(knots: Floats) -> Floats:
    """Return the time that each control point stands for."""
    return (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3


def combine(first: BSpline, second: BSpline, rule: Callable[[Floats, Floats], Floats]) -> BSpline:
    """Return, where both curves run, the one whose control points `rule` makes of theirs: a blend or a sum."""
    knots = clamped(max(first.t[0], second.t[0]), union(first.t, second.t), min(first.t[-1], second.t[-1]))
    return BSpline.construct_fast(knots, rule(refine(first, knots).c, refine(second, knots).c), 3)


def blend(first: BSpline, second: BSpline, share: float) -> BSpline:
    """Return the curve that lies a `share` of the way from the first to the second."""
    return combine(first, second, lambda ours, theirs: ours + share * (theirs - ours))


def ease(shares: Floats) -> Floats:
    """Return the cubic that leaves 0 and reaches 1 at rest, and is held beyond them."""
    shares = np.clip(shares, 0, 1)
    return shares**2 * (3 - 2 * shares)


def transition(first: BSpline, second: BSpline, start: float, end: float) -> BSpline:
    """Return the curve that is the first until `start` and the second from `end`, and eases over between."""
    knots = clamped(start, union(union(first.t, second.t), np.linspace(start, end, EASE_KNOTS)), end)
    shares = ease((greville(knots) - start) / (end - start))
    # Three control points settle a curve's value, slope and curvature at its end.
    shares[:3], shares[-3:] = 0, 1
    middle = BSpline.construct_fast(knots, (1 - shares) * refine(first, knots).c + shares * refine(second, knots).c, 3)
    before = [crop(first, first.t[0], start)] if first.t[0] < start else []
    after = [crop(second, end, second.t[-1])] if end < second.t[-1] else []
    return _chain([*before, middle, *after])


def _chain(parts: Sequence[BSpline]) -> BSpline:
    knots = np.concatenate([parts[0].t[:1], *(part.t[1:-4] for part in parts), parts[-1].t[-4:]])
    return BSpline.construct_fast(knots, np.concatenate([parts[0].c[:1], *(part.c[1:] for part in parts)]), 3)


def repeat(points: Floats, knots: Floats, repeats: int) -> BSpline:
    """Return a periodic curve played `repeats` times. `knots` span one period, and have one more than `points`."""
    index = np.arange(-3, repeats * len(points) + 4)
    laps, own = np.divmod(index, len(points))
    return BSpline.construct_fast(
        knots[own] + laps * (knots[-1] - knots[0]), points[np.arange(len(index) - 4) % len(points)], 3
    )


def displacement(keys: Floats, offsets: Floats, times: Floats, reach: float | None) -> Floats:
    """Return at `times` the spline through `offsets` (key, axis), which is added to a curve to warp it.

    It dies away `reach` seconds from the keys. With no reach, the first and last offsets are held.
    """
    total = np.zeros((len(times), offsets.shape[1]))
    if reach is None and len(keys) == 1:
        return total + offsets
    for group in np.split(np.arange(len(keys)), np.flatnonzero(np.diff(keys) > 2 * (reach or np.inf)) + 1):
        at, values = keys[group], offsets[group]
        if reach:
            at, values = np.concatenate([at[:1] - reach, at, at[-1:] + reach]), np.pad(values, ((1, 1), (0, 0)))
        total += make_interp_spline(at, values, bc_type="clamped")(times.clip(at[0], at[-1]))
    return total


def limit(curve: BSpline, least: float, most: float) -> BSpline:
    """Return the curve warped to keep within limits, only near the control points that pass them.

    A curve never leaves the range of its control points. Knots are added first, which draws those close to it.
    """
    for _ in range(LIMIT_PASSES):
        spans = np.unique(np.flatnonzero((curve.c < least) | (curve.c > most))[:, None] + np.arange(4))
        curve = crop(curve, curve.t[0], curve.t[-1], np.unique(curve.t[spans] + curve.t[spans + 1]) / 2)
    return BSpline.construct_fast(curve.t, curve.c.clip(least, most), 3)
