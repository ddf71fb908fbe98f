"""Estimators: which measured qubits, and which settings, each term is read from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.notes import Note
from jm_cirq.fermions import monomials
from jm_cirq.fermions.states import GaussianState
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.visibility import (
    best_qubits,
    in_distinct_clusters,
    random_visibilities,
    scheme_visibilities,
)

ESTIMATORS = ("pooled", "paper", "paper-optimized")
# Added to each variance, so that no term that is sharp on the reference is trusted without limit.
# Checked on the exact variances of molecules in four rounds.
REFERENCE_DOUBT = 0.02
# A variance this many times that under random circuits earns a warning.
FAINT = 100


@dataclass(frozen=True, eq=False)
class Estimator:
    """Each setting gives an unbiased estimate of each term that it sees; `shares` mixes them.

    Attributes:
        name: "pooled" weights every set B of measured qubits by det(R[A,B]). "paper" and
            "paper-optimized" keep the one B with the largest determinant.
        scheme: The settings.
        terms: Those that it reads, in the order of the qubits.
        shares: [setting, term], adding up to 1 for each term.
    """

    name: str
    scheme: Scheme
    terms: np.ndarray
    shares: np.ndarray

    def __post_init__(self) -> None:
        require_choice("estimator", self.name, ESTIMATORS)
        if self.shares.shape != (len(self.scheme.settings), len(self.terms)):
            raise InputError("an estimator needs one share for each setting and term")
        if not np.allclose(self.shares.sum(axis=0), 1, rtol=0, atol=1e-6):
            raise InputError("the shares of each term must add up to 1")

    @property
    def is_pooled(self) -> bool:
        return self.name == "pooled"

    @cached_property
    def best(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each setting, each term's best B and its determinant."""
        return [best_qubits(setting.matrix, self.terms) for setting in self.scheme.settings]

    @cached_property
    def visibilities(self) -> np.ndarray:
        """Σ det² over the sets B in use, by [setting, term]: 1 over a shot's second moment."""
        if self.is_pooled:
            return scheme_visibilities(self.scheme, self.terms)
        return np.array([values**2 for _, values in self.best])

    @property
    def scales(self) -> np.ndarray:
        """1 over `visibilities`, and 0 for what a setting does not see."""
        return (self.visibilities > 0) / np.maximum(self.visibilities, 1e-300)

    def unframed(self) -> "Estimator":
        """Without the frames, which have no share in any term."""
        shares = self.shares[: self.scheme.first_frame]
        return Estimator(self.name, self.scheme.unframed(), self.terms, shares)

    def with_shares(self, shares: np.ndarray, name: str | None = None) -> "Estimator":
        other = Estimator(name or self.name, self.scheme, self.terms, shares)
        vars(other).update({k: v for k, v in vars(self).items() if k in ("best", "visibilities")})
        return other


def make_estimator(
    name: str, scheme: Scheme, terms: np.ndarray, reference: np.ndarray | None = None
) -> Estimator:
    """Shares by precision ("pooled") or uniform (the paper's). Refuses terms that are not seen.

    `reference` holds the expected occupation of each mode. It only steers the shares. A
    tailored scheme brings its own pooled shares for the terms that it was made for.
    """
    if scheme.draws_circuits and name != "pooled":
        raise InputError(f"the {name} estimator needs fixed settings: shadows are always pooled")
    if scheme.order is not None and name != "pooled":
        raise InputError(f"the {name} estimator does not go with the {scheme.name} scheme")
    count = len(scheme.settings)
    blank = Estimator(name, scheme, terms, np.full((count, len(terms)), 1 / count))
    seen = blank.visibilities
    require_covered(scheme, terms, seen)
    if blank.is_pooled and scheme.terms is not None and scheme.shares is not None:
        places = monomials.locate(terms, scheme.terms)
        if len(terms) == len(scheme.terms) and places.min(initial=0) >= 0:
            return blank.with_shares(scheme.shares[:, places])
    if blank.is_pooled:
        weights = np.array(scheme.fractions)[:, None] * precisions(seen, terms, reference)
    else:
        consistent = np.array([in_distinct_clusters(s.matrix, terms) for s in scheme.settings])
        consistent &= seen > 0
        weights = np.where(consistent.any(axis=0), consistent, seen >= seen.max(axis=0) / 4)
        if scheme.randomized:
            # Every outcome then has the same size, 1 over the visibility of the whole measurement.
            weights = weights * np.sqrt(seen) * np.array(scheme.fractions)[:, None]
    return blank.with_shares(weights / weights.sum(axis=0))


def precisions(seen: np.ndarray, terms: np.ndarray, reference: np.ndarray | None) -> np.ndarray:
    """1 over the variance of one pooled shot on the reference, by [setting, term]."""
    means = np.zeros(len(terms))
    if reference is not None:
        means = GaussianState.from_occupations(reference).expectations(terms)
    return seen / (1 + REFERENCE_DOUBT - seen * means**2)


def require_covered(scheme: Scheme, terms: np.ndarray, visibilities: np.ndarray) -> None:
    missed = np.flatnonzero(~visibilities.any(axis=0))
    if len(missed):
        names = ", ".join(str(monomials.as_tuple(term)) for term in terms[missed[:4]])
        raise InputError(
            f"the {scheme.name} scheme does not cover {len(missed)} of the {len(terms)} terms, "
            f"such as those on Majoranas {names}. The quadruples scheme covers every term up to "
            "degree 4, and shadows cover any even degree"
        )


def faint_note(estimator: Estimator, coefficients: np.ndarray | None = None) -> tuple[Note, ...]:
    """Warns of terms that the scheme sees far worse than random circuits would.

    With `coefficients`, only if they make up the variance of that sum.
    """
    scheme, terms = estimator.scheme, estimator.terms
    variances = (estimator.shares**2 * estimator.scales).T @ (1 / np.array(scheme.fractions))
    usual = 1 / np.maximum(random_visibilities(scheme.modes, terms), 1e-300)
    weights = np.ones(len(terms)) if coefficients is None else coefficients**2
    faint = (variances > FAINT * usual) & (weights > 0)
    if not faint.any() or (
        coefficients is not None and weights @ variances < FAINT * weights @ usual
    ):
        return ()
    worst = monomials.as_tuple(terms[np.argmax(weights * variances * faint)])
    text = (
        f"the {scheme.name} scheme barely sees {faint.sum()} of the {len(terms)} terms, such as "
        f"that on Majoranas {worst}, so their estimates are wild. Name such observables before the "
        "run, or use quadruples"
    )
    return (Note.warning(text, "faint"),)


def unrotated(estimator: Estimator) -> Estimator:
    """The same terms, from circuits that read the modes themselves in place of any setting."""
    count, grid = len(estimator.shares), estimator.scheme.grid
    scheme = Scheme.evenly("unrotated", [Setting(grid)] * count)
    return Estimator("pooled", scheme, estimator.terms, np.full(estimator.shares.shape, 1 / count))
