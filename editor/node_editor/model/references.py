"""Keeps every mention of a node right when it is renamed, moved into a group or deleted."""

from collections.abc import Collection, Sequence

from graph_engine.document import Document


def redirect(lineage: Sequence[Document], path: Sequence[str], old: str, new: str | None) -> None:
    """Rewrite mentions of a node in the last document of `lineage`, and in those above it. None removes them.

    `path` names each group on the way down.
    """
    for depth, document in enumerate(lineage):
        before = "/".join([*path[depth:], old])
        after = new and "/".join([*path[depth:], new])
        for entry in document.nodes.values():
            entry.inputs = {port: moved for port, own in entry.inputs.items() if (moved := _moved(own, before, after))}
        document.outputs = {
            port: moved for port, own in document.outputs.items() if (moved := _moved(own, before, after))
        }
        for offers in (document.parameters, document.inputs):
            for name, targets in list(offers.items()):
                offers[name] = [moved for target in targets if (moved := _moved(target, before, after))]
                if not offers[name]:
                    del offers[name]
        if depth < len(path):
            # A group's own parameters may reach inside it.
            group = document.nodes[path[depth]]
            inner, moved_to = before.partition("/")[2], after and after.partition("/")[2]
            group.parameters = {
                moved: value for key, value in group.parameters.items() if (moved := _moved(key, inner, moved_to))
            }


def _moved(mention: str, before: str, after: str | None) -> str | None:
    if not mention.startswith((f"{before}.", f"{before}/")):
        return mention
    return after and after + mention[len(before) :]


def prune(document: Document) -> None:
    """Remove the links and values that go to ports and parameters which a group no longer offers."""
    groups = {name: entry.graph for name, entry in document.nodes.items() if isinstance(entry.graph, Document)}
    for name, inner in groups.items():
        prune(inner)
        entry = document.nodes[name]
        entry.inputs = {port: source for port, source in entry.inputs.items() if port in inner.inputs}
        entry.parameters = {key: own for key, own in entry.parameters.items() if "." in key or key in inner.parameters}

    def offered(mention: str, kind: str) -> bool:
        name, _, member = mention.rpartition(".")
        return name not in groups or member in getattr(groups[name], kind)

    for entry in document.nodes.values() if groups else ():
        entry.inputs = {port: source for port, source in entry.inputs.items() if offered(source, "outputs")}
    document.outputs = {port: source for port, source in document.outputs.items() if offered(source, "outputs")}
    for kind in ("inputs", "parameters"):
        kept = {
            name: [one for one in targets if offered(one, kind)] for name, targets in getattr(document, kind).items()
        }
        setattr(document, kind, {name: targets for name, targets in kept.items() if targets})


def free_name(wanted: str, taken: Collection[str]) -> str:
    """Return `wanted`, or else it with the first number that makes it new."""
    stem, _, number = wanted.rpartition("_")
    stem = stem if stem and number.isdecimal() else wanted
    names = (f"{stem[:90]}_{count}" for count in range(2, len(taken) + 3))
    return wanted if wanted not in taken else next(name for name in names if name not in taken)
