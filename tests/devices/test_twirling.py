import dataclasses
import functools
import itertools

import cirq
import numpy as np
import plain
import pytest
from cases import plan_of, small_experiment, swept_unitaries, swept_vectors
from staged import played

import jm_cirq as jm
from jm_cirq.backends.jobs import Jobs
from jm_cirq.circuits.variant import Variant
from jm_cirq.devices.twirling import passing_paulis


def test_as_many_paulis_pass_as_each_gate_allows():
    assert [len(passing_paulis(gate)[0]) for gate in ("cz", "sqrt-iswap", "syc")] == [16, 4, 8]


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap", "syc"])
@pytest.mark.parametrize("mitigation", ["twirl", "decouple", "twirl,decouple,zne"])
def test_twirls_and_echoes_change_no_ideal_outcome(gate, mitigation):
    experiment = small_experiment(gate=gate)
    plan, bare = plan_of(experiment, mitigation).extended(200, 1), plan_of(experiment, None)
    for place, batch in enumerate(plan.record.batches):
        dressed, undressed = (
            sum(each.compiler.circuit_parts(variant), cirq.Circuit())[:-1]
            for each, variant in (
                (plan, batch.variant),
                (bare, Variant.data(batch.variant.setting)),
            )
        )
        found, wanted = (
            np.abs(
                swept_vectors(
                    circuit, experiment.qubits, Jobs(plan.record, plan.compiler)[place].sweep
                )
            )
            ** 2
            for circuit in (dressed, undressed)
        )
        np.testing.assert_allclose(found, wanted, atol=1e-5)
        assert cirq.parameter_names(dressed) == set(
            Jobs(plan.record, plan.compiler)[place].sweep.keys
        )


def paulis_before_cycles(circuit, points):
    """For each moment of two-qubit gates: its pairs, and [point, qubit] the Pauli that meets it.

    That is the Pauli, from 0 to 3, by which a point's circuit so far differs from the first's.
    """
    qubits = sorted(circuit.all_qubits())
    singles = map(cirq.unitary, (cirq.I, cirq.X, cirq.Y, cirq.Z))
    strings = np.array([functools.reduce(np.kron, p) for p in itertools.product(singles, repeat=4)])
    unitaries = np.tile(np.eye(16, dtype=complex), (len(points), 1, 1))
    for moment in circuit[:-1]:
        pairs = [list(map(qubits.index, op.qubits)) for op in moment if len(op.qubits) == 2]
        if pairs:
            changes = (unitaries @ unitaries[0].conj().T).reshape(len(points), -1)
            overlaps = np.abs(changes @ strings.reshape(256, -1).conj().T) / 16
            np.testing.assert_allclose(overlaps.max(axis=1), 1, atol=1e-5)
            yield pairs, np.transpose(np.unravel_index(overlaps.argmax(axis=1), (4,) * 4))
        for operation in moment:
            if cirq.is_parameterized(operation):
                rows = unitaries.reshape(len(points), 2 ** qubits.index(*operation.qubits), 2, -1)
                turned = swept_unitaries(operation.gate, points)[:, None] @ rows
                unitaries = turned.reshape(unitaries.shape)
            else:
                unitaries = cirq.Circuit(operation).unitary(qubits, qubits) @ unitaries


@pytest.mark.parametrize("gate, choices", [("cz", 16), ("sqrt-iswap", 4), ("syc", 8)])
def test_every_gate_and_idle_qubit_meets_all_its_paulis_equally_often(gate, choices):
    runs = played(small_experiment(3, gate=gate, settings=2), "twirl", 800)
    circuit, points = next(run for variant, run in runs.items() if variant.setting == 1)
    unmasked = plain.mask_resolver([0] * 8)
    points = [cirq.ParamResolver(dict(point.param_dict) | unmasked) for point in points]
    cycles = list(paulis_before_cycles(circuit, points))
    for pairs, paulis in cycles:
        for pair in pairs:
            counts = np.unique(paulis[:, pair], axis=0, return_counts=True)[1]
            assert len(counts) == choices and plain.fits(counts, np.ones(choices))
    # In the preparation's second layer, the two ends of the line wait.
    (busy,), paulis = next(cycle for cycle in cycles if len(cycle[0]) == 1)
    for idle in set(range(4)) - set(busy):
        assert plain.fits(np.bincount(paulis[:, idle], minlength=4), np.ones(4))


def test_each_job_has_its_own_twirls_and_a_seed_repeats_them():
    experiment = small_experiment(gate="cz")
    plan, again = (plan_of(experiment, "twirl").extended(400, 1) for _ in range(2))

    def twirls(plan, place):
        return [
            [v for k, v in point if k[0] == "p"]
            for point in Jobs(plan.record, plan.compiler)[place].sweep.param_tuples()
        ]

    assert len({tuple(row) for place in range(2) for row in twirls(plan, place)}) == sum(
        len(batch.masks) for batch in plan.record.batches[:2]
    )
    assert twirls(plan, 0) == twirls(again, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "gate, contrast", [("cz", (None, "density")), ("sqrt-iswap", ("twirl", "fast"))]
)
def test_the_built_in_average_is_that_of_the_real_sweep_in_cirq(gate, contrast):
    """It differs from no twirl, and with √iSWAP from a full one."""
    noise = jm.Noise(overrotation=0.1, detuning={"0_0": 0.2, "default": -0.05}, crosstalk=0.05)
    experiment = small_experiment(3, gate=gate, noise=noise, noisy_preparation=True)
    plan = plan_of(experiment, "twirl").extended(200_000, 100)
    batches, rng = [], np.random.default_rng(0)
    for place, batch in enumerate(plan.record.batches):
        circuit = sum(plan.compiler.circuit_parts(batch.variant), cirq.Circuit())[:-1]
        noisy = circuit.with_noise(noise)
        chances = (
            np.abs(
                swept_vectors(
                    noisy, experiment.qubits, Jobs(plan.record, plan.compiler)[place].sweep
                )
            )
            ** 2
        )
        numbers = np.concatenate([rng.choice(16, 100, p=row / row.sum()) for row in chances])
        batches.append(dataclasses.replace(batch, bits=(numbers[:, None] << 4).astype(np.uint8)))
    swept = jm.analyze(plan.record.with_batches(batches))
    own, other = (
        experiment.estimate(2_000_000, seed=1, mitigation=name, sampler=sampler).energy
        for name, sampler in (("twirl", "density"), contrast)
    )
    assert abs(swept.energy - own) < 4 * swept.standard_error < abs(other - own) / 2


def test_echoes_cancel_the_detuning_of_an_idle_qubit():
    a, b, c, d = cirq.LineQubit.range(4)
    pair = [cirq.X(a), cirq.givens(np.pi / 4)(a, b), cirq.X(c), cirq.CZ(b, c)]
    busy = [cirq.givens(0.3)(c, d), cirq.CZ(c, d) ** 0.5, cirq.rz(0.4)(c)] * 6
    hopping = jm.Hamiltonian.from_terms({(0, 3): 1.0, (1, 2): -1.0}, modes=4)
    noise = jm.Noise(detuning={"0_0": 0.03, "default": 0})
    options = {"noise": noise, "noisy_preparation": True, "layout": "line"}
    experiment = jm.Experiment(hopping, cirq.Circuit(pair, busy), **options)
    results = (
        experiment.estimate(400_000, seed=1, mitigation=name, sampler="density")
        for name in (None, "decouple")
    )
    raw, echoed = (abs(result.energy - result.exact_energy) for result in results)
    assert echoed < raw / 3
