"""Which mitigation wins where, and which others the data cannot tell from it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jm_cirq.common.files import Json
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.studies.summary import RANGE, Row, by_experiment

# A gap of fewer standard errors is a tie. It is over 2, as the best of many was partly lucky.
TIE = 2.5
# Stands for the root mean square over the observables. It is no name that one can have.
TOGETHER = ""
# Errors that differ by less than this share differ by rounding alone.
ROUNDING = 1e-9
RMSES = ("expected_rmse", "rmse_low", "rmse_high")


@dataclass(frozen=True)
class Contest:
    """The mitigations for one quantity at one number of shots, from the least error up.

    Attributes:
        experiment: Its title.
        observable: A name, or `TOGETHER`.
    """

    experiment: str
    observable: str
    shots: int
    rows: list[Row]

    @classmethod
    def of(cls, experiment: str, observable: str, shots: int, rows: Iterable[Row]) -> "Contest":
        """Of equal errors, that with the fewest techniques comes first."""
        ordered = sorted(rows, key=lambda r: (float(f"{r['expected_rmse']:.9e}"), _size(r)))
        return cls(experiment, observable, shots, ordered)

    @property
    def best(self) -> Row:
        return self.rows[0]

    @cached_property
    def ties(self) -> list[Row]:
        """The others whose expected RMSE is within `TIE` standard errors of the best's."""
        least, most = self.best["expected_rmse"], self.best["rmse_high"]

        def is_tied(row: Row) -> bool:
            error = math.hypot(most - least, row["expected_rmse"] - row["rmse_low"]) / RANGE
            return row["expected_rmse"] - least <= TIE * error + ROUNDING * least

        return list(filter(is_tied, self.rows[1:]))

    @property
    def simplest(self) -> Row:
        """Of the best and its ties, that with the fewest techniques."""
        return min([self.best, *self.ties], key=_size)

    def row_of(self, mitigation: str) -> Row | None:
        return next((row for row in self.rows if row["mitigation"] == mitigation), None)

    def to_json(self) -> Json:
        return {
            "experiment": self.experiment,
            "observable": self.observable or None,
            "shots": self.shots,
            "mitigation": self.best["mitigation"],
            "expected_rmse": self.best["expected_rmse"],
            "ties": [row["mitigation"] for row in self.ties],
            "simplest": self.simplest["mitigation"],
        }


def _size(row: Row) -> float:
    """`auto` is a name for one of the others, which should stand first."""
    label = row["mitigation"]
    return {"none": 0, "auto": math.inf}.get(label, label.count(",") + label.count("+") + 1)


def contests(rows: Sequence[Row]) -> list[Contest]:
    """For each experiment: the energy, any observables together, and each of them, by shots."""
    found = []
    for title, own in by_experiment(rows).items():
        groups: dict[tuple[str, int], list[Row]] = defaultdict(list)
        energies = [row for row in own if row["observable"] == ENERGY]
        others = [row for row in own if row["observable"] != ENERGY]
        together = _together(others) if len({row["observable"] for row in others}) > 1 else []
        for row in [*energies, *together, *others]:
            groups[row["observable"], row["shots"]].append(row)
        names = list(dict.fromkeys(name for name, _ in groups))
        for key in sorted(groups, key=lambda key: (names.index(key[0]), key[1])):
            found.append(Contest.of(title, *key, groups[key]))
    return found


def _together(rows: Sequence[Row]) -> list[Row]:
    """Observables share their shots, so their errors are taken to move together."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["mitigation"], row["shots"]].append(row)
    keys = (*RMSES, "standard_error")
    return [
        own[0]
        | {key: math.sqrt(sum(row[key] ** 2 for row in own) / len(own)) for key in keys}
        | {"observable": TOGETHER, "overconfident": any(row["overconfident"] for row in own)}
        for own in groups.values()
    ]


def marked(rows: Sequence[Row], found: Iterable[Contest]) -> None:
    """Gives each row its "standing": "best", "tie" or nothing."""
    standings: dict[int, str] = {}
    for contest in found:
        standings |= {id(row): "tie" for row in contest.ties} | {id(contest.best): "best"}
    for row in rows:
        row["standing"] = standings.get(id(row), "")


def overall(found: Sequence[Contest]) -> Contest:
    """Each mitigation's expected RMSE over the best in each contest, as a geometric mean.

    All experiments draw from the same seeds, so their errors are taken to move together.
    """
    logs: dict[str, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    doubtful = set()
    for contest in found:
        least = contest.best["expected_rmse"] + 1e-300
        for row in contest.rows:
            ratios = [(max(row[key], row["expected_rmse"] / 10) + 1e-300) / least for key in RMSES]
            logs[row["mitigation"]][contest.experiment].append(np.log(ratios))
            doubtful |= {row["mitigation"]} if row["overconfident"] else set()
    rows = []
    for name, own in logs.items():
        means = np.mean([np.mean(each, axis=0) for each in own.values()], axis=0)
        ratios = np.exp(np.minimum(means, 700)).tolist()
        facts = {"mitigation": name, "overconfident": name in doubtful, "experiments": len(own)}
        rows.append(facts | dict(zip(RMSES, ratios)))
    return Contest.of("", found[0].observable, found[-1].shots, rows)
