"""What a study says where its numbers, or its techniques, cannot be trusted."""

import html

import pytest

import jm_cirq as jm
from jm_cirq.studies import spec

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
DIMER = 'hamiltonians = "hubbard:1x2"\nseeds = 1\n'
SPREAD = DIMER + 'noises = "detuning_spread=0.1"\nshots = [500]\n'
READOUT = DIMER + 'noises = "readout=0.01"\n'


def study(directory, text):
    (directory / "s.toml").write_text(text)
    result = jm.run_study(directory / "s.toml", directory, workers=1)
    return result, html.unescape((directory / "report.html").read_text("utf-8"))


@pytest.mark.parametrize(
    ("more", "is_shared"),
    [("", False), ("noise_scales = 0", True), ('mitigations = "all"', True)],
)
def test_noise_that_differs_by_job_gets_separate_runs(more, is_shared, tmp_path):
    (tmp_path / "s.toml").write_text(SPREAD + more)
    assert spec.read_study(tmp_path / "s.toml").is_shared == is_shared


def test_a_study_begun_with_shared_records_resumes_and_warns(tmp_path):
    (tmp_path / "s.toml").write_text(SPREAD + 'records = "shared"')
    begun = spec.read_study(tmp_path / "s.toml")
    (tmp_path / "s.toml").write_text(SPREAD)
    assert spec.read_study(tmp_path / "s.toml", {begun.survey_name(begun.cells[0])}).is_shared
    result, page = study(tmp_path, SPREAD + "record_shots = 4000")
    assert "differs from job to job" in result["answer"] and page.count("from job to job") == 1
    assert any("job to job" in text for text in result["warnings"])


@pytest.mark.parametrize(("size", "warns"), [(2000, True), (100_000, False)])
def test_a_record_too_small_to_decide_warns(size, warns, tmp_path):
    text = f'mitigations = "readout"\nshots = 50_000\nrecord_shots = {size}'
    result, page = study(tmp_path, READOUT + text)
    assert ("raise record_shots" in result["answer"]) == warns
    assert "2σ range" in result["answer"] and "<th>Error</th><th>2σ range</th>" in page


@pytest.mark.parametrize("records", ["record_shots = 4000", 'records = "separate"'])
def test_a_broken_technique_fails_only_itself(records, tmp_path, built_in_techniques):
    class Late(jm.Technique):
        name = "late"

        def apply(self, readings):
            raise KeyError("oops")

    class Early(jm.Technique):
        name = "early"

        def plan(self, planning):
            raise RuntimeError("no plan")

    text = f'mitigations = ["late", "early", "none"]\nshots = 1000\n{records}'
    result, page = study(tmp_path, READOUT + text)
    assert [row["mitigation"] for row in result["ranking"]] == ["none"]
    assert len(result["failures"]) == 2
    assert "KeyError: 'oops'" in page and "RuntimeError: no plan" in page


def test_conditions_name_the_sources_and_advice_names_no_flag(tmp_path):
    (tmp_path / "n.txt").write_text("1.0 [0^ 0]")
    _, page = study(
        tmp_path,
        'hamiltonians = {name = "dimer", source = "hubbard:1x2", electrons = 1, spin = 1}\n'
        'noises = "depolarize2=0.01"\nobservables = {x = "n.txt"}\nmitigations = "all"\n'
        'without = ["purify,twirl,decouple,zne,train,calibrate,symmetry,postselect"]\n'
        "shots = 2000\nseeds = 1\nrecord_shots = 8000",
    )
    wanted = ["hubbard:1x2, electrons = 1, spin = 1", "x=n.txt", "Without</td><td>purify, twirl"]
    wanted += ["with seed 0", "`noisy_preparation = true`"]
    assert [text for text in wanted if text not in page] == [] and " --" not in page


def test_only_our_own_stale_plots_are_removed(tmp_path):
    (tmp_path / "observables.png").write_bytes(b"mine")
    study(tmp_path, READOUT + "shots = 500\nnoise_scales = [1, 2]")
    assert len(list(tmp_path.glob("noise_scale.*"))) == 3
    study(tmp_path, READOUT + "shots = 500")
    assert {path.name for path in tmp_path.glob("*.png")} == {"observables.png", "rmse.png"}
    assert not list(tmp_path.glob("noise_scale.*"))
