"""The rows of summary.csv: bias, shot noise and RMSE, from separate runs or from a forecast."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from jm_cirq.common.files import Json
from jm_cirq.common.notes import WARNING, Note
from jm_cirq.estimation.blocks import MOST_BLOCKS
from jm_cirq.estimation.estimate import expected_rmse
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.studies.spec import COLUMNS
from jm_cirq.studies.tasks import notes_of

Row = Json
# `rmse_low` and `rmse_high` lie this many standard errors from the expected RMSE.
RANGE = 2
NORMAL_95 = 1.959964


def estimates_of(result: Json) -> dict[str, Json]:
    """A separate run's numbers for the energy and each observable, as `Estimate.row` has them."""
    low, high = result["interval_95"]
    energy = {
        "value": result["energy"],
        "standard_error": result["standard_error"],
        "systematic_error": result.get("systematic_error", 0),
        "low_95": low,
        "high_95": high,
        "exact": result["exact_energy"],
    }
    return {ENERGY: energy} | result.get("observables", {})


def summarise(labels: Row, results: list[Json], observable: str) -> Row:
    """`expected_rmse` joins the bias, less its own noise, with the reported statistical error.

    With few seeds that is far steadier than `rmse`, the plain root mean square over them.
    """
    found, count = [estimates_of(result)[observable] for result in results], len(results)
    errors = np.array([each["value"] - each["exact"] for each in found])
    bar = float(np.mean([each["standard_error"] ** 2 for each in found]))
    variance = max(0.0, bar - float(np.mean([each["systematic_error"] ** 2 for each in found])))
    notes = [notes_of(result) for result in results]
    row = {
        "shots": results[0]["shots"],
        "seeds": count,
        "bias": float(errors.mean()),
        "bias_error": (variance / count) ** 0.5,
        "standard_error": variance**0.5,
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "expected_rmse": expected_rmse(errors.tolist(), variance),
        "coverage": float(np.mean([e["low_95"] <= e["exact"] <= e["high_95"] for e in found])),
        "warnings": sum(any(note.level == WARNING for note in own) for own in notes),
        "warning_texts": warnings_text(note for own in notes for note in own),
    }
    spread_error = (variance / (2 * MOST_BLOCKS * count)) ** 0.5
    return _completed(labels, row, observable, bar**0.5, spread_error)


def forecast_rows(
    labels: Row, forecast: Json, exact: dict[str, float], notes: Sequence[Note], seeds: int
) -> list[Row]:
    """One for each observable, from an entry of a shared task's "forecasts"."""
    rows, text = [], warnings_text(notes)
    for k, (name, value) in enumerate(exact.items()):
        bias, error, noise = (
            forecast["means"][k] - value,
            *(forecast[key][k] for key in ("mean_errors", "spreads")),
        )
        sure, bar = math.sqrt(max(0, bias**2 - error**2)), forecast["error_bars"][k]
        row = {
            "shots": forecast["shots"],
            "seeds": seeds,
            "bias": bias,
            "bias_error": error,
            "standard_error": noise,
            "rmse": math.hypot(bias, noise),
            "expected_rmse": math.hypot(sure, noise),
            "coverage": _coverage(sure, noise, bar),
            "warnings": int(bool(text)),
            "warning_texts": text,
        }
        rows.append(_completed(labels, row, name, bar, forecast["spread_errors"][k]))
    return rows


def _completed(labels: Row, row: Row, observable: str, bar: float, spread_error: float) -> Row:
    """Columns of earlier releases keep their places."""
    value, noise = row["expected_rmse"], row["standard_error"]
    least = max(0, abs(row["bias"]) - RANGE * row["bias_error"])
    most = abs(row["bias"]) + RANGE * row["bias_error"]
    from_noise = RANGE * spread_error * noise / (value + 1e-300)
    added = {
        "observable": observable,
        "gate": labels["gate"],
        "error_bar": bar,
        "rmse_low": max(0, value - math.hypot(value - math.hypot(least, noise), from_noise)),
        "rmse_high": value + math.hypot(math.hypot(most, noise) - value, from_noise),
        # Even the least bias that the data allow lies outside a run's own 95% interval.
        "overconfident": _coverage(least, noise, bar) < 0.8,
    }
    return {key: label for key, label in labels.items() if key not in added} | row | added


def _coverage(bias: float, noise: float, bar: float) -> float:
    """The chance that a run's 95% interval holds the exact value, if its errors are normal."""
    reach, width = NORMAL_95 * bar + 1e-9, math.sqrt(2) * noise + 1e-300
    return (math.erf((reach - bias) / width) + math.erf((reach + bias) / width)) / 2


def warnings_text(notes: Iterable[Note]) -> str:
    """One line for each kind. Notes of a kind differ only in their figures."""
    firsts: dict[str, Note] = {}
    for note in (note for note in notes if note.level == WARNING):
        firsts.setdefault(note.kind or note, note)
    return "\n".join(firsts.values())


def by_experiment(rows: Sequence[Row], ignore: str = "") -> dict[str, list[Row]]:
    """The rows of each experiment (whatever its `ignore`), under a title of what varies."""
    varied = [c for c in COLUMNS if c == "hamiltonian" or len({row[c] for row in rows}) > 1]
    groups = defaultdict(list)
    for row in rows:
        shown = {"noise_scale": f"noise ×{row['noise_scale']:g}"}
        groups[", ".join(str(shown.get(c, row[c])) for c in varied if c != ignore)].append(row)
    return groups
