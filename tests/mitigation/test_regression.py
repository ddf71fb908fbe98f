import numpy as np
import pytest

from jm_cirq.mitigation.regression import Terms, Training, regressed

TERMS, ROWS = Terms(np.repeat([0, 1], 10), np.full(20, -1)), 100


def measured(rng, exact, misfit, shot_noise):
    """[circuit, replicate, term]: damped by group, shifted by term, and with a shared misfit."""
    shared = rng.normal(0, misfit, (len(exact), 1)) + rng.normal(0, misfit, exact.shape)
    means = np.repeat([0.6, 0.85], 10) * exact + np.linspace(-0.1, 0.2, 20) + shared
    rows = rng.normal(0, shot_noise / ROWS**0.5, (len(exact), ROWS + 1, 20))
    rows[:, 0] = 0
    return (means + rng.normal(0, shot_noise, exact.shape))[:, None] + rows


def corrected(state, others, exact, kinship=None):
    shots = np.full(exact.shape, 1e9)
    return regressed(state, Training(np.array(others), exact, shots, kinship), TERMS)


def trial(rng, circuits, misfit, shot_noise, apart=0.2, further=1.0):
    """The error of a sum of all terms, its bar, and the warnings."""
    exact = np.linspace(-0.5, 0.5, 20) + rng.normal(0, apart, (circuits + 1, 20))
    exact[0] += (further - 1) * (exact[0] - np.linspace(-0.5, 0.5, 20))
    state, *others = measured(rng, exact, misfit, shot_noise)
    values, residuals, notes = corrected(state, others, exact[1:])
    sums = values.sum(axis=1)
    variance = ((sums[1:] - sums[0]) ** 2).sum() + residuals.covariance(np.ones((20, 1)))[0, 0]
    return sums[0] - exact[0].sum(), variance**0.5, notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("misfit", "shot_noise", "apart"),
    [(0.01, 0.001, 0.2), (0, 0.01, 0.2), (0.01, 0.03, 0.2), (0.05, 0.01, 0.03)],
)
def test_the_bar_is_the_size_of_the_error_whether_bias_or_shots_decide(misfit, shot_noise, apart):
    rng = np.random.default_rng(1)
    errors, bars = np.array([trial(rng, 10, misfit, shot_noise, apart)[:2] for _ in range(300)]).T
    assert np.mean(np.abs(errors) < 2.26 * bars) > 0.92
    assert 0.6 < np.std(errors / bars) < 1.3 and abs(errors.mean()) < 0.2 * errors.std()


def test_a_state_far_from_the_circuits_is_not_drawn_to_them_and_is_warned_of():
    rng = np.random.default_rng(2)
    near, far = (trial(rng, 8, 0.002, 0.001, apart=0.01, further=further) for further in (1, 30))
    assert not near[2] and "times as far" in far[2][0]
    assert abs(far[0]) < 2 * far[1] and far[1] > 10 * near[1]


def test_a_term_that_the_circuits_do_not_vary_keeps_its_own_signal():
    rng = np.random.default_rng(3)
    exact = np.linspace(-0.5, 0.5, 20) + rng.normal(0, 0.2, (9, 20))
    exact[:, 3] = [0.4, *[0] * 8]
    state, *others = measured(rng, exact, 0.002, 0.002)
    assert corrected(state, others, exact[1:]).values[0, 3] == pytest.approx(0.4, abs=0.04)


def test_a_circuit_next_to_the_state_counts_for_more_than_those_far_away():
    """Each term's loss depends on the state, so only the neighbour shares the state's."""
    rng = np.random.default_rng(4)
    exact = rng.choice([-0.9, 0.9], (7, 20))
    exact[1] = exact[0] + rng.normal(0, 0.02, 20)
    bias = exact @ rng.normal(0, 0.005, (20, 20)) * exact
    state, *others = (exact + bias)[:, None] + np.zeros((1, ROWS + 1, 1))
    near, far = (corrected(state, others[k:], exact[1 + k :], np.eye(6)[0, k:]) for k in (0, 1))
    misses = [np.linalg.norm(own.values[0] - exact[0]) for own in (near, far)]
    bars = [np.trace(own.residuals.covariance(np.eye(20))) ** 0.5 for own in (near, far)]
    assert misses[0] < misses[1] / 3 and bars[0] < bars[1] / 2
    assert misses[0] < 1.5 * bars[0] and misses[1] < 1.5 * bars[1]


def test_circuits_without_errors_add_little_of_their_shot_noise():
    rng = np.random.default_rng(5)
    exact = rng.choice([-1.0, 0, 1], (7, 20)) * [[0.2], *[[1]] * 6]
    rows = np.pad(rng.normal(0, 0.001, (7, ROWS, 20)), ((0, 0), (1, 0), (0, 0)))
    state, *others = (exact + rng.normal(0, 0.01, exact.shape))[:, None] + rows
    values = corrected(state, others, exact[1:]).values
    assert np.linalg.norm(values[1:] - values[0]) < 1.05 * np.linalg.norm(rows[0])


def test_a_kind_of_term_that_no_circuit_has_signal_in_is_warned_of():
    rng = np.random.default_rng(6)
    exact = rng.normal(0, 0.5, (7, 20))
    exact[1:, 10:] = 0
    state, *others = measured(rng, exact, 0.001, 0.001)
    assert "next to no signal" in corrected(state, others, exact[1:]).notes[0]


def test_a_term_that_a_circuit_did_not_read_plays_no_part():
    rng = np.random.default_rng(7)
    exact = rng.normal(0, 0.5, (7, 20))
    state, *others = measured(rng, exact, 0.01, 0.01)
    shots, spoilt = np.full((6, 20), 1e9), np.array(others)
    shots[2, :10], spoilt[2, :, :10] = 0, 50
    found = [
        regressed(state, Training(np.array(o), exact[1:], shots), TERMS) for o in (others, spoilt)
    ]
    np.testing.assert_array_equal(found[0].values, found[1].values)
