"""The instructor on screen: one repetition of each move, looped to the beat (Davis and Bobick 1998, section 3.1)."""

from pathlib import Path
from typing import Annotated

import cv2
import numpy as np
from pydantic import Field

from graph_engine import Data, InputError, Node
from graph_engine.preview import Picture
from mocap_core import Image, Segments, Stills
from mocap_core.arrays import Pixels
from mocap_nodes.gestures.coach_workout import Cue
from mocap_nodes.gestures.workout import Workout

MOST_CLIP_SECONDS = 20.0
CLIP_RATE = 30.0
_VIDEO_SUFFIXES = (".mp4", ".mov", ".mkv", ".avi", ".webm", ".m4v")


class Clips(Data):
    """A short film of each move."""

    films: dict[str, Stills]

    def preview(self) -> Picture | None:
        return Picture(np.hstack([film.preview().pixels for film in self.films.values()])) if self.films else None


class CutClips(Node):
    """Keep the first labelled repetition of each move in a video, as an instructor's clips."""

    size: int = Field(480, ge=64, le=1920, description="The longer side of each picture, at most, in pixels.")

    def open(self) -> None:
        self._frames: dict[str, list[tuple[float, Pixels]]] = {}

    def process(self, image: Image, labels: Segments, time: float) -> None:
        for label, first in {item.label: item for item in reversed(labels.items)}.items():
            if first.start <= time < min(first.end, first.start + MOST_CLIP_SECONDS):
                upright = np.rot90(image.pixels, -image.quarter_turns)
                _keep(self._frames.setdefault(label, []), time, upright, self.size)

    def finish(self) -> Clips:
        return Clips(films={label: _film(frames) for label, frames in self._frames.items()})


class ShowInstructor(Node):
    """Show the instructor doing the workout's current move in time with its tempo, with the coach's words."""

    size: int = Field(480, ge=64, le=1920, description="The longer side of the picture, in pixels.")
    captions: bool = Field(True, description="Write what the coach says under the picture.")

    def open(self) -> None:
        self._films: dict[str, Stills] | None = None

    def process(
        self,
        workout: Workout,
        cue: Cue,
        clips: Annotated[Clips | None, "Used if the script names no instructor."] = None,
    ) -> Image:
        if self._films is None:
            self._films = clips.films if clips else {}
            if workout.instructor:
                self.context.never_cache()
                folder, names = Path(workout.instructor), dict.fromkeys(move.name for move in workout.moves)
                self._films = {name: _read_clip(_find_clip(folder, name), self.size) for name in names}
        film, first = self._films.get(cue.move), next(iter(self._films.values()), None)
        height, width = first.pixels.shape[1:3] if first else (3, 4)
        screen = np.zeros(
            (*(max(1, round(self.size * side / max(height, width))) for side in (height, width)), 3), "u1"
        )
        if film and cue.state not in ("Pause", "Shutdown"):
            length = np.ptp(film.times) * len(film.times) / max(len(film.times) - 1, 1)
            frame = film.pixels[np.searchsorted(film.times - film.times[0], cue.phase * length, side="right") - 1]
            _paste(frame, screen)
        if self.captions and cue.caption:
            _caption(screen, cue.caption)
        return Image(pixels=screen)


def _find_clip(folder: Path, move: str) -> Path:
    if not folder.is_dir():
        raise InputError(f"The script's instructor, {folder}, is not a folder. Name the folder that holds the clips.")
    for path in sorted(folder.iterdir()):
        if path.stem.casefold() == move.casefold() and path.suffix.lower() in _VIDEO_SUFFIXES:
            return path
    raise InputError(f"{folder} has no clip for '{move}'. Add a video of one repetition, called {move}.mp4.")


def _read_clip(path: Path, size: int) -> Stills:
    import av

    frames: list[tuple[float, Pixels]] = []
    try:
        with av.open(str(path.absolute()), options={"protocol_whitelist": "file"}, metadata_errors="replace") as video:
            for index, frame in enumerate(video.decode(video=0) if video.streams.video else ()):
                time = index / CLIP_RATE if frame.pts is None or frame.time is None else frame.time
                if frames and time - frames[0][0] > MOST_CLIP_SECONDS:
                    raise InputError(f"{path} lasts over {MOST_CLIP_SECONDS:g} s. Cut it to one repetition.")
                pixels = np.asarray(frame.to_ndarray(format="rgb24"), np.uint8)
                _keep(frames, time, np.rot90(pixels, round(frame.rotation / 90)), size)
    except av.FFmpegError as error:
        raise InputError(f"{path} cannot be read as a video ({error.strerror}). Export it again.") from None
    if len({pixels.shape for _, pixels in frames}) != 1:
        raise InputError(f"{path} has no pictures, or changes their size. Export it again.")
    return _film(frames)


def _keep(frames: list[tuple[float, Pixels]], time: float, pixels: Pixels, size: int) -> None:
    """Add a picture to a clip, no larger than `size` and not much more often than `CLIP_RATE`."""
    if not frames or time - frames[-1][0] > 0.75 / CLIP_RATE:
        scale = min(1.0, size / max(pixels.shape[:2]))
        small = cv2.resize(np.ascontiguousarray(pixels), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        frames.append((time, np.asarray(small, np.uint8)))


def _film(frames: list[tuple[float, Pixels]]) -> Stills:
    times, pixels = zip(*frames)
    return Stills(times=np.array(times), pixels=np.array(pixels), scale=1.0)


def _paste(picture: Pixels, screen: Pixels) -> None:
    """Draw a picture in the middle of the screen, as large as fits."""
    scale = min(whole / part for whole, part in zip(screen.shape[:2], picture.shape))
    height, width = (max(1, round(scale * side)) for side in picture.shape[:2])
    top, left = (screen.shape[0] - height) // 2, (screen.shape[1] - width) // 2
    screen[top : top + height, left : left + width] = cv2.resize(picture, (width, height))


def _caption(screen: Pixels, text: str) -> None:
    height, width = screen.shape[:2]
    band, font = max(2, height // 10), cv2.FONT_HERSHEY_SIMPLEX
    (length, tall), _ = cv2.getTextSize(text, font, 1, 1)
    scale = min(0.55 * band / max(tall, 1), 0.94 * width / max(length, 1))
    screen[-band:] //= 4
    origin = round((width - scale * length) / 2), round(height - 0.3 * band)
    cv2.putText(screen, text, origin, font, scale, (255, 255, 255), 1, cv2.LINE_AA)
