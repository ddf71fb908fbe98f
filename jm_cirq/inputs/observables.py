"""Named observables, as users give them."""

import itertools
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from jm_cirq.common.errors import InputError, located, require_choice
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.lattice_observables import ON_LATTICES, lattice_observables
from jm_cirq.fermions.observables import USUAL, usual_observables
from jm_cirq.inputs.load import HamiltonianLike, read_observable
from jm_cirq.inputs.qcschema import is_qcschema

ObservablesLike: TypeAlias = "Mapping[str, HamiltonianLike] | Sequence[object] | str"
ENERGY, MOST_OBSERVABLES = "energy", 10_000


def names_observables(given: object) -> bool:
    """Whether it is several by name, and not one operator, such as labels with coefficients."""
    if isinstance(given, Mapping):
        is_one = is_qcschema(given) or any(isinstance(v, numbers.Number) for v in given.values())
        return not is_one and "paulis" not in given
    entries = given.split(",") if isinstance(given, str) else given
    return isinstance(entries, list | tuple) and any(
        isinstance(entry, str) and entry.strip() in (*USUAL, *ON_LATTICES) for entry in entries
    )


def read_observables(given: ObservablesLike, hamiltonian: Hamiltonian) -> dict[str, Hamiltonian]:
    """A mapping from names, or a list of such, of kinds such as "densities" and of "name=FILE"."""
    found: dict[str, Hamiltonian] = {}
    entries = list(itertools.islice(_entries(given, hamiltonian), MOST_OBSERVABLES + 1))
    _require_few(len(entries))
    for name, source in entries:
        if not isinstance(name, str) or not name or name in found:
            raise InputError(f"each observable needs a name of its own, and {name!r} is none")
        with located(f"the observable {name}"):
            found[name] = read_observable(source, hamiltonian)
    if not found:
        raise InputError("no observable is named")
    return found


def named_beside_energy(given: ObservablesLike, hamiltonian: Hamiltonian) -> dict[str, Hamiltonian]:
    """`read_observables`, for a result in which "energy" names the Hamiltonian."""
    found = read_observables(given, hamiltonian)
    if ENERGY in found:
        raise InputError(f"the name {ENERGY} is the Hamiltonian's own: give the observable another")
    return found


def _require_few(count: int) -> None:
    if count > MOST_OBSERVABLES:
        raise InputError(f"there are more than the limit of {MOST_OBSERVABLES:,} observables")


def _entries(given: object, hamiltonian: Hamiltonian) -> Iterator[tuple[object, HamiltonianLike]]:
    if isinstance(given, Mapping):
        yield from given.items()
    elif isinstance(given, list | tuple):
        for entry in given:
            yield from _entries(entry, hamiltonian)
    elif isinstance(given, str):
        for entry in filter(str.strip, given.split(",")):
            name, equals, source = (part.strip() for part in entry.partition("="))
            yield from [(name, source)] if equals else _of_kind(name, hamiltonian).items()
    else:
        raise InputError(f"observables need names: give a mapping, not a {type(given).__name__}")


def _of_kind(kind: str, hamiltonian: Hamiltonian) -> dict[str, Hamiltonian]:
    require_choice("kind of observables", kind, (*USUAL, *ON_LATTICES))
    if kind.endswith("-correlations"):
        _require_few(math.comb(hamiltonian.modes // 2, 2))
    if kind in ON_LATTICES:
        return lattice_observables(kind, hamiltonian)
    return usual_observables(kind, hamiltonian.modes)
