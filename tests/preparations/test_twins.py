import cirq
import numpy as np
import plain
import pytest
from cases import hopping_circuit, noisy_experiment, plan_of, small_experiment

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.pulses import is_virtual
from jm_cirq.preparations.solvable import SolvableState
from jm_cirq.preparations.twins import twins


def compiled_by_cirq():
    qubits = cirq.LineQubit.range(4)
    circuit = cirq.optimize_for_target_gateset(
        hopping_circuit(qubits, 5, 1), gateset=cirq.CZTargetGateset()
    )
    return jm.Experiment(small_experiment().hamiltonian, circuit, gate="cz")


CASES = {
    "paired": lambda: noisy_experiment("h2_paired"),
    "phasors": lambda: noisy_experiment("h4_phasors"),
    "compact": lambda: jm.Experiment("h2", "compact", device="willow_pink"),
    "cz": lambda: small_experiment(gate="cz"),
    "sqrt-iswap": lambda: small_experiment(gate="sqrt-iswap"),
    "syc": lambda: small_experiment(gate="syc"),
    "compiled": compiled_by_cirq,
}


def pulses(circuit):
    return [{op.qubits for op in moment if not is_virtual(op)} for moment in circuit]


@pytest.mark.parametrize("name", CASES)
def test_a_twin_has_the_circuits_gates_and_the_values_that_cirq_gives(name):
    experiment = CASES[name]()
    plan = plan_of(experiment, "train")
    for number, state in enumerate(plan.record.known["train"]["states"]):
        assert_is_twin(experiment, plan, Variant(preparation="6 twins").member(number), state)


def assert_is_twin(experiment, plan, variant, state):
    own, twin = (plan.compiler.preparation_circuit(each) for each in (Variant(), variant))
    entangling = [[op for op in c.all_operations() if len(op.qubits) == 2] for c in (own, twin)]
    assert entangling[0] == entangling[1] != []
    if plan.compiler.gate == "cz":
        assert pulses(own) == pulses(twin)
    modes = experiment.hamiltonian.modes
    vector = twin.final_state_vector(qubit_order=experiment.qubits[:modes], dtype=complex)
    terms = plan.record.measured.terms[:80]
    known = SolvableState.from_data(state).expectations(terms)
    np.testing.assert_allclose(known, plain.expectations(terms, vector), atol=1e-4)


def test_a_twin_of_sixty_qubits_needs_no_state_vector():
    qubits = cirq.LineQubit.range(60)
    experiment = jm.Experiment("hubbard:1x30", hopping_circuit(qubits, 4, 0), scheme="four-round")
    setup = experiment._resolved.setup
    twin = twins(setup.native_preparation.circuit, setup.encoding)[0]
    pairs = np.arange(120, dtype=np.int32).reshape(60, 2)
    occupations = (1 + twin.state.expectations(pairs)) / 2
    assert occupations.sum() == pytest.approx(30) and 0.1 < np.median(occupations) < 0.9
