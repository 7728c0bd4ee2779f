"""A virtual screen, and programs that draw on it in processes of their own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def virtual_screen(size: str = "1600x900") -> Iterator[dict[str, str]]:
    """Start Xvfb, and give the environment for programs that use it."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{size}x24", "-nolisten", "tcp", "-noreset"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server,
        tempfile.TemporaryDirectory() as state,
    ):
        try:
            yield {**os.environ, "DISPLAY": f":{server.stdout.readline().decode().strip()}", "KINEGRAPH_STATE": state}
        finally:
            server.terminate()


def figures_of(module: str, arguments: list[str], environment: dict[str, str]) -> list[float]:
    """Run a module, and return the numbers that it prints."""
    return list(
        map(float, subprocess.check_output([sys.executable, "-m", module, *arguments], env=environment).split())
    )
