import itertools

import cirq
import networkx as nx
import numpy as np
import plain
import pytest

from jm_cirq.circuits.to_cirq import logical_moments
from jm_cirq.common.errors import InputError
from jm_cirq.preparations.synthesis import routing
from jm_cirq.preparations.synthesis.decompose import decomposed
from jm_cirq.preparations.synthesis.one_qubit import gate
from jm_cirq.preparations.synthesis.routing import routed
from jm_cirq.preparations.synthesis.runs import cz_count, merged
from jm_cirq.preparations.synthesis.swaps import Sites, _sorting_swaps

CIRCUITS = plain.DATA / "circuits"
SHAPES = [(1, 8), (4, 2), (2, 4), (3, 3)]


def snake(rows, columns):
    sites = np.arange(rows * columns).reshape(rows, columns)
    sites[1::2] = sites[1::2, ::-1]
    return [pair for line in [*sites.tolist(), *sites.T.tolist()]
            for pair in itertools.pairwise(line)]  # fmt: skip


def example(name):
    if isinstance(name, str):
        return cirq.read_json(CIRCUITS / f"{name}.json")
    domain = {cirq.CNOT: 2, cirq.CZ: 2, cirq.ISWAP**0.3: 2, cirq.SWAP: 2, cirq.H: 1, cirq.T: 1}
    return cirq.testing.random_circuit(cirq.LineQubit.range(8), 12, 0.9, domain, name)


def assert_routes(result, circuit, edges, size):
    qubits = cirq.LineQubit.range(size)
    assert {frozenset(op.qubits) for op in result if op.qubits[1:]} <= set(map(frozenset, edges))
    made = cirq.Circuit(logical_moments(result, qubits))
    got, wanted = (c.final_state_vector(qubit_order=qubits, dtype=complex) for c in (made, circuit))
    assert np.abs(got - np.vdot(wanted, got) * wanted).max() < 1e-9


def peer_counts(circuit, edges, size, restore=False):
    """RouteCQC with its own mapper and with none, and if asked with each qubit brought home."""
    qubits = cirq.LineQubit.range(size)
    router = cirq.RouteCQC(nx.Graph([(qubits[a], qubits[b]) for a, b in edges]))
    small = cirq.Circuit(cirq.decompose(circuit, keep=lambda op: len(op.qubits) <= 2))
    for mapper in (None, cirq.HardCodedInitialMapper({q: q for q in qubits})):
        result, start, moved = router.route_circuit(small, initial_mapper=mapper)
        if restore:
            holders = {moved[site].x: qubit.x for qubit, site in start.items()}
            swaps = _sorting_swaps(holders, Sites(edges, size))
            result.append(cirq.SWAP(qubits[a], qubits[b]) for a, b in swaps)
        compiled = cirq.optimize_for_target_gateset(result, gateset=cirq.CZTargetGateset())
        yield sum(len(op.qubits) == 2 for op in compiled.all_operations())


@pytest.mark.parametrize("seed", range(12))
def test_short_circuits_need_no_more_than_routecqc_with_the_order_restored(seed):
    rows, columns = SHAPES[seed % 4]
    circuit, edges, size = example(seed)[:3], snake(rows, columns), rows * columns
    result = routed(decomposed(circuit, cirq.LineQubit.range(size)), edges, size)
    assert_routes(result, circuit, edges, size)
    assert cz_count(result, size) <= min(peer_counts(circuit, edges, size, restore=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shape"), [("h4_phasors", (4, 2)), ("h4_ladders", (3, 3)), *enumerate(SHAPES)]
)
def test_no_more_gates_than_routecqc(name, shape):
    circuit, edges, size = example(name), snake(*shape), shape[0] * shape[1]
    result = routed(decomposed(circuit, cirq.LineQubit.range(size)), edges, size)
    assert_routes(result, circuit, edges, size)
    assert cz_count(result, size) <= min(peer_counts(circuit, edges, size))


@pytest.mark.parametrize("seed", range(8))
def test_every_candidate_makes_the_state_with_spare_qubits(seed):
    qubits = cirq.LineQubit.range(9)
    used = [qubits[k] for k in np.random.default_rng(seed).permutation(9)[:5]]
    circuit = cirq.Circuit(cirq.H.on_each(used))
    circuit += cirq.testing.random_circuit(used, 10, 0.9, random_state=seed)
    edges = snake(3, 3) if seed % 2 else snake(1, 9)
    for result in routing._routings(merged(decomposed(circuit, qubits)), Sites(edges, 9)):
        assert_routes(result, circuit, edges, 9)


def test_what_fits_is_untouched():
    folded = [gate("cx", 1, 0)] * 3
    assert routed(folded, [(0, 1)], 2) == folded


def test_a_distant_bell_pair_moves_through_empty_qubits():
    assert cz_count(routed([gate("h", 0), gate("cx", 0, 4)], snake(1, 5), 5), 5) <= 1 + 2 * 3


def test_qubits_that_nothing_joins_are_refused():
    with pytest.raises(InputError, match="joins qubits 0 and 2"):
        routed([gate("cx", 0, 2)], [(0, 1), (2, 3)], 4)
