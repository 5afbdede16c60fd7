"""Blocks as their users see them: by title, cluster and GRC id."""

from typing import Any

from .wiring import parent_of

_CAPITALS = {word.lower(): word for word in ("PD", "FD", "MRT", "ADMM", "OFDM", "TDD", "SigMF")}
_IRREGULAR = {
    "precoder": "Whole-Array Precoder",
    "back_off": "Back-off",
    "network_allreduce": "Network All-Reduce",
}


def title_of(name: str) -> str:
    """A block's label in GRC, from the name of its class."""
    words = (_CAPITALS.get(word, word[:1].upper() + word[1:]) for word in name.split("_") if word)
    return _IRREGULAR.get(name) or " ".join(words)


def is_ours(block: Any) -> bool:
    return type(block).__module__.startswith("gnuradio.dbp")


def name_of(block: Any, graph: Any = None) -> str:
    """Such as "Gram, cluster 2 (gram2)". A part of one of our blocks goes by that block's name.

    `graph` is needed only before the block has been connected.
    """
    graph = graph or parent_of(block)
    if graph is not None and is_ours(graph):
        return name_of(graph)
    name = title_of(type(block).__name__) if is_ours(block) else block.name()
    own = getattr(block, "__dict__", {})
    ports = (*own.get("in_ports", ()), *own.get("out_ports", ()))
    if clusters := [port.cluster for port in ports if getattr(port, "cluster", None) is not None]:
        name += f", cluster {clusters[0]}"
    # GRC's scripts keep each block in an attribute of the flowgraph that is named by its id.
    ids = [key for key, value in getattr(graph, "__dict__", {}).items() if value is block]
    return f"{name} ({ids[0]})" if ids else name
