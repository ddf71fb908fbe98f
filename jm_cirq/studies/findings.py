"""What a finished study has to say: its contests, its answer and its notes."""

from collections.abc import Sequence

from jm_cirq.common.files import Json
from jm_cirq.common.notes import Note
from jm_cirq.inputs.observables import ENERGY
from jm_cirq.sampling.fast import PREPARATION_TWIRL_NOTE, TWIRL_NOTE
from jm_cirq.studies.agenda import Agenda
from jm_cirq.studies.answer import answer
from jm_cirq.studies.standings import TOGETHER, contests, marked, overall
from jm_cirq.studies.summary import Row
from jm_cirq.studies.tables import Tables

TWIRLED_ALREADY = Note.warning(
    "this noise has coherent or non-unital parts, and the fast sampler takes their Pauli twirl in "
    "every circuit. So this study shows what twirls and echoes cost, but not what they gain, and "
    'flatters the combinations without them: rank those with sampler = "density"',
    "twirled-already",
)
FEW_JOBS = Note.warning(
    "this noise differs from job to job, and a shared record holds only a few draws of it. So "
    'these errors and their order may be far off: set records = "separate"',
    "few-jobs",
)
SMALL_RECORD = Note.warning(
    "the shared record is so much smaller than a run that its own noise decides among the leaders "
    'at {} shots: raise record_shots, or set records = "separate"',
    "small-record",
)
# A record is too small if its error is this many times a run's, and widens the range as much.
BLURRED = 1.5
ROUNDING = 1e-12


class Findings:
    """The tables, with all that follows from them.

    Attributes:
        units: Of each Hamiltonian's energy, by its label.
        ranking: Over all experiments and shot counts, for the energy.
        own_notes: Those on the study as a whole.
        in_answer: Those of them that the answer ends with.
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
        doubts = self._doubts_of_records() if self.study.is_shared else []
        self.answer = " ".join([answer(self.contests, self.units), *(f"{d}." for d in doubts)])
        self.in_answer = doubts
        self.own_notes = [*doubts, *[TWIRLED_ALREADY] * self._hides_coherent_noise(), *notes]
        self.notes = [*tables.remarks.notes(), *self.own_notes]

    def _doubts_of_records(self) -> list[Note]:
        """Warnings that shared records cannot answer this study."""
        doubts = [FEW_JOBS] * self.study.varies_by_job
        blurred = {
            each.shots
            for each in self.contests
            if each.observable != TOGETHER and any(map(_is_blurred, [each.best, *each.ties]))
        }
        if blurred:
            counts = " and ".join(f"{count:,}" for count in sorted(blurred))
            doubts.append(Note(SMALL_RECORD.format(counts), SMALL_RECORD.kind))
        return doubts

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


def _is_blurred(row: Row) -> bool:
    is_small = row["bias_error"] > BLURRED * row["standard_error"] + ROUNDING
    return is_small and row["rmse_high"] > BLURRED * row["rmse_low"]
