"""What noise does to each estimate."""

from dataclasses import dataclass, field

import numpy as np

from jm_cirq.common.display import html_result, short_repr
from jm_cirq.common.files import Json
from jm_cirq.common.notes import Noted, notes_json
from jm_cirq.common.tables import rows_csv
from jm_cirq.fermions import monomials


@dataclass(frozen=True, eq=False, repr=False)
class ErrorReport(Noted):
    """The exact mean effect of noise, without mitigation, as `Experiment.errors` returns it.

    The Hamiltonian is a constant plus Σ h_A·γ_A, over Hermitian products γ_A of Majoranas. The
    random mask twirls all noise after it, which therefore only multiplies each term's estimate by a
    damping λ_A. A frame is an orbital rotation before the mask, which reads one fragment of the
    Hamiltonian.

    Attributes:
        terms: The Hamiltonian's terms, or each fragment's, as a table of Majorana indices.
        coefficients: h_A.
        expectations: ⟨γ_A⟩ without noise.
        dampings: λ_A, mixed over the settings with the estimator's shares.
        biases: h_A·(λ_A − 1)·⟨γ_A⟩, plus the change from noise before the mask.
        exact_energy: The energy without noise.
        engine: "density" or "propagation".
        exact: False if the engine had to use the noise's Pauli twirl.
        sources: The bias from each source alone. "interplay" is the rest, so they add up.
        couplers: The bias from each coupler's two-qubit gates alone.
        qubits: The bias from all other noise on each qubit alone.
        notes: What a reader should know, the warnings included.
        preparation_couplers: The part of `couplers` that the preparation's gates cause.
        frames: If the scheme has any, each term's: from 1, or 0 for none.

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
    exact_energy: float
    engine: str
    exact: bool
    sources: dict[str, float]
    couplers: dict[str, float]
    qubits: dict[str, float]
    notes: tuple[str, ...]
    preparation_couplers: dict[str, float] = field(default_factory=dict)
    frames: np.ndarray | None = None

    @property
    def energy_bias(self) -> float:
        """The mean of the noisy estimate less the exact energy."""
        return float(self.biases.sum())

    def rows(self) -> list[Json]:
        """The terms as a table, which `pandas.DataFrame` takes.

        Returns:
            For each term its "majoranas", "coefficient", "expectation", "damping" and "bias", and
                its "frame" if the scheme has any.
        """
        columns = (self.coefficients, self.expectations, self.dampings, self.biases)
        names = ("coefficient", "expectation", "damping", "bias")
        rows = term_rows(self.terms, dict(zip(names, columns)))
        if self.frames is None:
            return rows
        return [row | {"frame": frame} for row, frame in zip(rows, self.frames.tolist())]

    def to_json(self) -> Json:
        """The report as plain data.

        Returns:
            What `jm-cirq errors --json` prints, with `rows` under "terms".
        """
        names = ["energy_bias", "exact_energy", "engine", "exact"]
        names += ["sources", "couplers", "qubits", "preparation_couplers"]
        summary = {name: getattr(self, name) for name in names}
        return summary | notes_json(self.notes) | {"terms": self.rows()}

    def to_csv(self) -> str:
        """The terms as a table.

        Returns:
            `rows` as CSV text, with spaces between a term's Majorana indices.
        """
        return rows_as_csv(self.rows())

    def __repr__(self) -> str:
        text = f"a bias of {self.energy_bias:+.4g} over {len(self.terms)} terms, by {self.engine}"
        return short_repr("ErrorReport", text, self.notes)

    def _repr_html_(self) -> str:
        return html_result(
            ("source", "bias"), [*self.sources.items(), ("all", self.energy_bias)], self.notes
        )


def term_rows(terms: np.ndarray, columns: dict[str, np.ndarray]) -> list[Json]:
    return [
        {"majoranas": list(monomials.as_tuple(term))} | dict(zip(columns, map(float, values)))
        for term, *values in zip(terms, *columns.values())
    ]


def rows_as_csv(rows: list[Json]) -> str:
    """Rows of terms as CSV text, with spaces between a term's Majorana indices."""
    flat = [row | {"majoranas": " ".join(map(str, row["majoranas"]))} for row in rows]
    return rows_csv(flat, ["majoranas"])
