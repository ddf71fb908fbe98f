import dataclasses
import json
import subprocess
import sys

import cirq
import cirq_google as cg
import numpy as np
import plain
import pytest
import sympy
from cases import framed, kinds, run_protos

import jm_cirq as jm

DIMER, Q = plain.DATA / "dimer_base.fcidump", cirq.LineQubit.range(4)
WILLOW = {"device": "willow_pink", "settings": 2}
NOISY = {"noise": "device", "noisy_preparation": True}
SIZE = {"shots": 12_000, "repetitions": 200, "seed": 1}


def turned(angle):
    return cirq.Circuit(cirq.X.on_each(Q[:2]), cirq.givens(angle)(Q[1], Q[3]))


def assert_same_jobs(first, second):
    assert len(first.jobs) == len(second.jobs)
    for one, other in zip(first.jobs, second.jobs):
        assert (one.variant, one.repetitions) == (other.variant, other.repetitions)
        assert one.circuits == other.circuits and one.sweep == other.sweep


class Flaky(cirq.Sampler):
    def __init__(self, calls):
        self.calls, self.circuits = calls, []

    def run_sweep(self, program, params, repetitions=1):
        if len(self.circuits) == self.calls:
            raise KeyboardInterrupt
        self.circuits.append(program)
        return cirq.Simulator(seed=len(self.circuits)).run_sweep(program, params, repetitions)


@pytest.mark.slow
def test_a_saved_plan_runs_in_a_process_that_never_saw_the_state(tmp_path):
    experiment = jm.Experiment(DIMER, turned(0.4), **WILLOW)
    experiment.plan(**SIZE).save(tmp_path / "plan")
    script = (
        "import json, sys, cirq, jm_cirq as jm\n"
        "record = jm.Plan.load(sys.argv[1]).run(cirq.Simulator(seed=1))\n"
        "assert 'jm_cirq.simulation' not in sys.modules\n"
        "print(json.dumps(jm.analyze(record).to_json()))"
    )
    result = json.loads(subprocess.check_output([sys.executable, "-c", script, tmp_path / "plan"]))
    hamiltonian, vector = experiment.hamiltonian, turned(0.4).final_state_vector(qubit_order=Q)
    exact = hamiltonian.constant + hamiltonian.coefficients @ plain.expectations(
        hamiltonian.terms, vector
    )
    assert result["exact_energy"] is None and result["standard_error"] < 0.01
    assert abs(result["energy"] - exact) < 4 * result["standard_error"]


def echoed():
    wait = cirq.wait(Q[0], nanos=40).with_tags("pause")
    return cirq.Circuit(
        cirq.X.on_each(Q[:2]), cirq.CZ(*Q[:2]), wait, cirq.Z(Q[1]).with_tags(cg.PhysicalZTag())
    )


@pytest.mark.parametrize(
    "make, options",
    [
        (lambda: jm.Experiment(DIMER, turned(0.4), **WILLOW), {"mitigation": "auto"}),
        (lambda: jm.Experiment(DIMER, echoed(), **WILLOW), {"mitigation": "zne,decouple"}),
        (
            lambda: jm.Experiment(DIMER, turned(sympy.Symbol("t")), device="weber", settings=2),
            {"params": "t=0:1:2"},
        ),
        (lambda: framed("fluid", "hartree-fock"), {"mitigation": "calibrate"}),
        (lambda: jm.Experiment(DIMER, scheme="shadows"), {"shots": 2000}),
    ],
)
def test_a_plan_comes_back_from_its_file_gate_for_gate(make, options, tmp_path):
    plan = make().plan(**SIZE | options)
    plan.save(tmp_path / "plan")
    loaded = jm.Plan.load(tmp_path / "plan")
    assert_same_jobs(plan, loaded)
    assert str(loaded) == str(plan) and loaded.identity == plan.identity
    assert plan.shots == sum(job.shots for job in plan.jobs) and plan.seconds > len(plan.jobs)


def test_noise_changes_neither_the_plan_nor_its_export(tmp_path):
    clean, noisy = (jm.Experiment(DIMER, turned(0.4), **WILLOW, **more) for more in ({}, NOISY))
    plan = noisy.plan(**SIZE)
    assert_same_jobs(plan, clean.plan(**SIZE))
    plan.save(tmp_path / "plan")
    manifest = jm.Plan.load(tmp_path / "plan").export(tmp_path / "a")
    assert manifest == noisy.export(tmp_path / "b", **SIZE) == clean.export(tmp_path / "c", **SIZE)
    assert cirq.read_json(tmp_path / "a" / manifest["jobs"][1]["sweep"]) == plan.jobs[1].sweep
    found = [jm.analyze(tmp_path / each, results=run_protos(tmp_path / each)) for each in "ab"]
    assert found[0].exact_energy is None and plain.within(found[0], found[1].exact_energy)


def test_a_plan_is_rehearsed_with_its_very_jobs_under_the_experiments_noise(tmp_path):
    experiment = jm.Experiment(DIMER, turned(0.4), **WILLOW, **NOISY)
    experiment.plan(precision=0.002, mitigation="auto", seed=1).save(tmp_path / "plan")
    plan = jm.Plan.load(tmp_path / "plan")
    record = experiment.collect(plan=plan)
    assert all(
        np.array_equal(b.masks, job.batch.masks) for b, job in zip(record.batches, plan.jobs)
    )
    result = jm.analyze(record)
    assert plain.within(result) and result.standard_error < plan.predicted_standard_error
    assert result.exact_energy == pytest.approx(experiment.estimate(100).exact_energy)
    assert not plain.within(jm.analyze(record, mitigation="none"))
    stranger = jm.Experiment(DIMER, **WILLOW, noise="readout=0.01")
    assert stranger.collect(plan=plan, seed=2).info["exact_energy"] == pytest.approx(
        result.exact_energy
    )
    for other, what in (
        (jm.Experiment("hubbard:1x2"), "Hamiltonian"),
        (jm.Experiment(DIMER, turned(0.5), **WILLOW), "state"),
    ):
        with pytest.raises(jm.InputError, match=f"another {what}"):
            other.collect(plan=plan)
    with pytest.raises(jm.InputError, match="fixes the shots"):
        experiment.collect(1000, plan=plan)


def test_a_state_without_gates_is_planned_for_the_simulator_alone():
    experiment = jm.Experiment(DIMER, "ground")
    plan = experiment.plan(precision=0.01, seed=1)
    assert plain.within(jm.analyze(experiment.collect(plan=plan)), -1.126209)
    with pytest.raises(jm.InputError, match="no gates are known"):
        plan.run(cirq.Simulator())
    with pytest.raises(jm.InputError, match=r"collect\(plan="):
        plan.run("fast")


def test_a_run_goes_on_from_its_saved_plan_after_a_recalibration(tmp_path):
    before = cg.engine.load_device_noise_properties("willow_pink")
    options = SIZE | {"save": tmp_path / "run"}
    first = jm.Experiment(DIMER, turned(0.4), **WILLOW, calibration=before)
    with pytest.raises(KeyboardInterrupt):
        first.collect(sampler=Flaky(1), **options)
    worse = before.readout_errors | {qubit: [0.3, 0.3] for qubit in first.qubits}
    after = {"calibration": dataclasses.replace(before, readout_errors=worse)}
    second, sampler = jm.Experiment(DIMER, turned(0.4), **WILLOW, **after), Flaky(99)
    with pytest.warns(jm.AccuracyWarning, match="calibration has changed"):
        result = second.estimate(sampler=sampler, **options)
    assert not set(second.qubits) & set(first.qubits) and plain.within(result)
    assert sampler.circuits == [job.circuit for job in first.plan(**SIZE).jobs[1:]]
    for other in (
        jm.Experiment(DIMER, turned(0.41), **WILLOW),
        jm.Experiment(DIMER, turned(0.4), device="willow_pink"),
    ):
        with pytest.raises(jm.InputError, match="different run"):
            other.collect(sampler=Flaky(99), **options)


def test_a_plan_resumes_its_own_record_and_the_record_holds_the_plan(tmp_path):
    experiment, path = jm.Experiment(DIMER, **WILLOW), tmp_path / "run"
    plan = experiment.plan(**SIZE)
    with pytest.raises(KeyboardInterrupt):
        plan.run(Flaky(1), save=path)
    with pytest.raises(jm.InputError, match="different run"):
        experiment.plan(**SIZE | {"seed": 2}).run(Flaky(99), save=path)
    with pytest.raises(jm.InputError, match="holds a record"):
        plan.save(path)
    record = jm.Plan.load(path).run(sampler := Flaky(99), save=path)
    assert len(sampler.circuits) == len(plan.jobs) - 1 and not record.pending
    assert kinds(jm.analyze(plan.run(Flaky(0), save=path))) == ["reused"]


def test_export_prints_the_plans_table(run, tmp_path):
    flags = [f"--{name}={value}" for name, value in (SIZE | WILLOW).items()]
    status, out, _ = run("export", DIMER, *flags, "--mitigation", "calibrate", "--out", tmp_path)
    plan = jm.Experiment(DIMER, **WILLOW).plan(**SIZE, mitigation="calibrate")
    table = str(plan).split("\n\n")[0]
    assert status == 0 and table in out and f"{plan.predicted_standard_error:.2g}" in out
    assert table.splitlines()[-1].split() == [
        "all",
        "4",
        "16",
        "60",
        "12,000",
        f"{plan.seconds:.0f}",
    ]


def test_an_unfinished_run_of_an_earlier_release_goes_on_though_its_digest_differs(tmp_path):
    experiment, path = jm.Experiment(DIMER, turned(0.4), **WILLOW), tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        experiment.collect(sampler=Flaky(1), save=path, **SIZE)
    older = dataclasses.replace(jm.Record.load(path), plan=None, cautious=False)
    older.with_origin(run="made under another NumPy").save(path)
    with pytest.raises(jm.InputError, match="different run"):
        jm.Experiment(DIMER, turned(0.41), **WILLOW).collect(sampler=Flaky(9), save=path, **SIZE)
    record = experiment.collect(sampler=(sampler := Flaky(9)), save=path, **SIZE)
    assert len(sampler.circuits) == len(record.batches) - 1 and not record.pending
    assert not experiment.collect(sampler=Flaky(0), save=path, **SIZE).pending
    with pytest.raises(jm.InputError, match="different run"):
        experiment.collect(sampler=Flaky(9), save=path, **SIZE | {"shots": 24_000})


def test_a_run_does_not_go_on_in_another_sector(tmp_path):
    options = SIZE | {"save": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        jm.Experiment(DIMER, "hartree-fock", **WILLOW).collect(sampler=Flaky(1), **options)
    ion = jm.Experiment(DIMER, "hartree-fock", electrons=3, spin=1, **WILLOW)
    with pytest.raises(jm.InputError, match="different run"):
        ion.collect(sampler=Flaky(99), **options)


def test_a_plan_without_gates_is_not_rehearsed_on_modes_in_another_order():
    plan = jm.Experiment(DIMER, "ground", spin_order="blocked").plan(shots=4000)
    with pytest.raises(jm.InputError, match="on other qubits"):
        jm.Experiment(DIMER, "ground").collect(plan=plan)


def test_the_default_state_of_a_plan_is_known_as_hartree_fock():
    default = jm.Experiment(DIMER, **WILLOW, **NOISY)
    plan = default.plan(**SIZE)
    with pytest.raises(jm.InputError, match="another state"):
        jm.Experiment(DIMER, "ground", **WILLOW).collect(plan=plan)
    named = jm.Experiment(DIMER, "hartree-fock", **WILLOW, **NOISY).collect(plan=plan)
    assert jm.analyze(named).energy == jm.analyze(default.collect(plan=plan)).energy
    with pytest.raises(jm.InputError, match="no gates are known"):
        default.collect(1000)
    with pytest.raises(jm.InputError, match="needs a noise model"):
        jm.Experiment(DIMER, **WILLOW).collect(plan=plan, sampler="density")


def test_a_plan_and_its_experiment_go_on_with_each_others_runs(tmp_path):
    experiment, path = jm.Experiment(DIMER, turned(0.4), **WILLOW), tmp_path / "run"
    plan = experiment.plan(**SIZE)
    with pytest.raises(KeyboardInterrupt):
        plan.run(Flaky(1), save=path)
    experiment.collect(plan=plan, sampler=(sampler := Flaky(99)), save=path)
    assert len(sampler.circuits) == len(plan.jobs) - 1


def test_a_back_end_of_the_users_gets_one_circuit_a_job_and_no_exact_value():
    class Mine(jm.Backend):
        is_hardware = False

        def sample(self, job):
            assert job.jobs.record.origin.exact_energy is None
            results = cirq.Simulator(seed=1).run_sweep(job.circuit, job.sweep, job.repetitions)
            return [result.measurements["m"] for result in results]

    experiment = jm.Experiment(DIMER, "hartree-fock", scheme="shadows")
    record = experiment.collect(20, sampler=Mine(), seed=1)
    assert record.shots == 20 and record.origin.exact_energy is not None
