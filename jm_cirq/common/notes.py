"""What the reader of a result should know: information, and warnings that a number may be off."""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jm_cirq.common.files import Json

INFORMATION, WARNING = "information", "warning"
_WARNING_START = "WARNING: "
_PACKAGE = str(Path(__file__).parents[1])


class AccuracyWarning(UserWarning):
    """A number may be off by more than its error bar says. The result's `warnings` repeat it."""


class Note(str):
    """A sentence for the reader of a result. It is a `str`.

    A warning's text starts with "WARNING", so its level survives wherever it is kept as plain text.

    Args:
        text: The sentence, without a full stop.
        kind: A label, which notes that differ only in their figures share.
    """

    kind: str

    def __new__(cls, text: str, kind: str = "") -> "Note":
        note = super().__new__(cls, text)
        note.kind = kind or getattr(text, "kind", "")
        return note

    @classmethod
    def warning(cls, text: str, kind: str = "") -> "Note":
        """A note that a number may be off. `text` and `kind` are as for `Note`."""
        return cls(_WARNING_START + text, kind)

    @property
    def level(self) -> str:
        """ "warning" if a number may be off, and otherwise "information"."""
        return WARNING if self.startswith(_WARNING_START) else INFORMATION


def as_notes(texts: Iterable[str]) -> tuple[Note, ...]:
    """Each note once, in order."""
    return tuple(map(Note, dict.fromkeys(texts)))


class Noted:
    """The base of results, whose `notes` may be given as plain text."""

    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_notes(self.notes))

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Those of the notes that say that the number may be off."""
        return warnings_among(self.notes)


def notes_json(notes: Iterable[str]) -> "Json":
    """The "notes" and the "warnings" of a result's JSON."""
    typed = as_notes(notes)
    return {"notes": list(typed), "warnings": list(warnings_among(typed))}


def issue_warnings(notes: Iterable[str]) -> None:
    """Raises each warning among the notes as an `AccuracyWarning`, from the user's own line."""
    for note in warnings_among(notes):
        text = note.removeprefix(_WARNING_START)
        warnings.warn(text, AccuracyWarning, stacklevel=_depth_in_package())


def warnings_among(notes: Iterable[str]) -> tuple[Note, ...]:
    """Those of the notes that say that a number may be off, each once."""
    return tuple(note for note in as_notes(notes) if note.level == WARNING)


def _depth_in_package() -> int:
    caller, depth = inspect.currentframe(), 0
    while caller is not None and caller.f_code.co_filename.startswith(_PACKAGE):
        caller, depth = caller.f_back, depth + 1
    return depth
