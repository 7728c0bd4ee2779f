"""One self-contained page on a walk."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Segments, Signal
from mocap_core.arrays import Floats
from mocap_core.body import SIDES
from mocap_core.pages.drawing import LEFT, MIDDLE, RIGHT, strip
from mocap_core.pages.markup import Html, page, section, table, tag
from mocap_nodes.analysis.measure_gait import NO_WALKING
from mocap_nodes.analysis.plots import Trace, plot
from mocap_nodes.analysis.tables import summarise

CYCLE_SAMPLES = 101
MOST_ROWS = 200
RUNNING_STANCE_PERCENT = 50

_COLOURS = dict(zip(SIDES, (LEFT, RIGHT)))
_PLOTTED = (
    *(f"pelvis_{angle}" for angle in ("tilt", "obliquity", "rotation")),
    *(f"{joint}_{angle}" for joint in ("hip", "knee") for angle in ("flexion", "abduction", "rotation")),
    *(f"ankle_{angle}" for angle in ("dorsiflexion", "inversion", "rotation")),
    "trunk_flexion",
    "shoulder_flexion",
    "elbow_flexion",
)
_MIRRORED = ("pelvis_obliquity", "pelvis_rotation")
"""These are for the right side, and change their sign for the left."""
_HEADLINES = ("speed (m/s)", "cadence (steps/min)", "step length (m)", "stride length (m)", "stance (%)")


class WriteGaitReport(Node):
    """Write a web page with a walk's measures, and its joint angles plotted over the gait cycle."""

    final = True

    file: str = Field("report.html", description="The page's name in the output folder.")
    title: str = Field("Gait report", description="The page's heading.")

    def process(
        self,
        events: Annotated[Segments, "From `measure_gait`."],
        strides: Annotated[Segments, "From `measure_gait`."],
        angles: Annotated[Signal | None, "From `measure_angles`."] = None,
    ) -> None:
        records, summary = self.context.records(), summarise(strides)
        warnings = [text for record in records for text in (*record.warnings, record.failure) if text]
        notes = [tag("li", text) for record in records for text in record.notes]
        content = page(
            self.title,
            _verdict(events, summary, [text for text in dict.fromkeys(warnings) if text != NO_WALKING]),
            _measures(summary) if strides.items else "",
            _angles(angles, strides) if angles else "",
            _contacts(events) if events.items else "",
            _strides(strides) if strides.items else "",
            section("Notes", "What the nodes found or chose.", tag("ul", *notes)) if notes else "",
        )
        self.context.output(self.file).write_text(content, encoding="utf-8", errors="replace")


def _verdict(events: Segments, summary: dict[str, list[float]], warnings: list[str]) -> Html:
    count, kind = summary["strides"][4], "fair" if warnings else "good"
    if count:
        gait = "running" if summary.get("stance (%)", [np.nan] * 6)[4] < RUNNING_STANCE_PERCENT else "walking"
        heading = f"Found {count} stride{'s' * (count > 1)} of {gait}."
    else:
        heading, kind = "Found steps, but no whole stride." if events.items else NO_WALKING, "poor"
    items = tag("ul", *(tag("li", text) for text in warnings)) if warnings else ""
    return tag("div", tag("strong", heading), items, class_=f"verdict {kind}")


def _measures(summary: dict[str, list[float]]) -> Html:
    cards = (
        tag("div", tag("b", _shown(name, summary[name][4])), tag("span", name))
        for name in _HEADLINES
        if name in summary
    )
    rows = ((name, *(_shown(name, *row[at : at + 2]) for at in (0, 2, 4))) for name, row in summary.items())
    explanation = "Mean ± standard deviation over the strides. A step belongs to the foot that ends it."
    return tag(
        "div",
        tag("div", *cards, class_="figures"),
        section("Measures", explanation, table(("Measure", "Left", "Right", "Both"), rows)),
    )


def _angles(angles: Signal, strides: Segments) -> Html:
    curves, figures = dict(zip(angles.names, np.degrees(angles.values).T)), []
    for name in _PLOTTED:
        sided = {side: curves.get(f"{side}_{name}", curves.get(name)) for side in SIDES}
        traces = []
        for side, curve in sided.items():
            own = [stride for stride in strides.items if stride.label.startswith(side)]
            if curve is not None and own:
                cycles = np.array([_between(angles.times, curve, one.start, one.end, CYCLE_SAMPLES) for one in own])
                stances = [value for one in own if isinstance(value := one.details.get("stance (%)"), float)]
                sign = -1 if side == "left" and name in _MIRRORED else 1
                traces.append(Trace(sign * cycles, _COLOURS[side], float(np.median(stances or np.nan))))
            elif curve is not None and not strides.items:
                whole = _between(angles.times, curve, angles.times[0], angles.times[-1], max(len(curve), 2))
                traces.append(Trace(whole[None], MIDDLE if name in curves else _COLOURS[side]))
        if traces:
            span = (0.0, 100.0) if strides.items else (angles.times[0], angles.times[-1] + 1e-9)
            figures.append(plot(name.replace("_", " ").capitalize(), traces, span, "%" if strides.items else " s"))
    grid = tag("div", *figures, class_="stills", style="grid-template-columns: repeat(auto-fill, minmax(280px, 1fr))")
    key = "Left is orange and right is blue. Rotation is positive inward, or with that side of the pelvis forward."
    if not strides.items:
        return section("Joint angles", key, grid)
    reading = "From heel strike to heel strike: the mean, one standard deviation, and toe off as a dashed line."
    return section("Joint angles over the gait cycle", f"{reading} {key}", grid)


def _between(times: Floats, curve: Floats, start: float, end: float, samples: int) -> Floats:
    return np.interp(np.linspace(start, end, samples), times, curve, left=np.nan, right=np.nan)


def _contacts(events: Segments) -> Html:
    times = np.linspace(events.items[0].start, events.items[-1].end, 800)
    rows = []
    for side in SIDES:
        own = [event for event in events.items if event.label.startswith(side)]
        swinging = np.zeros(len(times), dtype=bool)
        for before, after in zip([None, *own], [*own, None]):
            if before.label.endswith("toe_off") if before else after and after.label.endswith("strike"):
                swinging |= (times >= (before.end if before else -np.inf)) & (times <= (after.end if after else np.inf))
        rows.append((side.title(), strip([(swinging, _COLOURS[side])])))
    explanation = "Coloured from each toe off to the heel strike that follows."
    return section("Swings", explanation, table(("", f"{times[0]:.2f} s to {times[-1]:.2f} s"), rows))


def _strides(strides: Segments) -> Html:
    names = list(strides.items[0].details)
    rows = (
        (f"{one.start:.2f}", one.label.partition("_")[0], *(_shown(name, one.details.get(name, "")) for name in names))
        for one in strides.items[:MOST_ROWS]
    )
    explanation = (
        f"The first {MOST_ROWS}." if len(strides.items) > MOST_ROWS else "Each from one heel strike to the next."
    )
    return section("Strides", explanation, table(("start (s)", "foot", *names), rows))


def _shown(name: str, value: float | str, deviation: float = np.nan) -> str:
    if isinstance(value, str):
        return value
    digits = 0 if name == "strides" else 1 if name.endswith(("%)", "min)")) else 2 if name.endswith("/s)") else 3
    return " ± ".join(f"{figure:.{digits}f}" for figure in (value, deviation) if np.isfinite(figure))
