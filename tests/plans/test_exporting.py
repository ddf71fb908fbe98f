import collections

import cirq
import cirq_google as cg
import plain
import pytest
from cases import CIRCUITS, jobs_from_protos, run_protos
from cirq_google.engine import engine_validator

import jm_cirq as jm
from jm_cirq.devices.device import load_device
from jm_cirq.devices.engine import masks_per_job

DIMER = plain.DATA / "dimer_base.fcidump"


@pytest.mark.slow
@pytest.mark.parametrize(
    "gamma, scheme", [("ladder", "four-round"), ("ancilla", "four-round"), ("ladder", "tailored")]
)
@pytest.mark.parametrize(
    "device, gate", [("willow_pink", None), ("weber", None), ("sycamore", "syc")]
)
def test_exported_protos_give_the_exact_energy(device, gate, gamma, scheme, tmp_path):
    preparation = plain.entangler(cirq.LineQubit.range(6), 0)
    vector = preparation.final_state_vector()
    terms = [t for t in plain.all_terms(6, balanced=True) if len({a // 2 for a in t}) > len(t) // 2]
    hamiltonian = jm.Hamiltonian.from_terms(
        {t: v for t, v in zip(terms, plain.expectations(terms, vector)) if abs(v) > 0.15}, modes=6
    )
    experiment = jm.Experiment(
        hamiltonian, preparation, scheme=scheme, gamma=gamma, device=device, gate=gate
    )
    manifest = experiment.export(tmp_path, shots=60_000, repetitions=200, seed=1)
    assert experiment.scheme.grid.rows == 3
    chip = load_device(device).chip
    for job, circuit, sweep, repetitions in jobs_from_protos(tmp_path):
        chip.validate_circuit(circuit)
        engine_validator.validate_for_engine([circuit], [sweep], repetitions)
        engine_validator.validate_program([circuit], [sweep], repetitions, cg.CircuitSerializer())
        assert circuit == cirq.read_json(tmp_path / job["circuit"])
        assert list(sweep) == list(cirq.read_json(tmp_path / job["sweep"]))
        assert all(len({len(op.qubits) for op in moment}) == 1 for moment in circuit)
        kinds = {type(op.gate) for op in circuit[:-1].all_operations()}
        assert kinds == {
            cirq.PhasedXZGate,
            type({"willow_pink": cirq.CZ, "weber": cirq.SQRT_ISWAP}.get(device, cg.SYC)),
        }
    cirq.to_json(run_protos(tmp_path), tmp_path / "results.json")
    result = jm.analyze(tmp_path, results=tmp_path / "results.json")
    exact = (hamiltonian.coefficients**2).sum()
    assert (
        result.shots == manifest["shots"]
        and plain.within(result, exact)
        and result.standard_error < exact / 15
    )


def test_a_job_runs_on_the_offline_virtual_engine(tmp_path):
    jm.Experiment(DIMER, device="rainbow").export(tmp_path, shots=4000, repetitions=50, seed=1)
    processor = cg.engine.create_noiseless_virtual_engine_from_latest_templates().get_processor(
        "rainbow"
    )
    processor._sampler._sampler = cirq.Simulator(seed=1)
    results = [
        processor.run_sweep(c, params=s, repetitions=r).results()
        for _, c, s, r in jobs_from_protos(tmp_path)
    ]
    cirq.to_json(results, tmp_path / "results.json")
    result = jm.analyze(tmp_path, results=tmp_path / "results.json")
    assert plain.within(result, -1.1) and result.standard_error < 0.02


def test_an_export_is_replaced_only_on_request_and_other_files_stay(tmp_path):
    experiment = jm.Experiment(DIMER, device="willow_pink")
    experiment.export(tmp_path, shots=1000, mitigation="auto")
    (tmp_path / "results.json").write_text("mine")
    with pytest.raises(jm.InputError, match="already holds an export"):
        experiment.export(tmp_path)
    manifest = experiment.export(tmp_path, shots=1000, overwrite=True)
    assert len(list(tmp_path.glob("*.schedule.csv"))) == len(manifest["jobs"]) == 8
    assert (tmp_path / "results.json").read_text() == "mine"


@pytest.mark.slow
def test_the_plan_beats_other_splits_and_jobs_respect_the_limits(tmp_path):
    experiment = jm.Experiment(DIMER, device="willow_pink")
    best = experiment.export(tmp_path / "best", precision=0.004)
    assert best["repetitions"] > 10 and best["predicted_standard_error"] <= 0.004
    for repetitions in (5, 100 * best["repetitions"]):
        other = experiment.export(
            tmp_path / str(repetitions), precision=0.004, repetitions=repetitions
        )
        assert other["estimated_seconds"] > best["estimated_seconds"]
    large = experiment.export(tmp_path / "large", shots=40_000_000, repetitions=100_000)
    assert len(large["jobs"]) > 8 and all(
        job["masks"] * job["repetitions"] <= 5_000_000 for job in large["jobs"]
    )
    assert masks_per_job(200, 1) * 200 * 12 < 10_000_000


@pytest.mark.slow
@pytest.mark.parametrize(
    "state, hamiltonian, energy, most_gates",
    [
        ("h2_paired.json", "h2_paired", -1.15168273, 14),
        ("lih_paired.json", "lih_paired", -7.88227637, 22),
        ("h4_ladders.json", "h4", -2.03481264, 48),
        ("h4_ladders.qasm", "h4", -2.03481264, 48),
        ("h4_phasors.json", "h4", -2.04147327, 110),
    ],
)
def test_users_circuits_give_their_energy_from_the_protos(
    state, hamiltonian, energy, most_gates, tmp_path
):
    hamiltonian = jm.load_hamiltonian(CIRCUITS / f"{hamiltonian}.fcidump")
    experiment = jm.Experiment(hamiltonian, CIRCUITS / state, device="willow_pink", effort=0.2)
    assert experiment.resources().preparation["two_qubit_gates"] <= most_gates
    experiment.export(tmp_path, shots=60_000, repetitions=300, seed=1)
    job, circuit, _, _ = next(jobs_from_protos(tmp_path))
    sent = circuit[: job["preparation_moments"]].final_state_vector(qubit_order=experiment.qubits)
    assert hamiltonian.constant + hamiltonian.coefficients @ plain.expectations(
        hamiltonian.terms, sent
    ) == pytest.approx(energy, abs=1e-6)
    result = jm.analyze(tmp_path, results=run_protos(tmp_path))
    assert plain.within(result, energy) and result.standard_error < 0.015


def test_circuits_take_turns_so_that_each_has_the_same_mean_time(tmp_path):
    manifest = jm.Experiment(DIMER, device="willow_pink").export(tmp_path, mitigation="calibrate")
    places = collections.defaultdict(list)
    for place, job in enumerate(manifest["jobs"]):
        places[job["kind"], job["setting"]].append(place)
    assert {sum(each) / 4 for each in places.values()} == {15.5} and len(places) == 8


def test_the_processors_own_rates_change_the_plan(tmp_path):
    experiment = jm.Experiment(DIMER, device="willow_pink")
    usual = experiment.export(tmp_path / "a", precision=0.001)
    own = experiment.export(tmp_path / "b", precision=0.001, shot_rate=2000, point_rate=100)
    assert own["estimated_seconds"] == pytest.approx(own["shots"] / 2000 + own["masks"] / 100)
    assert own["repetitions"] < usual["repetitions"]
    assert "Sycamore" in usual["run_time_model"] and "Sycamore" not in own["run_time_model"]


def test_a_circuit_of_more_than_forty_microseconds_gets_a_warning(tmp_path):
    waiting = cirq.Circuit(
        cirq.X.on_each(cirq.LineQubit.range(2)), cirq.wait(cirq.LineQubit(0), micros=45)
    )
    manifest = jm.Experiment(DIMER, waiting, device="willow_pink").export(tmp_path, shots=1000)
    assert "lasts 46 µs" in manifest["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", [None, "auto"])
def test_the_predicted_error_counts_noise_and_mitigation(mitigation, tmp_path):
    options = {"hamiltonian": "h2", "state": "compact", "device": "willow_pink"}
    manifest = jm.Experiment(**options).export(tmp_path, precision=0.002, mitigation=mitigation)
    result = jm.Experiment(**options, noise="device", noisy_preparation=True).estimate(
        manifest["shots"], repetitions=manifest["repetitions"], seed=1, mitigation=mitigation
    )
    assert result.standard_error == pytest.approx(manifest["predicted_standard_error"], rel=0.35)
