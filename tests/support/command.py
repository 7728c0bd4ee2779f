"""Runs `kinegraph` as a user does."""

import subprocess
import sys
from pathlib import Path

KINEGRAPH = Path(sys.executable).with_name("kinegraph")


def kinegraph(*arguments, code=0, **options):
    """Run the command, check its exit code and that no traceback shows, and return the finished process."""
    done = subprocess.run([KINEGRAPH, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done
