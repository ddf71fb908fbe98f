"""Expectation values with their error bars, and the tables that they make."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.common.display import Rows, html_notes, html_result, html_table, short_repr, with_error
from jm_cirq.common.files import Json
from jm_cirq.common.notes import Noted, notes_json
from jm_cirq.common.tables import text_table
from jm_cirq.estimation.averages import half_width
from jm_cirq.estimation.record import Record

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("value", "standard_error", "systematic_error", "low_95", "high_95", "exact")
# The values of a circuit's symbols, and the estimates there by name.
Named = tuple[dict[str, float], Mapping[str, "Estimate"]]


class Tabular(Noted):
    """A result that shows as a table, with a row for each point and observable."""

    def _by_point(self) -> list[Named]:
        raise NotImplementedError

    def rows(self) -> list[Json]:
        """A dict for each point and observable, as `--csv` writes them.

        The keys are the symbols, "observable", and those of `Estimate.row`. A symbol with a
        column's name gets "param_" first.
        """
        taken = ("observable", *COLUMNS)
        return [
            {f"param_{k}" if k in taken else k: value for k, value in params.items()}
            | {"observable": name, **estimate.row()}
            for params, named in self._by_point()
            for name, estimate in named.items()
        ]

    def to_frame(self) -> "pd.DataFrame":
        """`rows` as a pandas table. The notes and the warnings are in its `attrs`."""
        import pandas as pd

        table = pd.DataFrame(self.rows()).astype({"exact": float})
        table.attrs = {**notes_json(self.notes)}
        return table

    def _table(self) -> tuple[tuple[str, ...], Rows]:
        points, rows = self._by_point(), []
        for params, named in points:
            for name, each in named.items():
                shown = with_error(each.energy, each.standard_error)
                exact = "" if each.exact_energy is None else each.exact_energy
                rows.append((*params.values(), name, shown, exact))
        return (*points[0][0], "observable", "estimate", "exact"), rows

    def __str__(self) -> str:
        return text_table(*self._table())

    def _repr_html_(self) -> str:
        return html_result(*self._table(), self.notes)


@dataclass(frozen=True, repr=False)
class Estimate(Tabular):
    """An expectation value with its error bar, in the operator's own units.

    Attributes:
        energy: The estimate.
        standard_error: Its standard error. Shots under one mask (a random Pauli on each qubit) are
            correlated, so it comes from the spread between masks.
        shots: All shots spent, calibration included.
        degrees_of_freedom: How well the standard error itself is known; `interval` allows for it.
        exact_energy: The noiseless value on the simulated state, or None.
        notes: Approximations made, and anything else that a reader of the figure should know.
        mitigation: The techniques applied.
        record: The raw data.
        systematic_error: The part of the standard error, in quadrature, that stands for the bias
            which mitigation may have left. More shots do not lower it.
        observables: Those that were named before the run, after the energy itself, or None.

    >>> from jm_cirq import Estimate
    >>> result = Estimate(-1.137, 0.012, shots=10_000, degrees_of_freedom=99)
    >>> result
    <Estimate: -1.137 ± 0.012 from 10,000 shots>
    >>> [round(end, 3) for end in result.interval(0.95)]
    [-1.161, -1.113]
    """

    energy: float
    standard_error: float
    shots: int
    degrees_of_freedom: float
    exact_energy: float | None = None
    notes: tuple[str, ...] = ()
    mitigation: str = "none"
    record: Record | None = field(default=None, repr=False, compare=False)
    systematic_error: float = 0.0
    observables: "Estimates | None" = field(default=None, compare=False)

    @property
    def value(self) -> float:
        """`energy`, under the name that suits other observables."""
        return self.energy

    @property
    def variance_per_shot(self) -> float:
        """Shots × standard error². Divided by a wanted error², it gives the shots needed."""
        return self.shots * self.standard_error**2

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Student's confidence interval.

        Args:
            confidence: The chance that it holds the true value, between 0 and 1.

        Returns:
            Its lower and its upper end.
        """
        half = float(half_width(self.standard_error, self.degrees_of_freedom, confidence))
        return self.energy - half, self.energy + half

    def row(self) -> dict[str, float | None]:
        """A dict of its value, standard_error, systematic_error, low_95, high_95 and exact."""
        errors = (self.standard_error, self.systematic_error)
        return dict(zip(COLUMNS, (self.energy, *errors, *self.interval(), self.exact_energy)))

    def _by_point(self) -> list[Named]:
        return [({}, self.observables or {"energy": self})]

    def to_json(self) -> Json:
        """What `jm-cirq estimate --json` prints, as a dict."""
        return {
            **(self.observables.to_json() if self.observables else {}),
            "energy": self.energy,
            "standard_error": self.standard_error,
            "systematic_error": self.systematic_error,
            "interval_95": list(self.interval()),
            "shots": self.shots,
            "variance_per_shot": self.variance_per_shot,
            "exact_energy": self.exact_energy,
            "mitigation": self.mitigation,
            "seed": self.record.origin.seed if self.record else None,
            **notes_json(self.notes),
        }

    def __str__(self) -> str:
        return f"{self.energy:.6f} ± {self.standard_error:.6f}"

    def __repr__(self) -> str:
        text = f"{with_error(self.energy, self.standard_error)} from {self.shots:,} shots"
        return short_repr("Estimate", text, self.notes)

    def _repr_html_(self) -> str:
        rows = [
            ("Estimate", with_error(self.energy, self.standard_error)),
            ("95% interval", " to ".join(f"{end:.6f}" for end in self.interval())),
            ("Exact", None if self.exact_energy is None else f"{self.exact_energy:.6f}"),
            ("Shots", f"{self.shots:,}"),
            ("Mitigation", self.mitigation),
        ]
        named = html_result(*self.observables._table(), ()) if self.observables else ""
        return html_table(None, (row for row in rows if row[1])) + named + html_notes(self.notes)


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Tabular, Mapping[str, Estimate]):
    """A mapping from the names of observables to their `Estimate`s, all from the same shots.

    Attributes:
        estimates: The same as a plain dict.
        covariance: Between them, in their order. Its diagonal is the squared standard errors.
        notes: What a reader of these figures should know.

    >>> import jm_cirq
    >>> record = jm_cirq.Experiment("hubbard:1x2", scheme="quadruples").collect(2000, seed=1)
    >>> found = jm_cirq.analyze(record, jm_cirq.usual_observables("densities", 4))
    >>> list(found), found.covariance.shape
    (['n_0', 'n_1'], (2, 2))
    """

    estimates: dict[str, Estimate]
    covariance: np.ndarray
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Estimate:
        return self.estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas table, indexed by name. The notes and the warnings are in its `attrs`."""
        return super().to_frame().set_index("observable")

    def _by_point(self) -> list[Named]:
        return [({}, self)]

    def to_json(self) -> Json:
        """Each `Estimate.row` under "observables", the "covariance", and the notes."""
        rows = {name: estimate.row() for name, estimate in self.items()}
        data = {"observables": rows, "covariance": self.covariance.tolist()}
        return data | notes_json(self.notes)

    def __repr__(self) -> str:
        names = ", ".join(list(self)[:4]) + ", …" * (len(self) > 4)
        return short_repr("Estimates", f"{len(self)} observables ({names})", self.notes)


def expected_rmse(errors: Sequence[float], variance: float) -> float:
    """The bias of some runs, less its own noise, joined with the variance that one run reports."""
    bias = sum(errors) / len(errors)
    return (max(0, bias**2 - variance / len(errors)) + variance) ** 0.5
