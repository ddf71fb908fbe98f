"""The visibility of the randomised measurement against the number of modes."""

import numpy as np
from _output import new_figure, write_figure, write_table

from jm_cirq.estimation.estimator import make_estimator
from jm_cirq.estimation.hoeffding import joint_visibilities
from jm_cirq.fermions.monomials import as_table
from jm_cirq.schemes.covering import pairs, quadruples
from jm_cirq.schemes.four_round import four_round

SAMPLE = 1500
# Each size fills its grid exactly.
CASES = (
    ("pairs", pairs, 2, (10, 21, 36, 55, 78, 136, 210)),
    ("quadruples", quadruples, 4, (21, 55, 78, 136, 171)),
    ("four-round", four_round, 2, (16, 25, 36, 64, 100, 144)),
    ("four-round", four_round, 4, (16, 25, 36, 64, 100, 144)),
)


def random_terms(modes: int, degree: int, balanced: bool, rng: np.random.Generator) -> np.ndarray:
    def term() -> list[int]:
        if not balanced:
            return sorted(rng.choice(2 * modes, degree, replace=False))
        return sorted(
            2 * j + kind for kind in (0, 1) for j in rng.choice(modes, degree // 2, replace=False)
        )

    return as_table(term() for _ in range(SAMPLE))


def exponent(sizes: tuple[int, ...], values: list[float]) -> str:
    return f"{np.polyfit(np.log(sizes), np.log(values), 1)[0]:.2f}"


rng, rows = np.random.default_rng(0), []
figure, (axes,) = new_figure(width=6.5)
for name, build, degree, sizes in CASES:
    single, typical, lowest = [], [], []
    for modes in sizes:
        scheme, terms = build(modes), random_terms(modes, degree, name == "four-round", rng)
        estimator = make_estimator("paper", scheme, terms)
        single.append(np.median(estimator.visibilities[estimator.shares > 0]) ** 0.5)
        joint = joint_visibilities(scheme, terms)
        typical.append(np.median(joint))
        lowest.append(joint.min())
    fits = (exponent(sizes, series) for series in (single, typical, lowest))
    rows.append((name, degree, f"{sizes[0]} to {sizes[-1]}", -degree / 4, *fits))
    (line,) = axes.loglog(sizes, typical, "o-", label=f"{name}, degree {degree}")
    axes.loglog(sizes, lowest, ":", marker=".", color=line.get_color())
header = ("Scheme", "Degree", "Modes", "Paper", "Median in one setting", "Median η", "Lowest η")
write_table("visibility", header, rows)
axes.set(xlabel="modes N", ylabel="visibility: median (solid) and lowest (dotted)")
axes.legend(fontsize=8)
write_figure("visibility", figure)
