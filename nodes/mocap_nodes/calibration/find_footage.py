"""Finds each camera's calibration video or photos."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import Each, InputError, Node
from mocap_core.formats.capture_table import read_capture_table
from mocap_core.pairing import natural_order
from mocap_nodes.calibration.footage import Footage, read_photo, video_footage
from mocap_nodes.calibration.photo_sets import photo_sets

SUFFIXES = (".mp4", ".mov", ".mkv", ".avi", ".webm", ".m4v", ".mts", ".m2ts", ".ts", ".mpg", ".mpeg", ".wmv", ".mxf")
LOGS = ("timestamps.csv", "frame_time_history.csv")


class Found(NamedTuple):
    """Names the output."""

    footage: Each[Footage]


class FindFootage(Node):
    """Open a folder with a video for each camera, or with photos.

    Photos go in a subfolder for each camera, or have names such as left01.jpg and right01.jpg. Those of one moment
    share a number. A `timestamps.csv` beside videos gives capture times, in the columns cam_id and frame_time.
    """

    folder: Path = Field(description="The folder, or one video.")

    def process(self) -> Found:
        if self.folder.is_file():
            return Found(Each({self.folder.stem: video_footage(self.folder)}))
        if not self.folder.is_dir():
            raise InputError(f"{self.folder} does not exist. Name the folder that holds the videos or photos.")
        visible = natural_order(path for path in self.folder.iterdir() if not path.name.startswith("."))
        if videos := [path for path in visible if path.suffix.lower() in SUFFIXES]:
            unique = len({path.stem for path in videos}) == len(videos)
            footage = Each({path.stem if unique else path.name: video_footage(path) for path in videos})
            log = next((path for path in visible if path.name.lower() in LOGS), None)
            return Found(self._logged(footage, log) if log else footage)
        footage = Each()
        for name, numbered in photo_sets(self.folder).items():
            numbers, photos = zip(*sorted(numbered.items()))
            height, width = read_photo(photos[0]).shape[:2]
            footage[name] = Footage(
                path=photos[0].parent,
                size=(width, height),
                frames=len(photos),
                rate=1,
                photos=photos,
                timestamps=np.array(numbers, float),
            )
        if not footage:
            raise InputError(f"{self.folder} has no videos or photos. Name the folder that holds them.")
        return Found(footage)

    def _logged(self, footage: Each[Footage], path: Path) -> Each[Footage]:
        try:
            logs, logged = read_capture_table(path, list(footage)), Each[Footage]()
        except InputError as error:
            self.context.warn(f"{path.name} is not used. {error}")
            return footage
        for name, own in footage.items():
            if len(times := logs[name]) != own.frames:
                self.context.warn(
                    f"{path.name} has {len(times)} times for {name}, whose video has {own.frames} "
                    "frames, so it is not used. Give the table that was recorded with these videos."
                )
                return footage
            logged[name] = own.replace(captured=times - min(log[0] for log in logs.values()))
        self.context.note(f"The frames' times are from {path.name}.")
        return logged
