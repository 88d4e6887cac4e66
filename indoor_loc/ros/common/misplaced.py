"""Parameters under the key of a node that ignores them, where the other node needs them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...errors import InputError
from ...files.yaml_documents import read_yaml
from ...parameters import find_declaration
from ...parameters.loading import node_blocks
from ...parameters.publishing import POSE_PUBLISHER_ONLY, SHARED_BY_NODES

_OTHER = {"fusion_node": "pose_publisher", "pose_publisher": "fusion_node"}


def misplaced_parameters(node: str, argv: Sequence[str]) -> Iterator[str]:
    """A warning for each that the files in `argv` give to `node`, and not to the one using it."""
    if node not in _OTHER:
        return
    given: dict[str, dict[str, object]] = {}
    for flag, path in pairwise(argv):
        if flag == "--params-file":
            try:
                blocks = node_blocks(read_yaml(path), path)
            except InputError:  # ROS took the file, so the node runs.
                continue
            for key, block in blocks.items():
                given.setdefault(key.rpartition("/")[2], {}).update(block)
    theirs = given.get("**", {}) | given.get("*", {}) | given.get(_OTHER[node], {})
    for name, value in given.get(node, {}).items():
        user = "pose_publisher" if name in POSE_PUBLISHER_ONLY else "fusion_node"
        is_ignored = user != node and name not in SHARED_BY_NODES and find_declaration(name)
        if is_ignored and theirs.get(name) != value:
            yield f"{name} stands under {node}, but it is {user} that uses it; move it under /**"
