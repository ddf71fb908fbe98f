"""The paper's check on random Gaussian states, and the same at 100 modes."""

import numpy as np
import scipy.stats
from _output import MOLECULES, new_figure, write_figure, write_table

import jm_cirq as jm

SHOTS, STATES = 100_000, 3


def random_gaussian(modes: int, rng: np.random.Generator) -> jm.GaussianState:
    turn = scipy.stats.ortho_group.rvs(2 * modes, random_state=rng)
    return jm.GaussianState(turn @ np.kron(np.eye(modes), [[0, 1], [-1, 0]]) @ turn.T)


def aligned_operator(state: jm.GaussianState) -> jm.Hamiltonian:
    """Every X-Y pair, weighted by its own expectation, so that an error of sign cannot cancel."""
    terms = [(a, b) for a in range(200) for b in range(a + 1, 200, 2)]
    return jm.Hamiltonian.from_terms({term: state.covariance[term] for term in terms})


rng, rows = np.random.default_rng(0), []
figure, (axes,) = new_figure(width=7)
for name, label in (
    MOLECULES | {"hubbard:5x10": "Hubbard 5×10", "aligned": "All pairs, aligned"}
).items():
    scores, ratios = [], []
    for seed in range(STATES):
        state = random_gaussian(100 if name == "aligned" else jm.load_hamiltonian(name).modes, rng)
        experiment = jm.Experiment(
            aligned_operator(state) if name == "aligned" else name,
            state,
            scheme="four-round",
            estimator="paper",
            reference=None,
        )
        result = experiment.estimate(SHOTS, seed=len(rows) * STATES + seed)
        scores.append((result.energy - result.exact_energy) / result.standard_error)
        ratios.append(result.variance_per_shot / experiment.variance().variance_per_shot)
    spread = f"{min(ratios):.3f} to {max(ratios):.3f}"
    rows.append(
        (
            label,
            state.modes,
            f"{result.exact_energy:.3f}",
            f"{result.energy:.3f} ± {result.standard_error:.3f}",
            float(np.abs(scores).max()),
            spread,
        )
    )
    axes.plot([label.replace(", ", ",\n")] * STATES, scores, "o", alpha=0.6)
write_table(
    "gaussian",
    (
        "Hamiltonian",
        "Modes",
        "Exact, last state",
        "Estimate",
        "Largest error in σ",
        "Sampled variance over formula",
    ),
    rows,
)
axes.axhspan(-1.96, 1.96, color="0.92", zorder=0)
axes.set(ylabel="(estimate − exact) / standard error", ylim=(-4, 4))
write_figure("gaussian", figure)
