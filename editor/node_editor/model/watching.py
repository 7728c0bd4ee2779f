"""Chooses which output the viewer shows."""

from typing import get_type_hints

from graph_engine.preview import Picture
from node_editor.model.session import Session


def outputs_of(session: Session) -> list[str]:
    """Return every output of the graph, sources first."""
    return [f"{name}.{port}" for name, wired in session.analysis.wired.items() for port in wired.outputs]


def follow_selection(session: Session, current: str | None) -> str | None:
    """Return the selected node's output, or its input if it has none. Else keep `current`, or find a telling one."""
    outputs = outputs_of(session)
    only = next(iter(session.selection)) if len(session.selection) == 1 else None
    if isinstance(only, str):
        box, wired = session.boxes[only], session.analysis.wired
        own = [pin.source for pin in (box.shown, *box.outputs) if pin and pin.source]
        own += [feed.source for feed in wired[box.full_name].feeds.values()] if box.full_name in wired else []
        if own:
            return current if current in [pin.source for pin in box.outputs] else own[0]
    if current in outputs:
        return current
    # The last thing to be made of each camera's pictures shows both the footage and whether it is understood.
    found, filmed = outputs[-1] if outputs else None, set[str]()
    for name, node in session.analysis.wired.items():
        feeds = [feed for feed in node.feeds.values() if feed.direct_stream]
        for port, flow in reversed(node.outputs.items()):
            if flow.stream and _is_picture(flow.type):
                filmed.add(name)
            elif flow.stream and any(feed.node in filmed and feed.flow.lanes == flow.lanes for feed in feeds):
                found = f"{name}.{port}"
                filmed.add(name)
    return found


def picture_for(session: Session, name: str) -> str | None:
    """Return the nearest output before a node that shows a picture, to pick from."""
    names, wired = [name], session.analysis.wired
    for own in names:
        for feed in wired[own].feeds.values() if own in wired else ():
            if _is_picture(feed.flow.type):
                return feed.source
            if feed.node not in names:
                names.append(feed.node)
    return None


def _is_picture(kind: type | None) -> bool:
    try:
        return get_type_hints(kind.preview).get("return") is Picture  # type: ignore[union-attr]
    except (AttributeError, NameError, TypeError):
        return False
