"""A resumed study builds and checks only the experiments that have tasks left."""

import shutil

import plain

import jm_cirq as jm
from jm_cirq.studies import agenda, spec

STUDY = 'states = "hartree-fock"\nschemes = "four-round"\nseeds = 2\nshots = 500\nhamiltonians = '


def test_finished_cells_are_not_built_again(tmp_path, monkeypatch):
    def study(hamiltonians):
        (tmp_path / "s.toml").write_text(STUDY + hamiltonians)
        ran = jm.run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)["ran"]
        return ran, (tmp_path / "out/report.html").read_text()

    def counting(**arguments):
        built.append(arguments["hamiltonian"].modes)
        return jm.Experiment(**arguments)

    built, (_, report) = [], study('"hubbard:1x2"')
    for module in (agenda, spec):
        monkeypatch.setattr(module, "Experiment", counting)
    assert study('"hubbard:1x2"') == (0, report) and not built
    ran, report = study('[{source = "hubbard:1x2", name = "dimer"}, "hubbard:1x3"]')
    assert ran == 2 and set(built) == {6} and "dimer (4 modes)" in report


def test_a_journal_without_facts_gives_the_whole_report(tmp_path):
    shutil.copytree(plain.DATA / "v1/study", tmp_path, dirs_exist_ok=True)
    assert jm.run_study(tmp_path / "study.toml", tmp_path)["ran"] == 0
    assert "circuits on" in (tmp_path / "report.html").read_text()
