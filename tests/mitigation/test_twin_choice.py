from collections import Counter

import cirq
import numpy as np
import plain
import pytest
from cases import layers, noisy_experiment, plan_of

import jm_cirq as jm
from jm_cirq.fermions.monomials import diagonal_terms, is_diagonal
from jm_cirq.mitigation.twin_choice import usable_twin
from jm_cirq.preparations.solvable import SolvableState

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
DIMER = "hubbard:1x2"


def test_the_twins_differ_and_have_the_states_that_cirq_finds():
    experiment = jm.Experiment(DIMER, layers(), spin_order="blocked", device="willow_pink")
    plan = experiment.plan(100_000, mitigation="postselect,train:circuits=5", seed=1)
    record, values = plan.workload.record, []
    for place, data in enumerate(record.known["train"]["states"]):
        variant = jm.Variant(preparation="5 twins").member(place)
        circuit, own = (
            plan.workload.compiler.preparation_circuit(v) for v in (variant, jm.Variant())
        )
        pairs = [
            [op.qubits for op in c.all_operations() if len(op.qubits) == 2] for c in (circuit, own)
        ]
        vector = cirq.final_state_vector(circuit, qubit_order=experiment.qubits, dtype=complex)
        values.append(SolvableState.from_data(data).expectations(record.measured.terms))
        np.testing.assert_allclose(
            values[-1], plain.expectations(record.measured.terms, vector), atol=1e-5
        )
        assert pairs[0] == pairs[1]
    assert len(values) == 5 and np.ptp(values, axis=0).max() > 0.3


@pytest.mark.parametrize("scheme", ["tailored", "hybrid"])
def test_training_adds_one_circuit_for_each_of_the_datas_however_many_twins_there_are(scheme):
    experiment = jm.Experiment(DIMER, layers(), spin_order="blocked", scheme=scheme)
    for circuits in (3, 12):
        plan = experiment.plan(1_000_000, mitigation=f"zne,train:circuits={circuits}", seed=1)
        kinds = Counter(variant.kind for variant in plan.workload.shares)
        assert kinds["twin"] == kinds["data"]
        assert len(plan.workload.record.known["train"]["states"]) == circuits


def test_a_paired_circuit_with_one_angle_has_twins_with_coherences():
    """No tied rounding of its Givens gate gives a superposition."""
    record = plan_of(noisy_experiment("h2_paired"), "postselect,train").record
    terms = record.measured.terms
    states = map(SolvableState.from_data, record.known["train"]["states"])
    largest = [np.abs(own.expectations(terms[~is_diagonal(terms)])).max() for own in states]
    assert len(largest) >= 4 and largest[:2] == pytest.approx([0, 1])


def test_the_search_finds_a_twin_like_the_state_where_the_nearest_angles_give_none():
    """Two large turns nearly undo each other, and are rounded to different quarters."""
    q = cirq.LineQubit.range(4)
    first, second = (
        cirq.PauliStringPhasor(
            cirq.X(q[0]) * cirq.X(q[1]) * cirq.X(q[2]) * cirq.Y(q[3]), exponent_neg=t
        )
        for t in (0.26, -0.22)
    )
    circuit = cirq.Circuit(
        cirq.X.on_each(q[:2]), first, cirq.CZ(q[0], q[1]), cirq.CZ(q[2], q[3]), second
    )
    workload = plan_of(jm.Experiment(DIMER, circuit), "postselect,train")
    record, terms = workload.record, diagonal_terms(4)
    own = plain.expectations(terms, circuit.final_state_vector())
    nearest = usable_twin(workload.compiler.preparation(jm.Variant()), record).state
    found = SolvableState.from_data(record.known["train"]["states"][0])
    assert np.abs(nearest.expectations(terms) - own).max() > 0.9
    assert np.abs(found.expectations(terms) - own).max() < 0.05
