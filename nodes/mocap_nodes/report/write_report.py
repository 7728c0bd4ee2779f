"""One self-contained page that says whether to trust a take."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from graph_engine import Each, Node, NodeRecord
from graph_engine.preview import Curves, Figure
from mocap_core import Camera, Clock, KeypointTracks, Motion, PointTracks, Segments, Stills
from mocap_core.arrays import Floats
from mocap_core.following import part_of
from mocap_core.humanoid import HAND_POINTS
from mocap_core.lenses import project
from mocap_core.pages import drawing
from mocap_core.pages.markup import Html, page, section, table, tag
from mocap_core.rotations import rotate
from mocap_nodes.report import quality
from mocap_nodes.report.quality import Bone, CameraFit, Finding, Gap

T = TypeVar("T")

POSES_SHOWN = 4
_FILLED, _EMPTY = "#e0a100", "#d64545"
_FINGER_POINTS = {name for _, *fingers in HAND_POINTS.values() for name in fingers}  # A hand's row stands for them.
_ONE_CAMERA = (
    "One camera cannot measure depth. Size, distance, up, and how far each limb points towards the lens are estimates "
    "that no figure on this page checks. Use the take for animation, not for measurement."
)


class WriteReport(Node):
    """Write a web page that says whether to trust the take, and why. With a lane for each person, each gets a page."""

    final = True

    file: str = Field("report.html", description="The page's name in the output folder.")
    title: str = Field("Capture report", description="The page's heading.")

    def process(
        self,
        points: Annotated[PointTracks, "The finished points."],
        measured: Annotated[PointTracks | None, "The same points before filling and smoothing."] = None,
        cameras: Annotated[Each[Camera] | None, "The cameras, in the points' world."] = None,
        keypoints: Annotated[Each[KeypointTracks] | None, "What each camera saw, at the points' times."] = None,
        motion: Motion | None = None,
        stills: Each[Stills] | None = None,
        segments: Segments | None = None,
        clocks: Annotated[Each[Clock] | None, "What put the cameras on the points' times."] = None,
    ) -> None:
        person = self.context.lane
        measured, rig = part_of(measured or points, person), cameras or Each()
        views = Each({name: part_of(own, person) for name, own in (keypoints or {}).items()})
        pictures, alone = stills or Each(), len(rig) == 1
        if clocks:
            pictures = Each(
                {name: own.replace(times=clocks[name].shared(own.times), start=0.0) for name, own in pictures.items()}
            )
        if alone:
            # With no lanes to name them, these are named after their nodes. And no node has moved the clock to zero.
            rig, views = _only(rig.values()), _only(views.values())
            pictures = _only(own.replace(start=0.0) for own in pictures.values())
        fits = {name: quality.fit_of_camera(rig[name], views[name], measured) for name in rig if name in views}
        # One camera's depths are chosen to keep the bones' lengths, so there those prove nothing.
        gaps, bones = quality.gaps_of(measured, points), {} if alone else quality.bones_of(measured)
        skeleton_mm = quality.skeleton_miss_mm(motion, points, centred=alone) if motion else np.nan
        findings = quality.judge_cameras(fits) + quality.find_bumps(fits, measured.times)
        findings += quality.judge_body(gaps, bones, skeleton_mm, len(rig))
        records = [record for record in self.context.records() if record.state != "running"]
        earlier = [Finding(text) for text in dict.fromkeys(text for record in records for text in record.warnings)]
        earlier += [Finding(record.failure, severe=True) for record in records if record.failure]
        for finding in findings:
            self.context.warn(finding.text)
        content = page(
            self.title,
            _verdict(findings + earlier, alone),
            _headlines(points, fits, gaps, bones, skeleton_mm),
            _overlays(pictures, rig, views, motion or points),
            _poses(motion or points),
            _segments(segments),
            _cameras(fits, measured.times),
            _gaps(gaps),
            _bones(bones),
            _run(records),
        )
        self.context.output(self.file).write_text(content, encoding="utf-8", errors="replace")


def _only(items: Iterable[T]) -> Each[T]:
    return Each(zip(("Camera",), items))


def _verdict(findings: list[Finding], alone: bool) -> Html:
    caveat = tag("p", _ONE_CAMERA) if alone else ""
    if alone and not findings:
        return tag("div", tag("strong", "The performer was followed well."), caveat, class_="verdict good")
    if not findings:
        reason = "The cameras agree, the bones keep their lengths, and little is missing, as far as could be checked."
        return tag("div", tag("strong", "This take looks sound."), tag("p", reason), class_="verdict good")
    severe = any(finding.severe for finding in findings)
    items = tag("ul", *(tag("li", finding.text) for finding in sorted(findings, key=lambda one: not one.severe)))
    heading = "Do not trust this take." if severe else "Usable, but read these warnings first."
    return tag("div", tag("strong", heading), items, caveat, class_="verdict poor" if severe else "verdict fair")


def _headlines(
    points: PointTracks, fits: dict[str, CameraFit], gaps: dict[str, Gap], bones: dict[str, Bone], skeleton_mm: float
) -> Html:
    frames, span = len(points.times), float(np.ptp(points.times))
    errors = [fit.median_pixels for fit in fits.values() if np.isfinite(fit.median_pixels)]
    missing = np.mean([gaps[name].filled | gaps[name].empty for name in quality.main_points(points.names)])
    figures = {
        f"{frames} frames"
        + (f" at {(frames - 1) / span:.4g} Hz" if span else ""): f"{span * frames / max(frames - 1, 1):.2f} s",
        "reprojection error": f"{np.median(errors):.1f} px" if errors else "",
        "of points measured": f"{1 - missing:.1%}",
        "bone-length spread": f"{1000 * np.median([bone.spread for bone in bones.values()]):.0f} mm" if bones else "",
        "skeleton to points": f"{skeleton_mm:.0f} mm" if np.isfinite(skeleton_mm) else "",
    }
    cards = (tag("div", tag("b", value), tag("span", label)) for label, value in figures.items() if value)
    return tag("div", *cards, class_="figures")


def _frame(take: Motion | PointTracks | KeypointTracks, time: float) -> Figure:
    return take.at(int(quality.nearest(take.times, np.array([time]))[0])).preview()


def _overlays(
    stills: Each[Stills], cameras: Each[Camera], keypoints: Each[KeypointTracks], solved: Motion | PointTracks
) -> str:
    figures = []
    for index in range(max((len(own.times) for own in stills.values()), default=0)):
        for name, own in stills.items():
            if name not in cameras or index >= len(own.times):
                continue
            time = own.times[index] - own.start
            if not solved.times[0] - 0.02 <= time <= solved.times[-1] + 0.02:
                continue
            body = _frame(solved, time)
            body = replace(body, points=(project(cameras[name], body.points) + 0.5) * own.scale - 0.5)
            seen = Figure((_frame(keypoints[name], time).points + 0.5) * own.scale - 0.5) if name in keypoints else None
            picture = drawing.overlay(own.pixels[index], seen, body, own.quarter_turns)
            figures.append(tag("figure", picture, tag("figcaption", f"{name}, {time:.2f} s")))
    explanation = "Lines are the result, left in orange and right in blue. White dots are what that camera detected."
    return section("Over the footage", explanation, tag("div", *figures, class_="stills")) if figures else ""


def _poses(solved: Motion | PointTracks) -> Html:
    frames = np.unique(((np.arange(POSES_SHOWN) + 0.5) * len(solved.times) / POSES_SHOWN).astype(int))
    previews = [solved.at(frame).preview() for frame in frames]
    top = max(float(np.nanmax(preview.points[:, 1], initial=1e-3)) for preview in previews)
    figures = []
    for frame, preview in zip(frames, previews):
        ahead = np.array([0.0, 0.0, 1.0])
        if isinstance(solved, Motion):
            ahead = rotate(solved.rotations[frame, 0], ahead)
        picture = drawing.stick_figure(preview, float(np.arctan2(ahead[0], ahead[2])), top)
        figures.append(tag("figure", picture, tag("figcaption", f"{solved.times[frame]:.2f} s")))
    return section(
        "Poses", "From the front and the side. The line is the floor.", tag("div", *figures, class_="stills")
    )


def _segments(segments: Segments | None) -> str:
    if segments is None:
        return ""
    preview = segments.preview()
    return section(
        "Gestures", f"{len(preview.rows)} found. Times are in seconds.", table(preview.columns, preview.rows)
    )


def _cameras(fits: dict[str, CameraFit], times: Floats) -> str:
    if not fits:
        return ""
    rows = (
        (
            name,
            f"{fit.seen:.0%}",
            _shown(fit.median_pixels, "px"),
            _shown(fit.worst_pixels, "px"),
            _shown(fit.median_mm, "mm"),
        )
        for name, fit in fits.items()
    )
    curves = Curves(times, np.column_stack([fit.over_time for fit in fits.values()]), tuple(fits))
    reading = "One camera far above the others is the one to check." if len(fits) > 1 else "It says nothing of depth."
    return section(
        "Reprojection error",
        f"How far each camera's keypoints lie from the 3D points. {reading}",
        table(("Camera", "Saw the performer", "Median", "95th percentile", "Median at the performer"), rows),
        drawing.chart(curves, "px"),
    )


def _gaps(gaps: dict[str, Gap]) -> Html:
    rows = [
        (
            name,
            f"{gap.filled.mean():.1%}",
            f"{gap.empty.mean():.1%}",
            f"{gap.longest:.2f} s",
            drawing.strip([(gap.filled, _FILLED), (gap.empty, _EMPTY)]),
        )
        for name, gap in gaps.items()
        if (gap.filled.any() or gap.empty.any()) and name not in _FINGER_POINTS
    ]
    if not rows:
        return section("Gaps", "None: every point was measured in every frame.")
    explanation = "Frames in which a point could not be measured: amber where it was filled in, red where it is empty."
    return section("Gaps", explanation, table(("Point", "Filled", "Empty", "Longest", "When"), rows))


def _bones(bones: dict[str, Bone]) -> str:
    rows = [
        (name, f"{1000 * bone.length:.0f} mm", _shown(1000 * bone.spread, "mm"), f"{bone.spread / bone.length:.1%}")
        for name, bone in bones.items()
    ]
    explanation = "Bones do not stretch, so the spread of their lengths before smoothing shows how much the points err."
    return (
        section("Bone-length spread", explanation, table(("Bone", "Length", "Spread", "Share"), rows)) if rows else ""
    )


def _run(records: list[NodeRecord]) -> Html:
    rows = (
        (record.name, record.type, f"{record.seconds:.2f}\u00a0s", str(record.packets), " ".join(record.notes))
        for record in records
    )
    explanation = "Time is summed over cameras, which run side by side, and includes compiling on a first run."
    return section("Time for each node", explanation, table(("Node", "Type", "Time", "Packets", "Notes"), rows))


def _shown(value: float, unit: str) -> str:
    return f"{value:.1f} {unit}" if np.isfinite(value) else "none"
