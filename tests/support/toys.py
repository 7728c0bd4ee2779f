"""A single-file plugin for tests of the engine and the editor. `toy_plugins` copies it into a plugin folder."""

import ctypes
import os
import time as clock
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FilePath

from graph_engine import Data, InputError, Node, Shape, Stream, Take
from graph_engine.preview import Curves, Picture, Table


class Number(Data):
    """A number."""

    value: float

    def preview(self) -> Table:
        return Table(("value",), ((str(self.value),),))


class Numbers(Take):
    """Numbers over time."""

    packet = Number
    value: Annotated[NDArray[np.float64], Shape("time")]

    def preview(self) -> Curves:
        return Curves(self.times, self.value[:, None], ("value",))


class Card(Data):
    """A picture."""

    pixels: Annotated[NDArray[np.uint8], Shape("height", "width", 3)]

    def preview(self) -> Picture:
        return Picture(self.pixels)


class Count(Node):
    """Count from zero."""

    length: int = Field(5, ge=0, description="How many numbers.")
    rest: float = Field(0, ge=0, description="Seconds between them.")

    def process(self) -> Stream[Number]:
        for index in range(self.length):
            clock.sleep(self.rest)
            yield index / 10, Number(value=index)


class ReadNumbers(Node):
    """Read numbers from a file."""

    path: FilePath = Field(description="The file.")
    rest: float = Field(0, description="Seconds to wait first.")

    def process(self) -> Stream[Number]:
        clock.sleep(self.rest)
        for index, word in enumerate(self.path.read_text().split()):
            if word == "segfault":
                ctypes.string_at(0)
            if word == "bad":
                raise InputError(f"{self.path.name} has a bad number.")
            yield index, Number(value=float(word))


class Scale(Node):
    """Multiply."""

    heavy = True
    factor: float = Field(1, description="By what.")

    def process(self, number: Number) -> Number:
        if log := os.environ.get("TOYS_LOG"):
            with Path(log).open("a") as file:
                file.write(".")
        return Number(value=number.value * self.factor)


class Add(Node):
    """Add two streams."""

    def process(self, first: Number, second: Number | None = None) -> Number:
        return Number(value=first.value + (second.value if second else 0))


class Paint(Node):
    """Draw a card whose left half is red and right half blue."""

    def process(self, number: Number) -> Card:
        pixels = np.zeros((60, 80, 3), np.uint8)
        pixels[:, :40, 0], pixels[:, 40:, 2], pixels[0, 0, 1] = 255, 255, int(number.value) % 256
        return Card(pixels=pixels)


class Probe(Node):
    """Read a card."""

    colour: str = Field("#000000", pattern="^#[0-9a-f]{6}$", description="A colour.")
    window: tuple[int, int, int, int] = Field(
        (0, 0, 1, 1), description="A region.", json_schema_extra={"pick": "region"}
    )

    def process(self, card: Card) -> Number:
        return Number(value=float(card.pixels[0, 0, 1]))


class Misbehave(Node):
    """Never return, or crash."""

    how: str = Field("hang", description="hang, hog or segfault.")

    def process(self, number: Number) -> None:
        self.context.output("half.txt").write_text("half")
        if self.how == "segfault":
            ctypes.string_at(0)
        if self.how == "hog":
            ctypes.PyDLL(None).sleep(1000)
        clock.sleep(1000)


class WriteNumbers(Node):
    """Write numbers to a file."""

    file: str = Field("numbers.txt", description="Its name.")

    def process(self, numbers: Numbers) -> None:
        self.context.output(self.file).write_text(" ".join(f"{value:g}" for value in numbers.value))
