"""styles.json: learnt styles as plain numbers, with a kind and a version."""

import json
from pathlib import Path

import numpy as np
from pydantic import Field, FilePath

from graph_engine import InputError, Node, read_text
from mocap_nodes.editing.styles.model import Styles

MARK, FORMAT = "kinegraph_styles", 1
"""Raise the version, and migrate older files, when a field or `gait.PARTS` changes its meaning."""
MOST_BYTES = 2**26
DECIMALS = 6
GREATEST_VALUE = 20.0


class WriteStyles(Node):
    """Save learnt styles as a file of plain numbers."""

    file: str = Field("styles.json", min_length=1, description="The file's name in the output folder.")

    def process(self, styles: Styles) -> None:
        fields = {name: own.round(DECIMALS).tolist() if isinstance(own, np.ndarray) else own for name, own in styles}
        self.context.output(self.file).write_text(json.dumps({MARK: FORMAT, **fields}) + "\n", encoding="utf-8")


class ReadStyles(Node):
    """Open styles that were learnt and saved before."""

    path: FilePath = Field(description="The styles.json that the learn_style graph wrote.")

    def process(self) -> Styles:
        return load_styles(self.path)


def load_styles(path: Path) -> Styles:
    """Read styles, and refuse any that learning could not have given."""
    text = read_text(path, most_bytes=MOST_BYTES)
    try:
        fields = json.loads(text)
        if (version := fields.pop(MARK)) > FORMAT:
            raise InputError(
                f"{path} has format {version}, but this Kinegraph reads up to {FORMAT}. Upgrade Kinegraph."
            )
        styles = Styles.model_validate(fields)
        styles.check()
        is_bounded = all((abs(own) < GREATEST_VALUE).all() for _, own in styles if isinstance(own, np.ndarray))
        if version == FORMAT and is_bounded and styles.vectors.any(axis=(1, 2, 3)).all():
            return styles
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError):
        pass
    raise InputError(f"{path} is damaged, or holds no styles. Give the styles.json that learn_style writes.")
