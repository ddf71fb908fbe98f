import numpy as np
import pytest

import jm_cirq as jm

FAULT = ("rxx=0.5@0_1-1_1", 12)


@pytest.fixture(scope="module")
def bare():
    return jm.Experiment(4, scheme="four-round", gamma="ancilla")


def labels(figure):
    return " ".join(axes.get_xlabel() + axes.get_ylabel() for axes in figure.axes)


def test_the_matrix_has_each_pairs_damping_on_a_scale_that_fits(bare):
    report = bare.errors(fault=FAULT)
    figure = jm.plot(report)
    (mesh,) = figure.axes[0].collections
    table, (first, second) = mesh.get_array().reshape(8, 8), report.terms[:, :2].T
    np.testing.assert_array_equal(table[second, first], report.dampings)
    assert table.count() == 2 * len(report.terms)
    assert mesh.get_clim() == pytest.approx((report.dampings.min(), report.dampings.max()))
    assert "rxx=0.5 on 0_1-1_1 after moment 12" in figure.get_suptitle()


def test_every_quadruple_is_counted_under_its_strings_length(bare):
    report = bare.errors(terms="quadruples", fault=FAULT)
    lengths = {tuple(row["majoranas"]): row["length"] for row in report.rows()}
    assert (lengths[0, 1, 6, 7], lengths[0, 1, 2, 7], lengths[0, 3, 4, 7]) == (2, 4, 4)
    counts = jm.plot(report).axes[0].collections[0].get_array().sum(axis=0)
    assert counts.tolist() == np.bincount(report.lengths)[2:].tolist()


@pytest.mark.parametrize(("source", "unit"), [("h2", "(mHa)"), ("hubbard:1x2", "(t)")])
def test_the_chip_has_the_energys_own_unit(source, unit):
    report = jm.Experiment(source, noise="depolarize2=0.01", scheme="four-round").errors()
    figure, largest = jm.plot(report), max(report.couplers.values())
    assert f"energy bias {unit}" in labels(figure)
    top = max(*figure.axes[1].get_xlim(), *figure.axes[1].get_ylim(), key=lambda v: v != 1 and v)
    assert top == pytest.approx(largest * (1000 if "Ha" in unit else 1))


def test_the_chip_shows_any_chosen_estimate():
    named = {"$cost$": jm.usual_observables("double-occupancy", 4)["d_0"]}
    options = {"scheme": "four-round", "observables": named}
    report = jm.Experiment("hubbard:1x2", noise="depolarize2=0.01", **options).errors(terms="pairs")
    assert r"bias of \$cost\$" in labels(jm.plot(report, "$cost$"))
    one = jm.Experiment("hubbard:1x2", noise="depolarize2@0_0-0_1=0.01", **options)
    np.testing.assert_allclose(
        report.places["0_0-0_1"].dampings, one.errors(terms="pairs").dampings
    )
    for name in ((0, 3), "0 3", ["3,0"]):
        assert r"\gamma_{0}\gamma_{3}" in jm.plot(report, name).get_suptitle()
    with pytest.raises(jm.InputError, match="no estimate '0 99'"):
        jm.plot(report, (0, 99))


def test_a_scan_is_drawn_against_moments_under_its_stages(bare, tmp_path):
    scan = bare.scan("rzz=0.5@0_1-1_1", setting=3)
    own = scan.rounds[3]
    strip, axes = jm.plot(scan, ["0 3", "1 6"]).axes
    assert [text.get_text().strip() for text in strip.texts] == [s.label for s in own.stages[:-1]]
    row = scan.terms[own.rows, :2].tolist().index([1, 6])
    np.testing.assert_array_equal(axes.patches[1].get_data().values, own.dampings[:, 0, row])
    whole = bare.scan("x", mitigation="postselect")
    for kind, name, ending in (
        ("map", "flagged", "svg"),
        ("chip", "kept", "pdf"),
        ("map", None, "png"),
    ):
        jm.plot(whole, name, kind=kind, path=tmp_path / f"scan.{ending}")
        assert (tmp_path / f"scan.{ending}").stat().st_size > 5000
    with pytest.raises(jm.InputError, match="different scales"):
        jm.plot(whole, ["kept", "0 3"])


def test_a_warning_is_written_on_the_picture(bare):
    with pytest.warns(jm.AccuracyWarning):
        report = bare.errors(fault=("x@0_2", "gamma:2"), mitigation="postselect")
    assert "discards every shot" in jm.plot(report).get_supxlabel()
    with pytest.raises(jm.InputError, match="scan it"):
        jm.plot(report, kind="chip")
