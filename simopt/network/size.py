"""Refuses a graph that would outgrow memory, as soon as its growth can be foreseen."""

import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from simopt.errors import SimoptError
from simopt.network import limits
from simopt.network.graph import END, Node
from simopt.network.layout import Layout

_FIRST_CHECK = 4_000  # arcs
_ARC_BYTES = 400  # of Python objects, while the graph is being built
_LANE_BYTES = 32  # two commodities, as the model gave them and as a table
_EVIDENCE = 30  # arrivals at a state that must all differ before it is taken to split for ever


class SizeGuard:
    def __init__(self, layout: Layout, lanes: int, keeping: bool) -> None:
        self.layout, self.lanes, self.keeping = layout, lanes, keeping
        self.next_check = _FIRST_CHECK

    def check(
        self, spot: int, nodes: Sequence[Node], heads: Sequence[int], refused: Mapping[int, int]
    ) -> None:
        """Look ahead from the spot that is being left."""
        self.next_check = len(heads) * 5 // 4
        arcs, count = float(len(heads)), float(len(nodes))
        if not self.keeping:
            more_arcs, more_nodes = self._still_to_come(spot, nodes, heads, refused)
            arcs, count = arcs + more_arcs, count + more_nodes
        sample = nodes[-20:]
        node_bytes = sum(_bytes(node.stand) for node in sample) / len(sample)
        size = arcs * (_ARC_BYTES + _LANE_BYTES * self.lanes) + count * node_bytes
        if arcs > limits.GRAPH_ARCS or size > limits.GRAPH_BYTES:
            advice = "Use a smaller keep" if self.keeping else "Use keep=n, such as keep=5"
            raise SimoptError(
                f"split by the stand's state, the graph would reach about {_rough(arcs)} arcs and"
                f" {_rough(size / 1e9)} GB; the limits are {limits.GRAPH_ARCS:,} arcs and"
                f" {limits.GRAPH_BYTES / 1e9:g} GB",
                self.layout.phases[0].place,
                f"{advice}, to follow only the most promising stands at each node.",
            )

    def _still_to_come(
        self, spot: int, nodes: Sequence[Node], heads: Sequence[int], refused: Mapping[int, int]
    ) -> tuple[float, float]:
        """Arcs and nodes, if the states where no two paths have yet joined go on like that."""
        layout = self.layout
        kinds = [(each.phase, each.name) for each in layout.spots]
        made = Counter(kinds[node.spot] for node in nodes)
        arrived = Counter(kinds[nodes[head].spot] for head in heads if head != END)
        tried = arrived.copy()
        for number, times in refused.items():
            tried[kinds[number]] += times
        standing = Counter(node.spot for node in nodes)
        coming = [0.0] * len(kinds)
        arcs = new_nodes = 0.0
        for number in range(spot + 1, len(kinds)):
            kind = kinds[number]
            accepted = coming[number] * (arrived[kind] / tried[kind] if tried[kind] else 1)
            splits = made[kind] == arrived[kind] >= _EVIDENCE
            new = accepted if splits else min(accepted, not standing[number])
            arcs, new_nodes = arcs + accepted, new_nodes + new
            for link in layout.links[number]:
                coming[link] = min(coming[link] + standing[number] + new, 1e30)
        return arcs, new_nodes


def check_memory() -> None:
    """Refuse to build one more graph in a process that has most of the machine's memory."""
    if sys.platform == "win32":
        return
    import resource

    used = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    used *= 1 if sys.platform == "darwin" else 1024
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if used > limits.MEMORY_SHARE * memory:
        raise SimoptError(
            f"the stands' networks have taken {used / 1e9:.1f} GB of this machine's"
            f" {memory / 1e9:.1f} GB, and there are more to build",
            hint="Use `keep:` or fewer choices, round the stands' numbers so that more are"
            " equal, or spread them over machines with --scheduler.",
        )


def _rough(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.12g}"


def _bytes(value: Any) -> int:
    parts = value if isinstance(value, tuple) else getattr(value, "__dict__", {}).values()
    return sys.getsizeof(value) + sum(map(_bytes, parts)) if parts else sys.getsizeof(value)
