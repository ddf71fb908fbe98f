import csv
import json

import pytest

import jm_cirq as jm

BARE = ("errors", "--modes", 4, "--scheme", "four-round", "--gamma", "ancilla")


def test_the_flags_ask_what_python_asks(run, tmp_path):
    fault = ("--fault", "rxy=0.4@0_1-1_1", "--moment", "gamma:2", "--setting", 3)
    more = ("--terms", "quadruples", "--mitigation", "postselect", "--plot", tmp_path / "a.svg")
    status, out, _ = run(*BARE, *fault, *more, "--json")
    experiment = jm.Experiment(4, scheme="four-round", gamma="ancilla")
    report = experiment.errors(
        terms="quadruples", fault=("rxy=0.4@0_1-1_1", "gamma:2"), setting=3, mitigation="postselect"
    )
    assert status == 0 and json.loads(out) == report.to_json() and report.kept < 1
    assert "quadruples are damped" in (tmp_path / "a.svg").read_text()
    assert f"Shots kept  {report.kept:.2%}" in run(*BARE, *fault, *more)[1]


def test_observables_are_listed_with_their_bias(run):
    asked = ("errors", "hubbard:1x2", "--noise", "readout=0.05", "--observables", "sz-correlations")
    data = json.loads(run(*asked, "--json")[1])
    ((name, own),) = data["observables"].items()
    assert own["bias"] == pytest.approx((0.9**2 - 1) * own["exact"]) != 0
    text = run(*asked)[1]
    assert name in text and f"{data['energy_bias']:+.6g} t" in text


def test_a_scan_has_a_row_for_each_place_and_moment(run, tmp_path):
    table = tmp_path / "scan.csv"
    status, out, _ = run(*BARE, "--fault", "x", "--scan", "--moment", "mask", "--csv", table)
    rows = list(csv.DictReader(table.open()))
    assert status == 0 and "Places and moments  20" in out and len(rows) == 4 * 5
    assert {row["place"] for row in rows if float(row["flagged"]) > 0.5} == {"0_2"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--fault", "x@0_0"), "needs the --moment"),
        (("--noise", "readout=0.1", "--moment", 1), "--moment has no effect"),
        (("--scan",), "--scan has no effect without --fault"),
        (("--fault", "x", "--scan", "--noise", "readout=0.1"), "--noise does not go with --scan"),
        (("--fault", "x", "--scan", "--mitigation", "zne"), "no mitigation but postselect"),
        (("--fault", "x", "--scan", "--estimate", "kept"), "no effect without --plot"),
        (("--fault", "x", "--scan", "--plot", "a.jpg"), "must end in"),
    ],
)
def test_flags_that_do_not_fit_are_refused(run, flags, message):
    status, _, error = run(*BARE, *flags)
    assert status == 1 and message in error
