"""One fault at each place and moment in turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jm_cirq.bias.report import Conditions, without_nan
from jm_cirq.common.display import short_repr
from jm_cirq.common.files import Json
from jm_cirq.common.notes import Noted, notes_json
from jm_cirq.common.tables import rows_csv
from jm_cirq.devices.stages import StageSpan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RoundScan(NamedTuple):
    """The scan of one setting. Dampings are those of this setting's own estimates.

    Attributes:
        moments: Those that the fault follows, in `Experiment.circuits(native=True)`.
        stages: The round's, with their first and last moments.
        rows: The places, among the scan's `terms`, of those that this setting sees.
        shares: This setting's share in the estimate of each of those.
        dampings: [moment, place, row]. NaN where post-selection keeps no shot.
        biases: For the energy and each observable, [moment, place]: the bias of the whole estimate.
        kept: [moment, place]: the share of this setting's shots that post-selection keeps.
        flagged: [moment, place]: the share in which an ancilla reads 1.
    """

    moments: np.ndarray
    stages: list[StageSpan]
    rows: np.ndarray
    shares: np.ndarray
    dampings: np.ndarray
    biases: dict[str, np.ndarray]
    kept: np.ndarray
    flagged: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class FaultScan(Noted):
    """The exact effect of one fault, at each place and moment in turn: see `Experiment.scan`.

    Attributes:
        terms: A table of Majorana indices.
        places: The names of the couplers or qubits, such as "3_4-3_5".
        rounds: A `RoundScan` for each setting's number.
        conditions: The scheme, the fault and so on.
        notes: What a reader should know, the warnings included.

    Example:
        >>> import jm_cirq
        >>> scan = jm_cirq.Experiment(4, scheme="four-round").scan("rzz=0.3")
        >>> scan.places
        ['0_0-0_1', '0_0-1_0', '0_1-1_1', '1_0-1_1']
    """

    terms: np.ndarray
    places: list[str]
    rounds: dict[int, RoundScan]
    conditions: Conditions
    notes: tuple[str, ...]

    def rows(self) -> list[Json]:
        """A summary of each fault, which `pandas.DataFrame` takes.

        Returns:
            For each "setting", "moment" and "place": the first "stage" that lasts until then, the
                "mean_damping" and the "least_damping" of the terms, how many are "reached", the
                shares "kept" and "flagged", and "bias_NAME" for the energy and each observable.
        """
        rows = []
        for setting, own in self.rounds.items():
            columns = {
                "mean_damping": own.dampings.mean(axis=2),
                "least_damping": own.dampings.min(axis=2),
                "reached": (np.abs(own.dampings - 1) > 1e-9).sum(axis=2),
                "kept": own.kept,
                "flagged": own.flagged,
            } | {f"bias_{name}": biases for name, biases in own.biases.items()}
            for m, moment in enumerate(own.moments.tolist()):
                stage = next(span.label for span in own.stages if span.last >= moment)
                when = {"setting": setting, "moment": moment, "stage": stage}
                rows += [
                    when
                    | {"place": place}
                    | without_nan({k: v[m, p].item() for k, v in columns.items()})
                    for p, place in enumerate(self.places)
                ]
        return rows

    def to_json(self) -> Json:
        """What `jm-cirq errors --scan --json` prints: `rows` under "faults", and the conditions."""
        conditions = {"conditions": without_nan(self.conditions._asdict())}
        return {"faults": self.rows()} | conditions | notes_json(self.notes)

    def to_csv(self) -> str:
        """`rows` as CSV text."""
        return rows_csv(self.rows())

    def figure(self, kind: str | None = None, names: Sequence[object] | None = None) -> "Figure":
        """What `jm_cirq.plot` draws, with its `kind` and `names`."""
        from jm_cirq.plots.scans import scan_figure

        return scan_figure(self, kind, names)

    def __repr__(self) -> str:
        count = sum(own.kept.size for own in self.rounds.values())
        text = f"{self.conditions.fault} at {count:,} places and moments, {len(self.terms)} terms"
        return short_repr("FaultScan", text, self.notes)
