"""A chart of rate against error."""

from collections.abc import Mapping

import numpy as np

from mocap_core.arrays import Floats
from mocap_core.pages.drawing import SERIES
from mocap_core.pages.markup import Html, tag

LEFT, RIGHT, TOP, BOTTOM = 56, 620, 28, 270
GREY, FAINT = "#7d8696", "#7d869640"
SMALLEST = 0.01


def rate_chart(curves: Mapping[str, Floats]) -> Html:
    """Return an SVG with logarithmic axes that needs no style sheet. Each curve is (point, 2): mm and kbit/s."""
    logs = {name: np.log10(np.maximum(curve, SMALLEST)) for name, curve in curves.items()}
    every = np.concatenate(list(logs.values()))
    low, high = every.min(axis=0) - 0.1, every.max(axis=0) + 0.1

    def place(points: Floats) -> Floats:
        return ((points - low) / (high - low) * [RIGHT - LEFT, TOP - BOTTOM] + [LEFT, BOTTOM]).round(1)

    parts = [
        tag("text", "kbit/s", x=LEFT - 6, y=TOP - 12, text_anchor="end"),
        tag("text", "mean joint error, mm", x=(LEFT + RIGHT) // 2, y=BOTTOM + 36, text_anchor="middle"),
    ]
    for tick in np.outer(10.0 ** np.arange(-2, 6), [1, 2, 5]).ravel():
        x, y = place(np.full(2, np.log10(tick)))
        if LEFT <= x <= RIGHT:
            parts.append(tag("path", d=f"M{x} {TOP}V{BOTTOM}", stroke=FAINT))
            parts.append(tag("text", f"{tick:g}", x=x, y=BOTTOM + 16, text_anchor="middle"))
        if TOP <= y <= BOTTOM:
            parts.append(tag("path", d=f"M{LEFT} {y}H{RIGHT}", stroke=FAINT))
            parts.append(tag("text", f"{tick:g}", x=LEFT - 6, y=round(y + 4, 1), text_anchor="end"))
    for index, ((name, curve), colour) in enumerate(zip(logs.items(), SERIES)):
        points = [f"{x} {y}" for x, y in place(curve)]
        parts.append(tag("path", d="M" + "L".join(points), stroke=colour, fill="none", stroke_width=2))
        parts.append(tag("path", d="".join(f"M{point}h0" for point in points), stroke=colour, stroke_width=7))
        parts.append(tag("text", f"\u25cf {name}", x=RIGHT + 16, y=TOP + 12 + 20 * index, fill=colour))
    style = {"font_family": "sans-serif", "font_size": 12, "fill": GREY, "stroke_linecap": "round"}
    return tag("svg", *parts, xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 860 {BOTTOM + 44}", **style)
