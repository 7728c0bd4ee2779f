"""One open graph: its document, its undo history, and where the user is in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

from graph_engine import Graph, GraphError
from graph_engine.analysis import Analysis
from graph_engine.document import FORMAT, Document, format_document, parse_document, write_document
from graph_engine.errors import Problem
from graph_engine.migration import migrate
from graph_engine.relocation import relocated
from node_editor.model.boxes import Box, boxes_of
from node_editor.model.layout import place_missing
from node_editor.model.references import prune

MOST_UNDO_STEPS = 1000


class _Snapshot(NamedTuple):
    text: str
    folder: Path
    group: str


class Session:
    """Every change goes through `editing`, which makes it one step of undo."""

    def __init__(self, document: Document | None = None, folder: Path | None = None, file: Path | None = None) -> None:
        self.document = document or Document(format=FORMAT)
        self.folder = folder or Path.cwd()
        """Where the document's paths count from."""
        self.file = file
        self.title = file.name if file else "Untitled"
        self.group = ""
        """The full name of the subgraph that is open, or empty for the whole graph."""
        self.selection: set[str | int] = set()
        """Node names, and the indices of notes."""
        self.revision = 0
        self._undo: list[_Snapshot] = []
        self._redo: list[_Snapshot] = []
        self._gesture: object = None
        self._place_missing()
        self.saved_text: str | None = self.text

    @classmethod
    def open(cls, source: str | Path, settings: dict[str, str] | None = None) -> Self:
        """Open a file, or a copy of a ready graph, and apply settings as on the command line."""
        graph = Graph.load(source)
        session = cls(graph._document, graph._folder, graph._file if Path(source).is_file() else None)
        session.title = Path(source).name
        if settings:
            with session.editing():
                graph.set(settings)
        return session

    @cached_property
    def text(self) -> str:
        """The document as it would be saved where it is."""
        return format_document(self.document)

    @cached_property
    def analysis(self) -> Analysis:
        """The graph, flattened and wired."""
        return Analysis(self.document, self.folder, {}, self.file)

    @cached_property
    def problems(self) -> list[Problem]:
        """Everything that stands in the way of a run."""
        return self.analysis.problems()

    @cached_property
    def boxes(self) -> dict[str, Box]:
        """The nodes of the open group."""
        return boxes_of(self.analysis, self.group, self.problems)

    @property
    def current(self) -> Document:
        """The open group."""
        return self.analysis.flat.groups[self.group]

    @property
    def read_only(self) -> bool:
        """Whether the open group lives in another file."""
        return len(self.lineage()) <= len(self.group.split("/")) and bool(self.group)

    @property
    def dirty(self) -> bool:
        """Whether there is unsaved work."""
        return self.text != self.saved_text

    def lineage(self) -> list[Document]:
        """Return the whole graph and each group down to the open one, for as long as they are part of this file."""
        documents = [self.document]
        for name in filter(None, self.group.split("/")):
            inner = documents[-1].nodes[name].graph
            if not isinstance(inner, Document):
                break
            documents.append(inner)
        return documents

    @contextmanager
    def editing(self, gesture: object = None, *, anywhere: bool = False) -> Iterator[Document]:
        """Change the open group. An error leaves nothing changed. Edits with the same `gesture` running are one step.

        A group from another file is refused, unless the edit can be made from `anywhere`.
        """
        if self.read_only and not anywhere:
            raise GraphError("This subgraph lives in another file. Open that file, or choose Embed on its node.")
        before = self._snapshot()
        try:
            yield self.lineage()[-1]
            prune(self.document)
            self.refresh()
        except BaseException:
            self._restore(before)
            raise
        if self.text != before.text:
            if gesture is None or gesture != self._gesture:
                self._undo = [*self._undo[1 - MOST_UNDO_STEPS :], before]
            self._redo, self._gesture = [], gesture

    def end_gesture(self) -> None:
        """Make the next edit a step of its own."""
        self._gesture = None

    def undo(self) -> bool:
        """Take back the last edit, if there is one."""
        return self._travel(self._undo, self._redo)

    def redo(self) -> bool:
        """Make the last undone edit again, if there is one."""
        return self._travel(self._redo, self._undo)

    def enter(self, group: str) -> None:
        """Open a subgraph by its full name, or the whole graph."""
        if group in self.analysis.flat.groups:
            self.group, self.selection = group, set()
            self._changed("boxes")
            if self.read_only:
                place_missing(self.current, self.boxes)

    def save(self, file: Path | None = None) -> None:
        """Write the graph, to a new file if one is given."""
        file = (file or self.file or Path(self.title)).absolute()
        document = relocated(self.analysis.flat, self.folder, file.parent)
        write_document(document, file)
        self.document, self.folder, self.file, self.title = document, file.parent, file, file.name
        self.refresh()
        self.saved_text = self.text

    def reload_types(self) -> None:
        """Take up plugins that have been read again."""
        migrate(self.document)
        self.refresh()

    def refresh(self) -> None:
        """Work everything out afresh from the document."""
        self._changed("text", "analysis", "problems", "boxes")
        while self.group not in self.analysis.flat.groups:
            self.group = self.group.rpartition("/")[0]
        self.selection &= {*self.current.nodes, *range(len(self.current.notes))}
        if self.read_only:
            place_missing(self.current, self.boxes)

    def _changed(self, *names: str) -> None:
        self.revision += 1
        for name in names:
            vars(self).pop(name, None)

    def _place_missing(self) -> None:
        for group, document in self.analysis.flat.groups.items():
            if document.nodes.keys() - document.layout.keys():
                place_missing(document, boxes_of(self.analysis, group, []))

    def _snapshot(self) -> _Snapshot:
        return _Snapshot(self.text, self.folder, self.group)

    def _restore(self, snapshot: _Snapshot) -> None:
        self.document, self.folder, self.group = parse_document(snapshot.text, self.title), *snapshot[1:]
        self._gesture = None
        self.refresh()

    def _travel(self, source: list[_Snapshot], target: list[_Snapshot]) -> bool:
        if not source:
            return False
        target.append(self._snapshot())
        self._restore(source.pop())
        return True
