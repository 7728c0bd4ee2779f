"""The edits of nodes, links and notes. Each is one step of undo, or raises GraphError and changes nothing."""

from collections.abc import Collection

from graph_engine import GraphError
from graph_engine.document import SUBGRAPH, Document, NodeEntry, Note, check_name
from graph_engine.registry import installed
from graph_engine.wiring import conversion
from node_editor.model.boxes import Pin, Point
from node_editor.model.layout import arrange
from node_editor.model.references import free_name, redirect
from node_editor.model.session import Session

READY_GRAPH = "graph:"


def add_node(session: Session, type_id: str, at: Point, linked_to: Pin | None = None) -> str:
    """Add a node, or a ready graph written `graph:NAME`, linked to a pin if one of its ports fits. Return its name."""
    if type_id.startswith(READY_GRAPH):
        entry = NodeEntry(type=SUBGRAPH, graph=type_id.removeprefix(READY_GRAPH))
    else:
        entry = NodeEntry(
            type=type_id, version=installed().node(type_id).version, plugin=installed().plugin_of(type_id)
        )
    gesture = object()
    with session.editing(gesture) as document:
        name = free_name(type_id.removeprefix(READY_GRAPH).rpartition(".")[2], document.nodes)
        document.nodes[name], document.layout[name] = entry, (round(at[0]), round(at[1]))
    session.selection = {name}
    if linked_to:
        box = session.boxes[name]
        fitting = [pin for pin in (*box.inputs, *box.outputs) if fits(linked_to, pin)]
        if fitting:
            link(session, linked_to, min(fitting, key=lambda pin: pin.type is not linked_to.type), gesture)
    return name


def fits(first: Pin, second: Pin) -> bool:
    """Tell at a glance, by direction and type alone, whether two pins could be linked."""
    output, target = (first, second) if first.output else (second, first)
    if first.output == second.output or first.node == second.node:
        return False
    return target.port is None or conversion(output.type, target.port) is not None


def link(session: Session, first: Pin, second: Pin, gesture: object = None) -> None:
    """Link an output and an input, replacing the input's link."""
    if first.output == second.output:
        raise GraphError(f"Both are {'outputs' if first.output else 'inputs'}. A link joins an output to an input.")
    output, target = (first, second) if first.output else (second, first)
    known = session.analysis.link_problems
    with session.editing(gesture) as document:
        document.nodes[target.node].inputs[target.name] = f"{output.node}.{output.name}"
        session.refresh()
        if caused := [problem for problem in session.analysis.link_problems if problem not in known]:
            raise GraphError(caused[0].text)


def unlink(session: Session, target: Pin, gesture: object = None) -> None:
    """Remove the link into an input."""
    with session.editing(gesture) as document:
        document.nodes[target.node].inputs.pop(target.name, None)


def delete(session: Session, items: Collection[str | int]) -> None:
    """Delete nodes with their links, and notes."""
    with session.editing() as document:
        remove(session, document, items)
    session.selection = set()


def remove(session: Session, document: Document, items: Collection[str | int]) -> None:
    """Do as `delete`, within an edit that is under way."""
    for name in [name for name in document.nodes if name in items]:
        del document.nodes[name]
        document.layout.pop(name, None)
        retarget(session, name, None)
    document.notes = [note for index, note in enumerate(document.notes) if index not in items]


def retarget(session: Session, old: str, new: str | None) -> None:
    """Rewrite every mention of a node of the open group, within an edit that is under way."""
    redirect(session.lineage(), session.group.split("/") if session.group else [], old, new)


def rename(session: Session, old: str, new: str) -> None:
    """Give a node another name."""
    check_name(new)
    with session.editing() as document:
        if new != old and new in document.nodes:
            raise GraphError(f"There is already a node called '{new}'. Choose another name.")
        document.nodes = {new if name == old else name: entry for name, entry in document.nodes.items()}
        document.layout = {new if name == old else name: place for name, place in document.layout.items()}
        retarget(session, old, new)
    session.selection = {new}


def move(session: Session, items: Collection[str | int], by: Point) -> None:
    """Shift nodes and notes."""
    with session.editing() as document:
        for item in items:
            x, y = document.layout[item] if isinstance(item, str) else document.notes[item].at
            place = round(x + by[0]), round(y + by[1])
            if isinstance(item, str):
                document.layout[item] = place
            else:
                document.notes[item].at = place


def toggle_bypass(session: Session, items: Collection[str | int]) -> None:
    """Bypass nodes, or bring them back if all are bypassed."""
    with session.editing() as document:
        entries = [entry for name, entry in document.nodes.items() if name in items]
        bypass = not all(entry.bypass for entry in entries)
        for entry in entries:
            entry.bypass = bypass


def tidy(session: Session) -> None:
    """Lay the open group out automatically."""
    places = arrange(session.current, session.boxes)
    with session.editing() as document:
        document.layout = places


def add_note(session: Session, at: Point) -> None:
    """Put a note on the canvas."""
    with session.editing() as document:
        document.notes.append(Note(text="Note", at=(round(at[0]), round(at[1]))))
    session.selection = {len(document.notes) - 1}


def write_note(session: Session, index: int, text: str) -> None:
    """Change a note's text."""
    with session.editing(("note", index)) as document:
        document.notes[index].text = text


def describe(session: Session, text: str) -> None:
    """Change the open group's description."""
    with session.editing("description") as document:
        document.description = text
