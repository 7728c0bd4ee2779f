"""Builds, in the child process, what the editor draws of each output."""

from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from graph_engine import Data, Take
from graph_engine.data import take_of
from graph_engine.preview import Curves, Figure, Picture, Table
from graph_engine.scheduler.history import Page, page_of
from graph_engine.scheduler.watch import Glimpse, Watch
from node_editor.runner.messages import Pane, View, Wish

RECENT_PACKETS = 300
MOST_CURVE_POINTS = 600
MOST_ROWS = 200
SEGMENT_COLUMNS = ("start", "end", "label")


class Views:
    """Looks at one run."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._recent: dict[tuple[str, str | None], deque[tuple[float, Any]]] = defaultdict(
            lambda: deque(maxlen=RECENT_PACKETS)
        )
        self._wholes: dict[tuple[str, str | None], tuple[int, Page]] = {}

    def view(self, wish: Wish, time: float | None) -> View | None:
        """Return an output at a moment, or None if it has nothing yet."""
        glimpses = self._watch.at(wish.source, time)
        if not glimpses:
            return None
        chosen = wish.lane if wish.lane in glimpses else next(iter(glimpses))
        first = self._pane(wish, chosen, glimpses[chosen], time)
        in_space = isinstance(first.preview, Figure) and first.preview.points.shape[1] == 3
        panes = [first]
        if wish.all_lanes or in_space:
            panes = [first if lane == chosen else self._pane(wish, lane, own, time) for lane, own in glimpses.items()]
        scenery = self._scenery(wish.source) if in_space and wish.all_lanes and len(panes) == 1 else ()
        return View(tuple(panes), tuple(lane for lane in glimpses if lane), scenery)

    def segments(self) -> tuple[tuple[float, float, str], ...]:
        """Return the labelled stretches of the last stream that has any."""
        for name, step in reversed(self._watch.steps.items()):
            for source in (f"{name}.{port}" for port, flow in step.wired.outputs.items() if flow.stream):
                for lane, glimpse in list(self._watch.at(source, None).items())[:1]:
                    # Asking a picture for its preview is not free, and a type with no take cannot be a table of rows.
                    if take_of(type(glimpse.item)) and _is_segments(page_of(glimpse.item, 1)):
                        table = self._whole(source, lane, glimpse).preview
                        with suppress(ValueError):
                            if isinstance(table, Table):
                                return tuple((float(row[0]), float(row[1]), row[2]) for row in table.rows)
        return ()

    def _pane(self, wish: Wish, lane: str | None, glimpse: Glimpse, time: float | None) -> Pane:
        at, item = glimpse.time, glimpse.item
        page = page_of(item, wish.pixels)
        if isinstance(item, Take) and page.preview is None and len(item.times):
            index = int(np.abs(item.times - time).argmin()) if time is not None else len(item.times) // 2
            at, page = float(item.times[index]), page_of(item.at(index), wish.pixels)
        elif at is not None and isinstance(page.preview, Table):
            page = self._whole(wish.source, lane, glimpse)
        preview = _bounded(page.preview or _fields(item))
        if isinstance(preview, Figure) and preview.points.shape[1] == 2:
            behind = self._picture_behind(wish, lane, glimpse, at if time is not None or glimpse.time is None else None)
            return Pane(lane, at, preview, *behind)
        return Pane(lane, at, preview, None, page.stride)

    def _whole(self, source: str, lane: str | None, glimpse: Glimpse) -> Page:
        """Return the preview of a stream so far: curves for sensor values, all rows for gestures."""
        recent = self._recent[source, lane]
        if glimpse.time is not None and (not recent or glimpse.time > recent[-1][0]):
            recent.append((glimpse.time, glimpse.item))
        # A live run keeps no history, so there the packets that polling happened to see must do.
        ticks = list(self._watch.history(source).get(lane) or recent)
        stamp = hash((len(ticks), ticks[-1][0]))
        if self._wholes.get((source, lane), (None,))[0] != stamp:
            page, take = page_of(glimpse.item, 1), take_of(type(glimpse.item))
            with suppress(Exception):
                ticks = ticks[:: -(-len(ticks) // MOST_CURVE_POINTS)]
                whole = (
                    page_of(take.collect([tick[0] for tick in ticks], [tick[1] for tick in ticks]), 1) if take else page
                )
                page = whole if whole.preview else page
            self._wholes[source, lane] = stamp, page
        return self._wholes[source, lane][1]

    def _picture_behind(self, wish: Wish, lane: str | None, glimpse: Glimpse, time: float | None) -> Page:
        """Return the picture that the nearest node before got, which is the one that matches in time, or else made."""
        for candidate in self._pictures(wish.source, lane, glimpse, time):
            if isinstance((page := page_of(candidate, wish.pixels)).preview, Picture):
                return page
        return Page(None)

    def _pictures(self, source: str, lane: str | None, glimpse: Glimpse, time: float | None) -> Iterator[Any]:
        yield from _arguments(glimpse)
        for before in self._before(source):
            if own := self._watch.at(before, time).get(lane):
                if own.time is not None:
                    yield own.item
                yield from _arguments(own)

    def _scenery(self, source: str) -> tuple[Figure, ...]:
        """Return the nearest earlier value that has a figure in space for each lane."""
        for before in self._before(source, siblings=True):
            glimpses = self._watch.at(before, None)
            if None not in glimpses and all(own.time is None for own in glimpses.values()):
                previews = [page_of(own.item, 1).preview for own in glimpses.values()]
                if figures := tuple(own for own in previews if isinstance(own, Figure) and own.points.shape[1] == 3):
                    return figures
        return ()

    def _before(self, source: str, *, siblings: bool = False) -> Iterator[str]:
        """Yield the outputs that lead to one, nearest first. With `siblings`, their nodes' other outputs too."""
        names = [source.rpartition(".")[0]]
        for name in names:
            wired = self._watch.steps[name].wired
            if siblings:
                yield from (f"{name}.{port}" for port in wired.outputs)
            for feed in wired.feeds.values():
                yield feed.source
                if feed.node not in names:
                    names.append(feed.node)


def _arguments(glimpse: Glimpse) -> list[Any]:
    return list(glimpse.given.values()) if type(glimpse.given) is dict else [glimpse.given]


def _is_segments(page: Page) -> bool:
    return isinstance(page.preview, Table) and page.preview.columns[:3] == SEGMENT_COLUMNS


def _bounded(preview: Any) -> Any:
    if isinstance(preview, Table):
        return Table(preview.columns, tuple(tuple(map(str, row)) for row in preview.rows[-MOST_ROWS:]))
    if isinstance(preview, Curves):
        stride = max(-(-len(preview.times) // MOST_CURVE_POINTS), 1)
        return Curves(preview.times[::stride], preview.values[::stride], preview.names)
    return preview if isinstance(preview, Picture | Figure) else None


def _fields(item: Any) -> Table | None:
    """Show what has no preview of its own as a table."""
    if isinstance(item, Page):
        return None
    fields = dict(item) if isinstance(item, Data) else {"value": item}
    rows = (
        (name, f"array {own.shape}" if isinstance(own, np.ndarray) else str(own)[:120]) for name, own in fields.items()
    )
    return Table(("field", "value"), tuple(rows))
