"""What noise does to each estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jm_cirq.common.display import html_result, short_repr
from jm_cirq.common.files import Json
from jm_cirq.common.notes import Noted, notes_json
from jm_cirq.common.tables import rows_csv
from jm_cirq.fermions import monomials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Conditions(NamedTuple):
    """What a study of errors was made for.

    Attributes:
        terms: Those that are listed: "hamiltonian", "pairs" or "quadruples".
        scheme: Its name and its grid.
        modes: The Hamiltonian's.
        qubits: The row and column of each mode's qubit, and then of each ancilla.
        ancillas: How many of those there are.
        unit: The energy's, or "".
        has_energy: Whether there is a Hamiltonian.
        has_state: If not, every term is taken to have the value 1.
        state: Its name.
        noise: Its name, or None.
        fault: What it is and where, or None.
        moments: For each setting with the fault, the moment that it follows.
        setting: The one that is read alone, or None.
        mitigation: The techniques.
    """

    terms: str
    scheme: str
    modes: int
    qubits: list[list[int]]
    ancillas: int
    unit: str
    has_energy: bool
    has_state: bool
    state: str
    noise: str | None = None
    fault: str | None = None
    moments: dict[int, int] | None = None
    setting: int | None = None
    mitigation: str = "none"


class PlaceEffect(NamedTuple):
    """What the noise of one qubit or coupler does alone: to each listed term, and each operator."""

    dampings: np.ndarray
    biases: np.ndarray
    operators: dict[str, float]


class Selected(NamedTuple):
    """The shares of the data that post-selection keeps, and in which an ancilla reads 1."""

    kept: float = 1.0
    flagged: float = 0.0
    kept_error: float = 0.0
    kept_by_setting: dict[int, float] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ErrorReport(Noted):
    """The mean effect of noise or of one fault, as `Experiment.errors` returns it.

    An operator is a constant plus Σ h_A·γ_A, over Hermitian products γ_A of Majoranas. The
    random mask twirls all noise after it, which therefore only multiplies each term's estimate by a
    damping λ_A. A frame is an orbital rotation before the mask, which reads one fragment of the
    Hamiltonian. With mitigation, dampings and biases are what that leaves, and NaN (in JSON, null)
    where there is no estimate or no signal to compare with.

    Attributes:
        terms: The Hamiltonian's, each fragment's, or all pairs or quadruples, as a table of
            Majorana indices.
        coefficients: h_A, or 1 for all pairs or quadruples.
        expectations: ⟨γ_A⟩ without noise.
        dampings: λ_A, mixed over the settings with the estimator's shares.
        biases: h_A·(λ_A − 1)·⟨γ_A⟩, plus the change from noise before the mask.
        lengths: The number of qubits in each term's Pauli string.
        energy_bias: The mean of the noisy estimate less the exact energy.
        exact_energy: The energy without noise.
        observables: For each named one its "bias" and its "exact" value. With mitigation also its
            "raw_bias" and "bias_error".
        engine: "density" or "propagation".
        exact: False if the noise's Pauli twirl stood in for it, or if shots were sampled.
        conditions: The scheme, the fault, the mitigation and so on.
        notes: What a reader should know, the warnings included.
        frames: If the scheme has any, each term's: from 1, or 0 for none.
        sources: The energy's bias from each source alone. "interplay" is the rest, so they add up.
        couplers: Its bias from each coupler's two-qubit gates alone, and from a fault there.
        qubits: Its bias from all other noise on each qubit alone.
        preparation_couplers: The part of `couplers` that the preparation's gates cause.
        places: For each of those couplers and qubits, its effect on every estimate.
        raw: With mitigation, the report without it.
        bias_errors: With mitigation, the standard errors of `biases`: 0 unless they were sampled.
        energy_bias_error: That of `energy_bias`.
        shots: How many were sampled for the mitigation, or None.
        selected: The shots that post-selection keeps. `kept` is short for its share.

    Example:
        >>> import jm_cirq
        >>> noisy = jm_cirq.Experiment("hubbard:1x2", scheme="four-round", noise="readout=0.01")
        >>> report = noisy.errors()
        >>> abs(report.sources["readout"] - report.energy_bias) < 1e-12
        True
    """

    terms: np.ndarray
    coefficients: np.ndarray
    expectations: np.ndarray
    dampings: np.ndarray
    biases: np.ndarray
    lengths: np.ndarray
    energy_bias: float
    exact_energy: float
    observables: dict[str, dict[str, float]]
    engine: str
    exact: bool
    conditions: Conditions
    notes: tuple[str, ...]
    frames: np.ndarray | None = None
    sources: dict[str, float] = field(default_factory=dict)
    couplers: dict[str, float] = field(default_factory=dict)
    qubits: dict[str, float] = field(default_factory=dict)
    preparation_couplers: dict[str, float] = field(default_factory=dict)
    places: dict[str, PlaceEffect] = field(default_factory=dict)
    raw: "ErrorReport | None" = None
    bias_errors: np.ndarray | None = None
    energy_bias_error: float = 0.0
    shots: int | None = None
    selected: Selected = field(default_factory=Selected)

    @property
    def kept(self) -> float:
        """The share of the data that post-selection keeps."""
        return self.selected.kept

    def rows(self) -> list[Json]:
        """The terms as a table, which `pandas.DataFrame` takes.

        Returns:
            For each term its "majoranas", "coefficient", "expectation", "damping" and "bias". Where
                they apply, its "frame", its string's "length", and with mitigation the
                "bias_error", "raw_damping" and "raw_bias".
        """
        own = (self.coefficients, self.expectations, self.dampings, self.biases)
        columns = dict(zip(("coefficient", "expectation", "damping", "bias"), own))
        if self.raw is not None and self.bias_errors is not None:
            raw = {"raw_damping": self.raw.dampings, "raw_bias": self.raw.biases}
            columns |= {"bias_error": self.bias_errors} | raw
        columns |= {} if self.conditions.terms == "hamiltonian" else {"length": self.lengths}
        return term_rows(
            self.terms, columns | ({} if self.frames is None else {"frame": self.frames})
        )

    def to_json(self) -> Json:
        """The report as plain data.

        Returns:
            What `jm-cirq errors --json` prints, with `rows` under "terms".
        """
        names = ["energy_bias", "energy_bias_error", "exact_energy", "engine", "exact", "shots"]
        names += ["sources", "couplers", "qubits", "preparation_couplers", "observables"]
        summary = {name: getattr(self, name) for name in names} | self.selected._asdict()
        summary["raw_energy_bias"] = (self.raw or self).energy_bias
        summary |= {
            "mitigation": self.conditions.mitigation,
            "conditions": self.conditions._asdict(),
        }
        return without_nan(summary) | notes_json(self.notes) | {"terms": self.rows()}

    def to_csv(self) -> str:
        """The terms as a table.

        Returns:
            `rows` as CSV text, with spaces between a term's Majorana indices.
        """
        return rows_as_csv(self.rows())

    def figure(self, kind: str | None = None, names: Sequence[object] | None = None) -> "Figure":
        """What `jm_cirq.plot` draws, with its `kind` and `names`."""
        from jm_cirq.plots.errors import report_figure

        return report_figure(self, kind, names)

    def __repr__(self) -> str:
        text = f"a bias of {self.energy_bias:+.4g} over {len(self.terms)} terms, by {self.engine}"
        if self.conditions.terms != "hamiltonian":
            ends = (
                np.nanmin(self.dampings, initial=np.inf),
                np.nanmax(self.dampings, initial=-np.inf),
            )
            text = "{} {} with dampings from {:.4g} to {:.4g}"
            text = text.format(len(self.terms), self.conditions.terms, *ends)
        return short_repr("ErrorReport", text, self.notes)

    def _repr_html_(self) -> str:
        if self.conditions.terms == "hamiltonian":
            named = [(name, own["bias"]) for name, own in self.observables.items()]
            rows = [*self.sources.items(), ("all", self.energy_bias), *named]
            return html_result(
                ("source" + " or observable" * bool(named), "bias"), rows, self.notes
            )
        worst = np.argsort(-np.abs(self.dampings - 1), kind="stable")
        cells = zip(map(term_name, self.terms[worst]), self.dampings[worst], self.biases[worst])
        return html_result(("Majoranas", "damping", "bias"), cells, self.notes)


def term_name(term: np.ndarray) -> str:
    """Its Majorana indices, with spaces between."""
    return " ".join(map(str, monomials.as_tuple(term)))


def without_nan(data: Json) -> Json:
    """JSON has null in its place, and only text for keys."""
    return {
        str(key): without_nan(value)
        if isinstance(value, dict)
        else value
        if value == value
        else None
        for key, value in data.items()
    }


def term_rows(terms: np.ndarray, columns: dict[str, np.ndarray]) -> list[Json]:
    return [
        {"majoranas": list(monomials.as_tuple(term))} | without_nan(dict(zip(columns, values)))
        for term, *values in zip(terms, *(column.tolist() for column in columns.values()))
    ]


def rows_as_csv(rows: list[Json]) -> str:
    """Rows of terms as CSV text, with spaces between a term's Majorana indices."""
    flat = [row | {"majoranas": " ".join(map(str, row["majoranas"]))} for row in rows]
    return rows_csv(flat, ["majoranas"])
