"""Decodes one C3D file with ezc3d, as a program of its own, because a damaged file can crash that library.

Its arguments are the file and a folder, where it leaves `points.npy` and `settings.json`.
"""

import contextlib
import json
import struct
import sys
from pathlib import Path

import ezc3d
import numpy as np

BLOCK_BYTES = 512


def decode(path: Path, folder: Path) -> None:
    """Write the positions (frame, point, 3), the timing, and every text parameter of the group POINT."""
    file = ezc3d.c3d(str(path))
    content = path.read_bytes()
    points, analog, data_block = struct.unpack_from("<HH10xH", content, 2)
    if analog and not file["header"]["analogs"]["size"]:
        # Only the header tells of these analog samples, and ezc3d takes them for points. Give it a copy with none.
        start, word = (data_block - 1) * BLOCK_BYTES, 4 if file["parameters"]["POINT"]["SCALE"]["value"][0] < 0 else 2
        frames = range(start, len(content), word * (4 * points + analog))
        rows = (content[frame : frame + 4 * points * word] for frame in frames)
        (folder / "bare.c3d").write_bytes(b"".join((content[:4], bytes(2), content[6:start], *rows)))
        file = ezc3d.c3d(str(folder / "bare.c3d"))
    values = {name: item["value"] for name, item in file["parameters"]["POINT"].items() if "value" in item}
    texts = {name: value for name, value in values.items() if isinstance(value, list)}
    np.save(folder / "points.npy", file["data"]["points"][:3].T)
    (folder / "settings.json").write_text(json.dumps([dict(file["header"]["points"]), texts]), encoding="ascii")


if __name__ == "__main__":
    source, results = map(Path, sys.argv[1:])
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        most = 2**30 + 200 * source.stat().st_size
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
    decode(source, results)
