"""A page that says whether to trust a calibration, and what to record again."""

import math

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Camera
from mocap_core.arrays import Floats
from mocap_core.lenses import undistort
from mocap_core.pages.markup import Html, page, section, table, tag
from mocap_nodes.calibration.outcome import Calibration, Evidence

MOST_DOTS = 1500
GOOD, FAIR, POOR, PLAIN = "#2e9e5b", "#e0a100", "#d64545", "#3d8bfd"
GOOD_PIXELS, FAIR_PIXELS = 1.0, 2.5


class ReportCalibration(Node):
    """Write a web page with each camera's coverage and error, the rig from above, and what to record again."""

    final = True

    file: str = Field("report.html", description="The page's name in the output folder.")

    def process(self, calibration: Calibration) -> None:
        records = self.context.records()
        warnings = list(dict.fromkeys(text for record in records for text in record.warnings))
        notes = [tag("li", text) for text in dict.fromkeys(text for record in records for text in record.notes)]
        views, subject = calibration.views, calibration.subject
        content = page(
            "Calibration report",
            _verdict(calibration, warnings),
            section(
                "Cameras",
                f"The error is the median distance between where the {subject} was seen and where the calibration puts "
                "it, with the 95th percentile in brackets. Under 1 px is good.",
                table(
                    (
                        "Camera",
                        f"Pictures with the {subject}",
                        "Coverage",
                        "Error",
                        "Lens",
                        "Focal length",
                        "View",
                        "Time moved",
                    ),
                    map(_row, views),
                ),
            ),
            section(
                "Coverage",
                f"The {subject} reached the shaded cells. Dots are the fitted points: green within {GOOD_PIXELS:g} px, "
                f"amber within {FAIR_PIXELS:g} px, else red.",
                tag("div", *map(_coverage, views), class_="stills"),
            ),
            _pairs(calibration),
            _plan(calibration),
            section("Notes", "What was found or chosen.", tag("ul", *notes)) if notes else "",
        )
        self.context.output(self.file).write_text(content, encoding="utf-8", errors="replace")


def _verdict(calibration: Calibration, warnings: list[str]) -> Html:
    items = tag("ul", *(tag("li", text) for text in [calibration.fault, *warnings] if text))
    if calibration.fault:
        return tag("div", tag("strong", "No calibration was written."), items, class_="verdict poor")
    what = "calibration" if len(calibration.path) else "lens" if len(calibration.views) == 1 else "set of lenses"
    if warnings:
        return tag("div", tag("strong", f"This {what} is usable, but read these first."), items, class_="verdict fair")
    reason = tag("p", "The errors are small and the pictures are covered. Nothing needs recording again.")
    return tag("div", tag("strong", f"This {what} looks sound."), reason, class_="verdict good")


def _row(view: Evidence) -> list[str]:
    cells = [view.name, f"{view.sightings} of {view.pictures}", f"{view.covered.mean():.0%}"]
    if view.camera is None or not len(view.errors):
        return cells + [""] * 5
    return [
        *cells,
        f"{np.median(view.errors):.2f} px ({np.percentile(view.errors, 95):.2f})",
        "fisheye" if view.camera.fisheye else "ordinary",
        f"{view.camera.matrix[0, 0]:.0f} px" + f" \u00b1 {view.focal_doubt:.1%}" * (view.focal_doubt > 0),
        _field_of_view(view.camera),
        f"{view.offset:+.3f} s" if view.offset else "",
    ]


def _field_of_view(camera: Camera) -> str:
    y = camera.matrix[1, 2]
    angle = np.degrees(np.arctan(abs(undistort(camera, np.array([[0, y], [camera.size[0] - 1, y]]))[:, 0]))).sum()
    return f"{angle:.0f}\u00b0 wide" if math.isfinite(angle) else ""


def _coverage(view: Evidence) -> Html:
    (width, height), (rows, columns) = view.size, view.covered.shape
    across, down = width / columns, height / rows
    cells = "".join(
        f"M{column * across:.1f} {row * down:.1f}h{across:.1f}v{down:.1f}h{-across:.1f}z"
        for row, column in np.argwhere(view.covered)
    )
    some = np.random.default_rng(0).permutation(len(view.errors))[:MOST_DOTS]
    grades = np.digitize(view.errors[some], (GOOD_PIXELS, FAIR_PIXELS))
    dots = [
        _dots(view.pixels[some][grades == grade], colour, width / 110)
        for grade, colour in enumerate((GOOD, FAIR, POOR))
    ]
    drawing = tag("svg", tag("path", d=cells, fill=PLAIN, opacity=0.2), *dots, viewBox=f"0 0 {width} {height}")
    return tag("figure", drawing, tag("figcaption", f"{view.name}, {width}x{height}"))


def _pairs(calibration: Calibration) -> str:
    views, placed = calibration.views, len(calibration.path) > 0
    if len(views) < 2:
        return ""

    def cell(one: Evidence, other: Evidence, count: int) -> str:
        if one is other or not (placed and one.camera and other.camera):
            return str(count) * (one is not other)
        return f"{count}, {np.linalg.norm(one.camera.position - other.camera.position):.3f} m"

    rows = [
        [one.name, *(cell(one, *pair) for pair in zip(views, counts))] for one, counts in zip(views, calibration.shared)
    ]
    apart = ", and how far apart they stand. Check one distance with a tape: a wrong size scales them all" * placed
    return section(
        "Pairs",
        f"At how many of the moments used each pair saw the {calibration.subject} together{apart}.",
        tag("div", table(("", *(view.name for view in views)), rows), style="overflow-x:auto"),
    )


def _plan(calibration: Calibration) -> str:
    cameras = {view.name: view.camera for view in calibration.views if view.camera}
    if not len(calibration.path):
        return ""
    centres = np.array([camera.position for camera in cameras.values()])
    low, high = np.percentile(calibration.path, (2, 98), axis=0)
    low, high = np.vstack([centres, low, np.zeros(3)]).min(axis=0), np.vstack([centres, high, np.zeros(3)]).max(axis=0)
    scale, figures = 260 / max(np.max(high - low), 1e-6), []
    for title, axes in (("From above", [[1, 0], [0, 0], [0, 1]]), ("From the front", [[1, 0], [0, -1], [0, 0]])):

        def flat(points: Floats, axes: list[list[int]] = axes) -> Floats:
            return scale * (points - (low + high) / 2) @ axes + [250, 165]

        x, y = flat(np.zeros(3))
        parts = [
            tag("path", d=f"M0 {y:.0f}H500M{x:.0f} 0V330", class_="rule"),
            _dots(flat(calibration.path[:MOST_DOTS]), GOOD, 3),
        ]
        for name, camera in cameras.items():
            (x, y), (ahead_x, ahead_y) = flat(
                np.array([camera.position, camera.position + camera.rotation[2] * 28 / scale])
            )
            parts.append(tag("path", d=f"M{x:.0f} {y:.0f}L{ahead_x:.0f} {ahead_y:.0f}", stroke=PLAIN, stroke_width=2))
            parts.append(_dots(np.array([[x, y]]), PLAIN, 10))
            parts.append(tag("text", name[-22:], x=round(x), y=round(y) - 10, text_anchor="middle"))
        figures.append(
            tag("figure", tag("svg", *parts, viewBox="0 0 500 330", class_="chart"), tag("figcaption", title))
        )
    return section(
        "The rig",
        f"The cameras are blue, and the {calibration.subject}'s places green. The lines cross at the origin.",
        tag("div", *figures, class_="stills", style="grid-template-columns:1fr 1fr"),
    )


def _dots(points: Floats, colour: str, size: float) -> Html:
    path = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in points)
    return tag("path", d=path, stroke=colour, stroke_width=round(size, 1), stroke_linecap="round")
