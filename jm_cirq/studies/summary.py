"""Bias, standard error and RMSE over seeds, and the ranking that follows from them."""

from collections import defaultdict

import numpy as np

from jm_cirq.common.files import Json
from jm_cirq.common.notes import WARNING
from jm_cirq.estimation.estimate import expected_rmse
from jm_cirq.studies.spec import COLUMNS
from jm_cirq.studies.tasks import notes_of

Row = Json


def summarise(labels: Row, results: list[Row]) -> Row:
    """`expected_rmse` joins the bias, less its own noise, with the reported statistical error.

    With few seeds that is far steadier than `rmse`, the plain root mean square over them.
    """
    errors = np.array([result["energy"] - result["exact_energy"] for result in results])
    variance = float(
        np.mean([r["standard_error"] ** 2 - r.get("systematic_error", 0) ** 2 for r in results])
    )
    bias, count = float(errors.mean()), len(results)
    covered = [r["interval_95"][0] <= r["exact_energy"] <= r["interval_95"][1] for r in results]
    return labels | {
        "shots": results[0]["shots"],
        "seeds": count,
        "bias": bias,
        "bias_error": (variance / count) ** 0.5,
        "standard_error": variance**0.5,
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "expected_rmse": expected_rmse(errors.tolist(), variance),
        "coverage": float(np.mean(covered)),
        "warnings": sum(any(note.level == WARNING for note in notes_of(r)) for r in results),
        "warning_texts": warnings_text(results),
    }


def warnings_text(results: list[Row]) -> str:
    """One line for each kind. Notes of a kind differ only in their figures."""
    notes = (note for result in results[::-1] for note in notes_of(result) if note.level == WARNING)
    return "\n".join({note.kind or note: note for note in notes}.values())


def by_experiment(rows: list[Row], ignore: str = "") -> dict[str, list[Row]]:
    """Rows that differ only in mitigation (and in `ignore`), under a title of what varies."""
    varied = [c for c in COLUMNS if c == "hamiltonian" or len({row[c] for row in rows}) > 1]
    groups = defaultdict(list)
    for row in rows:
        labels = row | {"noise_scale": f"noise ×{row['noise_scale']:g}"}
        groups[", ".join(labels[column] for column in varied if column != ignore)].append(row)
    return groups


def ranking(rows: list[Row]) -> list[tuple[str, float]]:
    """Each mitigation's expected RMSE over the best in each experiment, as a geometric mean."""
    ratios = defaultdict(list)
    for group in by_experiment(rows).values():
        best = min(row["expected_rmse"] for row in group)
        for row in group:
            ratios[row["mitigation"]].append((row["expected_rmse"] + 1e-300) / (best + 1e-300))
    means = {name: float(np.exp(np.mean(np.log(own)))) for name, own in ratios.items()}
    return sorted(means.items(), key=lambda item: item[1])
