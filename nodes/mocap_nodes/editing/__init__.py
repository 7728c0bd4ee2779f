"""Changing an animation: contacts, clean-up, cuts and mirroring."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.editing.find_contacts import FindContacts
    from mocap_nodes.editing.lock_feet import LockFeet

    return [FindContacts, LockFeet]
