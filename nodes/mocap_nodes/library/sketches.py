"""Rows of small stick figures, and bars of time, for the library's pages."""

from collections.abc import Sequence

import numpy as np

from graph_engine.preview import Figure
from mocap_core.arrays import Floats
from mocap_core.pages.drawing import LEFT, MIDDLE, RIGHT
from mocap_core.pages.markup import Html, tag
from mocap_core.roles import side_of
from mocap_nodes.library.posture import figure_of

COLUMNS = 10
CELL_PIXELS, FLOOR_PIXELS = 100, 122
VIEW_RADIANS = -1.0
"""About Y: a figure that faces +Z is seen between its front and its side."""


def figure_row(figures: Sequence[Figure], captions: Sequence[str] = (), metres: float = 2.2) -> Html:
    """Return figures side by side, each standing on Y = 0 in a cell that is `metres` high."""
    parts = [tag("line", x1=0, x2=COLUMNS * CELL_PIXELS, y1=FLOOR_PIXELS, y2=FLOOR_PIXELS, class_="rule")]
    view = FLOOR_PIXELS / metres * np.array([[np.cos(VIEW_RADIANS), 0], [0, -1], [-np.sin(VIEW_RADIANS), 0]])
    for column, figure in enumerate(figures):
        flat, middle = figure.points @ view, (column + 0.5) * CELL_PIXELS
        flat += (middle - (flat[:, 0].min() + flat[:, 0].max()) / 2, FLOOR_PIXELS)
        paths = {LEFT: "", MIDDLE: "", RIGHT: ""}
        for start, end in figure.lines:
            colour = {"left": LEFT, "right": RIGHT, "": MIDDLE}[side_of(figure.names[end] or figure.names[start])]
            paths[colour] += "M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*flat[start], *flat[end])
        parts += [tag("path", d=path, stroke=colour, stroke_width=2.5) for colour, path in paths.items()]
        if captions:
            parts.append(tag("text", captions[column], x=middle, y=FLOOR_PIXELS + 16, text_anchor="middle"))
    box = f"0 0 {COLUMNS * CELL_PIXELS} {FLOOR_PIXELS + (22 if captions else 6)}"
    return tag("svg", *parts, viewBox=box, stroke_linecap="round", class_="chart", style="margin:0")


def pose_row(poses: Floats, captions: Sequence[str] = ()) -> Html:
    """Return up to a row's worth of `posture.whole_body` poses, evenly chosen."""
    return figure_row([figure_of(pose) for pose in poses[evenly(len(poses), COLUMNS)]], captions)


def evenly(count: int, most: int) -> list[int]:
    """Return up to `most` indices from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def time_bar(start: float, end: float, stretches: Sequence[tuple[float, float, str, str]]) -> Html:
    """Return a bar from `start` to `end` seconds, with each stretch's start, end, colour and name."""
    scale, parts = 1000 / max(end - start, 1e-9), []
    for first, last, colour, name in stretches:
        x, width = round((first - start) * scale, 2), round(max((last - first) * scale - 1.5, 1), 2)
        parts.append(tag("rect", tag("title", name), x=min(x, 999), width=width, height=28, fill=colour))
        if width > 7 * len(name) > 0:
            parts.append(tag("text", name, x=x + width / 2, y=18, text_anchor="middle", style="fill:#fff"))
    parts += [tag("text", f"{start:.1f} s", y=44), tag("text", f"{end:.1f} s", x=1000, y=44, text_anchor="end")]
    return tag("svg", *parts, viewBox="0 0 1000 50", class_="chart")


def figures(values: dict[str, object]) -> Html:
    """Return headline numbers, each above its name."""
    return tag(
        "div", *(tag("div", tag("b", str(n)), tag("span", name)) for name, n in values.items()), class_="figures"
    )


def titled(title: str, detail: str, row: Html) -> Html:
    """Return a row of figures under its name."""
    heading = tag(
        "p", tag("b", title), " ", tag("span", detail, class_="hint"), style="margin:14px 0 0;overflow-wrap:anywhere"
    )
    return tag("div", heading, row)
