"""Changing an animation: contacts, clean-up, cuts and mirroring."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.editing.find_contacts import FindContacts
    from mocap_nodes.editing.lock_feet import LockFeet
    from mocap_nodes.editing.lock_feet_live import LockFeetLive
    from mocap_nodes.editing.mirror import Mirror
    from mocap_nodes.editing.resample import Resample
    from mocap_nodes.editing.solve_spacetime import SolveSpacetime
    from mocap_nodes.editing.trim import Trim

    return [FindContacts, LockFeet, LockFeetLive, Mirror, Resample, SolveSpacetime, Trim]
