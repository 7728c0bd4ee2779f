"""The line at the foot of a node: what it lacks, or how its run is going."""

from graph_engine import NodeRecord
from node_editor.gui import style
from node_editor.model.boxes import Box
from node_editor.runner.messages import Status


def record_of(box: Box, status: Status | None) -> NodeRecord | None:
    """Return a node's record, or for a group that of its nodes together."""
    if status is None or not box.is_group:
        return status.records.get(box.full_name) if status else None
    inner = [record for name, record in status.records.items() if name.startswith(f"{box.full_name}/")]
    if not inner:
        return None
    leading = min(
        inner, key=lambda record: ("failed", "running", "waiting", "done", "cached", "skipped").index(record.state)
    )
    seconds, drops = sum(record.seconds for record in inner), sum(record.drops for record in inner)
    return NodeRecord(
        box.name, box.type_id, leading.state, seconds, max(own.packets for own in inner), drops, failure=leading.failure
    )


def footer_of(box: Box, record: NodeRecord | None) -> tuple[str, style.Colour]:
    """Return the line's text and colour."""
    if box.bypassed:
        return "bypassed", style.DIM
    if box.problems:
        problem = box.problems[0]
        words = {"node": "missing", "link": "bad link", "input": "link", "parameter": "set"}[problem.kind]
        return f"{words} {problem.member}".strip(), style.BAD if problem.kind in ("node", "link") else style.WARNING
    if record is None:
        return "subgraph" if box.is_group else box.type_id.rpartition(".")[2].replace("_", " "), style.DIM
    if record.failure:
        return "failed: " + record.failure.partition(": ")[2], style.BAD
    if record.state not in ("running", "done"):
        return record.state, style.DIM
    rate = record.packets / record.seconds if record.packets > 8 and record.seconds else 0
    parts = [f"{record.seconds:.1f} s" if record.seconds >= 0.1 else f"{1000 * record.seconds:.0f} ms"]
    if record.drops:
        parts.append(f"{record.drops} dropped")
    if rate:
        parts.append(f"{rate / 1000:.0f}k/s" if rate >= 10_000 else f"{rate:.0f}/s")
    return "  ".join(parts), style.WARNING if record.drops else style.DIM
