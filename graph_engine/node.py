"""The base class of every node."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict

from graph_engine.context import Context

T = TypeVar("T")

Stream: TypeAlias = Iterator[tuple[float, T]]
"""The return type of a `process` that yields `(seconds, packet)` pairs, at rising times."""

_RESERVED = (
    "version",
    "heavy",
    "final",
    "lossless",
    "tunable",
    "former_names",
    "context",
    "open",
    "process",
    "finish",
    "close",
    "migrate",
)


class Node(BaseModel):
    """One step of a graph. Its fields are the parameters, and the signature of `process` gives the ports.

    ```python
    class Brighten(Node):
        '''Add light to a picture.'''

        amount: int = Field(30, ge=0, le=255, description="Grey levels to add.")

        def process(self, image: Image) -> Image:
            return Image(pixels=cv2.add(image.pixels, (self.amount,) * 3))
    ```

    Each argument of `process` is an input, optional if it has a default. An argument `time: float` is no port: it
    gets the packets' time in seconds. The return type is the output, and a NamedTuple gives one output for each
    field. Returning None emits nothing. A `process` that yields sets its own times: see `Stream`.

    An optional `finish(self)` runs after the last packet. What it returns becomes value outputs. If it yields
    instead, its packets end the stream of a `process` that yields.

    Keep a run's state in attributes of `self`, set in `open`. Every run and lane works on its own copy of the node.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True)

    version: ClassVar[int] = 1
    """Raise this when the node's parameters or results change."""
    heavy: ClassVar[bool] = False
    """Give the node a thread of its own. Worth it from about a millisecond a packet, spent outside the GIL."""
    final: ClassVar[bool] = False
    """Wait until every other node has ended, as a report does."""

    lossless: ClassVar[bool] = False
    """Get every packet of a live source that is linked straight to this node, as a recorder must."""

    tunable: ClassVar[tuple[str, ...] | None] = None
    """The parameters that may change during a run. By default all, unless the node has an `open` or yields."""
    former_names: ClassVar[Mapping[str, str]] = {}
    """Each renamed parameter's old name, with its new one. The old name goes on working."""

    if not TYPE_CHECKING:
        # Run state lives in ordinary attributes, which pydantic would refuse or slow down.
        __setattr__ = object.__setattr__

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name, annotation in vars(cls).get("__annotations__", {}).items():
            if name in _RESERVED and "ClassVar" not in str(annotation):
                raise TypeError(f"{cls.__name__} cannot have a parameter called '{name}': the engine uses that name.")

    @property
    def context(self) -> Context:
        """Output files, warnings and progress for the current run."""
        return self.__dict__.get("_context") or Context()

    @classmethod
    def migrate(cls, version: int, parameters: dict[str, Any]) -> dict[str, Any]:
        """Return the parameters that were saved by `version` as the next version wants them."""
        return parameters

    def open(self) -> None:
        """Set up state and open resources, before the first packet."""

    def close(self) -> None:
        """Release resources. Runs whenever `open` ran, even after a failure."""

    def is_live(self, inputs: dict[str, Any]) -> bool:
        """Tell whether this source, given its value inputs, runs on the clock and cannot wait for its readers.

        A live source's packets are dropped when the graph falls behind. While it has nothing to give it should yield
        `(time, None)` a few times a second, so that the run can stop.
        """
        return False

    def most_lag(self) -> float:
        """Return how many seconds behind its input a `process` that yields may stamp a packet."""
        return 0.0
