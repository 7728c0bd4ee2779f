"""One self-contained page that says how well a skeleton fits a marker take."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Node
from graph_engine.preview import Curves, Figure
from mocap_core import Motion, PointTracks
from mocap_core.arrays import Floats
from mocap_core.pages import drawing
from mocap_core.pages.markup import Html, page, section, table, tag
from mocap_core.rotations import rotate
from mocap_nodes.kinematics.fitting.find_joints import Linkage
from mocap_nodes.kinematics.fitting.fit_markers import GOOD_RMS_METRES
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel, tracks_of

POSES_SHOWN = 3
FAR_METRES = 0.06
"""Skin does not move this far, so a marker that misses by more has a wrong label or a bad gap fill."""
_FAR, _HIDDEN = "#d64545", "#a9b3c4"


class WriteFitReport(Node):
    """Write a web page on a marker fit: each marker's miss, the skeleton among its markers, and its lengths."""

    final = True

    file: str = Field("report.html", description="The page's name in the output folder.")
    title: str = Field("Marker fit report", description="The page's heading.")

    def process(
        self,
        markers: Annotated[PointTracks, "The real markers."],
        model: Annotated[MarkerModel, "The fitted model."],
        motion: Motion,
        linkage: Annotated[Linkage | None, "The joints, if they were found from movement."] = None,
    ) -> None:
        frames = np.minimum(np.searchsorted(markers.times, motion.times), len(markers.times) - 1)
        real = tracks_of(markers, model.names)[frames]
        misses = np.linalg.norm(model.skeleton.site_positions(*motion.world()) - real, axis=2)
        records = self.context.records()
        warnings = [text for record in records for text in (*record.warnings, record.failure) if text]
        if far := [name for name, own in zip(model.names, misses.T) if (own > FAR_METRES).any()]:
            warnings.append(
                f"At times these markers are over {1000 * FAR_METRES:.0f} mm from the skeleton's: {', '.join(far)}. "
                "Check their labels where the table below is red."
            )
            self.context.warn(warnings[-1])
        notes = (tag("li", text) for record in records for text in record.notes)
        over_time = Curves(
            motion.times,
            1000 * np.column_stack([_rms(misses, 1), np.fmax.reduce(misses, axis=1)]),
            ("RMS", "worst marker"),
        )
        content = page(
            self.title,
            _verdict(float(_rms(misses, None)), list(dict.fromkeys(warnings))),
            _headlines(misses, motion),
            _poses(motion, real),
            section(
                "Miss over time", "From the real markers to those on the skeleton.", drawing.chart(over_time, "mm")
            ),
            _markers(model, misses),
            _joints(linkage) if linkage else "",
            _lengths(model),
            section("Notes", "What the nodes found or chose.", tag("ul", *notes)),
        )
        self.context.output(self.file).write_text(content, encoding="utf-8", errors="replace")


def _rms(misses: Floats, axis: int | None) -> Floats:
    counts = np.isfinite(misses).sum(axis=axis)
    return np.sqrt(np.nansum(misses**2, axis=axis) / np.where(counts, counts, np.nan))


def _verdict(rms: float, warnings: list[str]) -> Html:
    heading, kind = "The skeleton follows the markers.", "good"
    if not rms <= GOOD_RMS_METRES:
        heading, kind = "Do not trust this fit.", "poor"
    elif warnings:
        heading, kind = "Usable, but read these warnings first.", "fair"
    items = tag("ul", *(tag("li", text) for text in warnings)) if warnings else ""
    return tag("div", tag("strong", heading), items, class_=f"verdict {kind}")


def _headlines(misses: Floats, motion: Motion) -> Html:
    used = np.isfinite(misses).any(axis=0)
    figures = {
        "RMS from virtual to real markers": f"{1000 * _rms(misses, None):.1f} mm",
        "markers": str(used.sum()),
        "of them seen": f"{np.isfinite(misses[:, used]).mean():.1%}",
        f"{len(motion.times)} frames": f"{np.ptp(motion.times):.2f} s",
    }
    return tag(
        "div", *(tag("div", tag("b", value), tag("span", label)) for label, value in figures.items()), class_="figures"
    )


def _poses(motion: Motion, markers: Floats) -> Html:
    frames = np.unique(((np.arange(POSES_SHOWN) + 0.5) * len(motion.times) / POSES_SHOWN).astype(int))
    previews = []
    for frame in frames:
        bones = motion.at(frame).preview()
        dots = tuple((point, point) for point in range(len(bones.points), len(bones.points) + markers.shape[1]))
        previews.append(
            Figure(np.vstack([bones.points, markers[frame]]), bones.lines + dots, bones.names + ("",) * len(dots))
        )
    top = max(float(np.nanmax(preview.points[:, 1], initial=1e-3)) for preview in previews)
    figures = []
    for frame, preview in zip(frames, previews):
        ahead = rotate(motion.rotations[frame, 0], np.array([0.0, 0.0, 1.0]))
        picture = drawing.stick_figure(preview, float(np.arctan2(ahead[0], ahead[2])), top)
        figures.append(tag("figure", picture, tag("figcaption", f"{motion.times[frame]:.2f} s")))
    grid = tag("div", *figures, class_="stills", style="grid-template-columns: repeat(auto-fill, minmax(300px, 1fr))")
    return section("Poses", "From the front and the side. Dots are the real markers, and the line is the floor.", grid)


def _markers(model: MarkerModel, misses: Floats) -> Html:
    rms, skeleton = _rms(misses, 0), model.skeleton
    rows = (
        (
            model.names[marker],
            skeleton.names[skeleton.sites[marker].joint],
            f"{1000 * rms[marker]:.1f}\u00a0mm",
            f"{1000 * np.nanmax(misses[:, marker]):.0f}\u00a0mm",
            drawing.strip([(np.isnan(misses[:, marker]), _HIDDEN), (misses[:, marker] > FAR_METRES, _FAR)]),
        )
        for marker in np.argsort(-rms)
        if np.isfinite(rms[marker])
    )
    explanation = f"The worst first. Grey is hidden, and red a miss of over {1000 * FAR_METRES:.0f} mm."
    return section("Markers", explanation, table(("Marker", "Rides on", "RMS", "Worst", "When"), rows))


def _joints(linkage: Linkage) -> Html:
    preview = linkage.preview()
    rows = ((*row, " ".join(group)) for row, group in zip(preview.rows, linkage.groups.groups[1:]))
    explanation = "As each pair of segments showed them before the global fit. Less sweep means more error."
    return section("Joints", explanation, table(("Joint", "Kind", "Sweep", "Error", "Markers beyond it"), rows))


def _lengths(model: MarkerModel) -> Html:
    names, parents = model.skeleton.names, model.skeleton.parents
    rows = (
        (names[parents[names.index(name)]], name, f"{1000 * metres:.0f} mm", f"± {1960 * error:.1f} mm")
        for name, (metres, error) in model.lengths().items()
    )
    explanation = "A bone that the markers do not show has usual proportions, and a wide interval."
    return section("Bone lengths", explanation, table(("From", "To", "Length", "95% interval"), rows))
