"""The systematic error of a regression on training circuits, from their left-out residuals.

The fit says how much it expects to miss each circuit, and the state. For each result, the circuits'
residuals then scale that, as far as they stand out from their shot noise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jm_cirq.mitigation.kriging import quantile

# The factors that a result's systematic variance may have. Their logarithm has a Cauchy prior,
# cubed below 1, as circuits that are more like each other than like the state are easy to predict.
FACTORS, TINY = np.geomspace(1e-4, 1e3, 43), 1e-30
LOG_PRIOR = -np.log1p(np.log(FACTORS) ** 2) * np.where(FACTORS < 1, 3, 1)
# The posterior has no mean, so this quantile stands in for it.
LEVEL = 0.7
# A sum of terms with less than this share of their shot noise is tied by a rule, as the number of
# electrons is, and has as little of their independent errors.
TIED = 0.02
# A variance with ν degrees of freedom is raised by this over ν, where it must not be too small.
ROUGH = 8
Map = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Residuals:
    """In `loose` and `shared` the state follows the circuits.

    Attributes:
        left_out: [circuit, replicate, term]: each circuit's error, by the fit to the others.
        loose: [circuit, term]: the variances of the errors that the fit expects, term by term.
        shared: [circuit, cause, term]: those that it expects all terms to make together.
        unseen: [term]: the variances of the state's errors that the circuits cannot show.
    """

    left_out: np.ndarray
    loose: np.ndarray
    shared: np.ndarray
    unseen: np.ndarray

    def blank(self, replicates: int, terms: int) -> "Residuals":
        """For a part of the same run that has none."""
        shapes = ((len(self.left_out), replicates), self.loose.shape[:1], self.shared.shape[:2], ())
        return Residuals(*(np.zeros((*shape, terms)) for shape in shapes))

    def first(self, count: int) -> "Residuals":
        return Residuals(*(own[..., :count] for own in vars(self).values()))

    def joint_freedom(self, others: np.ndarray, own: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Satterthwaite's, for variances whose `own` part is from these. The rest has `others`."""
        share, circuits = own / (totals + TINY), np.count_nonzero(self.loose[:-1].any(axis=1))
        return 1 / (share**2 / max(circuits - 1, 1) + (1 - share) ** 2 / others)

    def covariance(self, coefficients: np.ndarray) -> np.ndarray:
        """[operator, operator] of the systematic errors, from [term, operator] coefficients.

        Their correlations are those of the residuals, which keep any rule that ties the operators.
        An operator that is a sum of earlier ones has the error of that sum.
        """
        first, mixing = _independent(coefficients.T @ coefficients)
        columns = coefficients[:, first]
        errors = self.left_out @ columns
        errors[:, 1:] -= errors[:, :1]
        moments = np.tensordot(errors, errors, ((0, 1), (0, 1))) + TINY * np.eye(len(first))
        own = self.variances(lambda rows: rows @ columns, lambda rows: rows @ columns**2)
        scaled = np.sqrt(own / np.diagonal(moments))[:, None] * mixing
        return scaled.T @ moments @ scaled

    def variances(self, sums: Map, squares: Map) -> np.ndarray:
        """Of the results of a linear map, `sums`. `squares` is what that does to variances."""
        expected = squares(self.loose) + [(sums(own) ** 2).sum(axis=0) for own in self.shared]
        logs, noises = np.tile(LOG_PRIOR[:, None], expected.shape[1]), np.zeros(expected.shape[1])
        for errors, own in zip(map(sums, self.left_out), expected):
            noises += replicate_variance(errors)
            totals = cautious_variance(errors) + FACTORS[:, None] * own + TINY
            logs -= (np.log(totals) + errors[0] ** 2 / totals) / 2
        factors = quantile(FACTORS, np.exp(logs - logs.max(axis=0)), LEVEL)
        apart, unseen = squares(
            np.array([sum(map(replicate_variance, self.left_out)), self.unseen])
        )
        return factors * expected[-1] + unseen * np.minimum(
            (noises + TINY) / (TIED * apart + TINY), 1
        )


def replicate_variance(replicates: np.ndarray) -> np.ndarray:
    """That of row 0, from the other rows."""
    return ((replicates[1:] - replicates[0]) ** 2).sum(axis=0)


def cautious_variance(replicates: np.ndarray) -> np.ndarray:
    """Raised where it rests on a few masks, or their chance agreement would pass for a bias."""
    squares = (replicates[1:] - replicates[0]) ** 2
    variance = squares.sum(axis=0)
    freedom = 3 / (((squares / (variance + TINY)) ** 2).sum(axis=0) + TINY) - 2
    return variance * (1 + ROUGH / np.maximum(freedom, 2))


def _independent(gram: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The vectors that are no sums of earlier ones, and [one of those, vector] the weights."""
    first, rows = list[int](), np.zeros(gram.shape)
    for k in range(len(gram)):
        rest = gram[k] - rows[: len(first), k] @ rows[: len(first)]
        if rest[k] > 1e-10 * gram[k, k]:
            rows[len(first)] = rest / rest[k] ** 0.5
            first.append(k)
    return first, np.linalg.solve(rows[: len(first), first], rows[: len(first)])
