"""A forecast, as users read it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jm_cirq.common.display import Rows, error_digits, html_result, html_table, short_repr
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.files import Json
from jm_cirq.common.notes import Noted, as_notes, notes_json
from jm_cirq.common.tables import fields, note_lines, text_table
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.determinants import DiagonalEnergy, best_determinant
from jm_cirq.fermions.hamiltonian import CHEMICAL_ACCURACY
from jm_cirq.forecasting.verdict import Prediction, verdict
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.plans.plan import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER = ("observable", "ideal", "raw", "mitigated", "standard error", "truncation", "fold")


class Point(NamedTuple):
    """The predictions for one state, by name, with the energy first."""

    predictions: dict[str, Prediction]
    notes: tuple[str, ...]
    mitigation: str


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Noted):
    """What a plan is expected to give. `Experiment.forecast` makes one.

    `ideal`, `raw`, `mitigated`, `standard_error` and `truncation_error` are the energy's, and
    `observables` has the same for each name. For a sweep they are under each of its `points`.

    Attributes:
        points: For each state, a `Prediction` by name. The energy's is under "energy".
        params: For a sweep, each point's values of the symbols.
        plan: The jobs that were forecast, to save, export or run.
        mitigation: The techniques that the analysis will use.
        engine: "density", "propagation" or "shots".
        verdict: Starts with "worth making", "marginal", "not worth making" or "undecided".
        notes: What a reader of these figures should know.
    """

    points: tuple[dict[str, Prediction], ...]
    params: tuple[dict[str, float], ...]
    plan: Plan = field(repr=False)
    mitigation: str
    engine: str
    verdict: str
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, plan: Plan, points: Sequence[Point], engine: str, more: Sequence[str]
    ) -> "Forecast":
        """Judges a `plan` by the `points` that an `engine` found, with `more` notes."""
        record = plan.workload.record
        notes = as_notes([*plan.notes, *(note for own in points for note in own.notes), *more])
        by_kind = tuple({note.kind or note: note for note in notes}.values())
        named = tuple(own.predictions for own in points)
        judged = [(name, own[name]) for own in named for name in record.observables or [ENERGY]]
        signal = float(np.sqrt(np.mean([_signal(record, *each) ** 2 for each in judged])))
        return cls(
            named,
            tuple(point.params for point in record.points),
            plan,
            max((own.mitigation for own in points), key=len),
            engine,
            verdict([own for _, own in judged], signal, by_kind),
            by_kind,
        )

    @property
    def _only(self) -> dict[str, Prediction]:
        if self.params:
            raise InputError("this is the forecast of a sweep: take one of its points")
        return self.points[0]

    def __getattr__(self, name: str) -> float:
        if name not in Prediction._fields:
            raise AttributeError(f"a forecast has no {name!r}")
        return getattr(self._only[ENERGY], name)

    @property
    def observables(self) -> dict[str, Prediction]:
        """Those that the experiment names."""
        return {name: own for name, own in self._only.items() if name != ENERGY}

    @property
    def seconds(self) -> float | None:
        """The processor's time for the plan."""
        return self.plan.seconds

    @property
    def errors_per_shot(self) -> float | None:
        """The faults that the calibration expects in the longest unfolded circuit, or None."""
        return self.plan.errors_per_shot

    def rows(self) -> list[Json]:
        """A dict for each point and observable, as `--csv` writes them."""
        taken = ("observable", *Prediction._fields)
        return [
            {f"param_{k}" if k in taken else k: value for k, value in params.items()}
            | {"observable": name, **own._asdict()}
            for params, named in zip(self.params or [{}], self.points)
            for name, own in named.items()
        ]

    def to_json(self) -> Json:
        """What `jm-cirq forecast --json` prints, as a dict."""
        points = [
            named[ENERGY]._asdict()
            | {"observables": {k: own._asdict() for k, own in named.items() if k != ENERGY}}
            for named in self.points
        ]
        swept = [{"params": params} | point for params, point in zip(self.params, points)]
        facts = ("errors_per_shot", "seconds", "mitigation", "engine", "verdict")
        run = {"shots": self.plan.shots} | {name: getattr(self, name) for name in facts}
        return ({"points": swept} if swept else points[0]) | run | notes_json(self.notes)

    def figure(self, kind: str | None, names: Sequence[object] | None) -> "Figure":
        """For `jm_cirq.plot`: these `names` side by side, or on the lattice with that `kind`."""
        from jm_cirq.plots.forecasts import forecast_figure
        from jm_cirq.plots.lattices import LATTICE, Series, lattice_figure

        require_choice("kind of picture", kind or LATTICE, [LATTICE])
        known = list(self.points[0])
        if missing := [name for name in names or () if name not in known]:
            raise InputError(f"there is nothing named {missing[0]} to draw")
        chosen = list(map(str, names or known[1:] or known))
        if kind is None:
            points = [{name: own[name] for name in chosen} for own in self.points]
            return forecast_figure(points, self.params, bool(self.warnings))
        ideal, raw, mitigated, errors = ({n: self._only[n][k] for n in chosen} for k in range(4))
        series = {
            "ideal": Series(ideal),
            "raw": Series(raw),
            "mitigated": Series(mitigated, errors),
        }
        return lattice_figure(self.plan.workload.record.hamiltonian, series, bool(self.warnings))

    def lines(self) -> list[str]:
        """The table and the facts below it, without the notes."""
        return [text_table(*self._table()), "", *fields(*self._facts())]

    def _table(self) -> tuple[tuple[str, ...], Rows]:
        rows = []
        for params, named in zip(self.params or [{}], self.points):
            for name, own in named.items():
                digits = min(error_digits(own.standard_error), 8)
                cells = (*own[:4], own.truncation_error, own.fold_error)
                rows.append((*params.values(), name, *(f"{cell:.{digits}f}" for cell in cells)))
        return (*(self.params[0] if self.params else ()), *HEADER), rows

    def _facts(self) -> list[tuple[str, object]]:
        faults = self.errors_per_shot
        return [
            ("Shots", f"{self.plan.shots:,}"),
            ("Processor time", f"{self.seconds:,.0f} s"),
            (
                "Errors a shot",
                faults and f"{faults:.2g} in the longest circuit, by the calibration",
            ),
            ("Mitigation", self.mitigation),
            ("Engine", self.engine),
            ("Verdict", self.verdict),
        ]

    def __str__(self) -> str:
        return "\n".join([*self.lines(), *note_lines(notes_json(self.notes))])

    def __repr__(self) -> str:
        return short_repr("Forecast", self.verdict.partition(":")[0], self.notes)

    def _repr_html_(self) -> str:
        facts = (fact for fact in self._facts() if fact[1])
        return html_table(None, facts) + html_result(*self._table(), self.notes)


def _signal(record: Record, name: str, prediction: Prediction) -> float:
    """The distance from what pure noise gives. For a molecule's energy, the correlation energy."""
    operator = record.observables.get(name, record.hamiltonian)
    if name != ENERGY or operator.unit != "Ha":
        return prediction.ideal - operator.constant
    determinant = DiagonalEnergy(operator)(2.0 * best_determinant(operator)[None] - 1)[0]
    return max(abs(prediction.ideal - operator.constant - determinant), 10 * CHEMICAL_ACCURACY)
