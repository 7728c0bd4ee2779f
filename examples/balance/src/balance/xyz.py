"""XYZ trajectories. Each frame is a count, a comment that holds the time, and a `name x y z` line for each point."""

from pathlib import Path

import numpy as np

from graph_engine import InputError, read_text
from mocap_core import Points, PointTracks


def write_xyz(path: Path, tracks: PointTracks) -> None:
    """Write points in metres."""
    with path.open("w", encoding="utf-8") as file:
        for time, points in tracks.play():
            file.write(f"{len(points.names)}\ntime={time!r}\n")
            for name, (x, y, z) in zip(points.names, points.positions):
                file.write(f"{'_'.join(name.split())} {x:.6f} {y:.6f} {z:.6f}\n")


def read_xyz(path: Path) -> PointTracks:
    """Read what `write_xyz` wrote."""
    lines, start = read_text(path).strip().split("\n"), 0
    times, frames = [], []
    while start < len(lines):
        try:
            count = int(lines[start])
            times.append(float(lines[start + 1].partition("time=")[2]))
            rows = [line.split() for line in lines[start + 2 : start + 2 + count]]
            positions = np.array([row[1:] for row in rows], dtype=float).reshape(len(range(count)), 3)
            frames.append(Points(names=tuple(row[0] for row in rows), positions=positions))
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {start + 1}: this frame is damaged. Export the file again.") from None
        start += 2 + len(rows)
    return PointTracks.collect(times, frames)
