"""Turns stored or typed parameter values into a configured node, with plain messages for what is wrong."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python

from graph_engine.errors import GraphError, suggest
from graph_engine.node import Node


def is_path(node: type[Node], parameter: str) -> bool:
    """Tell whether a parameter names a file or folder to read."""

    def mentions_path(annotation: Any) -> bool:
        return annotation is Path or any(mentions_path(argument) for argument in get_args(annotation))

    return parameter in node.model_fields and mentions_path(node.model_fields[parameter].annotation)


def to_stored(node: type[Node], name: str, parameter: str, value: Any) -> Any:
    """Check one value for the node called `name`, and return it as a graph file stores it.

    Text may spell any type, as on the command line. A path is made absolute, and need not exist yet.
    """
    if parameter not in node.model_fields:
        raise GraphError(_unknown(node, name, parameter))
    if is_path(node, parameter) and isinstance(value, str | Path):
        return str(Path(value).expanduser().absolute()) if value != "" else None
    field = node.model_fields[parameter]
    adapter: TypeAdapter[Any] = TypeAdapter(Annotated[field.annotation, *field.metadata, None])  # type: ignore[arg-type]
    problems = []
    for reading in _readings(value):
        try:
            return to_jsonable_python(adapter.validate_python(reading))
        except ValidationError as error:
            problems += error.errors()
    raise GraphError(_invalid(f"{name}.{parameter}", value, problems[0]))


def _readings(value: Any) -> list[Any]:
    """Return what a typed value could mean: itself, JSON, nothing, or a list with commas."""
    if not isinstance(value, str):
        return [value]
    try:
        return [value, json.loads(value)]
    except ValueError:
        return [value, None if value.lower() in ("", "none") else [part.strip() for part in value.split(",")]]


def configure(
    node: type[Node],
    name: str,
    stored: Mapping[str, Any],
    folder: Path,
    offered: Mapping[str, str],
    may_lack: Collection[str] = (),
) -> Node | None:
    """Build the node called `name`, resolving its paths against `folder`.

    `offered` gives the graph's own name for a `node.parameter`, which messages use. Returns None if the only fault
    is that parameters in `may_lack` have no value.
    """
    values = {
        parameter: folder / Path(value).expanduser() if is_path(node, parameter) and isinstance(value, str) else value
        for parameter, value in stored.items()
    }
    try:
        return node.model_validate(values)
    except ValidationError as error:
        problems = {}
        for problem in error.errors():
            parameter = str(problem["loc"][0]) if problem["loc"] else ""
            full = f"{name}.{parameter}".rstrip(".")
            label = offered.get(full, full)
            if problem["type"] == "extra_forbidden":
                problems[full] = _unknown(node, name, parameter)
            elif problem["type"] != "missing" or len(problem["loc"]) > 1:
                problems.setdefault(full, _invalid(label, values.get(parameter, values), problem))
            elif full not in may_lack:
                about = node.model_fields[parameter].description or ""
                problems[full] = f"'{label}' needs a value: give {label}=VALUE. {about}".rstrip()
        if problems:
            raise GraphError("\n".join(problems.values())) from None
        return None


def _unknown(node: type[Node], name: str, parameter: str) -> str:
    return f"The node '{name}' has no parameter '{parameter}'. {suggest(parameter, node.model_fields)}"


def _invalid(label: str, value: Any, problem: Any) -> str:
    if problem["type"] in ("path_not_file", "path_not_directory"):
        wanted = "file" if problem["type"] == "path_not_file" else "folder"
        fault = f"is not a {wanted}" if Path(value).exists() else "does not exist"
        return f"{label}: {value} {fault}. Give the path of a {wanted}."
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    return f"{label} cannot be {value!r}: {reason}." if problem["loc"] or "." in label else f"{label}: {reason}."
