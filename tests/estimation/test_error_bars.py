"""Error bars of a few masks whose means are set by hand, against SciPy's."""

import cirq
import numpy as np
import openfermion
import plain
import pytest
import scipy.stats
from staged import FIRST, counting, flipped

import jm_cirq as jm

# For two settings, the shots of each mask's 10,000 in which the filled mode 0 reads as empty.
WRONG = np.array([[500, 4000, 1500, 3000, 2200], [2000, 2600, 1700, 2300, 2900]])
MEANS = 1 - WRONG / 10_000
# Without skew, which would add the bias of a median.
ODD = np.array([9, 1, 5, 7, 3])


def staged(settings):
    record = counting(settings=settings).collect(50_000 * settings, repetitions=10_000, seed=1)
    return flipped(record, lambda batch: WRONG[batch.setting])


@pytest.mark.parametrize("confidence", [0.68, 0.95, 0.99])
@pytest.mark.parametrize("asked", [FIRST, {"first": FIRST}], ids=["alone", "by name"])
def test_one_setting_has_students_interval(asked, confidence):
    result = jm.analyze(staged(1), asked, control=False)
    result = result["first"] if isinstance(asked, dict) else result
    expected = scipy.stats.ttest_1samp(MEANS[0], 0).confidence_interval(confidence)
    assert result.standard_error == pytest.approx(scipy.stats.sem(MEANS[0]), rel=1e-4)
    assert result.interval(confidence) == pytest.approx(tuple(expected), rel=1e-4)


def test_two_settings_have_welchs_interval():
    result = jm.analyze(staged(2), FIRST, control=False)
    welch = scipy.stats.ttest_ind(MEANS[0] / 2, -MEANS[1] / 2, equal_var=False)
    assert result.degrees_of_freedom == pytest.approx(welch.df, rel=1e-4)
    assert result.interval() == pytest.approx(tuple(welch.confidence_interval()), rel=1e-4)


def test_a_median_has_the_larger_error_of_a_median():
    record = flipped(counting().collect(50_000, repetitions=10_000, seed=1), lambda _: 500 * ODD)
    result = jm.analyze(record, FIRST, median_of_means=5, control=False)
    assert result.value == pytest.approx(0.75)
    expected = (np.pi / 2) ** 0.5 * scipy.stats.sem(ODD / 20)
    assert result.standard_error == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("scarcest, noted", [(29, True), (30, False)])
def test_one_circuit_with_few_masks_is_enough_for_a_note(scarcest, noted):
    record = counting(settings=2).collect(200, seed=1)
    first, second = record.batches
    result = jm.analyze(record.with_batches([first, second.part(slice(0, scarcest))]))
    assert any(f"only {scarcest} masks" in note for note in result.notes) == noted


def test_an_event_that_no_shot_showed_is_in_the_error_bar_of_a_product():
    q = cirq.LineQubit.range(4)
    rare = cirq.Circuit(cirq.X.on_each(q[:2]), cirq.givens(0.002)(q[1], q[3]))
    spins = openfermion.FermionOperator("[0^ 0] - [1^ 1]") * openfermion.FermionOperator(
        "[2^ 2] - [3^ 3]"
    )
    result = jm.estimate(spins, rare, shots=20_000, seed=1)
    assert result.exact_energy == pytest.approx(-4e-6, rel=1e-3) and plain.within(result)
    assert result.standard_error == pytest.approx(1 / 20_000, rel=0.1)
