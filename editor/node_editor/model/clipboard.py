"""Copy and paste. The clipboard holds a graph file's text, so it also works between windows and through messages."""

from collections.abc import Collection

from graph_engine.document import FORMAT, Document, format_document, parse_document
from graph_engine.flattening import flatten
from graph_engine.migration import migrate
from graph_engine.relocation import relocated
from node_editor.model.boxes import Point
from node_editor.model.references import free_name
from node_editor.model.session import Session

DUPLICATE_SHIFT = 30


def copy(session: Session, items: Collection[str | int], *, outer_links: bool = False) -> str:
    """Return some nodes, the links between them and some notes as text. Paths become absolute."""
    current = session.current.model_copy(deep=True)
    part = Document(
        format=FORMAT,
        nodes={name: entry for name, entry in current.nodes.items() if name in items},
        layout={name: place for name, place in current.layout.items() if name in items},
        notes=[note for index, note in enumerate(current.notes) if index in items],
    )
    for entry in () if outer_links else part.nodes.values():
        entry.inputs = {port: source for port, source in entry.inputs.items() if _owner(source) in part.nodes}
    return format_document(relocated(flatten(part, session.folder, {}), session.folder, None))


def paste(session: Session, text: str, at: Point | None = None) -> None:
    """Add what `copy` gave, with its top left corner `at` a place or else near where it was, and select it."""
    part = migrate(parse_document(text, "The clipboard"))
    part.layout = {name: part.layout.get(name, (0, 40 * row)) for row, name in enumerate(part.nodes)}
    places = [*part.layout.values(), *(note.at for note in part.notes)]
    right = round(at[0] - min((x for x, _ in places), default=0)) if at else DUPLICATE_SHIFT
    down = round(at[1] - min((y for _, y in places), default=0)) if at else DUPLICATE_SHIFT
    with session.editing() as document:
        names: dict[str, str] = {}
        for name in part.nodes:
            names[name] = free_name(name, {*document.nodes, *names.values()})
        for name, entry in part.nodes.items():
            for port, source in entry.inputs.items():
                owner = _owner(source)
                entry.inputs[port] = names.get(owner, owner) + source[len(owner) :]
            document.nodes[names[name]] = entry
            document.layout[names[name]] = part.layout[name][0] + right, part.layout[name][1] + down
        first_note = len(document.notes)
        document.notes += [
            note.model_copy(update={"at": (note.at[0] + right, note.at[1] + down)}) for note in part.notes
        ]
    session.selection = {*names.values(), *range(first_note, len(document.notes))}


def duplicate(session: Session, items: Collection[str | int]) -> None:
    """Add copies that are fed as the originals are."""
    paste(session, copy(session, items, outer_links=True))


def _owner(source: str) -> str:
    return source.rpartition(".")[0].partition("/")[0]
