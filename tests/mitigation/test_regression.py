import numpy as np
import pytest

from jm_cirq.mitigation.regression import Terms, regressed

TERMS, ROWS = Terms(np.repeat([0, 1], 10), np.zeros(20, bool)), 100


def measured(rng, exact, misfit, shot_noise):
    """[circuit, replicate, term]: damped by group, shifted by term, and with a shared misfit."""
    shared = rng.normal(0, misfit, (len(exact), 1)) + rng.normal(0, misfit, exact.shape)
    means = np.repeat([0.6, 0.85], 10) * exact + np.linspace(-0.1, 0.2, 20) + shared
    rows = rng.normal(0, shot_noise / ROWS**0.5, (len(exact), ROWS + 1, 20))
    rows[:, 0] = 0
    return (means + rng.normal(0, shot_noise, exact.shape))[:, None] + rows


def trial(rng, circuits, misfit, shot_noise, apart=0.2, further=1.0):
    """The error of a sum of all terms, its bar, and the residuals."""
    exact = np.linspace(-0.5, 0.5, 20) + rng.normal(0, apart, (circuits + 1, 20))
    exact[0] += (further - 1) * (exact[0] - np.linspace(-0.5, 0.5, 20))
    state, *others = measured(rng, exact, misfit, shot_noise)
    values, residuals = regressed(state, np.array(others), exact[1:], TERMS)
    sums = values.sum(axis=1)
    variance = ((sums[1:] - sums[0]) ** 2).sum() + residuals.covariance(np.ones((20, 1)))[0, 0]
    return sums[0] - exact[0].sum(), variance**0.5, residuals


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
    assert not near[2].notes and "times as far" in far[2].notes[0]
    assert abs(far[0]) < 2 * far[1] and far[1] > 10 * near[1]


def test_a_term_that_the_circuits_do_not_vary_keeps_its_own_signal():
    rng = np.random.default_rng(3)
    exact = np.linspace(-0.5, 0.5, 20) + rng.normal(0, 0.2, (9, 20))
    exact[:, 3] = [0.4, *[0] * 8]
    state, *others = measured(rng, exact, 0.002, 0.002)
    assert regressed(state, np.array(others), exact[1:], TERMS)[0][0, 3] == pytest.approx(
        0.4, abs=0.04
    )
