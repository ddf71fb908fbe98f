import pytest

from jm_cirq.plots.studies import Panel, rmse_figure, shots_figure
from jm_cirq.studies.answer import answer
from jm_cirq.studies.spec import COLUMNS
from jm_cirq.studies.standings import contests, overall
from jm_cirq.studies.summary import forecast_rows


def rows(mitigation, bias, error, noise, bar=None, hamiltonian="h"):
    labels = dict.fromkeys(COLUMNS, "x") | {"hamiltonian": hamiltonian, "noise_scale": 1}
    numbers = {"means": bias, "mean_errors": error, "spreads": noise, "spread_errors": 0}
    forecast = {k: [v] for k, v in (numbers | {"error_bars": bar or noise}).items()}
    own = (forecast | {"shots": 1000}, {"energy": 0}, [], 1)
    return forecast_rows(labels | {"mitigation": mitigation}, *own)


def test_a_tie_depends_on_how_well_the_biases_are_known():
    def contest(error):
        own = rows("a,b", 0.010, error, 0.001) + rows("a", 0.012, error, 0.001)
        return contests(own + rows("none", 0.5, error, 0.001))[0]

    # The gap of 0.002 is 2.8 and 2.0 standard errors of a difference.
    sharp, blurred = contest(0.0005), contest(0.0007)
    assert (sharp.best["mitigation"], sharp.ties) == ("a,b", [])
    assert blurred.to_json()["ties"] == ["a"] and blurred.simplest["mitigation"] == "a"


def test_coverage_and_the_mark_follow_the_error_bar():
    (honest,), (narrow,) = rows("a", 0, 0, 1), rows("a", 1.959964, 0, 1)
    (wide,), (unsure,) = rows("a", 2, 0, 1, bar=3), rows("a", 2, 1, 1)
    assert [honest["coverage"], narrow["coverage"]] == pytest.approx([0.95, 0.5], abs=1e-4)
    assert [r["overconfident"] for r in (honest, narrow, wide, unsure)] == [0, 1, 0, 0]


@pytest.mark.parametrize(("unit", "text"), [("Ha", "5 mHa"), ("t", "0.005 t"), ("", "0.005")])
def test_the_answer_has_the_hamiltonians_unit(unit, text):
    found = contests(rows("a", 0.004, 0, 0.003) + rows("none", 0.1, 0, 0.001))
    sentence = answer(found, {"h": unit})
    assert f"a gives the least error in the energy: {text} (2σ range " in sentence
    assert "would not cover its bias" in sentence


def test_over_several_experiments_the_answer_suits_them_all():
    own = rows("a", 0, 0, 2) + rows("b", 0, 0, 1) + rows("none", 0, 0, 8)
    own += rows("a", 0, 0, 1, hamiltonian="g") + rows("none", 0, 0, 2, hamiltonian="g")
    ratios = {row["mitigation"]: row["expected_rmse"] for row in overall(contests(own)).rows}
    assert ratios == pytest.approx({"a": 2**0.5, "b": 1, "none": 4})
    assert answer(contests(own), {}).startswith("At 1,000 shots, a gives the least error")


@pytest.mark.parametrize(
    ("noise", "start"),
    [(0.5, "Nothing pays at 1,000"), (1.01, "Nothing clearly pays at"), (9, "At 1,000 shots, a ")],
)
@pytest.mark.parametrize("labels", ["h", "hg"])
def test_the_answer_leads_with_whether_anything_pays(noise, start, labels):
    own = [
        row
        for label in labels
        for name, spread in (("a", 1), ("none", noise))
        for row in rows(name, 0, 0.2, spread, hamiltonian=label)
    ]
    for row in own:
        row["warning_texts"] = "WARNING: it is rough. More on that"
    text = answer(contests(own), {"h": ""})
    assert text.startswith(start) and text.endswith("with a warning: it is rough.")


def test_experiments_with_the_same_seeds_do_not_narrow_the_range():
    one = rows("a", 1, 0.1, 0.1)
    (alone,) = overall(contests(one)).rows
    (both,) = overall(contests(one + rows("a", 1, 0.1, 0.1, hamiltonian="g"))).rows
    assert both["rmse_high"] == pytest.approx(alone["rmse_high"]) and both["rmse_high"] > 1.1


def test_plots_label_a_short_span_of_shots_and_draw_no_exact_result():
    def panel(noise):
        (row,) = rows("none", 0, 0, noise)
        return Panel("p", "", [row | {"shots": n, "standing": ""} for n in (2000, 2100, 20_000)])

    figure = shots_figure([panel(1), panel(0)], [])
    figure.draw_without_rendering()
    labels = [label.get_text() for label in figure.axes[0].get_xticklabels(which="both")]
    assert list(filter(None, labels)) == ["2,000", "20,000"]
    for exact in (figure.axes[1], rmse_figure([panel(0)], ["none"]).axes[0]):
        assert not exact.lines and exact.texts[0].get_text() == "exact: no error"
