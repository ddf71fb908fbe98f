"""A Hermitian operator as a real sum of Majorana monomials."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jm_cirq.common.errors import InputError, require_count
from jm_cirq.common.files import Json
from jm_cirq.fermions import monomials

MAX_MODES, SPARSE_TERMS = 2048, 6
CHEMICAL_ACCURACY = 1.6e-3
# Both are relative to the largest coefficient.
ROUNDING = 1e-13
HERMITIAN_TOLERANCE = 1e-8


class ChangesParity(InputError):
    """An operator with a term of odd degree."""


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """A Hermitian operator: H = constant + Σ_A coefficients[A]·γ_A.

    Mode j has the Majoranas γ_2j = a_j + a†_j and γ_2j+1 = i(a†_j − a_j), as in OpenFermion. For a
    set A of them, the *term* γ_A = i^(|A|/2) ∏ γ_a, in increasing order, is Hermitian and squares
    to 1. Its *degree* |A| is even. Most users get one from `load_hamiltonian`.

    Attributes:
        modes: The number of fermionic modes. Spin orbitals are interleaved, up first.
        terms: One term a row: increasing Majorana indices, padded with −1.
        coefficients: One real number a term.
        constant: The multiple of the identity.
        electrons: The particle number of interest, if known.
        spin: n_α − n_β, if known.
        notes: What a user should know about how the operator was read.
        multiplicity: 2S + 1, if the state of interest has that total spin.
        reading: The options that it was read with, which its observables are read with too.
        unit: Of its energies: "Ha" for a molecule, "t" for a built-in lattice, and "" if unknown.
    """

    modes: int
    terms: np.ndarray
    coefficients: np.ndarray
    constant: float = 0.0
    electrons: int | None = None
    spin: int | None = None
    notes: tuple[str, ...] = ()
    multiplicity: int | None = None
    reading: Json = field(default_factory=dict)
    unit: str = ""

    def __post_init__(self) -> None:
        require_modes(self.modes)
        terms = self.terms
        if terms.ndim != 2 or terms.dtype.kind != "i" or terms.shape[1] % 2:
            raise InputError("terms must be a table of whole numbers with an even width")
        if self.coefficients.shape != (len(terms),) or self.coefficients.dtype.kind != "f":
            raise InputError("a Hamiltonian needs one real coefficient for each term")
        if not (np.isfinite(self.coefficients).all() and np.isfinite(self.constant)):
            raise InputError("the Hamiltonian has a coefficient that is not finite")
        if terms.max(initial=0) >= 2 * self.modes:
            raise InputError(f"Majorana {terms.max()} lies outside the {self.modes} modes")
        degrees = monomials.degrees(terms)
        if (degrees % 2).any():
            odd = monomials.as_tuple(terms[np.argmax(degrees % 2)])
            raise ChangesParity(
                f"the term on Majoranas {odd} has odd degree: it changes the fermion parity, "
                "and no scheme covers it"
            )
        if not degrees.all() or not np.array_equal(monomials.ordered(terms)[0], terms):
            raise InputError("each term must list one or more Majoranas in increasing order")
        require_sector(self.modes, self.electrons, self.spin)

    @classmethod
    def from_terms(
        cls, terms: Mapping[Sequence[int], float], *, modes: int | None = None
    ) -> "Hamiltonian":
        """Builds Σ h_A γ_A from its Hermitian terms.

        Args:
            terms: {Majorana indices: h_A}. The empty tuple is the constant.
            modes: How many there are. The default is the fewest that hold the terms.

        Returns:
            The operator, with equal terms added up.

        The number operator of mode 0 is (1 + iγ_0γ_1)/2:

        >>> from jm_cirq import Hamiltonian
        >>> number = Hamiltonian.from_terms({(): 0.5, (0, 1): 0.5})
        >>> number.modes, number.constant, number.terms.tolist()
        (1, 0.5, [[0, 1, -1, -1]])
        """
        if any(index < 0 for term in terms for index in term):
            raise InputError("Majorana indices start at 0")
        table = monomials.as_table(terms)
        phases = monomials.POWERS_OF_I[monomials.degrees(table) // 2 % 4]
        return cls.from_products(table, np.array(list(terms.values())) * phases, modes=modes)

    @classmethod
    def from_products(
        cls, products: np.ndarray, values: np.ndarray, *, modes: int | None = None
    ) -> "Hamiltonian":
        """Builds Σ value·γ_a γ_b … from plain products of Majoranas, without factors of i.

        Args:
            products: One row of indices a product, in any order, padded with −1.
            values: One complex number a product. The sum must be Hermitian.
            modes: How many there are. The default is the fewest that hold the products.

        Returns:
            The operator, with a note if terms were dropped as rounding errors.
        """
        if not np.isfinite(values).all():
            raise InputError("the Hamiltonian has a coefficient that is not finite")
        if modes is None:
            modes = int(products.max(initial=0)) // 2 + 1
        terms, signs = monomials.ordered(products)
        terms, values = monomials.summed(terms, values * signs)
        degrees = monomials.degrees(terms)
        values = values * monomials.POWERS_OF_I[-(degrees // 2) % 4]
        scale = np.abs(values[degrees > 0]).max(initial=0) or np.abs(values).max(initial=0)
        skew = np.abs(values.imag) * (degrees % 2 == 0)
        if skew.max(initial=0) > HERMITIAN_TOLERANCE * scale:
            worst = int(np.argmax(skew))
            raise InputError(
                "the Hamiltonian is not Hermitian: the term on Majoranas "
                f"{monomials.as_tuple(terms[worst])} has the coefficient {values[worst]:.6g}"
            )
        real = np.where(degrees % 2, np.abs(values), values.real)
        keep = (np.abs(real) > ROUNDING * scale) & (degrees > 0)
        dust = np.abs(real[~keep & (degrees > 0)])
        # Below this size a value is what floating-point sums leave of an exact cancellation.
        dust = dust[dust > 1e-15 * scale]
        notes = (
            f"{len(dust)} terms below {ROUNDING:g} of the largest were taken as rounding errors; "
            f"together they move no energy by more than {dust.sum():.1e}",
        )
        width = max(4, (int(degrees[keep].max(initial=0)) + 1) // 2 * 2)
        table = np.ascontiguousarray(monomials.widened(terms[keep], width)[:, :width])
        constant = float(real[degrees == 0].sum())
        return cls(modes, table, real[keep], constant, notes=notes if len(dust) else ())

    @property
    def scale(self) -> float:
        """The largest |coefficient|, to which tolerances are relative, or 1 if there is none."""
        return float(np.abs(self.coefficients).max(initial=0)) or 1.0

    @property
    def is_sparse(self) -> bool:
        """Whether it has only a few terms for each mode, as a lattice model does."""
        return 0 < len(self.terms) <= SPARSE_TERMS * self.modes

    def in_sector(self, electrons: int | None, spin: int | None) -> "Hamiltonian":
        """The same operator, with another sector of interest.

        Args:
            electrons: The particle number, or None to keep it.
            spin: n_α − n_β. With None, a change of `electrons` keeps the spin if it can and
                otherwise takes the lowest.

        Returns:
            A copy. It keeps the multiplicity only if neither was given anew.
        """
        is_unchanged = spin is None and electrons in (None, self.electrons)
        multiplicity = self.multiplicity if is_unchanged else None
        if electrons is None:
            electrons = self.electrons
        if spin is None and electrons is not None and self.spin is not None:
            fits = _sector_exists(self.modes, electrons, self.spin)
            spin = self.spin if fits else electrons % 2
        return dataclasses.replace(self, electrons=electrons, spin=spin, multiplicity=multiplicity)

    def with_modes(self, modes: int | None) -> "Hamiltonian":
        """The same operator with idle modes up to `modes` in all. None changes nothing."""
        return self if modes is None else dataclasses.replace(self, modes=modes)

    def noting(self, *notes: str) -> "Hamiltonian":
        """A copy with these `notes` added."""
        return dataclasses.replace(self, notes=self.notes + notes)

    def to_data(self) -> Json:
        """Its fields, as stored files hold them.

        `reading`, `unit` and an unstated multiplicity are left out, as a study names its tasks by
        this.
        """
        left_out = ("reading", "unit", "multiplicity" if self.multiplicity is None else "")
        return {k: v for k, v in vars(self).items() if k not in left_out}

    @classmethod
    def from_data(cls, data: Json) -> "Hamiltonian":
        """The operator whose `to_data` gave `data`."""
        data = data | {"notes": tuple(data["notes"])}
        return cls(**data)

    def __repr__(self) -> str:
        return (
            f"<Hamiltonian: {self.modes} modes, {len(self.terms)} terms, "
            f"electrons={self.electrons}, spin={self.spin}>"
        )


def plus(own: Hamiltonian, terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct terms and the coefficients of an operator with more terms added."""
    both = monomials.stacked(own.terms, terms)
    return monomials.summed(both, np.append(own.coefficients, values))


def is_same(first: Hamiltonian, second: Hamiltonian, with_constant: bool = False) -> bool:
    """Whether they list the same terms with the same coefficients."""
    if with_constant and first.constant != second.constant:
        return False
    return np.array_equal(first.terms, second.terms) and np.allclose(
        first.coefficients, second.coefficients, rtol=1e-13, atol=0
    )


def require_modes(modes: int) -> None:
    """Refuses all but a whole number from 1 to `MAX_MODES`."""
    require_count("the number of modes", modes)
    if modes > MAX_MODES:
        raise InputError(f"{modes} modes are more than the limit of {MAX_MODES}")


def require_sector(modes: int, electrons: int | None, spin: int | None) -> None:
    """Refuses a particle number, or an n_α − n_β, that so many modes cannot have."""
    if electrons is not None:
        require_count("the number of electrons", electrons, 0)
        if electrons > modes:
            raise InputError(f"{electrons} electrons do not fit in {modes} modes")
    counts = range(modes + 1) if electrons is None else [electrons]
    if spin is not None and not any(_sector_exists(modes, count, spin) for count in counts):
        subject = "" if electrons is None else f"for {electrons} electrons "
        raise InputError(f"spin {spin} (n_α − n_β) is impossible {subject}in {modes} modes")


def _sector_exists(modes: int, electrons: int, spin: int) -> bool:
    up, odd = divmod(electrons + spin, 2)
    return not odd and 0 <= up <= (modes + 1) // 2 and 0 <= electrons - up <= modes // 2
