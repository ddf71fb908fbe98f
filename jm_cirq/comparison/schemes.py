"""What each scheme costs for one experiment, and under noise what error it leaves."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jm_cirq.analysis.analyze import result_from
from jm_cirq.common.display import html_result, short_repr
from jm_cirq.common.errors import InputError, require_positive
from jm_cirq.common.limits import counted
from jm_cirq.common.notes import Note, Noted, notes_json
from jm_cirq.comparison.best import cost_name, predicted_cost
from jm_cirq.devices.engine import Rates
from jm_cirq.estimation.estimate import Estimate, expected_rmse
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.planner import first_plan
from jm_cirq.plans.sizing import Sizer
from jm_cirq.selection.maker import BEST
from jm_cirq.setups.drafting import drafted
from jm_cirq.simulation.simulation import Simulation
from jm_cirq.simulation.variance import predict_variance


@dataclass(frozen=True, repr=False)
class Comparison(Noted):
    """One row of `schemes` for each, and the one that `best` takes, if all of its choices ran.

    Attributes:
        schemes: `scheme`; the noiseless `variance_per_shot` on the state; its `circuits`; the
            most `two_qubit_gates` in one, beside the preparation's; the predicted `seconds` to the
            precision. With noise also the simulated `rmse`, `bias`, `standard_error` and `shots`.
    """

    schemes: tuple[dict[str, Any], ...]
    best: str | None
    precision: float
    mitigation: str
    notes: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"schemes": list(self.schemes)} | notes_json(self.notes)

    def __repr__(self) -> str:
        text = ", ".join(row["scheme"] for row in self.schemes)
        text += f"; best takes {self.best}" if self.best else ""
        return short_repr("Comparison", text, self.notes)

    def _repr_html_(self) -> str:
        return html_result(
            list(self.schemes[0]), (list(row.values()) for row in self.schemes), self.notes
        )


@dataclass(frozen=True)
class Trial:
    """How each scheme is simulated under noise: with equal shots, or for equal hardware time."""

    shots: int | None
    seconds: float | None
    runs: int
    seed: int

    def __post_init__(self) -> None:
        if self.shots is not None and self.seconds is not None:
            raise InputError("schemes can get equal shots or equal seconds, but not both")
        require_positive("the seconds", 1 if self.seconds is None else self.seconds)
        counted("the number of runs", self.runs)
        RunOptions(self.shots)

    def require_possible(self, names: Sequence[str] | None, is_noisy: bool) -> None:
        if not is_noisy and (self.shots or self.seconds):
            raise InputError(
                "shots and seconds are for the simulated error, which needs a noise model"
            )
        if names is not None and (not names or BEST in names):
            raise InputError(
                "name one or more schemes to compare, and not best, which is their winner"
            )


def compare(
    options: Mapping[str, Simulation],
    choices: Collection[str],
    precision: float,
    mitigation: Mitigation,
    trial: Trial,
) -> Comparison:
    """`choices` are the schemes that `best` weighs."""
    first = next(iter(options.values()))
    is_noisy = first.options.model is not None
    rows, shared, own = [], list[str](), list[str]()
    for name, option in options.items():
        row, notes = _costs(option, precision, mitigation)
        if is_noisy:
            measured, more = _errors(option, mitigation, trial)
            row, notes = row | measured, notes + more
        rows.append({"scheme": name} | row)
        shared = shared or [*option.setup.all_notes(compiled=False), *option.options.notes]
        own += [Note(f"{note} ({name})", Note(note).kind) for note in notes if note not in shared]
    best = None
    if set(choices) <= set(options):
        best = min(choices, key=lambda name: predicted_cost(options[name]))
        own.append(f"best goes by {cost_name(first)}, as predicted on the reference")
    own.append(f"the seconds are by {Rates()}")
    return Comparison(tuple(rows), best, precision, str(mitigation), (*shared, *own))


def _costs(
    option: Simulation, precision: float, mitigation: Mitigation
) -> tuple[dict[str, Any], tuple[str, ...]]:
    setup, seconds = option.within_reach, None
    variance = predict_variance(setup, precision, 0)
    if not setup.scheme.draws_circuits:
        sizer = Sizer(drafted([option.with_gates], mitigation, 0), Rates())
        seconds = sizer.for_precision(precision).seconds
    gates = map(setup.compiler.measuring_gates, range(len(setup.scheme.settings)))
    row = {
        "variance_per_shot": variance.variance_per_shot,
        "circuits": len(setup.scheme.settings),
        "two_qubit_gates": max(circuit.two_qubit_gates for circuit in gates),
        "seconds": seconds,
    }
    return row, variance.notes


def _errors(
    option: Simulation, mitigation: Mitigation, trial: Trial
) -> tuple[dict[str, Any], tuple[str, ...]]:
    results: list[Estimate] = []
    for seed in range(trial.seed, trial.seed + trial.runs):
        options = RunOptions(trial.shots)
        draft = drafted([option.setup], mitigation, seed)
        if trial.seconds is None:
            plan = first_plan(draft, options)
        elif sizing := (sizer := Sizer(draft, Rates())).for_seconds(trial.seconds):
            plan = sizer.plan(sizing)
        else:
            note = f"{trial.seconds:g} seconds are too few for every circuit's error bar"
            return dict.fromkeys(("rmse", "bias", "standard_error", "shots")), (note,)
        record = option.run(plan, [option.setup.preparation], options).collect()
        result = result_from(record, mitigation=None if mitigation.automatic else mitigation)
        results.append(dataclasses.replace(result, record=None))
    errors = [result.energy - (result.exact_energy or 0) for result in results]
    variance = sum(r.standard_error**2 - r.systematic_error**2 for r in results) / len(results)
    row = {
        "rmse": expected_rmse(errors, variance),
        "bias": sum(errors) / len(errors),
        "standard_error": variance**0.5,
        "shots": results[0].shots,
    }
    # Notes of one kind differ only in their figures.
    warned = {note.kind or note: note for result in results[::-1] for note in result.warnings}
    return row, tuple(warned.values())
