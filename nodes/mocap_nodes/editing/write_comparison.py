"""Pages that show what an edit did, and what was learnt."""

from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import Node
from mocap_core import Motion, Segments
from mocap_core.foot_locking import lock_feet
from mocap_core.formats.frames import without_gaps
from mocap_core.humanoid import humanoid
from mocap_core.legs import Legs
from mocap_core.pages.markup import page, section, table
from mocap_nodes.editing.find_contacts import ROLES_HELP
from mocap_nodes.editing.styles.apply_styles import synthesise
from mocap_nodes.editing.styles.model import Styles

HOW_TO_READ = "It plays on the left, from the front and the side. The left limbs are orange."
SHEET_RATE = 30.0


class WriteComparison(Node):
    """Write a page with a humanoid's motion before and after an edit, its footprints, and how far its toes slide."""

    title: str = Field("Before and after", description="The page's heading.")
    file: str = Field("preview.html", min_length=1, description="The file's name in the output folder.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(
        self,
        before: Motion,
        after: Motion,
        other: Annotated[Motion | None, "A second motion that went into it."] = None,
        contacts: Annotated[Segments | None, "Those of the result."] = None,
    ) -> None:
        from mocap_nodes.editing.strobes import Strobe

        shown = {"First": before, "Second": other} if other else {"Before": before}
        parts: list[str] = []
        for name, motion in (shown | {"After": after}).items():
            strobe = Strobe(without_gaps(motion, self.context.warn), Legs(motion.skeleton, self.roles))
            metres = np.linalg.norm(np.diff(strobe.hips[:, ::2], axis=0), axis=1).sum()
            summary = f"{strobe.times[-1]:.2f} s and {metres:.2f} m. {'' if parts else HOW_TO_READ}"
            parts.append(section(name, summary, strobe.strip()))
        if contacts and (footprints := strobe.footprints(contacts)):
            parts.append(footprints)
        self.context.output(self.file).write_text(page(self.title, *parts), encoding="utf-8")


class WriteStyleSheet(Node):
    """Write a page with a cycle of each learnt style, and how alike they are."""

    file: str = Field("preview.html", min_length=1, description="The file's name in the output folder.")

    def process(self, styles: Styles) -> None:
        from mocap_nodes.editing.strobes import Strobe

        legs, summary, flat = Legs(humanoid()), styles.preview(), styles.vectors.reshape(len(styles.names), -1)
        lengths = np.linalg.norm(flat, axis=1)
        angles = np.degrees(np.arccos(np.clip(flat @ flat.T / np.outer(lengths, lengths), -1, 1)))
        np.fill_diagonal(angles, np.inf)
        nearest = (f"{styles.names[own.argmin()]}, {own.min():.0f}\u00b0" if len(own) > 1 else "" for own in angles)
        rows = [(*row, near) for row, near in zip(summary.rows, nearest)]
        hint = "Two styles within 10\u00b0 of the same or of opposite directions cannot be set together."
        parts = [section("What was learnt", hint, table((*summary.columns, "nearest style"), rows))]
        for name in ("", *styles.names):
            walk = synthesise(styles, {name: 1} if name else {}, legs, 1, SHEET_RATE)
            motion = lock_feet(*walk).motion
            parts.append(section(name or "Neutral", "" if name else HOW_TO_READ, Strobe(motion, legs).strip()))
        self.context.output(self.file).write_text(page("Styles", *parts), encoding="utf-8")
