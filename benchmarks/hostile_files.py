"""Files that are cut off or claim absurd sizes, given to `convert` with 2 GB of address space."""

import os
import resource
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import Row
from tests.mocap_core.formats import samples
from tests.mocap_core.formats.c3d_files import encoded, trial

CAP_BYTES = 2 * 10**9
MOST_SLOWER = 10


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        yield from _refusals(Path(folder))


def _refusals(folder: Path) -> Iterator[Row]:
    """Yield how many files get a message that names them, and what the worst costs against a small good file."""
    (folder / "good.trc").write_text(samples.TRC, encoding="utf-8")
    (folder / "arm.asf").write_text(samples.ASF, encoding="utf-8")
    usual = attempt(folder / "good.trc")[1]
    outcomes = {}
    for name, content in _files():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        outcomes[name] = attempt(folder / name)
        (folder / name).unlink()
    unclear = [name for name, (clear, _, _) in outcomes.items() if not clear]
    figure = f"{len(outcomes) - len(unclear)} of {len(outcomes)}" + "".join(f", not {name}" for name in unclear)
    yield Row("hostile files refused by name under a 2 GB cap", figure, "all", not unclear)
    slowest, largest = (max(outcomes, key=lambda name: outcomes[name][cost]) for cost in (1, 2))
    ratio = outcomes[slowest][1] / usual
    yield Row(
        f"the slowest, {slowest}", f"{ratio:.1f}x a small good file", f"at most {MOST_SLOWER}x", ratio <= MOST_SLOWER
    )
    yield Row(f"the largest, {largest}", f"{outcomes[largest][2]:.0f} MB")


def _files() -> Iterator[tuple[str, str | bytes]]:
    c3d, many = encoded(trial()), 60_000
    yield "deep.bvh", "HIERARCHY\nROOT a {\n" + "JOINT b {\n" * 10**6
    yield "channels.bvh", samples.BVH.replace("CHANNELS 4", "CHANNELS 999999999999")
    yield "one_line.bvh", samples.BVH + "0 " * 10**8
    yield "blank.bvh", samples.BVH + "\n" * 10**8 + "0"
    yield "oversized.csv", b"0" * (2**28 + 1)
    yield "one_line.csv", samples.CSV + "," * 2 * 10**8
    yield "blank.csv", samples.CSV + "\n" * 10**8 + "1,2"
    yield "wide_letters.csv", "\N{RUNNER}\r\n" + "x" * 2 * 10**8
    yield "columns.csv", "time" + ",a" * 10**6 + "\n0" + ",0" * 10**6
    yield "quote.csv", samples.CSV + '"' + "0,0\n" * 10**6
    yield "sparse.trc", samples.TRC.replace("膝", "\t\t\t".join(map(str, range(many)))) + "9\t9\n" * 10**6
    yield "cut.mot", samples.MOT.replace("nRows=2", "nRows=99999999999")[:-8]
    yield "cut_motive.csv", samples.MOTIVE[:-6]
    yield "cut_vicon.csv", samples.VICON[:-9]
    yield "cut.amc", samples.AMC[:-9]
    yield "blank.amc", samples.AMC + "\n" * 10**8 + "3"
    yield "circle.asf", samples.ASF.replace("腕 hand", "腕 hand\n hand rig:腕")
    yield "cut.c3d", c3d[:-480]
    yield "points.c3d", b"\2P\xff\xff\xff\xff\1\0\xff\xff" + encoded(trial(POINT__USED=65535))[10:]
    yield "values.c3d", c3d + b"\1" * 2 * 10**8 + bytes(len(c3d))
    yield "noise.c3d", bytes(range(256)) * 10**5


def attempt(path: Path) -> tuple[bool, float, float]:
    """Return whether the command refused a file by name with no traceback, its CPU seconds, and its peak megabytes."""
    command = [Path(sys.executable).with_name("kinegraph"), "run", "convert", f"input={path}", "output=out.csv"]
    with subprocess.Popen(
        [*command, "--no-cache"],
        cwd=path.parent,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
    ) as process:
        said = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    clear = (
        os.waitstatus_to_exitcode(status) == 1 and path.name in said and not ("Traceback" in said or "memory" in said)
    )
    return clear, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**10
