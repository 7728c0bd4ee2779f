"""A calibration with its evidence, what that says to record again, and the gate that a bad one does not pass."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np

from graph_engine import Data, Each, InputError, Node, Shape
from graph_engine.preview import Figure
from mocap_core import Camera
from mocap_core.arrays import Bools, Floats, Ints
from mocap_core.lenses import undistort

CELLS = 12
"""Along a picture's longer side, for coverage."""
LEAST_COVERAGE, FEWEST_SHARED, DOUBTFUL_FOCAL, LEAST_USABLE = 0.25, 8, 0.02, 0.9
DOUBTFUL_ERROR = 0.0012
"""Of a picture's longer side."""


class Evidence(Data):
    """What one camera gave to a calibration."""

    name: str
    size: tuple[int, int]
    pictures: int
    sightings: int
    """How many of the pictures showed the board or the wand."""
    covered: Annotated[Bools, Shape("row", "column")]
    """The cells of the picture that it reached."""
    camera: Camera | None = None
    pixels: Annotated[Floats, Shape("point", 2)] = np.empty((0, 2))
    """The points that were fitted."""
    errors: Annotated[Floats, Shape("point")] = np.empty(0)
    """Their misses in pixels."""
    focal_doubt: float = 0.0
    """The focal length's standard error, as a share of it."""
    offset: float = 0.0
    """Seconds that were added to its times."""


class Calibration(Data):
    """Cameras, with the evidence for them and any reason not to use them."""

    pin_colour = "#3fa89f"

    subject: str
    """What was shown to the cameras, such as "board"."""
    views: Annotated[tuple[Evidence, ...], Shape("camera")]
    shared: Annotated[Ints, Shape("camera", "camera")]
    """The moments that each pair saw together."""
    path: Annotated[Floats, Shape("place", 3)] = np.empty((0, 3))
    """Where the subject was. Empty if the cameras were not placed."""
    fault: str = ""

    def preview(self) -> Figure:
        figures = [view.camera.preview() for view in self.views if view.camera]
        lines = tuple((5 * index + a, 5 * index + b) for index, own in enumerate(figures) for a, b in own.lines)
        return Figure(np.vstack([*(own.points for own in figures), self.path]), lines)


class AcceptCalibration(Node):
    """Give a calibration's cameras, or fail with the cause if they cannot be used. A report on it is still written."""

    def process(self, calibration: Calibration) -> Each[Camera]:
        if calibration.fault:
            raise InputError(calibration.fault)
        return Each({view.name: view.camera for view in calibration.views if view.camera})


def evidence_of(name: str, size: tuple[int, int], pixels: Floats) -> Evidence:
    """Describe what a camera saw in all its pictures, (picture, point, 2), before anything is fitted."""
    cells = np.maximum(np.round(np.divide(size, max(size)) * CELLS), 1).astype(int)
    seen = np.isfinite(pixels[..., 0])
    columns, rows = np.clip(pixels[seen] / size * cells, 0, cells - 1).astype(int).T
    covered = np.zeros(cells[::-1], bool)
    covered[rows, columns] = True
    return Evidence(name=name, size=size, pictures=len(pixels), sightings=int(seen.any(axis=1).sum()), covered=covered)


def unlinked(groups: Sequence[Sequence[int]], names: Sequence[str], subject: str) -> str:
    """Say which cameras share no view."""
    parts = [" + ".join(names[index] for index in group) for group in groups]
    return (
        f"These cameras share no view of the {subject}: {' | '.join(parts)}. Record again, and show it to a camera of "
        f"each group at once, such as {names[groups[0][-1]]} and {names[groups[1][0]]}."
    )


def advice(calibration: Calibration) -> Iterator[str]:
    """Yield what to record again."""
    subject = calibration.subject
    narrow = [f"{view.name} {view.covered.mean():.0%}" for view in calibration.views if _is_narrow(view)]
    if narrow:
        yield (
            f"The {subject} reached little of some pictures ({', '.join(narrow)}), and a lens is a guess outside that "
            f"part. Carry the {subject} to the edges and corners of those pictures."
        )
    for index, view in enumerate(calibration.views):
        if view.camera is None or not len(view.errors):
            continue
        most = np.delete(calibration.shared[index], index).max(initial=0)
        if len(calibration.path) and 0 < most < FEWEST_SHARED:
            yield (
                f"{view.name} saw the {subject} together with another camera at only {most} moments. Show it to "
                f"{view.name} and a neighbour at once, in more places."
            )
        if view.focal_doubt > DOUBTFUL_FOCAL:
            yield (
                f"The focal length of {view.name} is known only to {view.focal_doubt:.0%}. Bring the {subject} closer "
                "to it, and tilt it by 30 to 45 degrees in several directions."
            )
        if (error := float(np.median(view.errors))) > DOUBTFUL_ERROR * max(view.size):
            yield (
                f"{view.name} misses the {subject} by {error:.1f} px. Move more slowly, use a stiff {subject}, and "
                "switch off autofocus and stabilisation."
            )
        if not _is_narrow(view) and (usable := usable_share(view.camera)) < LEAST_USABLE:
            yield (
                f"The lens of {view.name} holds for only {usable:.0%} of its picture, and points outside it are "
                f"lost. Carry the {subject} into the corners of its picture."
            )


def usable_share(camera: Camera) -> float:
    """Return the share of a camera's picture in which its lens can be inverted."""
    grid = (np.indices((CELLS, CELLS)).reshape(2, -1).T + 0.5) / CELLS * camera.size
    return float(np.isfinite(undistort(camera, grid)[:, 0]).mean())


def _is_narrow(view: Evidence) -> bool:
    return 0 < view.covered.mean() < LEAST_COVERAGE
