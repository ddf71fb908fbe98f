"""What a finished study has to say: its contests, its answer and its notes."""

from collections.abc import Sequence

from jm_cirq.common.files import Json
from jm_cirq.common.notes import Note
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.sampling.fast import PREPARATION_TWIRL_NOTE, TWIRL_NOTE
from jm_cirq.studies.agenda import Agenda
from jm_cirq.studies.answer import answer
from jm_cirq.studies.standings import contests, marked, overall
from jm_cirq.studies.tables import Tables

TWIRLED_ALREADY = Note.warning(
    "this noise has coherent or non-unital parts, and the fast sampler takes their Pauli twirl in "
    "every circuit. So this study shows what twirls and echoes cost, but not what they gain, and "
    'flatters the combinations without them: rank those with sampler = "density"',
    "twirled-already",
)


class Findings:
    """The tables, with all that follows from them.

    Attributes:
        units: Of each Hamiltonian's energy, by its label.
        ranking: Over all experiments and shot counts, for the energy.
        own_notes: Those on the study as a whole.
    """

    def __init__(self, agenda: Agenda, tables: Tables, notes: Sequence[Note]) -> None:
        self.agenda, self.study, self.tables = agenda, agenda.study, tables
        self.units = {
            cell.labels["hamiltonian"]: cell.arguments["hamiltonian"].unit
            for cell in self.study.cells
        }
        self.contests = contests(tables.rows)
        marked(tables.rows, self.contests)
        self.ranking = overall([each for each in self.contests if each.observable == ENERGY])
        self.answer = answer(self.contests, self.units)
        self.own_notes = [TWIRLED_ALREADY] * self._hides_coherent_noise() + list(notes)
        self.notes = [*tables.remarks.notes(), *self.own_notes]

    def _hides_coherent_noise(self) -> bool:
        """Whether circuits with and without twirls or echoes are compared under twirled noise."""
        kinds = {*self.tables.remarks.warnings, *self.tables.remarks.information}
        is_twirled = not kinds.isdisjoint({TWIRL_NOTE.kind, PREPARATION_TWIRL_NOTE.kind})
        return is_twirled and len(self.tables.dressings) > 1

    def to_json(self) -> Json:
        """For the result of `run_study`."""
        tied = {row["mitigation"] for row in self.ranking.ties}
        ranking = [
            {"mitigation": name, "relative_rmse": row["expected_rmse"], "tie": name in tied}
            for row in self.ranking.rows
            for name in [row["mitigation"]]
        ]
        return {
            "answer": self.answer,
            "winners": [contest.to_json() for contest in self.contests],
            "summary": self.tables.rows,
            "ranking": ranking,
            "left_out": dict(self.tables.left_out),
            "failures": self.tables.failures,
        }
