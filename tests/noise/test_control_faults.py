"""`overrotation1`, `reset` and `detuning_spread`, against faults that are written out in Cirq."""

import dataclasses

import cirq
import numpy as np
import openfermion
import plain
import pytest
from cases import hopping_circuit, kinds, plan_of, small_experiment, swept_vectors

import jm_cirq as jm
from jm_cirq.backends.jobs import Jobs
from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.noise import density
from jm_cirq.plans.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")


def by_hand(job, point, qubits, *, start=0, excess=0.0, reset=0.0, detuning=0.0):
    """One mask's chances. Noise begins at the moment `start`. Rates are one, or one a qubit."""
    excess, reset, detuning = (
        dict(zip(qubits, np.broadcast_to(rate, len(qubits)).tolist()))
        for rate in (excess, reset, detuning)
    )
    symbolic = job.circuit[:-1]
    resolved = cirq.resolve_parameters(symbolic, point)
    circuit = resolved[:start] + cirq.Moment(cirq.bit_flip(reset[q])(q) for q in qubits)

    def played(operation):
        if not isinstance(gate := operation.gate, cirq.PhasedXZGate):
            return operation
        x = gate.x_exponent * (1 + excess[operation.qubits[0]])
        return cirq.PhasedXZGate(
            x_exponent=x, z_exponent=gate.z_exponent, axis_phase_exponent=gate.axis_phase_exponent
        ).on(*operation.qubits)

    for moment, written in zip(resolved[start:], symbolic[start:]):
        circuit += cirq.Moment(map(played, moment))
        if any(getattr(operation.gate, "x_exponent", 1) != 0 for operation in written):
            circuit += cirq.Moment(cirq.rz(detuning[q])(q) for q in qubits if detuning[q])
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    final = simulator.simulate(circuit, qubit_order=qubits).final_density_matrix
    return np.diagonal(final).real.clip(0)


def run(experiment, mitigation, sampler, repetitions, masks=2, seed=1):
    """Each job of a plan, with [mask, outcome] its counts."""
    workload = plan_of(experiment, "calibrate")
    shares = plan_of(experiment, mitigation).shares
    workload = dataclasses.replace(workload, shares=shares)
    workload = workload.with_jobs(dict.fromkeys(shares, masks), repetitions, None)
    record = experiment.collect(plan=Plan(workload, None, None), sampler=sampler, seed=seed)
    size = len(experiment.qubits)
    for job in Jobs(record, workload.compiler):
        bits = np.unpackbits(job.batch.bits, axis=1, count=size)
        outcomes = (bits @ 2 ** np.arange(size)[::-1]).reshape(job.masks, -1)
        yield job, [np.bincount(row, minlength=2**size) for row in outcomes]


def agrees(experiment, runs, noisy_preparation=True, **faults):
    """For each mask, whether its counts fit. `detuning` is a function of the job."""
    found = []
    for job, counts in runs:
        start = 0 if noisy_preparation else len(job.jobs.compiler.preparation_circuit(job.variant))
        own = {key: rate(job) if callable(rate) else rate for key, rate in faults.items()}
        for point, row in zip(job.sweep, counts):
            chances = by_hand(job, point, experiment.qubits, start=start, **own)
            found.append(row[chances < 1e-12].sum() == 0 and plain.fits(row, chances + 1e-6))
    return found


def padded(**options):
    """Three modes in a square, so one qubit is padding."""
    hamiltonian = openfermion.fermi_hubbard(3, 1, 1, 2, spinless=True, periodic=False)
    circuit = hopping_circuit(cirq.LineQubit.range(3), 2, 1)
    return jm.Experiment(hamiltonian, circuit, scheme="four-round", layout="2x2", **options)


def framed(**options):
    return small_experiment(2, scheme="hybrid", **options)


def with_ancillas(**options):
    return small_experiment(2, scheme="four-round", layout="2x2", gamma="ancilla", **options)


@pytest.mark.parametrize("noisy", [True, False])
@pytest.mark.parametrize("sampler", ["fast", "density"])
@pytest.mark.parametrize(
    "make", [padded, framed, pytest.param(with_ancillas, marks=pytest.mark.slow)]
)
def test_every_qubit_of_every_circuit_may_start_in_one(make, sampler, noisy):
    experiment = make(noise="reset=0.05,reset@0_1=0.2", noisy_preparation=noisy)
    rates = [0.2 if qubit == cirq.GridQubit(0, 1) else 0.05 for qubit in experiment.qubits]
    runs = list(run(experiment, "calibrate", sampler, 20_000))
    assert any(job.variant.preparation == VACUUM for job, _ in runs)
    assert all(agrees(experiment, runs, noisy, reset=rates))


@pytest.mark.parametrize("make", [padded, framed])
def test_the_density_sampler_overrotates_every_pulse_and_the_mask(make):
    experiment = make(noise="overrotation1=0.1,overrotation1@0_1=-0.05", noisy_preparation=True)
    rates = [-0.05 if qubit == cirq.GridQubit(0, 1) else 0.1 for qubit in experiment.qubits]
    runs = list(run(experiment, None, "density", 200_000, masks=4))
    assert all(agrees(experiment, runs, excess=rates))
    assert not any(agrees(experiment, runs[:1], excess=0.1))


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("mitigation", [None, "twirl:balanced"])
def test_cirqs_samplers_get_the_faults_of_each_draw(mitigation, scale):
    noise = {"noise": "overrotation1=0.03,reset=0.04", "noise_scale": scale}
    experiment = small_experiment(2, settings=2, noisy_preparation=True, **noise)
    workload = plan_of(experiment, mitigation).extended(4, 1)
    simulation = experiment._resolved.simulation
    simulator = simulation.simulator([simulation.setup.preparation], workload.compiler)
    job = Jobs(workload.record, workload.compiler)[1]
    for point in job.sweep:
        noisy = cirq.resolve_parameters(simulator.circuit(job.variant)[:-1], point)
        result = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(
            noisy, qubit_order=experiment.qubits
        )
        faults = {"excess": 0.03 * scale, "reset": (1 - 0.92**scale) / 2}
        wanted = by_hand(job, point, experiment.qubits, **faults)
        np.testing.assert_allclose(np.diagonal(result.final_density_matrix), wanted, atol=1e-6)


def test_a_pulse_is_played_the_shorter_way_round():
    qubit, noise = cirq.LineQubit(0), jm.Noise(overrotation1=0.1)
    for gate, wanted in (
        (cirq.X**1.5, cirq.X**-0.55),
        (cirq.Y, cirq.Y**1.1),
        (cirq.Z**0.3, cirq.Z**0.3),
        (cirq.MatrixGate(cirq.unitary(cirq.ry(1))), cirq.ry(1.1)),
    ):
        found = cirq.Circuit(gate(qubit)).with_noise(noise).unitary()
        assert cirq.allclose_up_to_global_phase(found, cirq.unitary(wanted))


@pytest.mark.parametrize("others", ["", ",decouple"])
@pytest.mark.parametrize("twirl, cancels", [("twirl", False), ("twirl:balanced", True)])
def test_the_engines_mean_over_draws_is_that_of_the_draws_themselves(twirl, cancels, others):
    excess, draws = 0.002, 4000
    experiment = small_experiment(
        3, settings=2, noise=f"overrotation1={excess}", noisy_preparation=True
    )
    workload = plan_of(experiment, twirl + others)
    variant, compiler = next(iter(workload.shares)), workload.compiler
    values = compiler.twirl_values(variant, draws, np.random.default_rng(1))
    circuit, qubits = compiler.preparation_circuit(variant), experiment.qubits

    def states(factor):
        def longer(operation, _):
            if not isinstance(gate := operation.gate, cirq.PhasedXZGate):
                return operation
            if cirq.is_parameterized(gate):
                return operation
            z, axis = gate.z_exponent, gate.axis_phase_exponent
            x = gate.x_exponent * factor
            return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis).on(
                *operation.qubits
            )

        own = {k: v * (factor if k.endswith(("_x", "_on")) else 1) for k, v in values.items()}
        points = [cirq.ParamResolver(dict(zip(own, row))) for row in zip(*own.values())]
        vectors = swept_vectors(cirq.map_operations(circuit, longer), qubits, points)
        return np.einsum("da,db->dab", vectors, vectors.conj())

    shifts = states(1 + excess) - (ideal := states(1)[0])
    simulation = experiment._resolved.simulation
    simulator = simulation.simulator([simulation.setup.preparation], compiler)
    found = density.density_matrix(simulator.prepared_coefficients(variant)) - ideal
    second_order = (np.pi * excess) ** 2
    errors = shifts.std(axis=0) / np.sqrt(draws)
    assert (np.abs(found - shifts.mean(axis=0)) < 5 * errors + second_order).all()
    assert np.abs(found).max() < 10 * second_order if cancels else np.abs(found).max() > excess / 2


def drawn_detuning(job, spread, seed=1):
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(job.place, 4)))
    return 0.02 + spread * rng.standard_normal(4)


@pytest.mark.parametrize(
    "sampler, shots", [("density", 50_000), pytest.param("cirq", 2000, marks=pytest.mark.slow)]
)
def test_each_job_and_qubit_has_a_detuning_of_its_own(sampler, shots):
    noise = "detuning=0.02,detuning_spread=0.1,detuning_spread@0_1=0.3"
    experiment = small_experiment(2, settings=2, noise=noise, noisy_preparation=True)
    spread = np.array([0.3 if q == cirq.GridQubit(0, 1) else 0.1 for q in experiment.qubits])
    runs = list(run(experiment, None, sampler, shots, masks=3))
    assert all(agrees(experiment, runs, detuning=lambda job: drawn_detuning(job, spread)))
    assert not all(agrees(experiment, runs, detuning=drawn_detuning(runs[0][0], spread)))


def test_a_simulated_run_has_several_jobs_if_they_differ_and_the_same_masks():
    records = [
        small_experiment(2, settings=2, noise=noise).collect(800, seed=3)
        for noise in ("detuning=0.1", "detuning_spread=0.1", "detuning_spread=0.1")
    ]
    assert [len(record.batches) for record in records] == [2, 16, 16]
    masks, bits = (
        [np.vstack([getattr(batch, name) for batch in record.batches]) for record in records]
        for name in ("masks", "bits")
    )
    assert np.array_equal(masks[0], masks[1]) and np.array_equal(bits[1], bits[2])


def test_the_fast_sampler_twirls_each_jobs_own_detuning():
    varying = small_experiment(2, settings=2, noise="detuning=0.02,detuning_spread=0.3")
    for job, counts in list(run(varying, None, "fast", 50_000))[2:]:
        qubits, circuit = varying.qubits, job.circuit[:-1]
        start = len(job.jobs.compiler.preparation_circuit(job.variant))
        flips = np.sin(drawn_detuning(job, 0.3) / 2) ** 2
        noise = cirq.Moment(cirq.phase_flip(p)(q) for p, q in zip(flips, qubits))
        noisy = circuit[:start] + cirq.Circuit([moment, noise] for moment in circuit[start:])
        (point,) = job.sweep
        final = cirq.DensityMatrixSimulator().simulate(noisy, point, qubits).final_density_matrix
        assert plain.fits(counts[0], np.diagonal(final).real.astype(float) + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [True, False])
@pytest.mark.parametrize("make", [padded, framed])
def test_the_exact_bias_is_the_one_that_is_sampled(make, noisy):
    experiment = make(noise="reset=0.1,overrotation1=0.02", noisy_preparation=noisy)
    report, result = experiment.errors(), experiment.estimate(300_000, seed=1, sampler="density")
    assert abs(report.energy_bias) > 10 * result.standard_error
    assert plain.within(result, result.exact_energy + report.energy_bias)


def test_the_keys_add_to_a_calibration():
    plain_, more = (
        small_experiment(
            2, settings=2, device="willow_pink", noise=noise
        )._resolved.simulation.noise
        for noise in ("device", "device,reset=0.1,overrotation1=0.1,detuning_spread=0.1")
    )
    circuit = sum(more.compiler.circuit_parts(Variant()), cirq.Circuit())
    one, other = (more.in_job(1, place).with_noise(circuit) for place in (0, 1))
    assert one != other and one == more.in_job(1, 0).with_noise(circuit)
    assert [operation.gate for operation in one[0]] == [cirq.bit_flip(0.1)] * 4
    assert plain_.in_job(1, 0) is plain_
    pulses = [
        sum(isinstance(op.gate, cirq.PhasedXZGate) and op.gate.x_exponent != 0 for op in ops)
        for ops in (circuit.all_operations(), one.all_operations())
    ]
    assert pulses[1] == 2 * pulses[0]


def test_what_is_not_followed_in_full_is_said():
    varying = small_experiment(2, settings=2, noise="detuning_spread=0.05,reset=0.01")
    result = varying.estimate(800, seed=1)
    assert "mean-over-jobs" in kinds(varying.errors()) and "mean-over-jobs" not in kinds(result)
    assert "late-reset" in [note.kind for note in result.notes]
    turned = small_experiment(2, settings=2, noise="overrotation1=0.01", noisy_preparation=True)
    for mitigation, warns in (("twirl", True), ("twirl:balanced", False)):
        result = turned.estimate(800, seed=1, mitigation=mitigation)
        assert ("preparation-twirl" in kinds(result)) == warns


@pytest.mark.parametrize(
    "text", ["reset=-0.1", "detuning_spread=-0.1", "overrotation1=2", "reset@0_0-0_1=0.1"]
)
def test_bad_rates_are_refused(text):
    with pytest.raises(jm.InputError, match=r"must lie between|belongs to qubits"):
        jm.Noise.parse(text)


@pytest.mark.parametrize("twirl, order", [("twirl", 1), ("twirl:balanced", 2)])
def test_the_energys_bias_is_of_first_order_unless_the_twirl_is_balanced(twirl, order):
    small, double = (
        small_experiment(5, settings=2, noise=f"overrotation1={excess}", noisy_preparation=True)
        .errors(mitigation=twirl)
        .energy_bias
        for excess in (0.001, 0.002)
    )
    assert double / small == pytest.approx(2**order, rel=0.03)
