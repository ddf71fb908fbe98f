"""Chooses what a study's plots show."""

from collections.abc import Iterable, Iterator, Sequence

from matplotlib.figure import Figure

from jm_cirq.inputs.observables import ENERGY
from jm_cirq.plots.studies import Panel, rmse_figure, shots_figure, strength_figure
from jm_cirq.studies.findings import Findings
from jm_cirq.studies.standings import TOGETHER, Contest, overall
from jm_cirq.studies.summary import by_experiment

MOST_LINES, MOST_BARS = 8, 20
REFERENCES = ("none", "auto")


def figures(findings: Findings) -> Iterator[tuple[str, str, Figure]]:
    """Each one's file name without its ending, its caption, and itself. The first leads."""
    found, shots = findings.contests, sorted({each.shots for each in findings.contests})
    energies = [each for each in found if each.observable == ENERGY]
    last = [each for each in energies if each.shots == shots[-1]]
    if len(shots) > 1:
        leading = headline(found)
        lines = _lines(findings, leading)
        text = (
            "Expected error against shots. Each combination that wins somewhere is in colour. "
            "Markers are computed, with their 2σ range, and the curves are interpolated."
        )
        yield "shots", text, shots_figure(_panels(findings, leading), lines)
        if others := [each for each in found if id(each) not in set(map(id, leading))]:
            text = "The same combinations for each observable."
            yield "observables", text, shots_figure(_panels(findings, others), lines)
    order = _with_references((c.best["mitigation"] for c in last), MOST_BARS, last)
    text = f"The energy's expected error at {shots[-1]:,} shots, with its 2σ range."
    yield "rmse", text, rmse_figure(_panels(findings, last), order)
    rows = [row for each in last for row in each.rows]
    if len({row["noise_scale"] for row in rows}) > 1:
        panels = [
            Panel(title, findings.units[own[0]["hamiltonian"]], own)
            for title, own in by_experiment(rows, "noise_scale").items()
        ]
        text = f"The energy's expected error at {shots[-1]:,} shots, against the noise's strength."
        yield "noise_scale", text, strength_figure(panels, _lines(findings, last))


def headline(found: Sequence[Contest]) -> list[Contest]:
    """The energy, and the observables together, or the only one."""
    several = {each.experiment for each in found if each.observable == TOGETHER}
    return [c for c in found if c.observable in (ENERGY, TOGETHER) or c.experiment not in several]


def quantity(contest: Contest) -> str:
    """What a contest is about, in words."""
    return contest.observable or "observables (RMS)"


def _panels(findings: Findings, found: Iterable[Contest]) -> list[Panel]:
    panels: dict[tuple[str, str], Panel] = {}
    for each in found:
        unit = findings.units[each.best["hamiltonian"]] if each.observable == ENERGY else ""
        blank = Panel(f"{each.experiment}: {quantity(each)}", unit, [])
        panels.setdefault((each.experiment, each.observable), blank).rows.extend(each.rows)
    return list(panels.values())


def _lines(findings: Findings, found: Sequence[Contest]) -> list[str]:
    """The winners, those at the most shots first. A small study shows all that it has."""
    winners = [each.best["mitigation"] for each in sorted(found, key=lambda each: -each.shots)]
    is_small = len(findings.ranking.rows) <= MOST_LINES + len(REFERENCES)
    count = len(set(winners) - set(REFERENCES))
    return _with_references(winners, MOST_LINES if is_small else min(count, MOST_LINES), found)


def _with_references(first: Iterable[str], most: int, found: Sequence[Contest]) -> list[str]:
    """So many mitigations, starting with `first`, and then none and auto: all in ranking order."""
    order = [row["mitigation"] for row in overall(found).rows]
    others = [name for name in dict.fromkeys([*first, *order]) if name not in REFERENCES]
    return [name for name in order if name in (*others[:most], *REFERENCES)]
