"""A study's result in a sentence."""

from collections.abc import Mapping, Sequence

from jm_cirq.common.units import shown_unit
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.studies.standings import Contest, overall
from jm_cirq.studies.summary import Row


def shown(value: float, unit: str) -> str:
    """An error to three digits, such as "1.62 mHa"."""
    factor, label = shown_unit(unit)
    return f"{float(f'{factor * value:.3g}'):g} {label}".strip()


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

    def error(row: Row) -> str:
        if len(last) > 1:
            return f"{row['expected_rmse']:.2f} times the best of each"
        return shown(row["expected_rmse"], units[row["hamiltonian"]])

    best, raw, name = contest.best, contest.row_of("none"), contest.best["mitigation"]
    where = f" over the {len(last)} experiments" * (len(last) > 1)
    who = "no mitigation" if best is raw else name
    verb = "gives the least error in the energy" if contest.rows[1:] else "gives an energy error"
    text = f"At {shots:,} shots, {who} {verb}{where}{': ' if contest.rows[1:] else ' of '}"
    text += error(best)
    if raw is not None and raw is not best:
        text += f", against {error(raw).removesuffix(' the best of each')} without mitigation"
    text += "." + _ties(contest, error(contest.simplest))
    if best["overconfident"]:
        text += f" The error bar of a run with {who} would not cover its bias."
    elif best.get("warnings"):
        text += " The winner comes with a warning."
    return text


def _ties(contest: Contest, error: str) -> str:
    ties, simplest = contest.ties, contest.simplest
    if len(ties) < 2:
        alone = " No other comes close enough to tie." * bool(contest.rows[1:])
        return f" It ties with {ties[0]['mitigation']}." if ties else alone
    text = f" It ties with {len(ties)} of the {len(contest.rows) - 1} others"
    if simplest is contest.best:
        return text + ", none of them simpler."
    return f"{text}, of which the simplest is {simplest['mitigation']} ({error})."
