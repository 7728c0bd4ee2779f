"""Finds the video files or the cameras of a take, and checks them against the calibration."""

from pathlib import Path

from pydantic import DirectoryPath, Field

from graph_engine import Each, InputError, Node
from mocap_core import Camera, Video
from mocap_core.pairing import natural_order, pair_with_cameras
from mocap_nodes.video.devices import is_stream
from mocap_nodes.video.pictures import has_pictures, probe_pictures
from mocap_nodes.video.probe import probe

SUFFIXES = (".mp4", ".mov", ".mkv", ".avi", ".webm", ".m4v", ".mts", ".m2ts", ".ts", ".mpg", ".mpeg", ".wmv", ".mxf")

# Encoders pad a picture to whole blocks, so one camera's 1080 is another program's 1088.
BLOCK_PIXELS = 16


class _VideoOpener(Node):
    allow_cut_off: bool = Field(False, description="Use what there is of a video that ends sooner than it promises.")
    rate: float | None = Field(
        None, gt=0, description="Frames a second of numbered pictures (by default 30), or to ask a camera for."
    )

    def _probe(self, path: Path) -> Video:
        if path.is_dir():
            return probe_pictures(path, self.rate, self.context.warn)
        return probe(path, self.context.warn if self.allow_cut_off else _refuse_cut_off)


class _CameraOpener(_VideoOpener):
    width: int | None = Field(None, ge=16, description="Pixels to ask a camera for. By default, its own choice.")
    height: int | None = Field(None, ge=16, description="Pixels to ask a camera for.")

    def _open(self, source: Path | str | int) -> Video:
        if isinstance(source, Path) and (source.is_file() or source.is_dir()):
            return self._probe(source)
        address = str(source)
        if (
            not is_stream(address)
            and not address.startswith("/dev/")
            and (Path(address).suffix.lower() in SUFFIXES or "/" in address)
        ):
            fault = "is not a file" if Path(address).exists() else "does not exist"
            raise InputError(f"{address} {fault}. Give a video file, a camera's index or name, or a stream's address.")
        self.context.never_cache()
        size = self.width or 0, self.height or 0
        return Video(address=address, size=size, exact_size=False, frames=0, rate=self.rate or 0)


class OpenVideo(_CameraOpener):
    """Open a video file, a folder of numbered pictures, a camera or a network stream."""

    source: Path | str | int = Field(
        description="A video file, a folder of pictures, a camera's index or name, or an address such as rtsp://host/path."
    )

    def process(self) -> Video:
        return self._open(self.source)


class OpenCameras(_CameraOpener):
    """Open several cameras or network streams at once. Given a calibration, they take its names and sizes in order."""

    sources: list[str | int] = Field(min_length=1, description="Each camera's index or name, or a stream's address.")

    def process(self, cameras: Each[Camera] | None = None) -> Each[Video]:
        self.context.never_cache()
        videos = [
            self._open(Path(own) if Path(own).is_file() or _is_folder(own) else own) for own in map(str, self.sources)
        ]
        if cameras is None:
            return Each({f"cam_{index:02}": video for index, video in enumerate(videos, start=1)})
        if len(videos) != len(cameras):
            raise InputError(
                f"There are {len(videos)} sources for the cameras {', '.join(cameras)}. Give one for each."
            )
        return Each({name: as_calibrated(video, name, cameras[name]) for name, video in zip(cameras, videos)})


class FindVideos(_VideoOpener):
    """Open a folder with one video, or one folder of numbered pictures, for each camera.

    Given cameras, it pairs each video with one by name, and refuses a count or a picture size that does not fit.
    """

    folder: DirectoryPath = Field(description="The folder with one video for each camera.")

    def process(self, cameras: Each[Camera] | None = None) -> Each[Video]:
        paths = natural_order(
            path for path in self.folder.iterdir() if path.suffix.lower() in SUFFIXES and not path.name.startswith(".")
        ) or natural_order(filter(has_pictures, self.folder.iterdir()))
        if not paths:
            raise InputError(f"{self.folder} has no videos. Name the folder that holds the .mp4, .mov or .avi files.")
        if cameras is None:
            unique = len({path.stem for path in paths}) == len(paths)
            return Each({path.stem if unique else path.name: self._probe(path) for path in paths})
        paired = pair_with_cameras(paths, list(cameras), "videos", self.context.warn)
        return Each({name: as_calibrated(self._probe(path), name, cameras[name]) for name, path in paired.items()})


def as_calibrated(video: Video, name: str, camera: Camera) -> Video:
    """Return the video, set to be decoded the way up in which its camera was calibrated."""
    if video.path is None:
        return video.replace(size=camera.size, exact_size=True, quarter_turns=camera.quarter_turns)
    if _same_size(video.size, camera.size):
        return video.replace(quarter_turns=camera.quarter_turns)
    if video.tag_turns % 2 and _same_size(video.size[::-1], camera.size):
        # The calibrating program ignored the rotation tag.
        return video.replace(size=video.size[::-1], tag_turns=0, quarter_turns=video.tag_turns)
    turned = " It seems to have been rotated since." if _same_size(video.size[::-1], camera.size) else ""
    raise InputError(
        f"{video.path} is {video.size[0]}x{video.size[1]}, but {name} in the calibration is "
        f"{camera.size[0]}x{camera.size[1]}.{turned} Record at that size or calibrate again."
    )


def _is_folder(source: str) -> bool:
    """Tell whether a source names a folder of pictures. A bare number is a camera, whatever folders there are."""
    return not source.isdecimal() and has_pictures(Path(source))


def _same_size(first: tuple[int, int], second: tuple[int, int]) -> bool:
    return all(min(a, b) + -min(a, b) % BLOCK_PIXELS == max(a, b) or a == b for a, b in zip(first, second))


def _refuse_cut_off(problem: str) -> None:
    raise InputError(f"{problem} Copy it again, or set this node's allow_cut_off=true to use what there is.")
