import dataclasses

import cirq
import numpy as np
import plain
import pytest
from cases import PAULI, hopping_circuit, kinds, noisy_probabilities, outcome_counts, whole_circuits

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.native import compile_native
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.mitigation.readings import Readings, spread
from jm_cirq.preparations.forms import GaussianForm, VectorForm
from jm_cirq.preparations.synthesis.decompose import decomposed
from jm_cirq.sampling.trajectories import Trajectories

STRONG = "depolarize1=0.004,depolarize2=0.03,readout01=0.01,readout10=0.04,dephasing=0.01"
Q = cirq.LineQubit.range(6)
REAL = cirq.Circuit(
    cirq.X(Q[0]),
    (cirq.givens(0.5 + k / 5)(Q[k], Q[k + 1]) for k in range(2)),
    (cirq.CNOT(Q[k], Q[k + 3]) for k in range(3)),
)
CIRCUITS = {
    "free": hopping_circuit(Q, 4, 0, interaction=False),
    "interacting": hopping_circuit(Q, 4, 0),
    "real": REAL,
    "no symmetry": cirq.testing.random_circuit(Q, 8, 0.9, random_state=1),
}


def native(circuit, size):
    operations = decomposed(circuit, cirq.LineQubit.range(size))
    return compile_native(operations, size, "cz", measured=False)


@pytest.mark.parametrize("seed", range(8))
def test_the_vector_form_is_cirqs_state(seed):
    circuit = cirq.testing.random_circuit(Q, 4 + 2 * seed, 0.9, random_state=seed)
    expected = circuit.final_state_vector(qubit_order=Q, dtype=np.complex128)
    found = VectorForm.of(native(circuit, 6), Encoding(6)).state().vectors[0]
    assert abs(np.vdot(found, expected)) == pytest.approx(1)


def test_only_free_fermions_have_a_gaussian_form():
    halves = cirq.Circuit(cirq.givens(np.pi / 4)(*Q[:2]), cirq.ISWAP(*Q[1:3]))
    circuit, terms = CIRCUITS["free"] + halves, monomials.as_table(plain.all_terms(6, (2,)))
    np.testing.assert_allclose(
        GaussianForm.of(native(circuit, 6), Encoding(6)).state().expectations(terms),
        plain.expectations(terms, circuit.final_state_vector(dtype=np.complex128)),
        atol=1e-9,
    )
    assert GaussianForm.of(native(CIRCUITS["interacting"], 6), Encoding(6)) is None


@pytest.mark.parametrize("real", [False, True])
def test_the_trajectory_kernel_equals_the_plain_form_with_reversed_angles(real):
    qubits, rng = cirq.LineQubit.range(8), np.random.default_rng(0)
    circuit = cirq.Circuit(cirq.H(qubits[2]))
    for a, b in (rng.choice(qubits, 2, replace=False) for _ in range(25)):
        circuit += [(cirq.ry if real else cirq.rx)(rng.normal())(a), cirq.CNOT(a, b)]
    circuit += [] if real else [cirq.rz(rng.normal())(qubit) for qubit in qubits]
    form = VectorForm.of(native(circuit, 8), Encoding(8))
    reversals = np.unique(rng.random((40, len(form.angles) - form.leading)) < 0.08, axis=0)
    kernel = Trajectories(form)
    vectors = kernel.run(reversals.astype(np.uint8), kernel.room(len(reversals)))
    assert kernel.parts == 2 - real and len(form.directions) > 5
    for row, vector in zip(reversals, vectors):
        signs = np.append(np.ones(form.leading), 1 - 2.0 * row)
        twin = dataclasses.replace(form, angles=form.angles * signs).state().vectors[0]
        found = (vector * np.array([[1], [1j]])[: kernel.parts]).sum(axis=1).ravel()
        expected = twin.reshape((2,) * 8).T.ravel()[form.numbers()]
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, options",
    [
        *((name, {"layout": "3x2"}) for name in CIRCUITS),
        ("interacting", {"scheme": "quadruples"}),
        ("real", {"scheme": "pairs", "encoding": "parity"}),
        ("free", {"layout": "2x4", "gate": "sqrt-iswap", "noise": "depolarize2=0.03"}),
    ],
)
def test_each_masks_outcomes_match_cirqs_density_matrix(name, options):
    options = {"noise": STRONG, "noisy_preparation": True, "effort": 0.1} | options
    experiment = jm.Experiment(plain.random_hamiltonian(6, 0, (2,)), CIRCUITS[name], **options)
    count = len(experiment.scheme.settings)
    record = experiment.collect(count * 100_000, repetitions=50_000, seed=1)
    circuits, model = whole_circuits(experiment), jm.Noise.parse(options["noise"])
    for batch in (record.batches[0], record.batches[-1]):
        masks, counts = zip(*outcome_counts(record, batch))
        noisy = circuits[batch.setting].with_noise(model)
        chances = noisy_probabilities(noisy, experiment.qubits, np.ones(1), masks)
        assert all(map(plain.fits, counts, chances))
    assert not any("twirl" in note or "ideal" in note for note in record.notes)


@pytest.mark.parametrize("name", ["free", "interacting"])
def test_every_term_has_the_value_that_cirqs_density_matrix_gives(name):
    hamiltonian = plain.aligned_hamiltonian(CIRCUITS[name].final_state_vector(), balanced=False)
    options = {"scheme": "quadruples", "noise": PAULI, "noisy_preparation": True}
    experiment = jm.Experiment(hamiltonian, CIRCUITS[name], **options)
    noisy = experiment._resolved.setup.whole_compiler.preparation_circuit(Variant())
    simulator = cirq.DensityMatrixSimulator(noise=jm.Noise.parse(PAULI), dtype=np.complex128)
    state = simulator.simulate(noisy, qubit_order=experiment.qubits).final_density_matrix
    values = np.array([(plain.monomial(t, 6) @ state).trace().real for t in hamiltonian.terms])
    report, record = experiment.errors(breakdown=False), experiment.collect(2_000_000, seed=1)
    expected = report.dampings * values
    np.testing.assert_allclose(
        report.biases, report.coefficients * (expected - report.expectations), atol=1e-8
    )
    replicates = Readings(record, record.estimator).finish().values
    assert np.abs((replicates[0] - expected) / spread(replicates)).max() < 5
    ideal = report.dampings * report.expectations
    assert np.abs((replicates[0] - ideal) / spread(replicates)).max() > 20


def test_free_fermions_are_prepared_with_noise_far_beyond_a_vector():
    circuit = hopping_circuit(cirq.LineQubit.range(70), 3, 0, interaction=False)
    hopping = jm.Hamiltonian.from_terms({(2 * j, 2 * j + 1): (-1.0) ** j for j in range(70)})
    options = {"noise": "depolarize2=0.02,damping=0.002", "noisy_preparation": True}
    experiment = jm.Experiment(hopping, circuit, **options)
    with pytest.warns(jm.AccuracyWarning, match="twirl stood in"):
        result, report = experiment.estimate(20_000, seed=1), experiment.errors(breakdown=False)
    assert plain.within(result, report.exact_energy + report.energy_bias) and not report.exact
    assert not plain.within(result, sigmas=15)


def test_relaxation_does_not_excite_a_qubit_that_waits_in_zero():
    waiting = cirq.Circuit(cirq.X(Q[0]) for _ in range(21))
    numbers = jm.Hamiltonian.from_terms({(0, 1): 1.0, (2, 3): 10.0})
    noise = jm.Noise(damping=0.01)
    experiment = jm.Experiment(numbers, waiting, noise=noise, noisy_preparation=True)
    result, report = experiment.estimate(400_000, seed=1), experiment.errors()
    assert plain.within(result, report.exact_energy + report.energy_bias)
    assert kinds(result) == ["unmitigated"]
    assert report.sources["preparation"] < -8 * result.standard_error


def test_relaxation_does_not_excite_a_qubit_that_a_fold_returns_to_zero():
    late = cirq.Circuit([cirq.Moment(cirq.X(Q[0]))] * 21, cirq.Moment(cirq.CZ(*Q[:2])))
    second = jm.Hamiltonian.from_terms({(2, 3): 1.0})
    noise = jm.Noise(damping={"0_1": 0.01, "default": 0})
    experiment = jm.Experiment(second, late, noise=noise, noisy_preparation=True)
    fast, exact = (
        Readings(record, record.estimator).measured(Variant(preparation_fold=3))[0, 0]
        for record in (
            experiment.collect(200_000, seed=1, mitigation="zne", sampler=sampler)
            for sampler in ("fast", "density")
        )
    )
    # The twirl of 42 waits would give about −0.65. That of the three CZ moments remains.
    assert fast == pytest.approx(exact, abs=0.05) and exact < -0.95
