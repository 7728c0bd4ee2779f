"""Peak memory of `multicam` on four real 1080p cameras, and on the same clips joined ten times over."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import av

from benchmarks.measuring import BALANCE, Row, run_command


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for path in (BALANCE / "videos").iterdir():
            repeat(path, folder / path.name, 10)
        settings = f"calibration={BALANCE / 'Calib_qualisys.toml'}", "--out", folder / "out", "--no-cache"
        first, short, long = (
            run_command("run", "multicam", f"videos={videos}", *settings, NUMBA_CACHE_DIR=scratch).megabytes
            for videos in (BALANCE / "videos", BALANCE / "videos", folder)
        )
    yield Row("multicam, 4 x 1080p, 100 frames, first run: peak memory", f"{first:.0f} MB", "under 1 GB", first < 1000)
    yield Row("the same, later run", f"{short:.0f} MB", "under 1 GB", short < 1000)
    yield Row("1,000 frames against 100", f"{long / short:.2f}x", "under 1.2x", long / short < 1.2)


def repeat(source: Path, target: Path, times: int) -> None:
    """Write a video's packets several times over, without encoding them again."""
    with av.open(str(target), "w") as out:
        copy = None
        for turn in range(times):
            with av.open(str(source)) as container:
                stream = container.streams.video[0]
                copy = copy or out.add_stream_from_template(stream, opaque=True)
                for packet in container.demux(stream):
                    if packet.dts is not None:
                        packet.pts += turn * stream.duration
                        packet.dts += turn * stream.duration
                        packet.stream = copy
                        out.mux(packet)
