"""A node type as plain data, for listings, reference pages and forms."""

import inspect
from typing import Any

from graph_engine.node import Node
from graph_engine.signature import Port, signature_of


def describe_node(type_id: str, node: type[Node]) -> dict[str, Any]:
    """Return a node's id, version, description, ports and parameters, ready for JSON."""
    signature = signature_of(node)
    schema = node.model_json_schema()
    parameters = [_parameter(name, field, schema.get("$defs", {})) for name, field in schema["properties"].items()]
    return {
        "id": type_id,
        "version": node.version,
        "description": inspect.cleandoc(node.__doc__ or ""),
        "inputs": [{**_port(port), "optional": port.optional} for port in signature.inputs.values()],
        "outputs": [_port(port) for port in signature.outputs.values()],
        "parameters": parameters,
    }


def _port(port: Port) -> dict[str, Any]:
    return {"name": port.name, "type": port.label, "description": port.description}


def _parameter(name: str, field: dict[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    schema = _inline(field, definitions)
    default = {"default": schema["default"]} if "default" in schema else {}
    return {
        "name": name,
        "type": _label(schema),
        **default,
        "description": schema.get("description", ""),
        "schema": schema,
    }


def _inline(schema: Any, definitions: dict[str, Any]) -> Any:
    """Replace references by what they refer to. A model that contains itself is opened once."""
    if isinstance(schema, list):
        return [_inline(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        schema = {**definitions.get(name, {}), **schema}
        definitions = {other: value for other, value in definitions.items() if other != name}
    return {key: _inline(value, definitions) for key, value in schema.items() if key != "$ref"}


def _label(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(_label(option) for option in schema["anyOf"])
    if "enum" in schema or "const" in schema:
        return " | ".join(map(str, schema.get("enum") or [schema["const"]]))
    formats = {"file-path": "file", "directory-path": "folder", "path": "path"}
    words = {"string": "text", "array": "list", "object": "table", "null": "none", "boolean": "true | false"}
    kind = schema.get("type", "anything")
    return formats.get(schema.get("format", "")) or words.get(kind, kind)
