"""A node's parameters as the fields of a form, and the edits that such a form makes."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from graph_engine import GraphError, Node
from graph_engine.describe import describe_node
from graph_engine.document import Document
from graph_engine.parameters import as_path, to_stored
from node_editor.model.references import free_name
from node_editor.model.session import Session

Widget = Literal[
    "check", "choice", "slider", "number", "text", "file", "folder", "colour", "point", "region", "named", "json"
]
MOST_SLIDER_STEPS = 10_000


@dataclass(frozen=True)
class Field:
    """One row of a form. It may set several nodes' parameters at once."""

    label: str
    targets: tuple[tuple[str, str], ...]
    schema: dict[str, Any]
    """Without the alternative of none."""
    help: str
    value: Any
    is_set: bool
    problem: str = ""


def widget_of(schema: dict[str, Any]) -> Widget:
    """Choose how to edit a value. A field asks for picking with `json_schema_extra={"pick": "point"}` or "region"."""
    kind, formats = schema.get("type"), {option.get("format") for option in schema.get("anyOf", [schema])}
    if kind == "object" and isinstance(schema.get("additionalProperties"), dict):
        return "named" if widget_of(item_schema(schema)) in ("colour", "point", "region") else "json"
    if schema.get("pick") in ("point", "region", "colour"):
        return schema["pick"]
    if "enum" in schema:
        return "choice"
    if formats & {"file-path", "path", "directory-path"}:
        return "folder" if "directory-path" in formats else "file"
    if kind in ("integer", "number"):
        low, high = bounds_of(schema)
        return "slider" if low is not None and high is not None and high - low <= MOST_SLIDER_STEPS else "number"
    if kind == "string":
        return "colour" if schema.get("pattern", "").startswith("^#") else "text"
    return "check" if kind == "boolean" else "json"


def item_schema(schema: dict[str, Any]) -> dict[str, Any]:
    """Return the schema of each value of a table of named ones."""
    return {**schema["additionalProperties"], **({"pick": schema["pick"]} if "pick" in schema else {})}


def bounds_of(schema: dict[str, Any]) -> tuple[float | None, float | None]:
    """Return a number's least and greatest values, where it has them."""
    return schema.get("minimum", schema.get("exclusiveMinimum")), schema.get("maximum", schema.get("exclusiveMaximum"))


def fields_of(session: Session, full_name: str) -> list[Field]:
    """Return the form of a node, or that of a group: the parameters that it offers."""
    flat = session.analysis.flat
    if full_name not in flat.groups:
        kind = flat.nodes[full_name].kind
        targets = {name: [(full_name, name)] for name in (kind.model_fields if kind else ())}
    else:
        targets = {}
        for name in flat.groups[full_name].parameters:
            with suppress(GraphError):
                targets[name] = flat.parameters(full_name, name)
    return [field for label, own in targets.items() if own and (field := _field(session, label, own))]


def _field(session: Session, label: str, targets: list[tuple[str, str]]) -> Field | None:
    name, parameter = targets[0]
    node = session.analysis.flat.nodes[name]
    if node.kind is None or parameter not in node.kind.model_fields:
        return None
    schema, value = _schemas(node.kind)[parameter], _schemas(node.kind)[parameter].get("default")
    if setting := node.settings.get(parameter):
        path = as_path(node.kind, parameter, setting.value, setting.folder)
        value = str(path) if path and setting.folder != session.folder else setting.value
    faults = (own.text for own in session.problems if own.kind == "parameter" and (own.node, own.member) in targets)
    problem = next(faults, "")
    if problem and setting is None:
        problem = "This needs a value."
    return Field(label, tuple(targets), schema, schema.get("description", ""), value, setting is not None, problem)


@cache
def _schemas(kind: type[Node]) -> dict[str, dict[str, Any]]:
    schemas = {}
    for parameter in describe_node("", kind)["parameters"]:
        schema = dict(parameter["schema"])
        options = [option for option in schema.get("anyOf", ()) if option.get("type") != "null"]
        if len(options) == 1:
            schema = {**options[0], **schema, "nullable": True}
            del schema["anyOf"]
        schemas[parameter["name"]] = schema
    return schemas


def set_value(session: Session, field: Field, value: Any) -> None:
    """Give a field a value, which may be typed text. Changes to one field running are one step of undo."""
    with session.editing(field.targets, anywhere=True):
        for name, parameter in field.targets:
            kind = session.analysis.flat.nodes[name].kind
            assert kind is not None
            stored = to_stored(kind, name, parameter, value, session.folder)
            values, key = _clear(session, name, parameter, keep_place=True)
            values[key] = (
                value if isinstance(value, str) and as_path(kind, parameter, value, session.folder) else stored
            )


def reset_value(session: Session, field: Field) -> None:
    """Put a field back to its default."""
    with session.editing(anywhere=True):
        for name, parameter in field.targets:
            _clear(session, name, parameter, keep_place=False)


def _clear(session: Session, name: str, parameter: str, *, keep_place: bool) -> tuple[dict[str, Any], str]:
    """Remove what the groups above a node set for a parameter. Return where in this file its value belongs."""
    document, path = session.document, name.split("/")
    for depth, short in enumerate(path):
        entry, rest, group = document.nodes[short], "/".join(path[depth + 1 :]), "/".join(path[: depth + 1])
        key = f"{rest}.{parameter}" if rest else parameter
        for other in list(entry.parameters) if rest else ():
            with suppress(GraphError):
                targets = session.analysis.flat.parameters(group, other)
                if (name, parameter) in targets:
                    # Whatever else that value set keeps it.
                    value = entry.parameters.pop(other)
                    for node, own in set(targets) - {(name, parameter)}:
                        entry.parameters[f"{node.removeprefix(group + '/')}.{own}"] = value
        if not (rest and isinstance(entry.graph, Document)):
            break
        document = entry.graph
    if not keep_place:
        entry.parameters.pop(key, None)
    return entry.parameters, key


def offered_as(session: Session, field: Field) -> str | None:
    """Return the name under which the open group offers a field."""
    for name in session.current.parameters:
        with suppress(GraphError):
            if field.targets[0] in session.analysis.flat.parameters(session.group, name):
                return name
    return None


def toggle_offer(session: Session, node: str, field: Field) -> None:
    """Offer a field of one of the open group's nodes as the group's own parameter, or stop offering it."""
    name = offered_as(session, field)
    with session.editing() as document:
        if name:
            del document.parameters[name]
        else:
            document.parameters[free_name(field.label, document.parameters)] = [f"{node}.{field.label}"]
