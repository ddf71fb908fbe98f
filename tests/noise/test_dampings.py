import cirq
import numpy as np
import plain
import pytest
import sympy
from cases import (
    HARD,
    PAULI,
    google_model,
    noisy_probabilities,
)

import jm_cirq as jm


class Crosstalk(cirq.NoiseModel):
    def noisy_moment(self, moment, system_qubits):
        return (
            moment
            if cirq.is_measurement(moment)
            else [moment, cirq.ZZ(system_qubits[0], system_qubits[-1]) ** 0.02]
        )


def with_mask_pulses(noisy, qubits, chance):
    """The noise of the mask's gate on mode j acts with `chance(j)`."""
    operations, waiting = [], set(qubits)
    for operation in (op.untagged for op in noisy.all_operations()):
        gate, qubit = operation.gate, operation.qubits[0]
        ours = isinstance(gate, cirq.RandomGateChannel)
        googles = (
            isinstance(gate, cirq.DepolarizingChannel) and gate.n_qubits == 1 and qubit in waiting
        )
        if ours or googles:
            waiting.discard(qubit)
            gate = gate.sub_gate if ours else gate
            operation = gate.with_probability(chance(qubits.index(qubit))).on(qubit)
        operations.append(operation)
    return cirq.Circuit(operations)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, model",
    [
        ({"noise": HARD}, None),
        ({"noise": HARD, "gate": "sqrt-iswap", "estimator": "paper"}, None),
        ({"noise": jm.Noise(channel1=cirq.rx(0.05), channel2=cirq.kraus(cirq.CNOT**0.03))}, None),
        ({"noise": Crosstalk()}, None),
        ({"noise": "device", "device": "willow_pink"}, "willow_pink"),
        ({"noise": "device", "device": "rainbow", "gate": "syc"}, "rainbow"),
    ],
)
def test_dampings_equal_brute_force_over_all_masks(options, model):
    hamiltonian, vector = (
        plain.random_hamiltonian(3, 0, (2, 4, 6), balanced=False),
        plain.random_vector(3, 0),
    )
    scheme = jm.Scheme.from_matrices([plain.rotation(6, 0)])
    experiment = jm.Experiment(hamiltonian, vector, scheme=scheme, **options)
    noise = google_model(model) if model else options["noise"]
    noisy = experiment.circuits()[0].with_noise(
        jm.Noise.parse(noise) if isinstance(noise, str) else noise
    )
    masks = plain.all_masks(3)
    signs = np.array(list(map(plain.mask_signs, masks)))

    def brute_force(pulse_chance):
        circuit = with_mask_pulses(noisy, experiment.qubits, pulse_chance)
        chances = noisy_probabilities(circuit, experiment.qubits, vector, masks)
        return [
            signs[:, term[term >= 0]].prod(axis=1)
            @ chances
            @ plain.term_estimates(
                scheme.settings[0].matrix, term, plain.outcome_table(3), "estimator" not in options
            )
            / 64
            for term in hamiltonian.terms
        ]

    report, means = experiment.errors(), brute_force(lambda _: 0.5)
    values = report.dampings * plain.expectations(hamiltonian.terms, vector)
    assert report.engine == "density" and report.dampings.min() < 0.97
    np.testing.assert_allclose(values, means, atol=1e-8)
    # The engine gives every mask the mean noise of its pulses, and must say where that shows.
    missed = np.abs(values - brute_force(lambda j: sympy.Symbol(f"x{j}"))).max()
    assert report.exact == (missed < 1e-3) == ("its own pulses" not in " ".join(report.notes))
    assert report.exact_energy + report.energy_bias == pytest.approx(
        hamiltonian.coefficients @ means
    )


@pytest.mark.parametrize(
    "modes, options",
    [
        (6, {"layout": "3x2", "gamma": "ancilla", "noise": PAULI}),
        (9, {"scheme": "four-round", "estimator": "paper", "noise": PAULI}),
        (
            4,
            {
                "scheme": "four-round",
                "gamma": "ancilla",
                "encoding": "bravyi-kitaev",
                "noise": PAULI,
            },
        ),
        (
            5,
            {
                "scheme": "quadruples",
                "noise": jm.Noise(
                    channel2=cirq.asymmetric_depolarize(
                        error_probabilities={"II": 0.97, "XZ": 0.02, "YI": 0.01}
                    )
                ),
            },
        ),
        (6, {"layout": "3x2", "gate": "sqrt-iswap", "noise": "depolarize2=0.01,readout=0.02"}),
        (4, {"gate": "syc", "noise": "depolarize2=0.01,readout=0.02"}),
    ],
)
@pytest.mark.parametrize("step", [1, 40], ids=["backward", "forward"])
def test_the_engines_agree_on_pauli_noise(modes, options, step):
    full = plain.random_hamiltonian(modes, 0)
    experiment = jm.Experiment(
        jm.Hamiltonian(modes, full.terms[::step], full.coefficients[::step]),
        "hartree-fock",
        effort=0.1,
        **options,
    )
    exact, propagated = (
        experiment.errors(engine=e, breakdown=False) for e in ("density", "propagation")
    )
    assert propagated.exact and exact.dampings.min() < 0.97
    np.testing.assert_allclose(propagated.dampings, exact.dampings, atol=1e-9)
