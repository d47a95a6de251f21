"""The Aralia fault trees against CUDD's recorded times, and our decision diagrams against OxiDD."""

import csv
from functools import partial
from unittest.mock import patch

import bayesram as br
from bayesram.app.openpsa import read_fault_tree
from bayesram.rbd import bdd
from bayesram.rbd.compiler import NODE_LIMIT
from benchmarks.measure import Result, Skipped, public_data, seconds


def solve(path, reference):
    """From the file to the top event's probability."""
    found = br.unreliability(read_fault_tree(path), 1.0).item()
    if reference and abs(found / float(reference) - 1) > 1e-8:
        raise AssertionError(f"{path.stem} gives {found}, not {reference}")


def with_oxidd(oxidd, circuit, order):
    """The same circuit in the same order, read out into the rows that the numba pass needs."""
    manager = oxidd.bdd.BDDManager(NODE_LIMIT, 2**18, 1)
    manager.add_vars(circuit.inputs)
    level = {place: depth for depth, place in enumerate(order)}
    values = [manager.false(), manager.true(), *(manager.var(level[i]) for i in sorted(level))]
    for test, high, low in circuit.choices.tolist():
        values.append(values[test].ite(values[high], values[low]))
    nodes, number, rows = [values[circuit.root]], {values[0]: 0, values[1]: 1}, []
    for node in nodes:
        row = [node.node_level()]
        for branch in node.cofactors():
            if branch not in number:
                number[branch] = len(number)
                nodes.append(branch)
            row.append(number[branch])
        rows.append(row)
    return rows


def run():
    folder = public_data() / "fault-trees"
    with open(folder / "reference.csv") as file:
        trees = list(csv.DictReader(file))
    solve(folder / "baobab2.xml", None)  # loads the compiled kernels

    circuits, decide = [], bdd.decide

    def recording(circuit, orders, node_limit):
        decisions, order = decide(circuit, orders, node_limit)
        if len(decisions.choices) > 1000:
            circuits.append((circuit, order))
        return decisions, order

    ours = theirs = 0.0
    for tree in trees:
        work = partial(solve, folder / f"{tree['tree']}.xml", tree["top_event_probability"])
        with patch.object(bdd, "decide", recording):
            taken = seconds(work, repeat=1, warm=False)
        if tree["cudd_seconds"]:
            ours, theirs = ours + taken, theirs + float(tree["cudd_seconds"])
            yield Result(tree["tree"], taken, float(tree["cudd_seconds"]), "CUDD, as recorded")
        else:
            yield Result(tree["tree"], taken, 60.0, "CUDD's time-out, with no answer")
    yield Result("all trees with a reference", ours, theirs, "CUDD, as recorded")

    try:
        import oxidd.bdd
    except ImportError:
        raise Skipped("install oxidd to compare the construction of decision diagrams") from None
    yield Result(
        f"the {len(circuits)} largest modules, given their order",
        seconds(lambda: [decide(c, [order], NODE_LIMIT) for c, order in circuits], 1, warm=False),
        seconds(lambda: [len(with_oxidd(oxidd, *pair)) for pair in circuits], 1, warm=False),
        "OxiDD",
    )
