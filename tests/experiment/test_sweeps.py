import json

import cirq
import numpy as np
import openfermion as of
import pytest
import sympy
from cases import kinds, run_protos

import jm_cirq as jm

DIMER = of.fermi_hubbard(2, 1, 1, 2)
NOISY = {"noise": "depolarize2=0.006,readout=0.02", "noisy_preparation": True}
Q, (A, B) = cirq.LineQubit.range(4), sympy.symbols("a b")
CIRCUIT = cirq.Circuit(
    cirq.X.on_each(Q[0], Q[2]),
    [cirq.givens(A)(Q[0], Q[1]), cirq.givens(A / 2)(Q[2], Q[3])],
    cirq.CZ(Q[1], Q[2]) ** B,
    cirq.givens(A)(Q[1], Q[2]),
)
POINTS = cirq.Linspace("a", 0, 1.2, 3) * cirq.Points("b", [0.4])


def swept(**options):
    return jm.Experiment(jm.load_hamiltonian(DIMER, electrons=2), CIRCUIT, **options)


def exact(operator, points=POINTS):
    matrix = of.get_sparse_operator(operator, 4)
    circuits = (cirq.resolve_parameters(CIRCUIT, point) for point in points)
    return np.array([of.expectation(matrix, c.final_state_vector()).real for c in circuits])


def distances(estimates, operator=DIMER):
    values, errors = np.transpose([(each.value, each.standard_error) for each in estimates])
    return np.abs(values - exact(operator)) / errors


@pytest.mark.parametrize(
    "options", [{}, {"device": "weber"}, {"scheme": "fluid"}, {"scheme": "shadows"}], ids=str
)
def test_each_point_has_its_own_states_energy(options):
    sweep = swept(**options).sweep(POINTS, 20_000, seed=1)
    assert [point.exact_energy for point in sweep] == pytest.approx(exact(DIMER), abs=1e-6)
    assert distances(sweep).max() < 4 and distances(sweep[::-1]).max() > 8
    assert sweep.params[1] == {"a": 0.6, "b": 0.4}


def test_points_share_a_calibration_and_each_is_mitigated():
    sweep = swept(**NOISY).sweep(POINTS, 600_000, seed=1, mitigation="auto")
    raw = jm.analyze(sweep.record, mitigation="none")
    assert distances(sweep).max() < 4 < distances(raw).min()
    assert [point.shots for point in sweep] == pytest.approx([600_000] * 3, rel=0.15)
    shared = sum(b.shots for b in sweep.record.batches if b.variant.preparation == "vacuum")
    assert sweep.record.shots == sum(point.shots for point in sweep) - 2 * shared
    assert shared and kinds(sweep) == [] and kinds(raw) == ["unmitigated"]


def test_a_shared_fit_changes_no_point():
    sweep = swept(**NOISY).sweep(POINTS, 40_000, seed=1, mitigation="auto")
    for place, point in enumerate(sweep):
        alone = jm.analyze(sweep.record.at(place))
        assert (alone.value, alone.standard_error) == pytest.approx(
            (point.value, point.standard_error)
        )


@pytest.mark.parametrize("mitigation", ["auto", "calibrate,zne,train,twirl"])
def test_a_point_whose_gates_vanish_has_nothing_to_fold(mitigation):
    sweep = swept(**NOISY).sweep("a=0:0.6:2,b=0", 20_000, seed=1, mitigation=mitigation)
    assert ["zne" in point.mitigation for point in sweep] == [False, True]
    assert jm.analyze(sweep.record, mitigation=mitigation)[0].value == sweep[0].value


def test_observables_follow_the_sweep_into_a_frame():
    sweep = swept(observables="densities").sweep(POINTS, 20_000, seed=1)
    density = of.number_operator(4, 0) + of.number_operator(4, 1)
    frame = sweep.to_frame().query("observable == 'n_0'")
    assert list(frame.a) == [0, 0.6, 1.2] and list(frame.exact) == pytest.approx(
        exact(density), abs=1e-6
    )
    later = jm.analyze(sweep.record, {"up": of.number_operator(4, 0)})
    assert distances([point["up"] for point in later], of.number_operator(4, 0)).max() < 4


def test_a_precision_holds_at_every_point():
    errors = [point.standard_error for point in swept().sweep(POINTS, precision=0.01, seed=1)]
    assert 0.008 < max(errors) <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", ["none", "auto"])
def test_a_sweep_exports_as_one_set_of_jobs(tmp_path, mitigation):
    options = {"shots": 12_000, "repetitions": 20, "seed": 1, "mitigation": mitigation}
    manifest = swept(device="willow_pink").export(tmp_path / "jobs", params=POINTS, **options)
    assert [point["a"] for point in manifest["params"]] == [0, 0.6, 1.2]
    assert {job["point"] for job in manifest["jobs"]} == {0, 1, 2}
    sweep = jm.analyze(tmp_path / "jobs", results=run_protos(tmp_path / "jobs"))
    assert distances(sweep).max() < 4 and distances(sweep[::-1]).max() > 8


def test_a_saved_sweep_is_reused_only_for_the_same_points(tmp_path):
    options = {"repetitions": 20, "seed": 1, "sampler": cirq.Simulator(seed=1)}
    first = swept().sweep(POINTS, 2_400, save=tmp_path / "run", **options)
    assert distances(first).max() < 4
    again = swept().sweep(POINTS, 2_400, save=tmp_path / "run", **options)
    assert [p.value for p in again] == [p.value for p in first] and "saved" in str(again.notes)
    assert jm.analyze(tmp_path / "run").rows() == first.rows()
    with pytest.raises(jm.InputError, match="different run"):
        swept().sweep("a=0:1:3,b=0.4", 2_400, save=tmp_path / "run", **options)


def test_the_command_line_sweeps(run, tmp_path):
    cirq.to_json(CIRCUIT, tmp_path / "circuit.json")
    (tmp_path / "dimer.txt").write_text(str(DIMER))
    words = (tmp_path / "dimer.txt", "--state", tmp_path / "circuit.json", "--seed", 1)
    data = json.loads(run("estimate", *words, "--params", "a=0:1.2:3,b=0.4", "--json")[1])
    assert [p["exact_energy"] for p in data["points"]] == pytest.approx(exact(DIMER), abs=1e-6)
    assert "takes one" in run("variance", *words, "--params", "a=0:1.2:3,b=0.4")[2]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: swept().sweep("a=0:1:3"), "b"),
        (lambda: swept().sweep("a=0:1:3,b=1,c=2"), "c"),
        (lambda: swept().sweep(), "a, b"),
        (lambda: swept().estimate(), "a, b"),
        (lambda: swept().sweep("a=0:1:2.5,b=1"), "first:last:count"),
        (lambda: jm.Experiment("h2").sweep("a=1"), "circuit with symbols"),
        (lambda: jm.rdm(swept().sweep(POINTS, 1000).record), "at"),
    ],
)
def test_bad_sweeps_are_named(call, cause):
    with pytest.raises(jm.InputError, match=rf"\b{cause}\b"):
        call()
