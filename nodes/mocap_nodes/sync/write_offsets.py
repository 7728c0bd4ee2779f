"""The clocks as a table, and as a page on which the match can be seen."""

import base64
import csv

import cv2
import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from graph_engine.preview import Curves
from mocap_core import Clock, KeypointTracks, PeopleTracks, Video
from mocap_core.arrays import Floats
from mocap_core.pages.drawing import SERIES, chart, strip
from mocap_core.pages.markup import Html, page, section, table, tag
from mocap_nodes.sync.media import SOUND_HZ, frame_times, read_picture, read_sound
from mocap_nodes.sync.movement import choose_points, movement_of

STEP_SECONDS = 0.01
MOMENTS = 3
PICTURE_PIXELS = 400
CLOSE_UP_SECONDS = 1.0


class WriteOffsets(Node):
    """Write when each video starts as a table, and a page with all cameras' pictures of the same moments."""

    file: str = Field("offsets.csv", min_length=1, description="The table's name in the output folder.")
    page: str = Field("sync.html", min_length=1, description="The page's name in the output folder.")

    def process(
        self, videos: Each[Video], clocks: Each[Clock], keypoints: Each[KeypointTracks | PeopleTracks] | None = None
    ) -> None:
        if unknown := [name for name in videos if name not in clocks]:
            raise InputError(f"There is no clock for {', '.join(unknown)}. Find the clocks from the same videos.")
        frames = {name: frame_times(video) for name, video in videos.items()}
        shared = {name: clocks[name].shared(own) for name, own in frames.items()}
        together = max(own[0] for own in shared.values())
        rows = [_row(name, clocks[name], own, together) for name, own in shared.items()]
        with self.context.output(self.file).open("w", encoding="utf-8", newline="") as file:
            headings = ("camera", "start_s", "error_s", "drift_ppm", "frames_to_skip", "found_by")
            # A spreadsheet would run a name that starts like a formula.
            safe = [("'" * name.startswith(tuple("=+-@")) + name, *rest) for name, *rest in rows]
            csv.writer(file, lineterminator="\n").writerows([headings, *safe])
        grid = np.arange(
            min(own[0] for own in shared.values()), max(own[-1] for own in shared.values()) + 1e-9, STEP_SECONDS
        )
        bars = [
            strip([((grid >= own[0]) & (grid <= own[-1]), SERIES[index % len(SERIES)])])
            for index, own in enumerate(shared.values())
        ]
        traces = {
            "Sound": {name: _loudness(video, clocks[name], grid) for name, video in videos.items()},
            "Motion": _speeds(keypoints, clocks, grid) if keypoints and keypoints.keys() == videos.keys() else {},
        }
        traces = {
            title: own for title, own in traces.items() if sum(np.isfinite(one).any() for one in own.values()) > 1
        }
        moments = _moments(grid, shared, traces.get("Motion") or traces.get("Sound") or {})
        content = [
            _verdict([name for name in videos if clocks[name].uncertainty is None]),
            section(
                "Clocks",
                "Skip that many frames of each video to make them all start together.",
                table(
                    ("Camera", "Starts at, s", "Error, s", "Drift, ppm", "Frames to skip", "Found by", "Runs"),
                    [(*row, bar) for row, bar in zip(rows, bars)],
                ),
            ),
            *(_trace(title, grid, own) for title, own in traces.items()),
            section(
                "The same moments",
                "Each row is one moment. Whatever moves should be at the same stage in every picture.",
                *(_pictures(videos, frames, shared, moment) for moment in moments),
            ),
        ]
        self.context.output(self.page).write_text(page("Synchronisation", *content), encoding="utf-8", newline="\n")


def _row(name: str, clock: Clock, times: Floats, together: float) -> tuple[str, ...]:
    error = "" if clock.uncertainty is None else f"{clock.uncertainty:.4f}"
    skipped = abs(times - together).argmin()
    return name, f"{times[0]:z.4f}", error, f"{1e6 * (clock.rate - 1):z.0f}", str(skipped), clock.source


def _verdict(unmatched: list[str]) -> Html:
    if not unmatched:
        return tag("div", tag("strong", "Every camera was matched"), class_="verdict good")
    advice = "Their first frames were taken as the start. Clap or flash while all cameras run, or mark a frame in each."
    return tag(
        "div", tag("strong", f"No clear match for {', '.join(unmatched)}"), tag("p", advice), class_="verdict poor"
    )


def _loudness(video: Video, clock: Clock, grid: Floats) -> Floats:
    hop = round(STEP_SECONDS * SOUND_HZ)
    if (sound := read_sound(video)) is None or len(sound.samples) < hop:
        return np.full(len(grid), np.nan)
    levels = sound.samples[: len(sound.samples) // hop * hop].reshape(-1, hop).std(axis=1, dtype=np.float32)
    times = clock.shared(sound.start + STEP_SECONDS * (np.arange(len(levels)) + 0.5))
    return np.interp(grid, times, levels, np.nan, np.nan)


def _speeds(keypoints: Each[KeypointTracks | PeopleTracks], clocks: Each[Clock], grid: Floats) -> dict[str, Floats]:
    names, step, speeds = choose_points(list(keypoints.values())), 1 / 30, {}
    for name, track in keypoints.items():
        speeds[name] = np.full(len(grid), np.nan)
        if movement := movement_of(track, names, clocks[name], None, step):
            weights = movement.weights[0].sum(axis=1)
            speed = (np.linalg.norm(movement.velocities[0], axis=-1) * movement.weights[0]).sum(axis=1)
            times = step * (movement.first + np.arange(len(speed)))
            speeds[name] = np.interp(grid, times, speed / np.where(weights > 0, weights, np.nan), np.nan, np.nan)
    return speeds


def _scaled(traces: dict[str, Floats]) -> Floats:
    values = np.column_stack(list(traces.values()))
    return 100 * values / (np.nan_to_num(values).max(axis=0) + 1e-9)


def _trace(title: str, grid: Floats, traces: dict[str, Floats]) -> Html:
    values = _scaled(traces)
    charts = [chart(Curves(grid, values, tuple(traces)), "%")]
    if grid[-1] - grid[0] > 6 * CLOSE_UP_SECONDS:
        near = abs(grid - grid[np.nansum(values, axis=1).argmax()]) <= CLOSE_UP_SECONDS
        charts.append(chart(Curves(grid[near], values[near], tuple(traces)), "%"))
    what = "loudness" if title == "Sound" else "mean speed of the points"
    return section(title, f"Each camera's {what}, against its highest. Peaks and dips should line up.", *charts)


def _moments(grid: Floats, shared: dict[str, Floats], traces: dict[str, Floats]) -> list[float]:
    """Return the liveliest time in each part of the stretch in which most cameras run."""
    running = sum((grid >= own[0] - 1e-9) & (grid <= own[-1] + 1e-9) for own in shared.values())
    common = np.flatnonzero(running == np.max(running))
    liveliness = np.nansum(_scaled(traces), axis=1) if traces else np.zeros(len(grid))
    parts = np.array_split(common, min(MOMENTS, len(common)))
    moments = np.array([grid[part[liveliness[part].argmax()]] for part in parts])
    # On a frame of the slowest camera, the others' nearest frames are closest.
    slowest = min(shared.values(), key=lambda own: len(own) / (np.ptp(own) + 1e-9))
    nearest = slowest[abs(slowest[:, None] - moments).argmin(axis=0)]
    return np.where((moments >= slowest[0]) & (moments <= slowest[-1]), nearest, moments).tolist()


def _pictures(videos: Each[Video], frames: dict[str, Floats], shared: dict[str, Floats], moment: float) -> Html:
    figures = []
    for name, video in videos.items():
        index = int(abs(shared[name] - moment).argmin())
        running = abs(shared[name][index] - moment) <= 1 / video.rate
        if running and (pixels := read_picture(video, frames[name][index], PICTURE_PIXELS)) is not None:
            encoded = base64.b64encode(
                cv2.imencode(".jpg", pixels[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 82])[1].tobytes()
            )
            picture = tag("img", src=f"data:image/jpeg;base64,{encoded.decode()}", alt=f"A frame of {name}")
            figures.append(
                tag("figure", picture, tag("figcaption", f"{name}, frame {index}, {shared[name][index]:.3f} s"))
            )
    return tag("div", *figures, class_="stills", style="margin-bottom:14px")
