"""How the results of blind runs, and their error bars, compare with the exact values."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Result(NamedTuple):
    """The errors are against `exact`. `warnings` holds the kind of each."""

    seed: int
    observable: str
    exact: float
    raw_error: float
    error: float
    bar: float
    systematic: float
    is_covered: bool
    warnings: tuple[str, ...]
    faults: tuple[str, ...]

    @property
    def deviation(self) -> float:
        """In standard errors."""
        return self.error / max(self.bar, np.finfo(float).eps)


HEADER = "Seed  Observable     Exact  Raw bias     Error       Bar  Systematic       σ  Verdict"


def row(result: Result) -> str:
    verdict = "covered" if result.is_covered else "MISSED"
    if result.warnings:
        verdict = f"{verdict.lower()}, warned: {', '.join(result.warnings)}"
    return (
        f"{result.seed:4}  {result.observable:10}{result.exact:+10.4f}{result.raw_error:+10.4f}"
        f"{result.error:+10.5f}{result.bar:10.5f}{result.systematic:12.5f}"
        f"{result.deviation:+8.1f}  {verdict}"
    )


def summary(results: Sequence[Result]) -> dict[str, str]:
    """Bars and errors are those of the unwarned results."""
    trusted = [result for result in results if not result.warnings]
    figures = {
        "Results": f"{len(results)} from {len({result.seed for result in results})} runs",
        "Warned": _share(bool(result.warnings) for result in results),
    }
    if not trusted:
        return figures
    errors, raw, bars, deviations = np.abs(
        [(each.error, each.raw_error, each.bar, each.deviation) for each in trusted]
    ).T
    return figures | {
        "Unwarned, in their 95% interval": _share(result.is_covered for result in trusted),
        "Largest unwarned deviation": f"{deviations.max():.1f}σ",
        "Median bar over RMS error": f"{np.median(bars) / _rms(errors):.2f}",
        # The largest operators decide the RMS error. This figure has no units.
        "The same, with each error in its own bars": f"{1 / _rms(deviations):.2f}",
        "Median of error over raw bias": f"{np.median(errors / raw):.3f}",
    }


def by_fault(results: Sequence[Result], faults: Iterable[str]) -> dict[str, str]:
    """A hint only, as a chip has several faults: rerun without one to be sure."""

    def covered(fault: str, is_present: bool) -> str:
        chosen = (r for r in results if not r.warnings and (fault in r.faults) == is_present)
        return _share(result.is_covered for result in chosen)

    return {
        f"Covered with {f}": f"{covered(f, True)}; without, {covered(f, False)}" for f in faults
    }


def _share(flags: Iterable[bool]) -> str:
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)} ({np.mean(flags):.1%})" if flags else "no results"


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
