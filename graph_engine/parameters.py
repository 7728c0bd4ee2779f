"""Turns stored or typed parameter values into a configured node, with plain messages for what is wrong."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python

from graph_engine.errors import GraphError, Problem, suggest
from graph_engine.node import Node


def as_path(node: type[Node], parameter: str, value: Any, folder: Path) -> Path | None:
    """Return the file or folder that a value names, or None if it names none.

    A parameter that may be a path or other text, such as a camera's name, is a path when that path exists.
    """
    if parameter not in node.model_fields or not isinstance(value, str | Path) or value == "":
        return None
    annotation = node.model_fields[parameter].annotation
    if not _mentions(annotation, Path):
        return None
    try:
        path = (folder / Path(value).expanduser()).absolute()
        return path if isinstance(value, Path) or not _mentions(annotation, str) or path.exists() else None
    except (OSError, RuntimeError, ValueError):
        return None


def _mentions(annotation: Any, kind: type) -> bool:
    return annotation is kind or any(_mentions(argument, kind) for argument in get_args(annotation))


def to_stored(node: type[Node], name: str, parameter: str, value: Any, folder: Path = Path()) -> Any:
    """Check one value for the node called `name`, and return it as a graph file stores it.

    Text may spell any type, as on the command line. A path is made absolute from `folder`, and need not exist yet.
    """
    if parameter not in node.model_fields:
        raise GraphError(_unknown(node, name, parameter))
    if path := as_path(node, parameter, value, folder):
        return str(path)
    problems = []
    for reading in _readings(value):
        try:
            return to_jsonable_python(_adapter(node, parameter).validate_python(reading))
        except ValidationError as error:
            problems += error.errors()
    raise GraphError(_invalid(f"{name}.{parameter}", value, problems[0]))


@cache
def _adapter(node: type[Node], parameter: str) -> TypeAdapter[Any]:
    field = node.model_fields[parameter]
    annotated: Any = Annotated[field.annotation, *field.metadata, None]
    return TypeAdapter(annotated, config={"allow_inf_nan": False})


def _readings(value: Any) -> list[Any]:
    """Return what a typed value could mean: itself, JSON, nothing, or a list with commas."""
    if not isinstance(value, str):
        return [value]
    try:
        return [value, json.loads(value), [value]]
    except (ValueError, RecursionError):
        return [value, None if value.lower() in ("", "none") else [part.strip() for part in value.split(",")]]


def configure(
    node: type[Node], name: str, settings: Mapping[str, tuple[Any, Path]], offered: Mapping[str, str], complete: bool
) -> tuple[Node | None, list[Problem]]:
    """Build the node called `name` from values that each come with the folder from which a path counts.

    `offered` gives the graph's own names for parameters, which messages use. Unless `complete`, those may lack values.
    """
    values = {key: as_path(node, key, value, folder) or value for key, (value, folder) in settings.items()}
    try:
        return node.model_validate(values), []
    except ValidationError as error:
        texts: dict[str, str] = {}
        for problem in error.errors():
            parameter = str(problem["loc"][0]) if problem["loc"] else ""
            label = offered.get(parameter, f"{name}.{parameter}")
            if not parameter:
                texts[""] = f"Node '{name}': {problem['msg'].removeprefix('Value error, ')}"
            elif problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
                texts[parameter] = _unknown(node, name, parameter)
            elif parameter in values:
                texts.setdefault(parameter, _invalid(label, values[parameter], problem))
            elif complete or parameter not in offered:
                about = node.model_fields[parameter].description or ""
                texts[parameter] = f"'{label}' needs a value: give {label}=VALUE. {about}".rstrip()
        return None, [Problem(text, name, parameter, "parameter") for parameter, text in texts.items()]


def _unknown(node: type[Node], name: str, parameter: str) -> str:
    return f"The node '{name}' has no parameter '{parameter}'. {suggest(parameter, node.model_fields)}"


def _invalid(label: str, value: Any, problem: Any) -> str:
    if problem["type"] in ("path_not_file", "path_not_directory"):
        wanted = "file" if problem["type"] == "path_not_file" else "folder"
        fault = f"is not a {wanted}" if Path(problem["input"]).exists() else "does not exist"
        return f"{label}: {problem['input']} {fault}. Give the path of a {wanted}."
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    return f"{label} cannot be {value!r}: {reason}."
