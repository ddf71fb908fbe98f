import json

import plain
import pytest
from cases import three_orbitals

import jm_cirq as jm


def test_compare_lists_each_scheme_and_best_takes_the_winner(run):
    status, text, _ = run("compare", "hubbard:1x3", "--effort", 0.1, "--json")
    data = json.loads(text)
    rows = {row.pop("scheme"): row for row in data["schemes"]}
    assert status == 0 and list(rows) == ["tailored", "basis-rotation", "fluid", "hybrid"]
    assert list(rows["fluid"]) == ["variance_per_shot", "circuits", "two_qubit_gates", "seconds"]
    assert (rows["fluid"]["circuits"], rows["fluid"]["two_qubit_gates"]) == (2, 12)
    assert data["best"] == min(rows, key=lambda name: rows[name]["variance_per_shot"])
    best = jm.Experiment("hubbard:1x3", scheme="best", effort=0.1).variance()
    assert best.variance_per_shot == pytest.approx(rows[data["best"]]["variance_per_shot"])
    assert any(note.startswith(f"best chose {data['best']}") for note in best.notes)
    assert "two qubit gates" in run("compare", "hubbard:1x3", "--schemes", "fluid,shadows")[1]


@pytest.mark.slow
def test_with_noise_each_scheme_gets_the_same_hardware_time():
    options = {"device": "willow_pink", "noise": "device"}
    experiment = jm.Experiment("hubbard:1x2", "mean-field", **options)
    (row,) = experiment.compare("fluid", seconds=120, mitigation="none", runs=2).schemes
    exact = jm.Experiment("hubbard:1x2", "mean-field", scheme="fluid", **options).errors()
    assert row["bias"] == pytest.approx(exact.energy_bias, abs=3 * row["standard_error"])
    assert row["rmse"] == pytest.approx(abs(exact.energy_bias), rel=0.2)
    assert 0.5e6 < row["shots"] < 120 * 20_000
    short = experiment.compare("fluid", seconds=1)
    assert short.schemes[0]["rmse"] is None and any("too few" in note for note in short.notes)


@pytest.mark.slow
def test_on_a_device_best_counts_hardware_time_and_not_only_shots():
    options = {"scheme": "best", "effort": 0.1}
    chosen = jm.Experiment(three_orbitals(), "compact", device="weber", **options)
    assert len(chosen.scheme.frames) < len(jm.Experiment(three_orbitals(), **options).scheme.frames)
    assert any("seconds" in note for note in chosen.variance().notes)


def test_the_default_says_when_another_scheme_is_clearly_cheaper():
    def advice(hamiltonian, **options):
        notes = jm.Experiment(hamiltonian, **options).variance().notes
        return [note for note in notes if note.kind == "cheaper"]

    assert "about 0.23" in advice("h2")[0]
    assert not advice("h2", scheme="tailored") and not advice("h2", device="willow_pink")
    assert not advice(plain.random_hamiltonian(3, 0, balanced=False))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": 1000}, "needs a noise model"),
        ({"shots": 1000, "seconds": 1}, "not both"),
        ({"schemes": "best"}, "not best"),
    ],
)
def test_bad_comparisons_are_refused(options, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Experiment("h2").compare(**options)
