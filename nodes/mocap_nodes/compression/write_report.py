"""A page that shows what compression did."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from graph_engine import Node
from graph_engine.preview import Curves, Table
from mocap_core.arrays import Floats
from mocap_core.kgm.learnt import LearntCoder
from mocap_core.pages.drawing import SERIES, chart
from mocap_core.pages.markup import Html, page, section, table, tag
from mocap_nodes.compression.analyse_motion import MotionStatistics
from mocap_nodes.compression.compare_coders import Comparison
from mocap_nodes.compression.cost import Cost
from mocap_nodes.compression.measure_error import MotionErrors, known_mean
from mocap_nodes.compression.rate_chart import rate_chart


class WriteReport(Node):
    """Write a page with whatever it is given: the rate, the error over time and by joint, and other coders' rates."""

    final = True

    file: str = Field("report.html", min_length=1, description="The file's name in the output folder.")

    def process(
        self,
        cost: Cost | None = None,
        errors: MotionErrors | None = None,
        comparison: Comparison | None = None,
        statistics: MotionStatistics | None = None,
        coder: LearntCoder | None = None,
    ) -> None:
        cards = [tag("div", tag("b", value), tag("span", label)) for label, value in _figures(cost, errors)]
        parts = [tag("div", *cards, class_="figures")]
        if warnings := [warning for record in self.context.records() for warning in record.warnings]:
            items = tag("ul", *(tag("li", warning) for warning in warnings))
            parts.append(tag("div", tag("strong", "Read these first."), items, class_="verdict fair"))
        if errors:
            parts += [_over_time(errors, cost), _by_joint(errors)]
        if comparison:
            parts.append(_compared(comparison))
        if statistics and (described := statistics.preview()).rows:
            hint = "Joints cost few bits when they keep to a small range and change slowly. Still ones are left out."
            parts.append(section("The motion", hint, _table(described)))
        if coder:
            hint = f"The main ways in which the joints turn together, in the coder {coder.fingerprint():08x}."
            parts.append(section("What was learnt", hint, _table(coder.preview())))
        self.context.output(self.file).write_text(page("Motion compression", *parts), encoding="utf-8")


def _figures(cost: Cost | None, errors: MotionErrors | None) -> Iterator[tuple[str, str]]:
    if cost:
        yield "rate, every byte counted", f"{cost.kilobits_a_second():.2f} kbit/s"
        yield f"for {cost.seconds:.3g} s", f"{cost.size:,} bytes"
    if errors:
        yield "mean joint error", f"{1000 * errors.mean():.1f} mm"
        allowed = f", of {1000 * cost.tolerance:g} allowed" if cost else ""
        yield f"worst point{allowed}", f"{1000 * errors.worst():.1f} mm"
        yield "angle error, RMS", f"{np.degrees(errors.angle_rms()):.2f}°"


def _over_time(errors: MotionErrors, cost: Cost | None) -> Html:
    curves = errors.preview()
    values, names = curves.values, curves.names
    if cost:
        values, names = np.column_stack([values, np.full(len(values), cost.tolerance)]), (*names, "tolerance")
    hint = "How far the joints are from their true places, and the worst of all joints, tips and sites."
    drawn = [chart(Curves(curves.times, 1000 * values, names), "mm")] if len(values) > 1 else []
    return section("Error over time", hint if drawn else "The take has one frame.", *drawn)


def _by_joint(errors: MotionErrors) -> Html:
    means, worst = 1000 * known_mean(errors.distances, axis=0), 1000 * np.fmax.reduce(errors.farthest)
    turns = np.degrees(np.fmax.reduce(errors.turns))
    shares = np.nan_to_num(np.column_stack([worst, means]) / max(np.nanmax(worst), 1e-9))
    rows = (
        (name, f"{mean:.1f} mm", f"{most:.1f} mm", f"{turn:.1f}°", _bar(share))
        if np.isfinite(mean)
        else (name, "unknown", "", "", "")
        for name, mean, most, turn, share in zip(errors.names, means, worst, turns, shares)
    )
    hint = "The worst includes the joint's tip and sites. The turn is the largest error of its rotation in the world."
    return section("Error by joint", hint, table(("Joint", "Mean", "Worst", "Worst turn", "Mean and worst"), rows))


def _bar(shares: Floats) -> Html:
    bars = (tag("rect", width=f"{share:.3f}", height=1, fill=fill) for share, fill in zip(shares, SERIES[1::-1]))
    return tag("svg", *bars, viewBox="0 0 1 1", preserveAspectRatio="none")


def _compared(comparison: Comparison) -> Html:
    curves = {
        way: np.array([(1000 * own.mean, own.kilobits_a_second) for own in comparison.trials if own.way == way])
        for way in dict.fromkeys(trial.way for trial in comparison.trials)
    }
    hint = f"Measured on {comparison.subject}. Lower is better. In a short take the header is much of the rate."
    return section("Rate against error", hint, rate_chart(curves), _table(comparison.preview()))


def _table(preview: Table) -> Html:
    return table(preview.columns, preview.rows)
