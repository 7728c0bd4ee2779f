"""The true body points of a pose, on any skeleton."""

from collections.abc import Sequence

from pydantic import Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Points, Pose, Site, Skeleton
from mocap_core.roles import limb_joints


class LocatePoints(Node):
    """Give the exact places of a pose's body points, as a perfect capture would."""

    names: tuple[str, ...] = Field((), description="The body points or joints to give. Empty gives every body point.")

    def open(self) -> None:
        self._marked: Skeleton | None = None

    def process(self, pose: Pose) -> Points:
        self._marked = self._marked or with_sites(pose.skeleton, self.names)
        names = tuple(site.name for site in self._marked.sites)
        return Points(names=names, positions=self._marked.site_positions(*pose.world()))


def with_sites(skeleton: Skeleton, names: Sequence[str] = ()) -> Skeleton:
    """Return the skeleton with exactly the named sites, each a body point or a joint, or else with all body points.

    A skeleton with no sites has a body point at each limb joint of a well-known name, or failing that at every joint.
    """
    joints = {name: Site(name, index, (0.0, 0.0, 0.0)) for index, name in enumerate(skeleton.names)}
    limbs = limb_joints(skeleton.names, skeleton.parents)
    body = (
        {site.name: site for site in skeleton.sites}
        or {name: Site(name, joint, (0.0, 0.0, 0.0)) for name, joint in limbs.items()}
        or joints
    )
    known = joints | body
    for name in names:
        if name not in known:
            raise InputError(f"The skeleton has no body point or joint called '{name}'. {suggest(name, known)}")
    return skeleton.replace(sites=tuple(known[name] for name in dict.fromkeys(names or body)))
