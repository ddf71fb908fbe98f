import cirq
import cirq_google as cg
import numpy as np
import plain
import pytest
from test_sampling import outcome_counts

import jm_cirq as jm
from jm_cirq.noise import density
from jm_cirq.noise.transfer import Channel, transfer_matrix

DIMER = plain.DATA / "dimer_base.fcidump"
PAULI = "depolarize1=0.002,depolarize2=0.01,readout01=0.01,readout10=0.04,dephasing=0.003"
HARD = "damping=0.01,overrotation=0.05,depolarize2=0.01,readout01=0.01,readout10=0.05"


def google_model(name):
    return cg.NoiseModelFromGoogleNoiseProperties(cg.engine.load_device_noise_properties(name))


def noisy_probabilities(circuit, qubits, vector, masks):
    """[mask, outcome] by Cirq's density-matrix simulator, for a circuit with its noise in it."""
    start = np.kron(vector, np.eye(2 ** len(qubits) // len(vector), 1).ravel())
    body = cirq.Circuit(op for op in circuit.all_operations() if not cirq.is_measurement(op))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    results = simulator.simulate_sweep(
        body, [plain.mask_resolver(m) for m in masks], qubits, np.outer(start, start.conj())
    )
    return np.array([np.diagonal(result.final_density_matrix).real for result in results])


class Crosstalk(cirq.NoiseModel):
    def noisy_moment(self, moment, system_qubits):
        return (
            moment
            if cirq.is_measurement(moment)
            else [moment, cirq.ZZ(system_qubits[0], system_qubits[-1]) ** 0.02]
        )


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
    chances, signs = (
        noisy_probabilities(noisy, experiment.qubits, vector, masks),
        np.array(list(map(plain.mask_signs, masks))),
    )
    means = [
        signs[:, term[term >= 0]].prod(axis=1)
        @ chances
        @ plain.term_estimates(
            scheme.settings[0].matrix, term, plain.outcome_table(3), "estimator" not in options
        )
        / 64
        for term in hamiltonian.terms
    ]
    report = experiment.errors()
    assert report.engine == "density" and report.exact and report.dampings.min() < 0.97
    np.testing.assert_allclose(
        report.dampings * plain.expectations(hamiltonian.terms, vector), means, atol=1e-8
    )
    assert report.exact_energy + report.energy_bias == pytest.approx(
        hamiltonian.coefficients @ means
    )


def test_the_density_kernel_matches_cirq_on_any_pair_of_qubits():
    vector, qubits = plain.random_vector(6, 0), cirq.LineQubit.range(6)
    channel = cirq.KrausChannel(
        [
            k @ cirq.testing.random_unitary(4, random_state=1)
            for k in cirq.kraus(cirq.depolarize(0.2, 2))
        ]
    )
    operations = [channel.on(qubits[a], qubits[b]) for a, b in ((0, 1), (5, 2), (3, 4), (4, 0))] + [
        cirq.amplitude_damp(0.3)(qubits[3])
    ]
    expected = (
        cirq.DensityMatrixSimulator(dtype=np.complex128)
        .simulate(cirq.Circuit(operations), initial_state=vector, qubit_order=qubits)
        .final_density_matrix
    )
    blocks = [
        Channel(tuple(q.x for q in op.qubits), transfer_matrix(cirq.kraus(op))) for op in operations
    ]
    np.testing.assert_allclose(
        density.density_matrix(density.evolve(density.pauli_vector(vector[None]), blocks)),
        expected,
        atol=1e-12,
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


@pytest.mark.parametrize("gaussian", [False, True])
@pytest.mark.parametrize(
    "options, sampler",
    [
        ({"noise": PAULI, "scheme": "four-round", "gamma": "ancilla"}, "fast"),
        ({"noise": PAULI, "scheme": "quadruples", "encoding": "parity"}, "fast"),
        ({"noise": "depolarize2=0.03", "gate": "sqrt-iswap"}, "fast"),
        ({"noise": HARD, "gamma": "ancilla"}, "density"),
    ],
)
def test_noisy_shots_match_cirqs_density_matrix(options, sampler, gaussian):
    state = vector = plain.random_vector(4, 0)
    if gaussian:
        state, options = plain.random_gaussian(4, 0), options | {"encoding": "jordan-wigner"}
        vector = plain.gaussian_vector(state.covariance)
    experiment = jm.Experiment(plain.random_hamiltonian(4, 0), state, **options)
    record = experiment.collect(
        len(experiment.scheme.settings) * 200_000, repetitions=100_000, seed=1, sampler=sampler
    )
    noisy = experiment.circuits()[-1].with_noise(jm.Noise.parse(options["noise"]))
    masks, counts = zip(*outcome_counts(record, record.batches[-1]))
    assert all(
        map(plain.fits, counts, noisy_probabilities(noisy, experiment.qubits, vector, masks))
    )
    assert not any("twirl" in note for note in record.info["notes"])


@pytest.mark.parametrize(
    "source, options, sampler",
    [
        ("h2", {"noise": PAULI}, "fast"),
        ("h2", {"noise": PAULI, "noise_scale": 2.5, "spin_order": "blocked"}, "fast"),
        ("lih", {"noise": "device", "device": "willow_pink"}, "fast"),
        (
            "hubbard:3x4",
            {
                "noise": "device",
                "device": "willow_pink",
                "state": "hartree-fock",
                "scheme": "four-round",
            },
            "fast",
        ),
        (DIMER, {"noise": HARD}, "density"),
        (DIMER, {"noise": HARD, "state": "hartree-fock", "noisy_preparation": True}, "density"),
    ],
)
def test_sampled_energies_have_the_predicted_bias(source, options, sampler):
    experiment = jm.Experiment(source, **options)
    result, report = (
        experiment.estimate(200_000, seed=1, sampler=sampler),
        experiment.errors(breakdown=False),
    )
    assert plain.within(result, result.exact_energy + report.energy_bias) and not plain.within(
        result, sigmas=8
    )
    assert (
        any("twirl" in note for note in result.notes)
        == (options["noise"] == "device")
        != report.exact
    )


def test_exported_circuits_with_cirqs_own_noise_have_the_predicted_bias(tmp_path):
    manifest = jm.Experiment(DIMER, device="weber").export(
        tmp_path, shots=60_000, repetitions=500, seed=1
    )
    simulator, model, results = cirq.DensityMatrixSimulator(seed=1), google_model("weber"), []
    for job in manifest["jobs"]:
        circuit, sweep = (cirq.read_json(tmp_path / job[kind]) for kind in ("circuit", "sweep"))
        results.append(simulator.run_sweep(circuit.with_noise(model), sweep, job["repetitions"]))
    result = jm.analyze(tmp_path, results=results)
    report = jm.Experiment(
        DIMER, "hartree-fock", device="weber", noise="device", noisy_preparation=True
    ).errors()
    assert plain.within(result, report.exact_energy + report.energy_bias) and not plain.within(
        result
    )


def test_a_noisy_preparation_matches_cirq():
    qubits, options = cirq.LineQubit.range(4), {"noise": HARD, "noisy_preparation": True}
    preparation = plain.entangler(qubits, 0)
    experiment = jm.Experiment(
        plain.aligned_hamiltonian(preparation.final_state_vector()), preparation, **options
    )
    report = experiment.errors()
    result = experiment.estimate(
        50_000, repetitions=500, seed=1, sampler=cirq.DensityMatrixSimulator(seed=1)
    )
    assert plain.within(result, report.exact_energy + report.energy_bias)
    assert abs(report.sources["preparation"]) > 8 * result.standard_error


def test_the_breakdown_is_the_bias_of_each_part_alone():
    rates = {"readout": 0.02, "depolarize2": {"1_0-2_0": 0.03, "default": 0.0}}
    report = jm.Experiment("h2", noise=rates).errors()
    alone = {key: jm.Experiment("h2", noise={key: rates[key]}).errors() for key in rates}
    assert report.sources["readout"] == pytest.approx(alone["readout"].energy_bias)
    assert report.couplers["1_0-2_0"] == pytest.approx(alone["depolarize2"].energy_bias) != 0
    assert sum(report.sources.values()) == pytest.approx(report.energy_bias)
    np.testing.assert_allclose(
        alone["readout"].dampings, 0.96 ** ((report.terms >= 0).sum(axis=1) / 2)
    )


def test_readout_reaches_at_most_two_qubits_of_an_estimate_and_gate_errors_more():
    experiment = jm.Experiment("h2", scheme="four-round", estimator="paper")

    def most_qubits(moment):
        hits = [
            tuple(row["majoranas"])
            for q in experiment.qubits
            for row in experiment.reach(q, moment=moment, setting=3)
        ]
        return max(map(hits.count, hits))

    assert most_qubits(-1) == 2 and most_qubits(30) > 4
    with pytest.raises(jm.InputError, match="moments run from"):
        experiment.reach("0_0-0_1", moment=999)


def test_scaling_noise_by_two_applies_it_twice():
    doubled = jm.Experiment(DIMER, noise="damping=0.1", noise_scale=2).errors()
    np.testing.assert_allclose(
        doubled.dampings, jm.Experiment(DIMER, noise="damping=0.19").errors().dampings
    )


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"noise": "readout=1.5"}, "between 0 and 1"),
        ({"noise": "readout=nan"}, "between 0 and 1"),
        ({"noise": "depol=0.1"}, "unknown noise 'depol'"),
        ({"noise": "readout=high"}, "needs a number"),
        ({"noise": {"channel1": [np.eye(2) / 2]}}, "does not preserve the trace"),
        ({"noise": "device"}, "published calibration"),
        ({"noise": "device", "device": "sycamore"}, "published calibration"),
        ({"noise": "device", "device": "weber", "gate": "cz"}, "no data for CZPowGate"),
        ({"noise": google_model("willow_pink")}, "no data for PhasedXZGate"),
        ({"noise": "depolarize2@0_0-0_1=0.1"}, "no depolarize2 rate for"),
        ({"noise": "readout=0.1,readout@9_9=0.2"}, "9_9, which does not exist"),
        ({"noise": "readout=0.1", "noisy_preparation": True}, "no gates are known"),
        ({"noise": "readout=0.1", "scheme": "shadows"}, "no exact dampings"),
    ],
)
def test_bad_noise_is_refused(options, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.Experiment(DIMER, **options).errors()


def test_a_density_matrix_past_the_limit_is_refused_before_tailoring(monkeypatch):
    monkeypatch.delattr("jm_cirq.experiment.schemes.cached_tailor")
    with pytest.raises(jm.InputError, match=r"at most 12 qubits.*propagation"):
        jm.Experiment("h2o", noise="damping=0.01").errors(engine="density")
