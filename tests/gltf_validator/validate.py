"""Runs the Khronos glTF validator."""

import json
import subprocess
from pathlib import Path

FOLDER = Path(__file__).parent


def validate(path):
    """Return the report. `report["issues"]` has `numErrors`, `numWarnings` and `messages`."""
    assert (FOLDER / "node_modules").is_dir(), f"run `npm install` in {FOLDER}"
    run = subprocess.run(["node", FOLDER / "validate.js", path], capture_output=True, encoding="utf-8", check=False)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)
