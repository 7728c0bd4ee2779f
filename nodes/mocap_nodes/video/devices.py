"""Pictures from webcams and network streams."""

import os
import re
import sys
from collections.abc import Generator
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core.arrays import Pixels

SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "http", "https", "tcp", "udp", "rtp", "srt")
TIMEOUT_SECONDS = 3.0
FAILED_READS = 5

_LINUX_DEVICES = Path("/sys/class/video4linux")

Frames = Generator[tuple[float | None, Pixels], None, None]
"""RGB pictures, each with the sender's own time in seconds if it gives one."""


class Lost(InputError):
    """A stream could not be reached, or has broken off."""


def is_stream(address: str) -> bool:
    """Tell whether an address is a network stream's."""
    return address.partition("://")[0].lower() in SCHEMES and "://" in address


def without_password(address: str) -> str:
    """Return an address fit for messages and reports."""
    return re.sub(r"://[^/]*@", "://", address)


def frames_from(address: str, size: tuple[int, int], rate: float) -> Frames:
    """Open a stream, or a camera by index or name. A camera is asked for `size` and `rate` unless they are 0."""
    if is_stream(address):
        options = {"protocol_whitelist": ",".join([*SCHEMES, "tls", "crypto"]), "analyzeduration": "500000"}
        return _from_ffmpeg(address, None, options | ({"rtsp_transport": "tcp"} if address.startswith("rtsp") else {}))
    if address.isdecimal() or sys.platform == "linux":
        return _from_opencv(address, int(address) if address.isdecimal() else _linux_index(address), size, rate)
    options = {"framerate": f"{rate or 30:g}"} | ({"video_size": f"{size[0]}x{size[1]}"} if all(size) else {})
    windows = sys.platform == "win32"
    return _from_ffmpeg(f"video={address}" if windows else address, "dshow" if windows else "avfoundation", options)


def _linux_cameras() -> dict[int, str]:
    files = sorted(_LINUX_DEVICES.glob("video*/name"), key=lambda file: int(file.parent.name[5:]))
    return {int(file.parent.name[5:]): file.read_text(errors="replace").strip() for file in files}


def _linux_index(name: str) -> int:
    if device := re.fullmatch(r"/dev/video(\d+)", os.path.realpath(name)):
        return int(device[1])
    cameras = _linux_cameras()
    # A camera has several devices of one name, and the first gives the pictures.
    for index, own in cameras.items():
        if name.casefold() in own.casefold():
            return index
    hint = suggest(name, dict.fromkeys(cameras.values())) if cameras else "No camera is connected."
    raise InputError(f"'{name}' is neither a file nor a camera. {hint}")


def _from_opencv(name: str, index: int, size: tuple[int, int], rate: float) -> Frames:
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    capture = cv2.VideoCapture(index, cv2.CAP_V4L2 if sys.platform == "linux" else cv2.CAP_ANY)
    try:
        if not capture.isOpened():
            raise InputError(_why_not(name, index))
        if all(size) or rate:
            # Most webcams reach their larger sizes and rates only when compressing.
            capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
        wanted = {cv2.CAP_PROP_FRAME_WIDTH: size[0], cv2.CAP_PROP_FRAME_HEIGHT: size[1], cv2.CAP_PROP_FPS: rate}
        for setting, value in wanted.items():
            if value:
                capture.set(setting, value)
        delivered = failures = 0
        while failures < FAILED_READS:
            good, pixels = capture.read()
            failures = 0 if good else failures + 1
            if good:
                delivered += 1
                yield None, np.asarray(cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB), np.uint8)
        if delivered:
            raise InputError(
                f"Camera {name} stopped after {delivered} frames, and may be unplugged. What it gave is kept."
            )
        raise InputError(f"Camera {name} gives no picture. It may be busy: close other programs that use it.")
    finally:
        capture.release()


def _why_not(name: str, index: int) -> str:
    if sys.platform != "linux":
        return (
            f"Camera {name} cannot be opened. Check that it is plugged in, not busy, and allowed in privacy settings."
        )
    cameras = _linux_cameras()
    if index not in cameras:
        known = ", ".join(f"{own} ({label})" for own, label in cameras.items())
        return f"There is no camera {name}. " + (f"Choose from: {known}." if known else "Plug one in, or name a file.")
    if not os.access(f"/dev/video{index}", os.R_OK | os.W_OK) and Path(f"/dev/video{index}").exists():
        return f"Camera {name} may not be used by this account. Add the account to the group 'video'."
    return f"Camera {name} is busy. Close other programs that use it."


def _from_ffmpeg(address: str, kind: str | None, options: dict[str, Any]) -> Frames:
    try:
        with av.open(address, format=kind, options=options, timeout=TIMEOUT_SECONDS) as container:
            if not container.streams.video:
                raise Lost(f"{without_password(address)} carries no video.")
            for packet in container.demux(container.streams.video[0]):
                try:
                    frames = container.streams.video[0].decode(packet)
                except av.InvalidDataError:
                    continue
                for frame in frames:
                    yield (
                        None if frame.pts is None else frame.time,
                        np.asarray(frame.to_ndarray(format="rgb24"), np.uint8),
                    )
    except av.FFmpegError as error:
        raise Lost(f"{without_password(address)} cannot be read ({error.strerror}).") from None
    raise Lost(f"{without_password(address)} has ended.")
