"""A workout's script: the moves, their time, the music, the instructor and what is said. Users write it in TOML."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field, FilePath, ValidationError

from graph_engine import Data, InputError, Node, read_text
from graph_engine.errors import suggest
from graph_engine.preview import Table

Pool = Annotated[tuple[str, ...], Field(min_length=1)]


class _Entry(Data):
    model_config = ConfigDict(allow_inf_nan=False, str_strip_whitespace=True)


class Exercise(_Entry):
    """One move of a workout."""

    name: str = Field(min_length=1)
    """The label that it was learnt under."""
    seconds: float = Field(gt=0, le=3600)
    """Rounded to whole repetitions."""
    beats: int = Field(4, ge=1, le=64)
    """Of the music, for one repetition."""
    say: str = ""
    """How it is announced."""


class Comments(_Entry):
    """The pools from which the coach draws what to say."""

    welcome: Pool = ("Welcome! Stand where I can see all of you.",)
    praise: Pool = ("That's it!", "Well done!", "Nice and steady.", "Keep that up!")
    correction: Pool = ("Watch me and copy.", "Stay with the beat.", "Make it bigger!", "Not quite. Once more.")
    left: Pool = ("Where did you go?",)
    goodbye: Pool = ("That's all for today. Well done!",)


class Workout(_Entry):
    """The script of a workout."""

    version: int = Field(1, ge=1, le=1)
    moves: tuple[Exercise, ...] = Field(min_length=1)
    tempo: float = Field(120, ge=20, le=400)
    """Beats a minute."""
    music: str = ""
    """Passed on to whatever plays the sound."""
    instructor: str = ""
    """A folder with a video of one repetition of each move, named after it."""
    comments: Comments = Comments()

    def cycle(self, move: Exercise) -> float:
        """Return the seconds that one repetition of a move takes."""
        return move.beats * 60 / self.tempo

    def repetitions(self, move: Exercise) -> int:
        """Return how many repetitions fill a move's time."""
        return max(1, round(move.seconds / self.cycle(move)))

    def preview(self) -> Table:
        rows = tuple((move.name, str(self.repetitions(move)), f"{self.cycle(move):.2f}") for move in self.moves)
        return Table(("move", "repetitions", "seconds each"), rows)


class ReadWorkout(Node):
    """Read a workout's script from a TOML file."""

    path: FilePath = Field(description="The script.")

    def process(self) -> Workout:
        # Text that is pasted from a web page has no-break spaces, which nobody could see to remove.
        text = read_text(self.path, most_bytes=2**20).replace("\N{NO-BREAK SPACE}", " ")
        try:
            workout = Workout.model_validate(tomllib.loads(text))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f'{self.path} is not valid TOML: {error}. Put text in straight quotes, as in name = "squat", '
                "write decimals with a point, and write paths with forward slashes."
            ) from None
        except ValidationError as error:
            # A newer version or a misspelt key causes other faults, and is the better thing to report.
            problem = min(
                error.errors(),
                key=lambda problem: (problem["loc"] != ("version",), problem["type"] != "extra_forbidden"),
            )
            raise InputError(f"{self.path}: {_explained(problem)}") from None
        if not workout.instructor:
            return workout
        return workout.replace(instructor=str(self.path.parent / Path(workout.instructor).expanduser()))


def _explained(problem: Any) -> str:
    place, key = problem["loc"], next(part for part in reversed(problem["loc"]) if isinstance(part, str))
    in_move = place[0] == "moves" and len(place) > 1
    where = f"move {place[1] + 1}" if in_move else "[comments]" if len(place) > 1 else "the script"
    if problem["type"] == "extra_forbidden":
        keys = (Exercise if in_move else Comments if len(place) > 1 else Workout).model_fields
        return f"{where} cannot have '{key}'. {suggest(key, keys)}"
    if key == "moves":
        return "give each move a section that starts with [[moves]] and has a name and seconds."
    if key == "version" and problem["type"] == "less_than_equal":
        return f"it has version {problem['input']!r}, but this Kinegraph reads version 1. Upgrade Kinegraph."
    if problem["type"] == "missing":
        return f"{where} has no '{key}'. Add it."
    if place[0] == "comments":
        return f"'{key}' is wrong. Under [comments], list at least one for each kind: praise = [\"Good!\"]."
    return f"'{key}' of {where} cannot be {problem['input']!r}: {problem['msg'].replace('Input should', 'it should')}."
