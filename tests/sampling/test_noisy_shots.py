import cirq
import plain
import pytest
from cases import (
    HARD,
    PAULI,
    google_model,
    noisy_probabilities,
    outcome_counts,
)

import jm_cirq as jm

DIMER = plain.DATA / "dimer_base.fcidump"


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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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
