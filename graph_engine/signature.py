"""A node's ports, read from the annotations of its `process` and `finish` methods."""

import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin, get_type_hints

from graph_engine.data import Each, take_of
from graph_engine.errors import GraphError
from graph_engine.node import Node


@dataclass(frozen=True)
class Port:
    """One input or output."""

    name: str
    types: tuple[type, ...]
    description: str = ""
    each: bool = False
    """Takes or gives all lanes at once."""
    optional: bool = False
    variable: TypeVar | None = None
    """An output with a type variable carries whatever came into the input with the same one."""

    @property
    def label(self) -> str:
        """The type as users see it."""
        names = " or ".join("anything" if kind is object else kind.__name__ for kind in self.types)
        return f"{names} for each" if self.each else names


@dataclass(frozen=True)
class Returns:
    """The outputs of one method."""

    ports: tuple[Port, ...] = ()
    bundled: bool = False
    """The method returns a NamedTuple with a field for each port."""
    yields: bool = False

    def split(self, returned: Any) -> Iterator[tuple[Port, Any]]:
        """Pair each port with its part of what the method returned."""
        if returned is None:
            return ((port, None) for port in self.ports)
        return zip(self.ports, returned if self.bundled else (returned,))


@dataclass(frozen=True)
class Signature:
    """Everything that the engine needs to know to call a node."""

    inputs: dict[str, Port]
    process: Returns
    finish: Returns | None
    wants_time: bool
    tunable: tuple[str, ...]
    """The parameters that may change during a run."""

    @property
    def outputs(self) -> dict[str, Port]:
        """The outputs of `process`, then those of `finish`."""
        return {port.name: port for port in (*self.process.ports, *self.final_ports)}

    @property
    def final_ports(self) -> tuple[Port, ...]:
        """The value outputs that `finish` returns."""
        return self.finish.ports if self.finish and not self.finish.yields else ()


def snake_case(name: str) -> str:
    """Turn `SolveIK` into `solve_ik`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()


def summary_of(described: type) -> str:
    """Return the first paragraph of a class's own docstring, on one line."""
    return " ".join(inspect.cleandoc(described.__doc__ or "").split("\n\n")[0].split())


@cache
def signature_of(node: type[Node]) -> Signature:
    """Read a node class's ports. Raises GraphError, naming the mistake, if its methods do not declare them."""
    try:
        return _read(node)
    except (TypeError, NameError) as error:
        raise GraphError(f"The node {node.__name__} is declared wrongly: {error}.") from error


def _read(node: Any) -> Signature:
    if not hasattr(node, "process"):
        raise TypeError("it has no `process` method")
    hints = get_type_hints(node.process, include_extras=True)
    inputs = {}
    arguments = list(inspect.signature(node.process).parameters.values())[1:]
    for argument in arguments:
        if argument.name not in hints or argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            raise TypeError(f"the argument '{argument.name}' of `process` must be a plain one with a type annotation")
        if argument.name != "time":
            port = _port(hints[argument.name], argument.name)
            inputs[argument.name] = replace(port, optional=argument.default is not argument.empty)
    process = _returns(node.process, inputs)
    finish = _returns(node.finish, inputs) if hasattr(node, "finish") else None
    if finish and finish.yields and not process.yields:
        raise TypeError("`finish` may yield only if `process` does")
    stateless = node.open is Node.open and not process.yields
    tunable = tuple(node.model_fields if stateless else ()) if node.tunable is None else node.tunable
    signature = Signature(inputs, process, finish, len(arguments) > len(inputs), tunable)
    if len(signature.outputs) < len(process.ports) + len(signature.final_ports):
        raise TypeError("`process` and `finish` have an output of the same name; return a NamedTuple to rename one")
    return signature


def _returns(method: Callable[..., Any], inputs: dict[str, Port]) -> Returns:
    hints = get_type_hints(method, include_extras=True)
    if "return" not in hints:
        raise TypeError(f"`{method.__name__}` needs a return annotation, `-> None` if it gives nothing")
    annotation = hints["return"]
    yields = inspect.isgeneratorfunction(method)
    if yields:
        pair = next(iter(get_args(annotation)), None)
        if get_origin(pair) is not tuple:
            raise TypeError(f"`{method.__name__}` yields, so its return annotation must be `Stream[...]`")
        annotation = get_args(pair)[1]
    if annotation is NoneType:
        return Returns(yields=yields)
    whole = _port(annotation, "")
    bundled = hasattr(whole.types[0], "_fields")
    if bundled:
        fields = get_type_hints(whole.types[0], include_extras=True)
        ports = [_port(field, name) for name, field in fields.items()]
    else:
        twin = next((port.name for port in inputs.values() if whole.variable and port.variable is whole.variable), "")
        name = twin or snake_case(whole.types[0].__name__)
        ports = [replace(whole, name=name + "s" if whole.each and not name.endswith("s") else name)]
    for port in ports:
        if len(port.types) > 1 and not port.variable and port.types[1:] != (take_of(port.types[0]),):
            raise TypeError(f"the output '{port.name}' must have one type, or a packet's and then its take's")
    return Returns(tuple(ports), bundled, yields)


def _port(annotation: Any, name: str) -> Port:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        port = _port(arguments[0], name)
        return replace(port, description=next((note for note in arguments if isinstance(note, str)), port.description))
    if origin in (Union, UnionType):
        options = [_port(option, name) for option in arguments if option is not NoneType]
        return replace(options[0], types=tuple(kind for option in options for kind in option.types))
    if origin is Each:
        return replace(_port(arguments[0], name), each=True)
    if isinstance(annotation, TypeVar):
        return Port(name, annotation.__constraints__ or (annotation.__bound__ or object,), variable=annotation)
    if annotation is Any:
        return Port(name, (object,))
    kind = origin or annotation
    if not isinstance(kind, type):
        raise TypeError(f"{annotation!r} cannot be a port's type")
    return Port(name, (kind,), "" if kind.__module__ == "builtins" else summary_of(kind))
