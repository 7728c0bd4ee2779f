"""What travels on links: pydantic models over read-only NumPy arrays of declared shape and dtype."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler
from pydantic_core import core_schema

from graph_engine.errors import InputError
from graph_engine.preview import Preview

T = TypeVar("T")


class Each(dict[str, T]):
    """One item for each camera (or person), by name. Each name is a *lane*.

    A port annotated `Each[Image]` takes or gives all lanes at once. A node that asks for a plain `Image` and is fed
    lanes runs once for each, with separate state.
    """


class Shape:
    """The shape of an array field, or the length of a tuple field: `Annotated[NDArray[np.float64], Shape("n", 3)]`.

    A number is a fixed size. A word is a size that must be the same wherever the model uses that word.
    """

    def __init__(self, *sizes: int | str) -> None:
        self.sizes = sizes

    def __repr__(self) -> str:
        return "(" + ", ".join(map(str, self.sizes)) + ")"

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        dtype = _dtype_of(source)
        if dtype is None:
            return handler(source)

        def freeze(value: Any) -> NDArray[Any]:
            if not isinstance(value, np.ndarray):
                value = np.array(value, dtype=dtype)
            elif value.dtype != dtype:
                if not np.can_cast(value.dtype, dtype):
                    raise ValueError(f"expected an array of {dtype}, not {value.dtype}")
                value = value.astype(dtype)
            value.flags.writeable = False
            return value

        return core_schema.no_info_plain_validator_function(freeze)


def _dtype_of(annotation: Any) -> np.dtype[Any] | None:
    """Return the dtype of an `NDArray[...]` annotation, however this NumPy version spells it."""
    for argument in get_args(annotation):
        for scalar in (argument, *get_args(argument)):
            if isinstance(scalar, type) and issubclass(scalar, np.generic):
                return np.dtype(scalar)
    return None


class Data(BaseModel):
    """Base of port types. An array put into one becomes read-only, and is shared by all readers, never copied."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, use_attribute_docstrings=True, defer_build=True
    )

    pin_colour: ClassVar[str | None] = None
    """As #rrggbb, for the editor's pins and links. By default one is picked from the type's name."""

    def check(self) -> None:
        """Raise ValueError unless every field has its declared shape. The engine calls this on what nodes emit."""
        named: dict[str, int] = {}
        for name, shape in _shapes(type(self)).items():
            value = getattr(self, name)
            if value is None:
                continue
            actual = value.shape if isinstance(value, np.ndarray) else (len(value),)
            wanted = tuple(
                named.setdefault(size, found) if isinstance(size, str) else size
                for size, found in zip(shape.sizes, actual)
            )
            if len(actual) != len(shape.sizes) or actual != wanted:
                sizes = "".join(f", {size} = {named[size]}" for size in shape.sizes if size in named)
                raise ValueError(f"{type(self).__name__}.{name} has shape {actual}, but must have {shape}{sizes}")
        for value in self.__dict__.values():
            if isinstance(value, Data):
                value.check()

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. The other arrays are shared."""
        return type(self)(**{**dict(self), **changes})

    def preview(self) -> Preview | None:
        """Describe how this looks, or return None to be shown as a table of fields."""
        return None


@cache
def _shapes(model: type[Data]) -> dict[str, Shape]:
    shapes = {}
    for name, field in model.model_fields.items():
        # In `Annotated[...] | None` the shape is one level down.
        nested = [note for option in get_args(field.annotation) for note in getattr(option, "__metadata__", ())]
        for note in (*field.metadata, *nested):
            if isinstance(note, Shape):
                shapes[name] = note
    return shapes


_TAKES: dict[type, type["Take"]] = {}


class Take(Data):
    """A whole stream as one value. Naming `packet` lets the engine collect or play between the two by itself.

    By default the two types have the same fields. Those whose shape starts with "time" are stacked over the packets,
    and the others are the same in all of them. Packets that differ in size go as they are into one field, `items`.
    Override `collect` and `at` for any other layout.
    """

    packet: ClassVar[type[Data]]

    times: Annotated[NDArray[np.float64], Shape("time")]
    """Seconds, rising."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if "packet" in vars(cls):
            _TAKES[cls.packet] = cls

    @classmethod
    def collect(cls, times: Sequence[float], packets: Sequence[Any]) -> Self:
        """Join the packets of a stream into a take."""
        if _holds_packets(cls):
            return cls.model_validate({"times": times, "items": packets})
        if not packets:
            raise InputError(f"No {cls.packet.__name__} came out, so there is no take. Check this node's inputs.")
        fields = dict(packets[0])
        for name, first in fields.items():
            values = [getattr(packet, name) for packet in packets]
            if name in _stacked(cls):
                fields[name] = None if first is None else np.array(values)
            elif isinstance(first, tuple) and any(value != first for value in values):
                raise InputError(f"The {name} of the {cls.packet.__name__} change during the take. Keep them the same.")
        return cls(times=np.array(times, dtype=np.float64), **fields)

    def at(self, index: int) -> Any:
        """Return the packet of one frame."""
        if _holds_packets(type(self)):
            return vars(self)["items"][index]
        stacked = _stacked(type(self))
        fields = {name: getattr(self, name) for name in self.packet.model_fields}
        return self.packet(
            **{name: value[index] if name in stacked and value is not None else value for name, value in fields.items()}
        )

    def play(self) -> Iterator[tuple[float, Any]]:
        """Yield each time with its packet."""
        for index, time in enumerate(self.times.tolist()):
            yield time, self.at(index)


@cache
def _holds_packets(take: type[Take]) -> bool:
    return take.model_fields.keys() == {"times", "items"} and "items" not in take.packet.model_fields


@cache
def _stacked(take: type[Take]) -> frozenset[str]:
    return frozenset(name for name, shape in _shapes(take).items() if shape.sizes[:1] == ("time",))


def take_of(packet: type | None) -> type[Take] | None:
    """Return the whole-take form of a stream type, if it has one."""
    return next((_TAKES[base] for base in packet.__mro__ if base in _TAKES), None) if packet else None
