import cirq
import numpy as np
import openfermion
import plain
import pytest
from cases import hopping_circuit, kinds
from staged import FIRST, Q, counting, flipped

import jm_cirq as jm
from jm_cirq.mitigation.zne import LEFT_IN_PAIRS, LEFT_LINEAR, LEFT_QUADRATIC

DIMER = plain.DATA / "dimer_base.fcidump"


def test_richardson_removes_what_a_line_leaves():
    experiment = jm.Experiment("hubbard:1x3", noise="depolarize2=0.02")
    linear, richardson, exponential = (
        experiment.estimate(2_000_000, seed=1, mitigation=f"zne:{m}")
        for m in ("linear", "richardson", "exponential")
    )
    raw = experiment.errors().energy_bias
    assert raw > linear.energy - linear.exact_energy > abs(richardson.energy - linear.exact_energy)
    assert abs(exponential.energy - linear.exact_energy) < raw / 10


def test_zne_folds_the_decoding_of_the_identity_setting():
    experiment = jm.Experiment(DIMER, noise="depolarize2=0.01", encoding="parity")
    result = experiment.estimate(200_000, seed=1, mitigation="zne")
    assert plain.within(result) and experiment.errors().energy_bias > 8 * result.standard_error


def decayed(mitigation, damping):
    """2n − 1 of a filled mode, if each pass through the preparation damps all terms by so much."""
    record = counting().collect(200_000, repetitions=2**14, seed=1, mitigation=mitigation)
    batches = []
    for batch in record.batches:
        # The lost shots take the 16 patterns of wrong bits in turn.
        shot = np.arange(batch.shots) % 2**14
        lost = shot < 2**14 * (1 - damping**batch.variant.preparation_fold)
        patterns = (lost * (shot % 16) << 4).astype(np.uint8)
        batches.append(batch.with_bits(batch.bits ^ patterns[:, None]))
    return jm.analyze(record.with_batches(batches), 2 * FIRST - 1, control=False)


@pytest.mark.parametrize(
    "method, folds, degree",
    [("linear", (1, 3), 1), ("linear:1:3:5", (1, 3, 5), 1), ("richardson", (1, 3, 5), 2)],
)
def test_a_polynomial_through_the_folds_is_read_at_zero(method, folds, degree):
    fit = np.polyfit(folds, 0.75 ** np.array(folds), degree)
    assert decayed(f"zne:{method}", 0.75).value == pytest.approx(fit[-1])


@pytest.mark.parametrize("folds", ["1:3", "1:5", "1:3:5"])
def test_an_exponential_decay_is_undone_exactly_from_any_folds(folds):
    assert decayed(f"zne:exponential:{folds}", 0.75).value == pytest.approx(1)


@pytest.mark.parametrize("damping", [0.9375, 0.875, 0.75])
def test_the_systematic_error_is_about_the_bias_that_a_line_leaves(damping):
    result = decayed("zne:linear", damping)
    assert 0.3 < result.systematic_error / (1 - result.value) < 1
    assert result.standard_error == pytest.approx(result.systematic_error, rel=0.01)


def test_the_bias_left_in_counted_occupations_is_in_the_error_bar():
    layers = [cirq.ISWAP.on_each(Q[:2], Q[2:]), cirq.ISWAP(*Q[1:3])] * 8
    state = cirq.Circuit(hopping_circuit(Q, 1, 0), layers)
    experiment = counting(state, electrons=2, noise="depolarize2=0.008", noisy_preparation=True)
    result = experiment.estimate(1_000_000, seed=1, mitigation="postselect,zne,twirl")
    bias = abs(result.energy - result.exact_energy)
    assert bias > 4 * (result.standard_error**2 - result.systematic_error**2) ** 0.5
    assert 0.5 < result.systematic_error / bias < 4


def test_errors_that_pass_the_count_in_pairs_have_a_doubt_of_their_own():
    """Each pass loses a fifth of the shots, and moves mode 0's electron in 1% of the others."""
    options = {"repetitions": 12_500, "seed": 1, "mitigation": "postselect,zne:linear"}
    record = counting(electrons=2).collect(100_000, **options)
    lost, moved = {1: 2500, 3: 6100}, {1: 100, 3: 192}
    record = flipped(
        record, lambda b: sum(n[b.variant.preparation_fold] for n in (lost, moved)), (0, 1)
    )
    record = flipped(record, lambda b: lost[b.variant.preparation_fold], (0,))
    result, faults = jm.analyze(record, FIRST, control=False), -np.log(0.8)
    assert result.value == pytest.approx(1)
    shares = (LEFT_LINEAR * faults + LEFT_QUADRATIC * faults**2, LEFT_IN_PAIRS * faults)
    assert result.systematic_error == pytest.approx(0.01 * np.hypot(*shares))


@pytest.mark.parametrize("folds", ["1:3", "1:5"])
@pytest.mark.parametrize("faults, expected", [(0.45, []), (0.55, ["deep"])])
def test_more_than_half_an_error_a_circuit_gets_a_warning(faults, expected, folds):
    assert kinds(decayed(f"zne:linear:{folds}", np.exp(-faults))) == expected


def test_terms_that_no_noise_reaches_do_not_stop_the_others_from_being_corrected():
    q = cirq.LineQubit.range(4)
    result = jm.estimate(
        openfermion.fermi_hubbard(2, 1, 1, 4, chemical_potential=1),
        cirq.Circuit(cirq.X(q[1]), cirq.X(q[3]), cirq.ISWAP(q[0], q[1])),
        noise="depolarize2=0.02",
        noisy_preparation=True,
        mitigation="readout,zne,twirl",
        shots=10**6,
        seed=1,
    )
    assert plain.within(result, -2) and result.standard_error < 0.008
