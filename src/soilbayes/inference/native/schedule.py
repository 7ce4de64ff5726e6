"""The order in which a graph's operations are written, and which of them share a loop."""

from collections.abc import Iterator, Sequence
from typing import Any

from pytensor.graph.traversal import toposort

# Operations that hand on their first input.
TRANSPARENT = (
    "SpecifyShape",
    "ScalarFromTensor",
    "TensorFromScalar",
    "DisconnectedGrad",
    "CheckParameterValue",
)


def kind(node: Any) -> str:
    """PyTensor's name for the operation: that of the scalar one, if it is applied to each element."""
    return type(getattr(node.op, "scalar_op", None) if _is_elemwise(node) else node.op).__name__


def _is_elemwise(node: Any) -> bool:
    return type(node.op).__name__ == "Elemwise"


def computes_elements(node: Any) -> bool:
    return _is_elemwise(node) and kind(node) != "Second"


def inputs_read(node: Any) -> Sequence[Any]:
    """The inputs whose elements a node reads, as against their shape alone."""
    if kind(node) in TRANSPARENT:
        return node.inputs[:1]
    return {"Second": node.inputs[1:], "Shape": [], "Shape_i": []}.get(kind(node), node.inputs)


def schedule(outputs: Sequence[Any]) -> Iterator[list[Any]]:
    """Batches of nodes: one operation, or element-wise ones that run in one loop.

    Small arrays go first, so that the loops over all readings are few and long.
    """
    checks = [x for node in toposort(outputs) if kind(node) == "CheckParameterValue" for x in node.inputs[1:]]
    waiting = dict.fromkeys(toposort(outputs, blockers=checks))

    def ready(node: Any) -> bool:
        return not any(x.owner in waiting for x in node.inputs)

    def take(wanted: Any) -> list[Any]:
        taken = []
        for node in list(waiting):
            if wanted(node) and ready(node):
                del waiting[node]
                taken.append(node)
        return taken

    while waiting:
        yield from ([node] for node in take(lambda node: not computes_elements(node)))
        patterns = [node.outputs[0].broadcastable for node in waiting if ready(node)]
        if patterns:
            smallest = min(patterns, key=lambda pattern: pattern.count(False))
            yield from _connected(
                take(lambda node, p=smallest: computes_elements(node) and node.outputs[0].broadcastable == p)
            )


def _connected(nodes: list[Any]) -> list[list[Any]]:
    """Split nodes into groups that share a full-size array, and so surely have one shape."""
    groups: list[tuple[set[Any], list[Any]]] = []
    for node in nodes:
        arrays = {
            x for x in (*node.inputs, *node.outputs) if x.broadcastable == node.outputs[0].broadcastable
        }
        joined = [group for group in groups if group[0] & arrays]
        groups = [group for group in groups if not group[0] & arrays]
        members = [member for group in joined for member in group[1]]
        groups.append((arrays.union(*(group[0] for group in joined)), [*members, node]))
    return [members for _, members in groups]
