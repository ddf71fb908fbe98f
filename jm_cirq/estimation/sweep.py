"""The estimates at each point of a sweep over a circuit's symbols."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from jm_cirq.common.display import short_repr
from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json
from jm_cirq.common.notes import notes_json
from jm_cirq.estimation.estimate import Estimate, Estimates, Named, Tabular
from jm_cirq.estimation.record import Record

Curves = dict[str, list[tuple[float, Estimate]]]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Tabular, Sequence[Any]):
    """A sequence with the result at each point of a sweep over a circuit's symbols.

    The points share a calibration, so their errors are not quite independent.

    Attributes:
        params: Each point's values of the circuit's symbols.
        points: Each one's `Estimate`, or its `Estimates` if observables were asked for by name.
        record: The raw data of them all.
        notes: What a reader of these figures should know.
    """

    params: tuple[dict[str, float], ...]
    points: tuple[Estimate | Estimates, ...]
    record: Record = field(repr=False)
    notes: tuple[str, ...] = ()

    def __getitem__(self, place: int | slice) -> Any:
        return self.points[place]

    def __len__(self) -> int:
        return len(self.points)

    def to_json(self) -> Json:
        """Each point's own JSON with its "params" under "points", all "shots", and the notes."""
        points = [{"params": p} | point.to_json() for p, point in zip(self.params, self.points)]
        return {"points": points, "shots": self.record.shots} | notes_json(self.notes)

    def curves(self, symbol: str | None, names: Sequence[str] | None) -> tuple[str, Curves]:
        """The estimates as curves against one symbol.

        Args:
            symbol: The one along the x axis, or None for the first that varies.
            names: The observables, or None for all.

        Returns:
            The symbol's name, and {label: [(its value, the estimate), …]}. There is a curve for
            each observable and each value of the other symbols.
        """
        varied = [key for key in self.params[0] if len({p[key] for p in self.params}) > 1]
        symbol = symbol or (varied or list(self.params[0]) or ["point"])[0]
        if self.params[0] and symbol not in self.params[0]:
            raise InputError(
                f"the sweep has no symbol {symbol}: it has {', '.join(self.params[0])}"
            )
        curves: Curves = {}
        for place, (params, named) in enumerate(self._by_point()):
            rest = "".join(f", {key} = {params[key]:g}" for key in varied if key != symbol)
            for name in names or named:
                if name not in named:
                    raise InputError(f"the sweep has no observable {name}")
                curves.setdefault(name + rest, []).append((params.get(symbol, place), named[name]))
        return symbol, curves

    def _by_point(self) -> list[Named]:
        return [
            (params, point._by_point()[0][1]) for params, point in zip(self.params, self.points)
        ]

    def __repr__(self) -> str:
        text = f"{len(self)} points of {', '.join(self.params[0]) or 'no symbol'}"
        return short_repr("Sweep", f"{text}, {self.record.shots:,} shots", self.notes)
