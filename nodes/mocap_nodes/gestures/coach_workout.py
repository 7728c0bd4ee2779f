"""The controller of the virtual aerobics trainer (Davis and Bobick 1998, section 3.3).

Pause -> Startup -> Introduction -> Workout, once for each move -> Closing -> Shutdown -> Pause.
Leaving early leads to PreClosing, and from there to Pause or Shutdown.
"""

import math
import random
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from graph_engine import Data, InputError, Node
from graph_engine.errors import suggest
from graph_engine.preview import Table
from mocap_core import Mask, Segment
from mocap_nodes.gestures.move_model import MoveModel
from mocap_nodes.gestures.workout import Exercise, Workout

State = Literal["Pause", "Startup", "Introduction", "Workout", "Closing", "Shutdown", "PreClosing"]

ARRIVAL_SECONDS = 0.3
DEPARTURE_SECONDS = 0.5
"""How long the room must be empty, so that a few bad frames end nothing."""
STARTUP_SECONDS = 0.5
PATIENCE = 0.45
"""The share of a cycle by which a repetition may be late. Each move ends with that long a rest, in whole beats."""


class Cue(Data):
    """What the instructor is doing at one instant."""

    state: State
    move: str = ""
    """The move under way, or else the nearest one."""
    phase: float = 0.0
    """How far through a repetition, from 0 to 1."""
    caption: str = ""

    def preview(self) -> Table:
        return Table(("state", "move", "says"), ((self.state, self.move, self.caption),))


class Coaching(NamedTuple):
    cue: Cue
    comment: Annotated[Segment | None, "What the coach says, as it is said, with its `kind` and the `move`."]
    state: Annotated[Segment | None, "Each state as it is entered, with the `move` and the `music`."]


class CoachWorkout(Node):
    """Lead a scripted workout: start when someone comes, judge every repetition, comment, and notice if they leave."""

    praise_every: int = Field(3, ge=1, le=100, description="Good repetitions in a row for each word of praise.")
    speech: float = Field(
        2.0, ge=0, le=60, description="Seconds for the welcome, the goodbye, and a call to come back."
    )
    on_leaving: Literal["pause", "shutdown"] = Field(
        "pause", description="When someone leaves early: keep their place in the script, or end the session."
    )
    seed: int = Field(0, ge=0, lt=2**32, description="Chooses the comments.")

    def open(self) -> None:
        self._random = random.Random(self.seed)
        self._state: State = "Pause"
        self._since = self._last_seen = self._said_at = -math.inf
        self._arrived = self._deadline = math.inf
        self._index = self._streak = 0
        self._welcomed = False
        self._last_said: dict[str, str] = {}
        self._caption = ""

    def process(
        self,
        workout: Workout,
        mask: Annotated[Mask, "A cleaned silhouette, which is empty when nobody is there."],
        time: float,
        move: Annotated[Segment | None, "Each repetition that is recognised."] = None,
        model: Annotated[MoveModel | None, "Link it to have the script's names checked."] = None,
    ) -> Coaching:
        self._workout, self._time = workout, time
        self._comment: Segment | None = None
        self._entered: Segment | None = None
        if mask.pixels.any():
            self._last_seen, self._arrived = time, min(self._arrived, time)
        elif self._state == "Pause" or time - self._last_seen >= DEPARTURE_SECONDS:
            self._arrived = math.inf
        if self._since == -math.inf:
            _check_names(workout, model)
            self._enter("Pause")
        else:
            self._advance()
        if self._state == "Workout" and not self._entered:
            self._judge(move)
        cycles = (time - self._since) / workout.cycle(self._move)
        moving = self._state == "Workout" and cycles < workout.repetitions(self._move)
        caption = self._caption if time - self._said_at <= self.speech else ""
        cue = Cue(state=self._state, move=self._move.name, phase=cycles % 1 if moving else 0.0, caption=caption)
        return Coaching(cue, self._comment, self._entered)

    @property
    def _move(self) -> Exercise:
        return self._workout.moves[self._index]

    def _advance(self) -> None:
        """Enter the next state, if it is due."""
        elapsed, gone = self._time - self._since, self._arrived == math.inf
        present = self._time - self._arrived >= ARRIVAL_SECONDS
        match self._state:
            case "Pause" if present:
                self._enter("Startup")
            case "Startup" | "Introduction" | "Workout" if gone:
                self._enter("PreClosing", "left")
            case "Startup" if elapsed >= STARTUP_SECONDS and not self._welcomed:
                self._enter("Introduction", "welcome")
            case "Startup" if elapsed >= STARTUP_SECONDS:
                self._begin_move(self._time)
            case "Introduction" if elapsed >= self.speech:
                self._welcomed = True
                self._begin_move(self._time)
            # A correction that falls due on the same frame is said first.
            case "Workout" if elapsed >= self._move_seconds() and self._deadline > self._since + self._move_seconds():
                self._end_move()
            case "PreClosing" if present:
                self._enter("Startup")
            case "PreClosing" if elapsed >= self.speech:
                self._enter("Pause" if self.on_leaving == "pause" else "Shutdown")
            case "Closing" if elapsed >= self.speech:
                self._enter("Shutdown")
            case "Shutdown" if gone:
                self._index, self._welcomed = 0, False
                self._enter("Pause")

    def _move_seconds(self) -> float:
        beats = self._move.beats
        return (self._workout.repetitions(self._move) * beats + math.ceil(PATIENCE * beats)) * 60 / self._workout.tempo

    def _begin_move(self, start: float) -> None:
        self._enter("Workout")
        self._since, self._streak = start, 0
        self._deadline = start + (1 + PATIENCE) * self._workout.cycle(self._move)
        self._say("move", self._move.say or f"Next: {self._move.name.replace('_', ' ')}.")

    def _end_move(self) -> None:
        if self._index + 1 == len(self._workout.moves):
            self._enter("Closing", "goodbye")
        else:
            # Counting from when it was due, not from this frame, keeps to the music's beat.
            due = self._since + self._move_seconds()
            self._index += 1
            self._begin_move(due)

    def _judge(self, done: Segment | None) -> None:
        """Praise every few good repetitions, and correct each cycle that passes without one."""
        cycle = self._workout.cycle(self._move)
        if done and done.label == self._move.name and done.end > self._since:
            self._streak += 1
            self._deadline = done.end + (1 + PATIENCE) * cycle
            if self._streak % self.praise_every == 0:
                self._say("praise")
        elif self._time >= self._deadline and self._last_seen == self._time:
            self._streak = 0
            self._deadline += cycle * (1 + (self._time - self._deadline) // cycle)
            self._say("correction")

    def _enter(self, state: State, pool: str = "") -> None:
        self._state, self._since = state, self._time
        details: dict[str, float | str] = {"move": self._move_under_way(), "music": self._workout.music}
        self._entered = Segment(start=self._time, end=self._time, label=state, details=details)
        if pool:
            self._say(pool)

    def _say(self, kind: str, text: str = "") -> None:
        """Say a text, or else one from the pool of its kind, but not the one that was drawn last."""
        if not text:
            pool: tuple[str, ...] = getattr(self._workout.comments, kind)
            text = self._random.choice([other for other in pool if other != self._last_said.get(kind)] or pool)
        self._last_said[kind], self._caption, self._said_at = text, text, self._time
        details: dict[str, float | str] = {"kind": kind, "move": self._move_under_way()}
        self._comment = Segment(start=self._time, end=self._time, label=text, details=details)

    def _move_under_way(self) -> str:
        return self._move.name if self._state == "Workout" else ""


def _check_names(workout: Workout, model: MoveModel | None) -> None:
    for number, move in enumerate(workout.moves, 1):
        if model and move.name not in model.labels:
            hint = suggest(move.name, model.labels)
            raise InputError(f"Move {number} of the script is '{move.name}', which was not learnt. {hint}")
