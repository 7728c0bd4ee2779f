"""Other programs, each in an environment of its own, since their dependencies clash with Kinegraph's."""

import json
import subprocess
import venv
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path


def python_with(name: str, *requirements: str) -> Path:
    """Return the interpreter of a peer's environment, which is installed on first use."""
    folder = user_cache_path("kinegraph-peers") / name
    python, installed, wanted = folder / "bin/python", folder / "requirements.txt", "\n".join(requirements)
    if not installed.is_file() or installed.read_text() != wanted:
        venv.create(folder, with_pip=True, clear=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
        installed.write_text(wanted)
    return python


def ask(python: Path, script: str, *arguments: object) -> Any:
    """Run a script with a peer's interpreter, and return the JSON on the last line that it prints."""
    said = subprocess.run([python, "-c", script, *map(str, arguments)], capture_output=True, text=True, check=False)
    if said.returncode:
        raise RuntimeError(said.stderr)
    return json.loads(said.stdout.splitlines()[-1])
