"""Turns nodes into a subgraph and back, and chooses the ports that a subgraph shows."""

from collections.abc import Collection

from graph_engine import GraphError
from graph_engine.document import FORMAT, SUBGRAPH, Document, NodeEntry
from graph_engine.flattening import flatten, within
from graph_engine.registry import find_graph
from graph_engine.relocation import relocated
from node_editor.model.boxes import Pin, boxes_of
from node_editor.model.edits import retarget
from node_editor.model.layout import place_missing
from node_editor.model.references import free_name
from node_editor.model.session import Session


def group(session: Session, items: Collection[str | int]) -> str:
    """Put nodes into a new subgraph, with a port for each link that crosses its edge. Return its name."""
    with session.editing() as document:
        members = [name for name in document.nodes if name in items]
        if not members:
            raise GraphError("Select the nodes to group first.")
        name, inner = free_name("group", document.nodes), Document(format=FORMAT)
        for member in members:
            inner.nodes[member], inner.layout[member] = document.nodes.pop(member), document.layout.pop(member)
        entry = document.nodes[name] = NodeEntry(type=SUBGRAPH, graph=inner)
        document.layout[name] = min(inner.layout.values())
        for member in members:
            own = inner.nodes[member].inputs
            for port, source in list(own.items()):
                if source.rpartition(".")[0].partition("/")[0] not in members:
                    shown = _port_for(entry.inputs, source, port)
                    inner.inputs.setdefault(shown, []).append(f"{member}.{port}")
                    del own[port]
        for member in members:
            retarget(session, member, f"{name}/{member}")
        for other in document.nodes.values():
            for port, source in other.inputs.items():
                if source.startswith(f"{name}/"):
                    shown = _port_for(inner.outputs, source.removeprefix(f"{name}/"), source.rpartition(".")[2])
                    other.inputs[port] = f"{name}.{shown}"
    session.selection = {name}
    return name


def _port_for(ports: dict[str, str], source: str, wanted: str) -> str:
    """Return the port that carries `source`, adding one if there is none."""
    name = next((name for name, own in ports.items() if own == source), None) or free_name(wanted, ports)
    ports[name] = source
    return name


def ungroup(session: Session, name: str) -> None:
    """Put a subgraph's nodes in its place."""
    gesture = object()
    embed(session, name, gesture)
    flat, full = session.analysis.flat, within(session.group, name)
    values = [
        (node.removeprefix(f"{full}/"), parameter, value)
        for key, value in session.current.nodes[name].parameters.items()
        for node, parameter in flat.parameters(full, key)
    ]
    with session.editing(gesture) as document:
        entry = document.nodes[name]
        inner, corner = entry.graph, document.layout.pop(name)
        assert isinstance(inner, Document)
        _reach_inside(document, name, inner)
        for node, parameter, value in values:
            member, _, deeper = node.partition("/")
            inner.nodes[member].parameters[f"{deeper}.{parameter}" if deeper else parameter] = value
        names: dict[str, str] = {}
        for member in inner.nodes:
            names[member] = free_name(member, {*document.nodes, *names.values()})
        left, top = min(inner.layout.values(), default=(0, 0))
        for member, own in inner.nodes.items():
            own.inputs = {port: f"{name}/{source}" for port, source in own.inputs.items()}
            own.bypass |= entry.bypass
            x, y = inner.layout.get(member, (left, top))
            document.nodes[names[member]], document.layout[names[member]] = (
                own,
                (x - left + corner[0], y - top + corner[1]),
            )
        for port, source in entry.inputs.items():
            for node, _, inner_port in (target.rpartition(".") for target in inner.inputs.get(port, ())):
                if node not in names:
                    raise GraphError(f"The input '{port}' reaches into '{node}'. Ungroup that first.")
                document.nodes[names[node]].inputs[inner_port] = source
        for member, new in names.items():
            retarget(session, f"{name}/{member}", new)
        del document.nodes[name]
        retarget(session, name, None)
        document.notes += inner.notes
    session.selection = set(names.values())


def _reach_inside(document: Document, name: str, inner: Document) -> None:
    """Rewrite mentions of what a group offers as mentions of what lies behind that."""

    def behind(mention: str, offered: dict[str, list[str]]) -> list[str]:
        node, _, member = mention.rpartition(".")
        return [f"{name}/{target}" for target in offered[member]] if node == name and member in offered else [mention]

    outputs = {port: [source] for port, source in inner.outputs.items()}
    for sources in (document.outputs, *(entry.inputs for entry in document.nodes.values())):
        sources.update({port: behind(source, outputs)[0] for port, source in sources.items()})
    for own, offered in ((document.inputs, inner.inputs), (document.parameters, inner.parameters)):
        own.update({key: [found for one in targets for found in behind(one, offered)] for key, targets in own.items()})


def embed(session: Session, name: str, gesture: object = None) -> None:
    """Copy a subgraph from its file into this graph, so that it can be edited here."""
    full = within(session.group, name)
    if full not in session.analysis.flat.groups:
        raise GraphError(f"'{name}' is no subgraph.")
    inner = session.analysis.flat.groups[full]
    place_missing(inner, boxes_of(session.analysis, full, []))
    with session.editing(gesture) as document:
        entry = document.nodes[name]
        if isinstance(entry.graph, str):
            folder = find_graph(entry.graph, session.folder).absolute().parent
            entry.graph = relocated(flatten(inner, folder, {}), folder, None)


def offered_as(document: Document, pin: Pin) -> str | None:
    """Return the name under which a graph shows a pin when it is a node of another."""
    mention = f"{pin.node}.{pin.name}"
    if pin.output:
        return next((name for name, source in document.outputs.items() if source == mention), None)
    return next((name for name, targets in document.inputs.items() if mention in targets), None)


def toggle_offer(session: Session, pin: Pin) -> None:
    """Show a pin on the open group's own node, or stop showing it."""
    with session.editing() as document:
        name, mention = offered_as(document, pin), f"{pin.node}.{pin.name}"
        if name and pin.output:
            del document.outputs[name]
        elif name:
            document.inputs[name].remove(mention)
        elif pin.output:
            document.outputs[free_name(pin.name, document.outputs)] = mention
        else:
            document.inputs[free_name(pin.name, document.inputs)] = [mention]
