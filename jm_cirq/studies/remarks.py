"""Gathers the notes of a study's many estimates, so that each kind is said once."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from jm_cirq.common.notes import WARNING, Note
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.mitigation.postselect import KEPT_NOTE

MOST_NAMED = 3


@dataclass
class Remark:
    """One kind of warning. Its notes differ only in their figures, so the first stands for all.

    Attributes:
        mitigations: The labels of those that it concerns.
        hamiltonians: Likewise.
    """

    note: Note
    mitigations: dict[str, None] = field(default_factory=dict)
    hamiltonians: dict[str, None] = field(default_factory=dict)
    shots: set[int] = field(default_factory=set)


class Remarks:
    """`mitigations` and `shots` are all that the study has results for."""

    def __init__(self) -> None:
        self.warnings: dict[str, Remark] = {}
        self.information: dict[str, Note] = {}
        self.mitigations: dict[str, frozenset[str]] = {}
        self.shots: set[int] = set()

    def add(
        self, notes: Iterable[Note], labels: dict[str, str], stages: Mitigation, shots: int
    ) -> None:
        """The `notes` of an estimate with these `labels`."""
        self.mitigations[labels["mitigation"]] = frozenset(stages.names)
        self.shots.add(shots)
        for note in notes:
            if note.level == WARNING:
                remark = self.warnings.setdefault(note.kind or note, Remark(note))
                remark.mitigations[labels["mitigation"]] = None
                remark.hamiltonians[labels["hamiltonian"]] = None
                remark.shots.add(shots)
            elif note.kind != KEPT_NOTE:
                self.information.setdefault(note.kind or note, note)

    def where(self, remark: Remark) -> str:
        """Such as "h2 with 96 combinations, all with zne and without twirl, at 1,000 shots"."""
        labels = list(remark.mitigations)
        if len(labels) <= MOST_NAMED:
            who = "; ".join(labels)
        elif len(labels) == len(self.mitigations):
            who = "every combination"
        else:
            who = f"{len(labels)} combinations{self._in_common(labels)}"
        counts = " and ".join(f"{count:,}" for count in sorted(remark.shots))
        when = f", at {counts} shots" * (remark.shots != self.shots)
        return f"{', '.join(remark.hamiltonians)} with {who}{when}"

    def _in_common(self, labels: list[str]) -> str:
        """What they share that the study's others do not all have. `auto` names no technique."""
        sets = [self.mitigations[label] for label in labels if label != "auto"]
        every = [names for label, names in self.mitigations.items() if label != "auto"]
        found: dict[str, list[str]] = defaultdict(list)
        for name in sorted(frozenset().union(*every) - every[0].intersection(*every)):
            if all(name in names for names in sets):
                found["with"].append(name)
            elif not any(name in names for names in sets):
                found["without"].append(name)
        parts = [f"with {' and '.join(found['with'])}"] * bool(found["with"])
        parts += [f"without {' or '.join(found['without'])}"] * bool(found["without"])
        return f", all {' and '.join(parts)}" if parts else ""

    def notes(self) -> list[Note]:
        """Each warning with where it arose, and then the other notes."""
        warned = (Note(f"{r.note} ({self.where(r)})", r.note.kind) for r in self.warnings.values())
        return [*warned, *sorted(self.information.values())]
