import json
from collections import Counter

import cirq
import numpy as np
import pytest

import jm_cirq as jm

CASES = [
    (9, {"scheme": "four-round", "gamma": "ancilla", "device": "sycamore"}),
    (4, {"encoding": "bravyi-kitaev", "scheme": "quadruples"}),
    ("hubbard:1x2", {"scheme": "basis-rotation", "state": "hartree-fock"}),
]


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize(("system", "options"), CASES, ids=str)
def test_tags_change_no_gate_and_agree_with_the_stages(system, options, native):
    experiment = jm.Experiment(system, **options)
    tagged = experiment.circuits(native=native, tagged=True)
    rounds = zip(tagged, experiment.circuits(native=native), experiment.stages(native=native))
    for circuit, plain, stages in rounds:
        assert [[op.untagged for op in moment] for moment in circuit] == list(map(list, plain))
        counts = Counter()
        for k, operation in circuit.findall_operations(lambda _: True):
            (tag,) = operation.tags
            assert any(s.name == tag and s.first <= k <= s.last for s in stages)
            assert (tag == "mask") == cirq.is_parameterized(operation)
            assert (tag == "measurement") == cirq.is_measurement(operation)
            counts[tag, len(operation.qubits)] += tag != "measurement"
        for stage in stages:
            counts[stage.name, 1] -= stage.one_qubit_gates
            counts[stage.name, 2] -= stage.two_qubit_gates
        assert not any(counts.values())
    assert cirq.read_json(json_text=cirq.to_json(tagged[-1])) == tagged[-1]


def test_the_gates_tagged_gamma_make_a_diagonal_unitary_and_the_others_do_not():
    circuit = jm.Experiment(9, scheme="four-round").circuits(tagged=True)[0]
    for tag in ("gamma", "givens"):
        matrix = cirq.Circuit(op for op in circuit.all_operations() if tag in op.tags).unitary()
        assert np.allclose(abs(matrix.diagonal()), 1) == (tag == "gamma")


def test_the_command_lists_the_stages(run):
    arguments = ("circuits", "--modes", 9, "--scheme", "four-round")
    data = json.loads(run(*arguments, "--json")[1])
    experiment = jm.Experiment(9, scheme="four-round")
    assert [r["moments"] for r in data["settings"]] == list(
        map(len, experiment.circuits(native=True))
    )
    counted = [sum(s["two_qubit_gates"] for s in r["stages"]) for r in data["settings"]]
    assert counted == [row["two_qubit_gates"] for row in experiment.resources().settings]
    text = run(*arguments, "--setting", 3, "--logical")[1]
    assert "Setting 3" in text and "Setting 2" not in text and "gamma:3" in text
    assert experiment.stages(native=False).table(3) in text
    assert "gamma:3" in experiment.stages()._repr_html_()


def test_the_command_draws(run, tmp_path):
    names = {"--diagram": "a.svg", "--layers": "b.pdf", "--placement": "c.png"}
    flags = [part for flag, name in names.items() for part in (flag, tmp_path / name)]
    assert run("circuits", "hubbard:1x2", "--scheme", "pairs", "--moments", "1-4", *flags)[0] == 0
    for name, start in zip(names.values(), (b"<?xml", b"%PDF", b"\x89PNG")):
        assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--setting", 4], "numbered 0 to 3"),
        (["--setting", -1], "at least 0"),
        (["--scheme", "shadows"], "no fixed circuits"),
        (["--moments", "1-2"], "no effect without"),
        (["--diagram", "a.txt"], "must end in"),
        (["--diagram", "a.png", "--layers", "a.png"], "would replace"),
        (["--diagram", "a.png", "--moments", "5-2"], "run from 0 to"),
        (["--layers", "a.png", "--moments", "0-999"], "run from 0 to"),
        (["--layers", "a.png", "--moments", "gamma:7"], "nor a stage of this round: mask"),
    ],
)
def test_bad_requests_are_refused(run, arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, message = run("circuits", "--modes", 4, *arguments)
    assert status and cause in message and not list(tmp_path.iterdir())
