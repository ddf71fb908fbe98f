"""Reduced density matrices as linear maps of Majorana expectations."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from jm_cirq.common.display import html_result, short_repr, with_error
from jm_cirq.common.errors import InputError, require_memory
from jm_cirq.common.files import Json, PathLike, atomic_write
from jm_cirq.common.notes import Noted, notes_json
from jm_cirq.estimation.averages import half_width
from jm_cirq.fermions import monomials
from jm_cirq.fermions.conversions import from_openfermion, majorana_products
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import conserves

if TYPE_CHECKING:
    import openfermion

# For each matrix: the orders of indices that give the same element, and the swaps that they take.
_INDEX_ORDERS = (
    [([0, 1], 0)],
    [([0, 1, 2, 3], 0), ([1, 0, 2, 3], 1), ([0, 1, 3, 2], 1), ([1, 0, 3, 2], 0)],
)


@dataclass(frozen=True, eq=False, repr=False)
class Rdm(Noted):
    """Reduced density matrices over interleaved spin orbitals, in OpenFermion's convention.

    In an error, the real part is the standard error of the real part, and likewise the imaginary.

    Attributes:
        one_body: [p,q] = ⟨a†_p a_q⟩.
        one_body_error: Its standard errors.
        two_body: [p,q,r,s] = ⟨a†_p a†_q a_r a_s⟩, or None if only order 1 was estimated.
        two_body_error: Its standard errors, or None.
        trace_errors: The standard error of each matrix's trace.
        shots: All shots spent, calibration included.
        notes: What a reader of these figures should know.
        degrees_of_freedom: For each matrix, how well each element's error is known.

    >>> import jm_cirq
    >>> record = jm_cirq.Experiment("hubbard:1x2", scheme="quadruples").collect(20_000, seed=1)
    >>> matrices = jm_cirq.rdm(record)
    >>> matrices.two_body.shape, round(matrices.diagnostics()["one_body_trace"])
    ((4, 4, 4, 4), 2)
    """

    one_body: np.ndarray
    one_body_error: np.ndarray
    two_body: np.ndarray | None
    two_body_error: np.ndarray | None
    trace_errors: tuple[float, ...]
    shots: int
    notes: tuple[str, ...] = ()
    degrees_of_freedom: tuple[np.ndarray, ...] = field(default=(), repr=False)

    def interval(self, order: int = 1, confidence: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Student's confidence interval for each element.

        Args:
            order: 1 for the one-body matrix, or 2 for the two-body.
            confidence: The chance that an interval holds the true value, between 0 and 1.

        Returns:
            The lower and the upper bounds, of the real and the imaginary parts separately.
        """
        require_order(order)
        values = self.one_body if order == 1 else self._both()[1]
        margin = self._margin(order, confidence)
        return values - margin, values + margin

    def to_openfermion(self) -> "openfermion.InteractionRDM":
        """The matrices as an `openfermion.InteractionRDM`."""
        import openfermion

        return openfermion.InteractionRDM(self.one_body, self._both()[1])

    def expectation(self, operator: "Hamiltonian | openfermion.SymbolicOperator") -> float:
        """An operator's value on these matrices. For an error bar, use `analyze` on the record.

        Args:
            operator: A `Hamiltonian` or OpenFermion operator, of one- and two-body terms that
                conserve the particle number.

        Returns:
            Its expectation value, with its constant.
        """
        hamiltonian = operator if isinstance(operator, Hamiltonian) else from_openfermion(operator)
        highest = int(monomials.degrees(hamiltonian.terms).max(initial=2))
        fits = highest <= 4 and hamiltonian.modes <= len(self.one_body)
        if not (fits and conserves(hamiltonian, np.ones(hamiltonian.modes))):
            raise InputError(
                "the RDMs give only one- and two-body operators on their modes that "
                "conserve the particle number"
            )
        table = RdmMap(len(self.one_body), highest // 2, real=False)
        places = monomials.locate(hamiltonian.terms, table.terms)
        coefficients = np.bincount(places, hamiltonian.coefficients, len(table.terms))
        elements = table.elements_of(*(self._both() if highest == 4 else (self.one_body,)))
        return float(hamiltonian.constant + coefficients @ table.number_conserving_terms(elements))

    def diagnostics(self) -> dict[str, float]:
        """Traces, which should be n and n(n − 1), and eigenvalues, which should not be negative.

        Shot noise alone pushes a zero eigenvalue below zero, by about the matching noise level.

        Returns:
            For "one_body" and any "two_body", that name followed by _trace, _trace_error,
            _lowest_eigenvalue and _noise_level; also one_body_highest_eigenvalue.
        """
        values = np.linalg.eigvalsh(self.one_body)
        result = {
            "one_body_trace": values.sum(),
            "one_body_trace_error": self.trace_errors[0],
            "one_body_lowest_eigenvalue": values[0],
            "one_body_highest_eigenvalue": values[-1],
            "one_body_noise_level": _noise_level(self.one_body_error),
        }
        if self.two_body is not None and self.two_body_error is not None and len(values) > 1:
            p, q = np.triu_indices(len(values), 1)
            pairs, errors = (
                tensor[p, q][:, q, p] for tensor in (self.two_body, self.two_body_error)
            )
            result |= {
                "two_body_trace": 2 * np.trace(pairs).real,
                "two_body_trace_error": self.trace_errors[1],
                "two_body_lowest_eigenvalue": np.linalg.eigvalsh(pairs)[0],
                "two_body_noise_level": _noise_level(errors),
            }
        return {name: float(value) for name, value in result.items()}

    def to_json(self, *, two_body: bool = True) -> Json:
        """The matrices, their errors and 95% margins, the diagnostics and the notes.

        Args:
            two_body: Whether to include the two-body arrays, which are large.

        Returns:
            A dict in which each array is {"real": …, "imag": …}, as nested lists.
        """
        arrays = {
            name: {"real": array.real.tolist(), "imag": array.imag.tolist()}
            for name, array in self._arrays(two_body).items()
        }
        summary = {"shots": self.shots, "diagnostics": self.diagnostics()}
        return summary | notes_json(self.notes) | arrays

    def save(self, path: PathLike) -> None:
        """Writes the arrays and the notes to `path`, as a NumPy `.npz` file."""
        arrays = self._arrays(two_body=True)
        arrays["notes"] = np.array(self.notes, str)
        with atomic_write(path) as file:
            np.savez(file, format="jm_cirq.rdm", version=1, shots=self.shots, **arrays)

    def __repr__(self) -> str:
        order = 1 if self.two_body is None else 2
        text = f"order {order}, {len(self.one_body)} modes, {self.shots:,} shots"
        return short_repr("Rdm", text, self.notes)

    def _repr_html_(self) -> str:
        diagonals = (np.diagonal(matrix).real for matrix in (self.one_body, self.one_body_error))
        return html_result(
            ("mode", "occupation"), enumerate(map(with_error, *diagonals)), self.notes
        )

    def _arrays(self, two_body: bool) -> Json:
        arrays: Json = {}
        names = ("one_body", "two_body")[: 1 + (two_body and self.two_body is not None)]
        for order, name in enumerate(names, 1):
            arrays |= {key: getattr(self, key) for key in (name, f"{name}_error")}
            arrays[f"{name}_margin_95"] = self._margin(order, 0.95)
        return arrays

    def _margin(self, order: int, confidence: float) -> np.ndarray:
        errors = np.asarray((self.one_body_error, self.two_body_error)[order - 1])
        freedom = self.degrees_of_freedom[order - 1] if self.degrees_of_freedom else np.inf
        # Few distinct values serve, and Student's quantile is slow.
        levels, places = np.unique(np.round(np.maximum(freedom, 1), 1), return_inverse=True)
        return errors * half_width(1.0, levels, confidence)[places]

    def _both(self) -> tuple[np.ndarray, np.ndarray]:
        if self.two_body is None:
            raise InputError("only the one-body matrix was estimated")
        return self.one_body, self.two_body


def require_order(order: int) -> None:
    """Refuses all but 1 and 2."""
    if order not in (1, 2):
        raise InputError(f"the order of an RDM is 1 or 2, not {order!r}")


class RdmMap:
    """The independent RDM elements, real parts and then imaginary, as offset + matrix·⟨terms⟩.

    The last rows are the traces. With `real`, the imaginary parts are left out and the particle
    number is taken to be definite, so that only terms of as many X-type as Y-type are needed.
    """

    def __init__(self, modes: int, order: int, real: bool) -> None:
        require_memory(
            f"the RDMs of {modes} modes", 700.0 * modes ** (2 * order), "Ask for order 1."
        )
        self.modes, self.indices = modes, [np.column_stack(np.triu_indices(modes))]
        if order == 2:
            pairs = np.column_stack(np.triu_indices(modes, 1))
            first, second = np.triu_indices(len(pairs))
            self.indices.append(np.hstack([pairs[first], pairs[second][:, ::-1]]))
        self.count = sum(map(len, self.indices))
        tables, values, rows, start = [], [], [], 0
        for indices in self.indices:
            half = indices.shape[1] // 2
            products, factors = majorana_products([1] * half + [0] * half, indices)
            terms, signs = monomials.ordered(products.reshape(-1, 2 * half))
            phases = monomials.POWERS_OF_I[-(monomials.degrees(terms) // 2) % 4]
            table = np.tile(factors, (len(indices), 1))
            if real and half == 2:
                # ⟨a†a†a†a†⟩ vanishes, and taking it away removes the terms of a single type.
                apart = monomials.degrees(monomials.ordered(indices)[0]) == 4
                table[apart] -= majorana_products([1] * 4, indices[:0])[1]
            value = table.ravel() * signs * phases
            tables.append(terms)
            values.append(value.real + value.imag * (not real))
            rows.append(
                np.repeat(start + np.arange(len(indices)), len(factors))
                + self.count * (value.imag != 0)
            )
            start += len(indices)
        terms, places = monomials.distinct(monomials.stacked(monomials.as_table([()]), *tables))
        matrix = scipy.sparse.csr_array(
            (np.concatenate(values), (np.concatenate(rows), places[1:])),
            (2 * self.count, len(terms)),
        )
        matrix.eliminate_zeros()
        traces = np.zeros((order, 2 * self.count))
        for k, (indices, start) in enumerate(zip(self.indices, (0, len(self.indices[0])))):
            traces[k, start + np.flatnonzero((indices == indices[:, ::-1]).all(axis=1))] = k + 1
        matrix = scipy.sparse.vstack(
            [matrix, scipy.sparse.csr_array(traces) @ matrix], format="csr"
        )
        used = np.flatnonzero(np.bincount(matrix.indices, minlength=len(terms))[1:]) + 1
        self.terms, self.matrix = terms[used], matrix[:, used]
        self.offset = matrix[:, [0]].toarray()[:, 0]

    def assemble(
        self,
        values: np.ndarray,
        errors: np.ndarray,
        freedom: np.ndarray,
        shots: int,
        notes: Iterable[str],
    ) -> Rdm:
        """From each row's matrix·⟨terms⟩, its standard error and its degrees of freedom."""
        one, two = self._tensors(self.offset + values, -1)
        one_error, two_error = self._tensors(errors, 1)
        traces = tuple(errors[2 * self.count :].tolist())
        known = (each for each in self._tensors(freedom, 1) if each is not None)
        least = tuple(np.minimum(each.real, each.imag).astype(np.float32) for each in known)
        return Rdm(one, one_error, two, two_error, traces, shots, tuple(notes), least)

    def elements_of(self, *tensors: np.ndarray) -> np.ndarray:
        values = np.concatenate(
            [tensor[tuple(indices.T)] for tensor, indices in zip(tensors, self.indices)]
        )
        return np.concatenate([values.real, values.imag])

    def number_conserving_terms(self, elements: np.ndarray) -> np.ndarray:
        """The terms' values in the state with its coherence between particle numbers removed."""
        matrix = self.matrix[: 2 * self.count]
        return scipy.sparse.linalg.lsqr(
            matrix, elements - self.offset[: 2 * self.count], atol=1e-15, btol=1e-15
        )[0]

    def _tensors(self, rows: np.ndarray, swap_sign: int) -> list[Any]:
        """Fills in all elements by symmetry. Errors, with `swap_sign` 1, never change sign."""
        values = rows[: self.count] + 1j * rows[self.count : 2 * self.count]
        tensors: list[Any] = [None, None]
        parts = np.split(values, [len(self.indices[0])])
        for k, (indices, part) in enumerate(zip(self.indices, parts)):
            tensors[k] = tensor = np.zeros((self.modes,) * indices.shape[1], complex)
            adjoint = part.conj() if swap_sign < 0 else part
            for order, swaps in _INDEX_ORDERS[k]:
                tensor[tuple(indices.T[order[::-1]])] = swap_sign**swaps * adjoint
                tensor[tuple(indices.T[order])] = swap_sign**swaps * part
        return tensors


def _noise_level(errors: np.ndarray) -> float:
    """About the norm of a random Hermitian matrix with these errors."""
    return float(2 * np.sqrt((np.abs(errors) ** 2).sum(axis=1).mean()))
