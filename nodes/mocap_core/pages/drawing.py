"""A page's pictures: previews drawn over stills, as stick figures, and as charts."""

import base64
from collections.abc import Sequence

import cv2
import numpy as np

from graph_engine.preview import Curves, Figure
from mocap_core.arrays import Bools, Floats, Pixels
from mocap_core.gaps import runs
from mocap_core.pages.markup import Html, tag

LEFT, RIGHT, MIDDLE = "#ff9f43", "#3db5ff", "#a9b3c4"
SERIES = ("#3d8bfd", "#f08c2e", "#2ea86b", "#d9538f", "#8f6fe0", "#1fb1b8", "#b5962b", "#8a94a6")

STILL_PIXELS = 480
MOST_CHART_POINTS = 800
_FRACTION_BITS = 4


def overlay(pixels: Pixels, seen: Figure | None, solved: Figure, quarter_turns: int) -> Html:
    """Return the square of a picture round a figure, with that figure as lines and the `seen` points as dots."""
    height, width = pixels.shape[:2]
    known = np.vstack([figure.points for figure in (seen, solved) if figure])
    known = np.clip(known[np.isfinite(known[:, 0])], 0, [width, height])
    low, high = (known.min(axis=0), known.max(axis=0)) if len(known) else (np.zeros(2), np.array([width, height]))
    side = max(1.25 * float(np.max(high - low)), min(width, height) / 4)
    scale, corner = STILL_PIXELS / side, (low + high - side) / 2
    spare = np.subtract([width - 1, height - 1], side)
    corner = np.clip(corner, np.minimum(spare, 0), np.maximum(spare, 0))
    warp = np.column_stack([scale * np.eye(2), -scale * corner])
    canvas = cv2.warpAffine(pixels, warp, (STILL_PIXELS, STILL_PIXELS), borderValue=(32, 36, 44))

    def place(point: Floats) -> list[int]:
        return np.clip((point - corner) * scale * 2**_FRACTION_BITS, -1e6, 1e6).astype(int).tolist()

    for start, end, colour in _lines(solved):
        cv2.line(canvas, place(start), place(end), _rgb(colour), 2, cv2.LINE_AA, _FRACTION_BITS)
    for point in seen.points[np.isfinite(seen.points[:, 0])] if seen else ():
        for radius, shade in ((4, (20, 20, 20)), (3, (255, 255, 255))):
            cv2.circle(canvas, place(point), radius << _FRACTION_BITS, shade, -1, cv2.LINE_AA, _FRACTION_BITS)
    upright = np.ascontiguousarray(np.rot90(canvas, -quarter_turns)[..., ::-1])
    encoded = base64.b64encode(cv2.imencode(".jpg", upright, [cv2.IMWRITE_JPEG_QUALITY, 82])[1].tobytes()).decode()
    return tag("img", src=f"data:image/jpeg;base64,{encoded}", alt="The result drawn over a frame")


def stick_figure(figure: Figure, facing: float, top: float) -> Html:
    """Return a 3D figure above the floor, seen from the front and the side. `facing` is radians about Y from +Z."""
    parts = [tag("line", x1=0, x2=240, y1=188, y2=188, class_="rule")]
    known = figure.points[np.isfinite(figure.points[:, 0])]
    centre, scale = known.mean(axis=0) * [1, 0, 1] if len(known) else 0, 172 / top
    for middle, angle in ((72, facing), (180, facing - np.pi / 2)):
        view = scale * np.array([[np.cos(angle), 0], [0, -1], [-np.sin(angle), 0]])
        flat = Figure((figure.points - centre) @ view + [middle, 188], figure.lines, figure.names)
        for start, end, colour in _lines(flat):
            parts.append(tag("path", d=f"M{_pair(start)}L{_pair(end)}", stroke=colour, stroke_width=3))
        if not figure.lines:
            parts += [
                tag("path", d=f"M{_pair(point)}h0", stroke=MIDDLE, stroke_width=4)
                for point in flat.points
                if np.isfinite(point[0])
            ]
    return tag("svg", *parts, viewBox="0 0 240 200", stroke_linecap="round")


def chart(curves: Curves, unit: str) -> Html:
    """Return curves of values from zero up, against time, with a key."""
    left, right, top, bottom = 56, 990, 10, 170
    finite = curves.values[np.isfinite(curves.values)]
    most = max(float(np.percentile(finite, 99.5)) * 1.1, 1e-3) if len(finite) else 1.0
    start, span = curves.times[0], max(float(np.ptp(curves.times)), 1e-9)
    parts = []
    for value in _ticks(0, most):
        y = round(bottom - value / most * (bottom - top), 1)
        parts.append(tag("line", x1=left, x2=right, y1=y, y2=y, class_="rule"))
        parts.append(tag("text", f"{value:g} {unit}", x=left - 6, y=y + 4, text_anchor="end"))
    for time in _ticks(start, start + span):
        x = round(left + (time - start) / span * (right - left), 1)
        parts.append(tag("text", f"{time:g} s", x=x, y=bottom + 18, text_anchor="middle"))
    # A long take is thinned by keeping each stretch's worst value, so that no peak hides.
    firsts = np.arange(0, len(curves.times), -(-len(curves.times) // MOST_CHART_POINTS))
    xs = left + (curves.times[firsts] - start) / span * (right - left)
    for index, (name, values) in enumerate(zip(curves.names, np.fmax.reduceat(curves.values, firsts).T)):
        colour = SERIES[index % len(SERIES)]
        points = np.column_stack([xs, bottom - np.minimum(values / most, 1) * (bottom - top)])
        path = "".join("M" + "L".join(map(_pair, points[first:end])) for first, end in runs(np.isfinite(values)))
        parts.append(tag("path", d=path, stroke=colour, fill="none", stroke_width=1.5))
        parts.append(
            tag(
                "text",
                f"\u25cf {name[-22:]}",
                x=left + index % 6 * 156,
                y=bottom + 40 + index // 6 * 16,
                style=f"fill:{colour}",
            )
        )
    return tag("svg", *parts, viewBox=f"0 0 1010 {bottom + 48 + (len(curves.names) - 1) // 6 * 16}", class_="chart")


def strip(layers: Sequence[tuple[Bools, str]]) -> Html:
    """Return a bar as long as the take, coloured where each layer's flags are set."""
    parts = []
    for flags, colour in layers:
        coarse = np.logical_or.reduceat(flags, np.arange(0, len(flags), -(-len(flags) // MOST_CHART_POINTS)))
        width = 100 / len(coarse)
        path = "".join(
            f"M{start * width:.2f} 0H{end * width:.2f}V1H{start * width:.2f}z" for start, end in runs(coarse)
        )
        parts.append(tag("path", d=path, fill=colour))
    return tag("svg", *parts, viewBox="0 0 100 1", preserveAspectRatio="none")


def _lines(figure: Figure) -> list[tuple[Floats, Floats, str]]:
    """Return the ends and the colour of each line whose ends are both known."""
    lines = []
    for start, end in figure.lines:
        names = " ".join(figure.names[index].lower() for index in (start, end)) if figure.names else ""
        left, right = "left" in names, "right" in names
        if np.isfinite(figure.points[[start, end]]).all():
            lines.append(
                (figure.points[start], figure.points[end], MIDDLE if left == right else LEFT if left else RIGHT)
            )
    return lines


def _ticks(low: float, high: float) -> Floats:
    rough = (high - low) / 6
    power = 10 ** np.floor(np.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return np.round(np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step, 9)


def _pair(point: Floats) -> str:
    return f"{point[0]:.1f} {point[1]:.1f}"


def _rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))
