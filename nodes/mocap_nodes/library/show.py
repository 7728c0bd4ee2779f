"""Pages that show what the library's nodes did."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Node
from graph_engine.preview import Curves
from mocap_core import Motion, Segments, Signal
from mocap_core.pages.drawing import SERIES, chart
from mocap_core.pages.markup import Html, page, section, table
from mocap_nodes.library import posture
from mocap_nodes.library.clips import BODY
from mocap_nodes.library.index import Hits, MotionIndex
from mocap_nodes.library.sketches import COLUMNS, evenly, figure_row, figures, pose_row, time_bar, titled

MOST_ROWS = 100
MOST_KEYS = 100
LISTED_NAMES = 15
SIDES_HINT = "The left side is orange and the right is blue."

FileName = Annotated[str, Field(min_length=1, description="The file's name in the output folder.")]


class ShowActions(Node):
    """Write a page with a take's actions on a time line, and poses from each."""

    file: FileName = "segments.html"
    roles: posture.RoleNames = {}  # noqa: RUF012 - pydantic copies defaults

    def process(self, motion: Motion, segments: Segments) -> None:
        poses = posture.whole_body(posture.describe_motion(motion, self.roles, lambda message: None))
        items, (first, last) = segments.items, motion.times[[0, -1]]
        labels = list(dict.fromkeys(item.label for item in items))
        stretches = [(one.start, one.end, SERIES[labels.index(one.label) % len(SERIES)], one.label) for one in items]
        rows = []
        for item in items[:MOST_ROWS]:
            times = item.start + (np.arange(COLUMNS) + 0.5) / COLUMNS * (item.end - item.start)
            shown = ((times - first) * posture.RATE).round().astype(int).clip(0, len(poses) - 1)
            row = pose_row(poses[shown], [f"{time:.1f} s" for time in times])
            rows.append(titled(item.label, f"{item.start:.2f} to {item.end:.2f} s", row))
        _write(
            self,
            self.file,
            "Actions",
            figures({"seconds": f"{last - first:.1f}", "segments": len(items), "kinds of action": len(labels)}),
            section("Time line", "An action that comes back has the same colour.", time_bar(first, last, stretches)),
            section("Poses", f"{SIDES_HINT}{_first(MOST_ROWS, len(items))}", *rows),
        )


class ShowKeyFrames(Node):
    """Write a page with a clip's key frames, and how far the motion that is rebuilt from them strays."""

    file: FileName = "keys.html"

    def process(
        self, keys: Annotated[Motion, "The key frames."], error: Annotated[Signal, "From rebuild_motion."]
    ) -> None:
        shown = evenly(len(keys.times), MOST_KEYS)
        drawn = [keys.at(index).preview() for index in shown]
        floor = min(figure.points[:, 1].min() for figure in drawn)
        for figure in drawn:
            figure.points[:, 1] -= floor
        top = max(1.05 * max(figure.points[:, 1].max() for figure in drawn), 0.01)
        captions = [f"{time:.2f} s" for time in keys.times[shown]]
        rows = [figure_row(drawn[at : at + COLUMNS], captions[at:], top) for at in range(0, len(drawn), COLUMNS)]
        millimetres = 1000 * np.nan_to_num(error.values)
        summary = {"keys": len(keys.times), "frames": len(error.times)}
        errors = {"mean error": f"{millimetres[:, 0].mean():.0f} mm", "worst error": f"{millimetres.max():.0f} mm"}
        bar = time_bar(error.times[0], error.times[-1], [(time, time, SERIES[0], "") for time in keys.times])
        some = f" These are {len(shown)} of them, evenly chosen." * (len(shown) < len(keys.times))
        curves = chart(Curves(error.times, millimetres, error.names), "mm")
        _write(
            self,
            self.file,
            "Key frames",
            figures({**summary, **errors}),
            section("Keys", SIDES_HINT + some, bar, *rows),
            section("Rebuilt from these keys", "How far the joints are from their recorded places.", curves),
        )


class ShowIndex(Node):
    """Write a page with an index's groups of clips, and the files that were left out."""

    file: FileName = "index.html"

    def process(self, index: MotionIndex) -> None:
        leaves, rows = np.unique(index.tree.leaves), []
        for leaf in leaves[:MOST_ROWS]:
            members = np.flatnonzero(index.tree.leaves == leaf)
            central = next(clip for clip in (*index.tree.samples[leaf], members[0]) if clip in members)
            names = list(dict.fromkeys(index.clips[clip].file for clip in (central, *members)))
            others = ", ".join(names[1:LISTED_NAMES]) + f" and {len(names) - LISTED_NAMES} more" * (
                len(names) > LISTED_NAMES
            )
            rows.append(
                titled(names[0], others and f"with {others}", pose_row(index.banks.keys(central)[BODY].astype(float)))
            )
        counts = {
            "takes": len({clip.file for clip in index.clips}),
            "clips": len(index.clips),
            "minutes": f"{sum(clip.end - clip.start for clip in index.clips) / 60:.1f}",
            "groups": len(leaves),
            "files left out": len(index.left_out),
        }
        faults = section("Left out", "A search cannot find these.", table(("File", "Why"), index.left_out))
        hint = (
            f"Clips that move alike, with the key poses of a central one. {SIDES_HINT}{_first(MOST_ROWS, len(leaves))}"
        )
        groups = section("Groups", hint, *rows)
        _write(self, self.file, "Index of takes", figures({**counts}), *[faults] * bool(index.left_out), groups)


class ShowHits(Node):
    """Write a page with the key poses of an example and of the clips that were found for it."""

    file: FileName = "hits.html"

    def process(self, hits: Hits) -> None:
        rows = [
            titled(
                f"{rank}. {clip.file}",
                f"{clip.span()} s, at a distance of {distance:.2f}",
                pose_row(hits.keys.keys(rank).astype(float)),
            )
            for rank, (clip, distance) in enumerate(zip(hits.clips[:MOST_ROWS], hits.distances), 1)
        ]
        hint = "At a distance of 1, clips differ by as much as they move. A mirror image counts as the same."
        _write(
            self,
            self.file,
            "Search by example",
            section("Example", f"Its key poses. {SIDES_HINT}", pose_row(hits.keys.keys(0).astype(float))),
            section(f"The nearest of {hits.searched} clips", hint + _first(MOST_ROWS, len(hits.clips)), *rows),
        )


def _first(most: int, count: int) -> str:
    return f" These are the first {most} of {count}." * (count > most)


def _write(node: Node, file: str, title: str, *content: Html) -> None:
    node.context.output(file).write_text(page(title, *content), encoding="utf-8")
