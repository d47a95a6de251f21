"""A diagram as a flat table, which JSON and pickle can hold however deep the diagram is."""

from typing import Any

from bayesram.errors import InputError
from bayesram.rbd.diagram import Diagram, Gate, Network, k_of_n


def to_table(diagram: Diagram) -> list[Any]:
    """A flat form for JSON: a row for each of `Diagram.parts`, with children as row numbers."""
    parts = diagram.parts()
    row = {part: place for place, part in enumerate(parts)}
    table: list[Any] = []
    for part in parts:
        if isinstance(part, str):
            table.append(part)
            continue
        entry = {"kind": part.kind, "children": [row[child] for child in part.children]}
        if isinstance(part, Network):
            entry |= {"edges": [list(edge) for edge in part.edges], "nodes": list(part.nodes)}
            entry |= {"source": part.source, "sink": part.sink, "directed": part.directed}
        elif part.k is not None:
            entry["k"] = part.k
        table.append(entry)
    return table


def from_table(table: list[Any]) -> Diagram:
    """The inverse of `to_table`."""
    parts: dict[int, Any] = {}
    for place, entry in enumerate(table):
        try:
            parts[place] = entry if isinstance(entry, str) else _from_row(entry, parts)
        except (KeyError, TypeError):
            raise InputError(
                f"row {place} of the saved diagram is {entry!r:.80}: save the system again."
            ) from None
    if not isinstance(whole := parts.get(len(table) - 1), Diagram):
        raise InputError("the saved diagram does not end with a gate: save the system again.")
    return whole


def _from_row(row: dict[str, Any], parts: dict[int, Any]) -> Diagram:
    children = tuple(parts[child] for child in row["children"])
    if row["kind"] == "network":
        edges = tuple(tuple(edge) for edge in row["edges"])
        nodes = tuple(row["nodes"])
        return Network(edges, row["source"], row["sink"], row["directed"], nodes, children)
    if row["kind"] == "k_of_n":
        return k_of_n(row["k"], *children)
    if row["kind"] not in ("series", "parallel", "not", "xor"):
        raise KeyError(row["kind"])
    return Gate(row["kind"], children)
