"""Small plots of joint angles, over the gait cycle or over time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.gaps import runs
from mocap_core.pages.markup import Html, tag

LEAST_SPAN_DEGREES = 20
MOST_POINTS = 300
_LEFT, _RIGHT, _TOP, _BOTTOM = 38, 288, 12, 172


class Trace(NamedTuple):
    """Repeats (repeat, sample) of a curve in degrees, at even steps along the plot, and where to draw a mark."""

    repeats: Floats
    colour: str
    mark: float = np.nan


def plot(title: str, traces: Sequence[Trace], span: tuple[float, float], unit: str) -> Html:
    """Return each trace's mean, in a band of one standard deviation."""
    bands = [_band(trace.repeats[:, :: -(-trace.repeats.shape[1] // MOST_POINTS)]) for trace in traces]
    values = np.concatenate([band.ravel() for band in bands])
    low, high = (np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (0.0, 0.0)
    margin = max(LEAST_SPAN_DEGREES - (high - low), 0) / 2
    step = next(step for step in (5, 10, 20, 30, 60, 90, 1e4) if (high - low) / step < 5)
    low, high = step * np.floor((low - margin) / step), step * np.ceil((high + margin) / step)

    def x(value: Floats | float) -> Floats:
        return np.round(np.interp(value, span, (_LEFT, _RIGHT)), 1)

    def y(value: Floats | float) -> Floats:
        return np.round(np.interp(value, (low, high), (_BOTTOM, _TOP)), 1)

    parts = []
    for level in np.arange(low, high + 1, step) + 0.0:
        parts.append(tag("path", d=f"M{_LEFT} {y(level)}H{_RIGHT}", class_="rule", stroke_width=1 if level else 2.5))
        parts.append(tag("text", f"{level:g}°", x=_LEFT - 4, y=y(level) + 4, text_anchor="end"))
    for at, anchor in zip(np.linspace(*span, 3), ("start", "middle", "end")):
        parts.append(tag("text", f"{round(at, 1):g}{unit}", x=x(at), y=_BOTTOM + 18, text_anchor=anchor))
    for trace, band in zip(traces, bands):
        xs = x(np.linspace(*span, band.shape[1]))
        for start, end in runs(np.isfinite(band[1])):
            lower, mean, upper = ([f"{a} {b}" for a, b in zip(xs[start:end], y(row[start:end]))] for row in band)
            if len(trace.repeats) > 1:
                parts.append(tag("path", d="M" + "L".join(lower + upper[::-1]) + "z", fill=trace.colour, opacity=0.2))
            parts.append(tag("path", d="M" + "L".join(mean), stroke=trace.colour, fill="none", stroke_width=2))
        if np.isfinite(trace.mark):
            line = f"M{x(trace.mark)} {_TOP}V{_BOTTOM}"
            parts.append(tag("path", d=line, stroke=trace.colour, stroke_dasharray="3 3"))
    picture = tag("svg", *parts, viewBox="0 0 300 200", class_="chart", role="img", aria_label=title)
    return tag("figure", picture, tag("figcaption", title))


def _band(repeats: Floats) -> Floats:
    """Return the mean less a standard deviation, the mean, and the mean plus one."""
    counts = np.isfinite(repeats).sum(axis=0)
    mean = np.nansum(repeats, axis=0) / np.where(counts, counts, np.nan)
    deviation = np.sqrt(np.nansum((repeats - mean) ** 2, axis=0) / np.maximum(counts - 1, 1))
    return np.array([mean - deviation, mean, mean + deviation])
