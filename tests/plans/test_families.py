import dataclasses

import cirq
import numpy as np
import pytest
from cases import kinds, run_protos, swept_vectors

import jm_cirq as jm
from jm_cirq.mitigation.readings import spread

ANGLES, WEIGHTS = (0.4, 0.0, np.pi / 4, np.pi / 2), (3, 1, 1, 1)
FAMILY, Q = jm.Variant("probe", preparation="probes"), cirq.LineQubit.range(4)


def circuit(angle):
    turn = [cirq.H(Q[1]), cirq.rz(2 * angle)(Q[1]), cirq.H(Q[1]), cirq.CNOT(Q[1], Q[2])]
    return cirq.Circuit(turn, cirq.rz(angle)(Q[2]), cirq.CNOT(Q[2], Q[3]))


def retuned(native, angle):
    """The compiler would drop gates at some angles, so they are set afterwards."""
    from jm_cirq.devices.cliffords import Local
    from jm_cirq.preparations.twins import _with_steps

    def moved(local):
        return Local(tuple((axis, a * angle / 0.3) for axis, a in local.rotations), local.clifford)

    return _with_steps(native, [(on, local and moved(local)) for on, local in native.steps()])


@dataclasses.dataclass
class Probes(jm.Technique):
    """Keeps the mean of q₁ = 2n₁ − 1 in each member."""

    name = "probes"
    fold: int = 1

    def plan(self, planning):
        planning.add_family("probes", [retuned(planning.preparation, a) for a in ANGLES])
        for number, weight in enumerate(WEIGHTS):
            own = dataclasses.replace(FAMILY, preparation_fold=self.fold).member(number)
            planning.shots[own] = weight / 4

    def apply(self, readings):
        members = map(FAMILY.member, range(len(ANGLES)))
        Probes.found = np.array([readings.measured(v)[:, readings.diagonal[1]] for v in members]).T


def experiment(**options):
    return jm.Experiment("hubbard:1x2", circuit(0.3), spin_order="blocked", **options)


def of_family(jobs):
    return [job for job in jobs if job.variant.kind == "probe"]


def assert_each_member_is_read(record):
    jm.analyze(record, mitigation=Probes())
    misses = Probes.found[0] + np.cos(2 * np.array(ANGLES))
    assert (np.abs(misses) <= 4 * spread(Probes.found) + 1e-9).all()
    assert spread(Probes.found).max() < 0.05


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap", "syc"])
@pytest.mark.parametrize("others", [[], ["twirl"], ["twirl:balanced", "decouple"]])
@pytest.mark.parametrize("fold", [1, 3])
def test_each_point_of_the_sweep_prepares_its_members_state(gate, others, fold):
    plan = experiment(gate=gate).plan(
        400, repetitions=1, mitigation=[Probes(fold), *others], seed=1
    )
    job, compiler = of_family(plan.jobs)[0], plan.workload.compiler
    prepared = compiler.preparation_circuit(job.variant)
    vectors = swept_vectors(prepared, compiler.qubits, job.sweep)
    assert len(job.batch.members) == len(ANGLES) and all(job.batch.members)
    for angle, vector in zip(np.repeat(ANGLES, job.batch.members), vectors, strict=True):
        expected = circuit(angle).final_state_vector(qubit_order=Q)
        assert abs(np.vdot(expected, vector)) == pytest.approx(1, abs=1e-5)


def test_members_are_played_with_the_pulses_of_the_state():
    plan = experiment().plan(400, mitigation=[Probes(), "twirl:balanced"], seed=1)
    compiler, family = plan.workload.compiler, of_family(plan.jobs)[0].variant

    def pulses(variant):
        return [[gate.pulses for gate in own] for own in compiler.preparation(variant).moments()]

    state = dataclasses.replace(family, preparation="state")
    assert all(pulses(family.member(k)) == pulses(state) for k in range(len(ANGLES)))


@pytest.mark.parametrize("sampler", ["fast", "density", "cirq"])
def test_every_sampler_runs_the_members_with_their_weights(sampler):
    record = experiment(noise="readout=1e-9").collect(
        24_000, repetitions=100, sampler=sampler, mitigation=Probes(), seed=1
    )
    masks = [record.count_masks(FAMILY.member(k)) for k in range(len(ANGLES))]
    np.testing.assert_allclose(masks, np.array(WEIGHTS) / 6 * record.count_masks(FAMILY), atol=1)
    assert_each_member_is_read(record)


def test_a_family_takes_the_jobs_of_one_circuit_and_outlasts_saving_and_export(tmp_path):
    own = experiment(device="willow_pink")
    own.plan(40_000, repetitions=200, mitigation=Probes(), seed=1).save(tmp_path / "plan")
    plan = jm.Plan.load(tmp_path / "plan")
    assert len(of_family(plan.jobs)) == 4 and all(
        all(j.batch.members) for j in of_family(plan.jobs)
    )
    plan.export(tmp_path / "jobs")
    results = run_protos(tmp_path / "jobs")
    assert_each_member_is_read(
        jm.analyze(tmp_path / "jobs", results=results, mitigation="none").record
    )
    assert_each_member_is_read(experiment(noise="detuning_spread=1e-9").collect(plan=plan))


def test_with_few_masks_only_the_first_members_run():
    record = experiment().collect(20, mitigation=Probes(), seed=1)
    assert record.count_masks(FAMILY) in range(10, 15)
    assert [bool(record.select(FAMILY.member(k))) for k in range(4)] == [True, True, False, False]


def test_circuits_with_other_two_qubit_gates_are_no_family():
    class Unlike(jm.Technique):
        name = "unlike"

        def plan(self, planning):
            other = planning.compile_preparation(cirq.Circuit(cirq.CZ(*Q[:2]), cirq.I.on_each(Q)))
            planning.add_family("both", [planning.preparation, other])

    with pytest.raises(jm.InputError, match="only in their one-qubit gates"):
        experiment().collect(100, mitigation=Unlike())


def test_results_find_their_members_in_any_order_and_with_some_missing(tmp_path):
    plan = experiment(device="willow_pink").plan(
        40_000, repetitions=10, mitigation=Probes(), seed=1
    )
    plan.export(tmp_path / "jobs")
    results = [own[::-1][3:] for own in run_protos(tmp_path / "jobs")]
    found = jm.analyze(tmp_path / "jobs", results=results, mitigation="none")
    assert "incomplete" in kinds(found)
    assert_each_member_is_read(found.record)


def test_a_plan_warns_if_most_members_will_not_run():
    for repetitions, warns in ((100, False), (4000, True)):
        plan = experiment().plan(40_000, repetitions=repetitions, mitigation=Probes(), seed=1)
        assert ("few-members" in kinds(plan)) == warns
