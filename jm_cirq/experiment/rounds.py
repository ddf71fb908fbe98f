"""The rounds of a scheme, to look at: their stages as a table, and one of them as a picture."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from jm_cirq.common.display import html_result, short_repr
from jm_cirq.common.errors import InputError, require_choice, require_count
from jm_cirq.common.notes import Note, Noted, notes_json
from jm_cirq.common.tables import text_table
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.stages import StageSpan, round_gates, spans_of, stage_spans
from jm_cirq.schemes.frames.cache import CHEAPER
from jm_cirq.setups.setup import Setup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("circuit", "layers")
HEADER = ("stage", "moments", "one-qubit gates", "two-qubit gates")
MomentsLike: TypeAlias = tuple[int, int] | int | str | None


@dataclass(frozen=True, repr=False)
class Stages(Noted, Sequence[tuple[StageSpan, ...]]):
    """For each setting, the stages of its round. `print` shows them as tables.

    Attributes:
        settings: The same as a tuple.
        scheme: Its name.
        layout: The rectangle of modes, such as "3x3".
        gate: The native two-qubit gate, or None where the gates are the logical ones.
        placement: The row and column of each mode's qubit, and then of each ancilla.
        notes: What a reader should know.
    """

    settings: tuple[tuple[StageSpan, ...], ...]
    scheme: str
    layout: str
    gate: str | None
    placement: list[list[int]]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, setup: Setup, *, native: bool) -> "Stages":
        """Those of a `setup`, in `native` gates or in logical ones."""
        compiler, scheme = fixed_compiler(setup), setup.scheme
        rounds = (stage_spans(compiler, k, native=native) for k in range(len(scheme.settings)))
        notes = tuple(note for note in setup.notes if Note(note).kind != CHEAPER)
        wiring = (str(scheme.grid), compiler.gate if native else None, compiler.wiring.qubits)
        return cls(tuple(map(tuple, rounds)), scheme.name, *wiring, notes)

    def __len__(self) -> int:
        return len(self.settings)

    @overload
    def __getitem__(self, setting: int) -> tuple[StageSpan, ...]: ...
    @overload
    def __getitem__(self, setting: slice) -> Sequence[tuple[StageSpan, ...]]: ...
    def __getitem__(self, setting: int | slice) -> Sequence[object]:
        return self.settings[setting]

    def to_json(self, setting: int | None = None) -> dict[str, Any]:
        """What `jm-cirq circuits --json` prints: of all rounds, or of that `setting` alone."""
        rounds = [
            {"setting": k, "moments": own[-1].last + 1, "stages": [s._asdict() for s in own]}
            for k, own in self._chosen(setting)
        ]
        return vars(self) | {"settings": rounds} | notes_json(self.notes)

    def table(self, setting: int | None = None) -> str:
        """As text: of all rounds, or of that `setting` alone."""
        return "\n\n".join(
            f"Setting {k}\n{text_table(HEADER, map(_row, own))}" for k, own in self._chosen(setting)
        )

    def _chosen(self, setting: int | None) -> list[tuple[int, tuple[StageSpan, ...]]]:
        if setting is not None:
            require_setting(setting, len(self))
        return [(k, own) for k, own in enumerate(self.settings) if setting in (None, k)]

    def __str__(self) -> str:
        return self.table()

    def __repr__(self) -> str:
        most = max(own[-1].last + 1 for own in self.settings)
        text = f"{len(self)} rounds on {self.layout}, of up to {most} moments"
        return short_repr("Stages", text, self.notes)

    def _repr_html_(self) -> str:
        rows = [(k, *_row(span)) for k, own in enumerate(self.settings) for span in own]
        return html_result(("setting", *HEADER), rows, self.notes)


def _row(span: StageSpan) -> tuple[object, ...]:
    moments = f"{span.first}-{span.last}" if span.last > span.first else span.first
    return span.label, moments, span.one_qubit_gates, span.two_qubit_gates


def fixed_compiler(setup: Setup) -> Compiler:
    """Refuses a scheme whose circuits change from mask to mask."""
    if setup.scheme.draws_circuits:
        raise InputError("shadows have no fixed circuits: each mask comes with its own")
    return setup.compiler


def require_setting(setting: int, count: int) -> None:
    require_count("the setting", setting, 0)
    if setting >= count:
        raise InputError(f"there is no setting {setting}: they are numbered 0 to {count - 1}")


def round_figure(
    setup: Setup, setting: int | None, view: str, moments: MomentsLike, *, native: bool
) -> "Figure":
    """The arguments are those of `Experiment.draw_round`."""
    from jm_cirq.plots.circuits import circuit_figure
    from jm_cirq.plots.layers import layers_figure

    require_choice("view", view, VIEWS)
    compiler, count = fixed_compiler(setup), len(setup.scheme.settings)
    if setting is None:
        setting = max(range(count), key=lambda k: compiler.measuring_gates(k).two_qubit_gates)
    require_setting(setting, count)
    gates = round_gates(compiler, setting, native=native)
    spans = spans_of(gates)
    shown = chosen_moments(moments, spans)
    title = (
        f"{setup.scheme.name}, setting {setting}, on {setup.scheme.grid}"
        + (f" of {setup.device.name}" if setup.device else "")
        + f", in {'native' if native else 'logical'} gates"
        + (
            ""
            if moments is None
            else f": moments {shown[0]} to {shown[-1]} of 0 to {spans[-1].last}"
        )
    )
    draw = circuit_figure if view == "circuit" else layers_figure
    return draw(compiler, gates, shown, title)


def chosen_moments(given: MomentsLike, spans: Sequence[StageSpan]) -> range:
    """All, one, a first and a last, such text as "30-60", or those of a stage by its label."""
    end = spans[-1].last
    ends: Any = given
    if given is None:
        return range(end + 1)
    if isinstance(given, str):
        labelled = {span.label: (span.first, span.last) for span in spans}
        if found := re.fullmatch("([0-9]{1,9})(?:-([0-9]{1,9}))?", given.strip()):
            ends = int(found[1]), int(found[2] or found[1])
        elif (ends := labelled.get(given.strip())) is None:
            raise InputError(
                f"the moments {given!r} are neither a range such as 0-{end} nor a stage of this "
                f"round: {', '.join(labelled)}"
            )
    first, last = ends if isinstance(ends, tuple | list) and len(ends) == 2 else (ends, ends)
    for moment in (first, last):
        require_count("a moment", moment, 0)
    if not first <= last <= end:
        raise InputError(f"this round's moments run from 0 to {end}, not from {first} to {last}")
    return range(first, last + 1)
