import cirq
import numpy as np
import pytest
from plain import entangler, monomial

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.fermions import monomials
from jm_cirq.noise.courses import NoisyCircuit
from jm_cirq.noise.program import term_strings
from jm_cirq.noise.truncation import carried

NOISE = "depolarize1=0.004,depolarize2=0.02,dephasing=0.002"
TERMS = [(0, 1), (2, 5), (0, 1, 6, 7), (0, 3, 4, 7), (2, 4)]


def course_of(experiment, terms, powers=(0, 1, 3)):
    simulation = experiment._resolved.simulation
    encoding, events = simulation.setup.encoding, simulation.noise.preparation_events(Variant())
    circuit = NoisyCircuit.of(events, encoding.modes, "cz")
    strings = term_strings(monomials.as_table(terms), encoding, encoding.modes)
    return circuit.course(powers), *circuit.starts(strings)


def noisy(hamiltonian, state, noise=NOISE, **options):
    own = {"scheme": "pairs", "layout": "line", "noisy_preparation": True}
    return jm.Experiment(hamiltonian, state, noise=noise, **own, **options)


def by_cirq(experiment, scale):
    simulation = experiment._resolved.simulation
    compiler = simulation.setup.whole_compiler
    circuit = compiler.preparation_circuit(Variant()).with_noise(simulation.options.model)
    virtual = cirq.VirtualTag()
    ops = (
        own
        for op in circuit.all_operations()
        for own in [op] * (scale if virtual in op.tags else 1)
    )
    qubits = compiler.qubits[: experiment.hamiltonian.modes]
    whole = cirq.Circuit(
        cirq.I.on_each(qubits), (op for op in ops if set(op.qubits) <= set(qubits))
    )
    density = cirq.final_density_matrix(whole, qubit_order=qubits, dtype=np.complex128)
    return np.array([np.trace(monomial(term, len(qubits)) @ density).real for term in TERMS])


@pytest.mark.parametrize(
    "state",
    ["trotter:steps=3:time=0.9", entangler(cirq.LineQubit.range(6), 1)],
    ids=["quench", "any"],
)
def test_without_truncation_it_is_cirqs_density_matrix(state):
    experiment = noisy("hubbard:1x3", state)
    course, strings, signs = course_of(experiment, TERMS)
    found = [carried(course, string, 10**5, (0,)) for string in strings]
    assert not any(own.dropped for own in found)
    values = np.array([own.values for own in found]).T * signs
    assert np.allclose(values, [by_cirq(experiment, scale) for scale in (0, 1, 3)], atol=1e-8)
    assert np.abs(values[0] - values[1]).max() > 0.02


def test_truncation_adds_noise_but_no_bias():
    course, (string,), _ = course_of(
        noisy("hubbard:2x2", "trotter:steps=4:time=1"), [(0, 1, 14, 15)]
    )
    exact = carried(course, string, 10**6, (0,))
    runs = [carried(course, string, exact.held // 12, (seed,)) for seed in range(1500)]
    values = np.array([own.values for own in runs])
    errors = values.std(axis=0) / len(runs) ** 0.5
    assert all(own.dropped and own.held < exact.held for own in runs)
    assert (np.abs(values.mean(axis=0) - exact.values) < 4 * errors).all()
    assert (errors < np.abs(exact.values) / 20).all()


def test_a_fold_does_not_repeat_the_reset():
    experiment = noisy("hubbard:1x2", "trotter:time=0.3", noise="reset=0.1")
    course, strings, _ = course_of(experiment, [(0, 1)])
    ideal, once, thrice = carried(course, strings[0], 100, (0,)).values
    assert once == pytest.approx(0.8 * ideal) and thrice == pytest.approx(once)


@pytest.mark.slow
def test_strings_may_span_two_words():
    experiment = noisy("hubbard:6x6:U=0", "trotter:steps=2:time=0.3")
    terms = [(126, 127), (130, 131), (124, 128), (140, 141, 142, 143)]
    course, strings, signs = course_of(experiment, terms, (0,))
    values = [carried(course, string, 10**5, (0,)).values[0] for string in strings] * signs
    exact = experiment._resolved.preparation.state.expectations(monomials.as_table(terms))
    assert np.allclose(values, exact) and np.abs(exact).max() > 0.1
