import itertools

import cirq
import numpy as np
import pytest
from cases import plan_of, small_experiment, swept_vectors

import jm_cirq as jm
from jm_cirq.backends.jobs import Jobs
from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.engine import masks_per_job
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.noise import density
from jm_cirq.noise.program import Program

BALANCED = "twirl:balanced"


def mean_tilts(circuit, sweep):
    """Of each pulse, its angle times its axis as the ideal circuit sees that, averaged over draws.

    Times ε, that is the turn that over-rotation adds at first order. With CZ gates each qubit's
    draws differ from the first one by a Pauli, which is found here from the gates alone.
    """
    values = {points.key: np.array(points.points) for points in sweep.sweeps}
    paulis = np.array([cirq.unitary(p) for p in (cirq.X, cirq.Y, cirq.Z)])
    frames = {q: np.tile(np.eye(2) + 0j, (len(sweep), 1, 1)) for q in circuit.all_qubits()}

    def turn(pauli, half_turns):
        angle = np.pi / 2 * half_turns[:, None, None]
        return np.cos(angle) * np.eye(2) - 1j * np.sin(angle) * pauli

    for operation in circuit[:-1].all_operations():
        gate, qubits = operation.gate, operation.qubits
        if len(qubits) == 2:
            flips = [np.abs(frames[q][:, 0, 1]).round() for q in qubits]
            for qubit, flip in zip(qubits, flips[::-1]):
                frames[qubit] = turn(paulis[2], flip) @ frames[qubit]
            continue
        x, z, axis = (
            values[str(e)] if cirq.is_parameterized(e) else np.full(len(sweep), e)
            for e in (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
        )
        frame = frames[qubits[0]]
        inward = turn(paulis[2], -axis) @ frame
        seen = inward.conj().swapaxes(1, 2) @ paulis[0] @ inward
        yield np.einsum("d,dab,pba->p", x, seen, paulis).real / 2 / len(sweep)
        whole = turn(paulis[2], z + axis) @ turn(paulis[0], x) @ turn(paulis[2], -axis) @ frame
        frames[qubits[0]] = whole @ whole[0].conj().T


@pytest.mark.parametrize("others", ["", ",decouple,zne"])
@pytest.mark.parametrize("twirl, cancels", [("twirl", False), (BALANCED, True)])
def test_every_pulse_errs_either_way_alike(twirl, cancels, others):
    workload = plan_of(small_experiment(3, settings=2), twirl + others)
    workload = workload.with_jobs(dict.fromkeys(workload.shares, 2000), 1, None)
    for job in Jobs(workload.record, workload.compiler):
        worst = np.abs(list(mean_tilts(job.circuit, job.sweep))).max()
        # No pulse's tilt spreads by more than 1/√2 between draws.
        assert worst < 5 * (2 * job.masks) ** -0.5 if cancels else worst > 0.4


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap", pytest.param("syc", marks=pytest.mark.slow)])
@pytest.mark.parametrize("scheme", [{"settings": 2}, {"scheme": "hybrid"}])
def test_it_changes_no_ideal_outcome(gate, scheme):
    experiment = small_experiment(3, gate=gate, **scheme)
    workload = plan_of(experiment, f"{BALANCED},decouple,zne")
    workload = workload.with_jobs(dict.fromkeys(workload.shares, 6), 1, None)
    jobs = Jobs(workload.record, workload.compiler)
    for job in jobs:
        found, wanted = (
            np.abs(swept_vectors(circuit[:-1], experiment.qubits, job.sweep)) ** 2
            for circuit in (job.circuit, jobs.circuit(Variant.data(job.variant.setting)))
        )
        np.testing.assert_allclose(found, wanted, atol=1e-5)
        assert cirq.parameter_names(job.circuit) == set(job.sweep.keys)


def test_quarter_turns_and_flips_keep_their_one_pulse():
    a, b, c, d = cirq.LineQubit.range(4)

    def extra_pulses(angle):
        gates = [cirq.ry(angle)(a), cirq.X(b), cirq.H(c), cirq.CZ(a, b), cirq.CZ(c, d)]
        experiment = jm.Experiment("hubbard:1x2", cirq.Circuit(gates), scheme="four-round")
        compiler = plan_of(experiment, BALANCED).compiler
        plain, balanced = (
            sum(g.pulses for g in itertools.chain(*compiler.preparation(variant).layers))
            for variant in (Variant(twirled=True), Variant(twirled=True, balanced=True))
        )
        return balanced - plain

    assert (extra_pulses(np.pi / 2), extra_pulses(0.3)) == (0, 1)


def test_the_option_is_kept_and_cannot_be_claimed_afterwards(tmp_path):
    experiment = small_experiment(3, settings=2)
    experiment.collect(400, seed=1, mitigation=BALANCED).save(tmp_path / "run.record")
    record = jm.Record.load(tmp_path / "run.record")
    assert all(variant.balanced for variant in record.variants)
    assert jm.analyze(record).mitigation == BALANCED
    assert BALANCED in jm.analyze(record, mitigation="auto").mitigation
    assert jm.analyze(record, mitigation="twirl").mitigation == "twirl"
    with pytest.raises(jm.InputError, match="twirl is not balanced"):
        jm.analyze(experiment.collect(400, seed=1, mitigation="twirl"), mitigation=BALANCED)
    for text, cause in (("twirl:balanced=3", "true or false"), ("twirl:even", "cannot read")):
        with pytest.raises(jm.InputError, match=cause):
            Mitigation.parse(text)


def test_an_export_passes_the_checks_and_its_jobs_allow_for_the_symbols(tmp_path):
    experiment = small_experiment(5, settings=2, device="willow_pink")
    plan = experiment.plan(400, repetitions=10, seed=1, mitigation=f"{BALANCED},zne")
    assert all(job["balanced"] for job in plan.export(tmp_path / "export")["jobs"])
    assert jm.Plan.load(tmp_path / "export").jobs[0].sweep == plan.jobs[0].sweep
    symbols = max(len(job.sweep.keys) for job in plan.jobs)
    plain = plan_of(experiment, "twirl,zne")
    assert plan.workload.masks_per_job(1) == masks_per_job(symbols, 1) < plain.masks_per_job(1)


@pytest.mark.parametrize("noise", ["dephasing=0.02", "depolarize1=0.01"])
def test_the_extra_pulses_and_their_moments_are_noisy(noise):
    """Cirq follows one draw, which is as good as any other under Pauli noise."""
    experiment = small_experiment(3, settings=2, noise=noise, noisy_preparation=True)
    workload, simulation = plan_of(experiment, BALANCED), experiment._resolved.simulation
    variant, compiler = next(iter(workload.shares)), workload.compiler
    simulator = simulation.simulator([simulation.setup.preparation], compiler)
    values = compiler.twirl_values(variant, 1, np.random.default_rng(1))
    circuit = compiler.preparation_circuit(variant).with_noise(simulator.noise.model)

    def resolved(operation, _):
        if isinstance(operation.gate, cirq.RandomGateChannel):
            return operation.gate.sub_gate.with_probability(0.5).on(*operation.qubits)
        return cirq.resolve_parameters(operation, {name: v[0] for name, v in values.items()})

    wanted = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(
        cirq.map_operations(circuit, resolved), qubit_order=experiment.qubits
    )
    found = density.density_matrix(simulator.prepared_coefficients(variant))
    np.testing.assert_allclose(found, wanted.final_density_matrix, atol=1e-6)


def test_noise_between_two_halves_is_turned_back_through_the_first():
    experiment = small_experiment(3, settings=2, noise="dephasing=0.02", noisy_preparation=True)
    workload, simulation = plan_of(experiment, BALANCED), experiment._resolved.simulation
    noise = simulation.simulator([simulation.setup.preparation], workload.compiler).noise
    events = noise.preparation_events(next(iter(workload.shares)))
    short, followed = (Program.of(events, 4, gate) for gate in ("cz", "sqrt-iswap"))
    assert any(not np.allclose(s.eigenvalues, np.diagonal(s.channel.matrix)) for s in short.sites)
    np.testing.assert_allclose(short.eigenvalue_table(), followed.eigenvalue_table(), atol=1e-9)
