import dataclasses
import json
import re
from pathlib import Path

import pytest
from cases import small_experiment

import jm_cirq as jm

MANUAL = Path(__file__).parents[2] / "docs" / "techniques.md"
NOISY = {"noise": "depolarize2=0.005", "noisy_preparation": True}


@pytest.fixture(autouse=True)
def forget_techniques():
    yield
    for name in [name for name, kind in jm.Technique.registered.items() if not kind.is_built_in()]:
        del jm.Technique.registered[name]


@pytest.fixture
def example(tmp_path):
    """The manual's own."""
    (tmp_path / "mine.py").write_text(
        re.findall("```python\n(.*?)```", MANUAL.read_text(), re.S)[0]
    )
    return tmp_path / "mine.py"


def test_options_are_kept_in_the_record_and_come_back(tmp_path):
    @dataclasses.dataclass
    class Scale(jm.Technique):
        name = "scale"
        by: float = 1.0

        def finish(self, outcome):
            outcome.values = outcome.values * self.by

    result = small_experiment().estimate(2000, seed=1, mitigation=[Scale(2.0)], save=tmp_path / "r")
    constant, once = result.record.measured.constant, jm.analyze(tmp_path / "r", mitigation="scale")
    assert result.energy - constant == pytest.approx(2 * (once.energy - constant))
    assert (
        jm.analyze(tmp_path / "r").energy == result.energy and result.mitigation == "scale:by=2.0"
    )


@pytest.mark.slow
def test_the_manuals_example_works_in_a_study_on_other_processes(example, tmp_path, run):
    (tmp_path / "study.toml").write_text(
        'hamiltonians = "hubbard:1x2"\nstates = "mean-field"\nnoises = "depolarize2=0.02"\n'
        'noisy_preparation = true\nmitigations = ["none", "refold", "refold:fold=5"]\nseeds = 2'
    )
    arguments = ("study", tmp_path / "study.toml", "--out", tmp_path / "out", "--workers", 2)

    def study():
        return json.loads(run(*arguments, "--techniques", example, "--json")[1])

    assert (data := study())["ranking"][-1]["mitigation"] == "none" and data["ran"] == 6
    assert study()["ran"] == 0
    example.write_text(example.read_text() + "# edited\n")
    assert study()["ran"] == 4


def test_mistakes_are_named(tmp_path):
    with pytest.raises(jm.InputError, match="is taken"):
        type("Mine", (jm.Technique,), {"name": "zne"})

    class Lost(jm.Technique):
        name = "lost"

        def plan(self, planning):
            planning.shots[jm.Variant(preparation="other")] = 1

    with pytest.raises(jm.InputError, match="no technique adds the preparation 'other'"):
        small_experiment().estimate(mitigation=Lost())


def test_a_users_technique_declares_what_it_provides_requires_and_replaces():
    applied = []

    class Own(jm.Technique):
        name, order, provides, replaces = "own", 30, ("setting-dampings",), ("readout-dampings",)

        def apply(self, readings):
            applied.append(readings.provided)

    class Needy(jm.Technique):
        name, requires = "needy", ("setting-dampings",)

    experiment = jm.Experiment("hubbard:1x2", "mean-field", noise="readout=0.05")
    result = experiment.estimate(50_000, seed=1, mitigation="readout,own,needy")
    assert applied == [{"setting-dampings", "readout-dampings"}]
    assert result.energy == pytest.approx(jm.analyze(result.record, mitigation="none").energy)
    with pytest.raises(jm.InputError, match="needy needs another technique that provides setting"):
        experiment.estimate(mitigation="readout,needy")
    # Beside it, as beside calibrate, only the preparation is folded.
    record = experiment.collect(5000, mitigation="own,zne")
    assert {(v.fold, v.preparation_fold) for v in record.variants} == {(1, 1), (1, 3)}
