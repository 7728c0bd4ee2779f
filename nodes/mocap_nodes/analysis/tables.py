"""Joint angles and a walk's measures, as tables."""

import csv
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Segments, Signal
from mocap_core.body import SIDES
from mocap_core.formats.mot import write_mot
from mocap_core.formats.segments_csv import as_cell
from mocap_core.formats.take_csv import write_take_csv

SUMMARY_COLUMNS = ("measure", *(f"{side} {figure}" for side in (*SIDES, "both") for figure in ("mean", "sd")))


class WriteAngles(Node):
    """Write joint angles in degrees, as CSV or as OpenSim's MOT."""

    file: str = Field("angles.csv", min_length=1, description="The file's name in the output folder: .csv or .mot.")

    def process(self, angles: Annotated[Signal, "Angles in radians."]) -> None:
        name = Path(self.file)
        if name.suffix.lower() == ".csv":
            degrees = angles.replace(
                names=tuple(f"{angle} (deg)" for angle in angles.names), values=np.degrees(angles.values).round(3)
            )
            write_take_csv(self.context.output(self.file), degrees)
        elif name.suffix.lower() == ".mot":
            units = dict.fromkeys(angles.names, "deg")
            write_mot(self.context.output(self.file), angles, name.name, units, self.context.warn)
        else:
            raise InputError(f"{self.file} cannot hold angles. Give a name that ends in .csv or .mot.")


class WriteGaitSummary(Node):
    """Write the mean and standard deviation of each stride measure, for the left, the right and both, as CSV."""

    file: str = Field("summary.csv", min_length=1, description="The file's name in the output folder.")

    def process(self, strides: Annotated[Segments, "From `measure_gait`."]) -> None:
        with self.context.output(self.file).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(SUMMARY_COLUMNS)
            for name, figures in summarise(strides).items():
                writer.writerow([as_cell(name), *(as_cell(round(figure, 4)) for figure in figures)])


def summarise(strides: Segments) -> dict[str, list[float]]:
    """Return the figures of `SUMMARY_COLUMNS` by measure, with NaN where too few strides have it."""
    summary: dict[str, list[float]] = {"strides": []}
    measures = dict.fromkeys(name for stride in strides.items for name in stride.details)
    for side in (*SIDES, ""):
        own = [stride for stride in strides.items if stride.label.startswith(side)]
        summary["strides"] += [len(own), np.nan]
        for name in measures:
            values = [value for stride in own if isinstance(value := stride.details.get(name), float)]
            values = [value for value in values if np.isfinite(value)]
            figures = np.mean(values) if values else np.nan, np.std(values, ddof=1) if values[1:] else np.nan
            summary.setdefault(name, []).extend(map(float, figures))
    return summary
