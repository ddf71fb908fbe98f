"""What a run of several rounds, sittings or points must keep apart, and must pass on."""

import cirq
import pytest
import sympy
from cases import kinds
from staged import Q, Recorder, counting

import jm_cirq as jm

# At t = 1 it has a third electron.
GROWING = cirq.Circuit(cirq.X.on_each(Q[0], Q[1]), cirq.X(Q[2]) ** sympy.Symbol("t"))
SPREAD = cirq.Circuit(cirq.X(Q[0]), cirq.givens(0.8)(Q[0], Q[1]))


def test_each_round_towards_a_precision_has_masks_of_its_own():
    """The error bar takes all masks to be independent."""
    record = counting(SPREAD, settings=2).estimate(precision=0.003, seed=1).record
    starts = [batch.masks[:20].tobytes() for batch in record.batches]
    assert len(set(starts)) == len(starts) > 2


def test_a_precision_below_the_systematic_error_is_given_up_and_says_why(request):
    class Doubtful(jm.Technique):
        name = "doubtful"

        def finish(self, outcome):
            outcome.doubts["a hundredth"] = outcome.values[0] / 100

    request.addfinalizer(lambda: jm.Technique.registered.pop("doubtful"))
    result = counting().estimate(2_000_000, precision=0.001, seed=1, mitigation=Doubtful())
    assert result.systematic_error > 0.01 and result.shots < 1_000_000
    assert any("not reached" in note and "no longer help" in note for note in result.notes)


def test_the_warning_of_one_point_reaches_the_sweep_and_its_export(tmp_path):
    experiment = counting(GROWING, electrons=2, device="willow_pink")
    sweep = experiment.sweep("t=0:1:2", 100, seed=1)
    assert list(map(kinds, sweep)) == [[], ["outside-sector"]] and "point 1" in sweep.warnings[0]
    manifest = experiment.export(tmp_path, params="t=0:1:2", shots=100, seed=1)
    assert any("3 electrons" in text for text in manifest["warnings"])


def test_only_the_points_that_have_the_stated_electrons_are_selected_by_them():
    record = counting(GROWING, electrons=2).sweep("t=0:1:2", 100, seed=1).record
    sweep = jm.analyze(record, mitigation="auto")
    assert ["postselect" in point.mitigation for point in sweep] == [True, False]
    assert [point.value for point in sweep] == pytest.approx([1 + 2, 1 + 2 + 4])


class Stopped(Recorder):
    def run_sweep(self, program, params, repetitions=1):
        if self.jobs:
            raise KeyboardInterrupt
        return super().run_sweep(program, params, repetitions)


def test_a_saved_run_is_not_taken_for_another_seeds_and_warns_of_another_sampler(tmp_path):
    experiment, options = counting(), {"shots": 200, "repetitions": 2, "save": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        experiment.collect(sampler=Stopped(), seed=1, **options)
    with pytest.raises(jm.InputError, match="different run"):
        experiment.collect(sampler=Recorder(), seed=2, **options)
    with pytest.warns(jm.AccuracyWarning, match="began on a .*Stopped .*with a .*Recorder"):
        assert not experiment.collect(sampler=Recorder(), seed=1, **options).pending
