import html
import re

import pytest

import jm_cirq as jm

STUDY = """name = "<i>mine</i>"
hamiltonians = "hubbard:1x2"
states = ["mean-field", "hartree-fock"]
devices = "willow_pink"
noises = "device"
noisy_preparation = true
mitigations = ["none", "readout"]
shots = 2000
seeds = 2
"""


def test_a_report_states_its_conditions(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    jm.run_study(tmp_path / "study.toml", tmp_path / "out", workers=1)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    facts = re.search(r'<div class="facts">.*?</div>', page, re.DOTALL)[0]
    wanted = ["willow_pink", "device", "mean-field", "hartree-fock", "noisy", "tailored"]
    wanted += [f"jm_cirq {jm.__version__}", "cirq-core", "2,000"]
    assert [word for word in wanted if word not in facts] == []
    assert "<i>" not in page and 'class="warning"' in page


@pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
def test_a_report_opens_with_the_answer_and_says_each_thing_once(tmp_path):
    (tmp_path / "n.txt").write_text("1.0 [0^ 0]")
    (tmp_path / "study.toml").write_text(
        'hamiltonians = "hubbard:1x2"\nstates = "compact"\nnoisy_preparation = true\n'
        'noises = "depolarize2=0.01,detuning=0.03"\nobservables = {"<b>$" = "n.txt", n = "n.txt"}\n'
        'mitigations = ["none", "readout", "symmetry", "twirl", "readout,twirl", "zne"]\n'
        "shots = [4000, 40000]\nrecord_shots = 100000\n"
    )
    result = jm.run_study(tmp_path / "study.toml", tmp_path, workers=1)
    page = re.sub('base64,[^"]*', "", (tmp_path / "report.html").read_text("utf-8"))
    parts = [result["answer"], "against shots", "<h2>Warnings", "<td>Γ</td>", 'id="details"']
    assert sorted(parts, key=html.unescape(page).index) == parts
    assert page.count("nothing here mitigates") == page.count("not what they gain") == 1
    assert "hubbard:1x2 with 5 combinations, all without zne" in page
    assert "<th>Beats none from</th>" in page and "<td>4,000 shots</td>" in page
    assert "<td>Gate</td><td>cz</td>" in page and "<b>" not in page and "&lt;b&gt;$" in page
    drawn = (tmp_path / "shots.svg").read_text()
    assert "expected RMSE (t)" in drawn and "mHa" not in drawn and "mHa" not in page
    assert (tmp_path / "shots.pdf").read_bytes().startswith(b"%PDF")
