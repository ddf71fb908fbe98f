"""A study's result in a few sentences."""

from collections.abc import Mapping, Sequence

from jm_cirq.common.units import shown_unit
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.studies.standings import Contest, overall
from jm_cirq.studies.summary import Row


def shown(value: float, unit: str) -> str:
    """An error to three digits, such as "1.62 mHa"."""
    factor, label = shown_unit(unit)
    return f"{float(f'{factor * value:.3g}'):g} {label}".strip()


def shown_range(row: Row, unit: str) -> str:
    """That of a row's expected RMSE, such as "1.1 to 2.3 mHa"."""
    return f"{shown(row['rmse_low'], unit).split()[0]} to {shown(row['rmse_high'], unit)}"


def answer(found: Sequence[Contest], units: Mapping[str, str]) -> str:
    """For the energy at the most shots. `units` go by the Hamiltonians' labels."""
    energies = [contest for contest in found if contest.observable == ENERGY]
    shots = max(contest.shots for contest in energies)
    last = [contest for contest in energies if contest.shots == shots]
    contest = last[0]
    if len(last) > 1:
        # One that suits only some of the experiments is no answer for all of them.
        rows = overall(last).rows
        most = max(row["experiments"] for row in rows)
        contest = Contest.of("", ENERGY, shots, (r for r in rows if r["experiments"] == most))
    best, raw, name = contest.best, contest.row_of("none"), contest.best["mitigation"]
    least = best["expected_rmse"]

    def error(row: Row) -> str:
        if len(last) > 1:
            return f"{row['expected_rmse'] / least:.2f} times the winner's error"
        return shown(row["expected_rmse"], units[row["hamiltonian"]])

    if len(last) > 1:
        low, high = (best[key] / least - 1 for key in ("rmse_low", "rmse_high"))
        size = f" averaged over the {len(last)} experiments (2σ range {low:+.0%} to {high:+.0%})"
        against = (
            f". Without mitigation it is {raw['expected_rmse'] / least:.2f} times as large"
            if raw
            else ""
        )
    else:
        size = f" {error(best)} (2σ range {shown_range(best, units[best['hamiltonian']])})"
        against = f", against {error(raw)} without mitigation" if raw else ""
    at, who = f"{shots:,} shots", "a run without mitigation" if best is raw else name
    wins = f"{who} gives the least error in the energy{',' if len(last) > 1 else ':'}{size}"
    if not contest.rows[1:]:
        text = f"At {at}, {who} gives an energy error{'' if len(last) > 1 else ' of'}{size}."
    elif best is raw:
        text = f"Nothing pays at {at}. A{wins[1:]}." + _ties(contest, error(best))
    elif any(row is raw for row in contest.ties):
        text = f"Nothing clearly pays at {at}: a run without mitigation ties with the best. "
        text += f"By too little to tell, {wins}{against}."
    else:
        text = f"At {at}, {wins}{against}." + _ties(contest, error(contest.simplest))
    if best["overconfident"]:
        run = who if best is raw else f"a run with {name}"
        return f"{text} The error bar of {run} would not cover its bias."
    return text + _warned([row for each in last if (row := each.row_of(name))])


def _warned(rows: Sequence[Row]) -> str:
    """The first sentence of the winner's first warning."""
    texts = dict.fromkeys(text for row in rows for text in row["warning_texts"].splitlines())
    if not texts:
        return ""
    first = next(iter(texts)).removeprefix("WARNING: ").split(". ")[0]
    which = "warnings, first" if len(texts) > 1 else "a warning"
    return f" The winner comes with {which}: {first}."


def _ties(contest: Contest, error: str) -> str:
    ties, simplest = contest.ties, contest.simplest
    if len(ties) < 2:
        alone = " No other comes close enough to tie." * bool(contest.rows[1:])
        return f" It ties with {ties[0]['mitigation']}." if ties else alone
    text = f" It ties with {len(ties)} of the {len(contest.rows) - 1} others"
    if simplest is contest.best:
        return text + ", none of them simpler."
    return f"{text}, of which the simplest is {simplest['mitigation']} ({error})."
