"""OpenFermion's FermionOperator and QubitOperator text, as saved or as printed.

Older releases of PennyLane print the same.

OpenFermion's own loader reads an empty body as the identity, and loses a last term that is cut.
"""

import cmath
import re
from collections import defaultdict
from functools import partial
from typing import Any

from jm_cirq.common.errors import InputError, located
from jm_cirq.common.files import PathLike
from jm_cirq.fermions.conversions import from_fermion_terms
from jm_cirq.fermions.hamiltonian import MAX_MODES, Hamiltonian
from jm_cirq.inputs.paulis.sums import PauliSum
from jm_cirq.inputs.text import error_at, error_in

TITLE = re.compile(r"\s*(\w+Operator)\s*:")
TERM = re.compile(r"\s*+\+?\s*+([^\[\]]{0,200})\[([^\[\]\n]*)\]")
MAX_FACTORS = 16
_LADDER, _PAULI = re.compile(r"([0-9]{1,9})(\^?)"), re.compile(r"([IXYZ])([0-9]{1,9})")


def parse_operator(path: PathLike, text: str, modes: int | None) -> Hamiltonian | PauliSum:
    text = re.sub(r"[ \t]+", " ", re.sub("#.*", "", text))
    text = re.sub(r"\s*\n", lambda blank: "\n" * blank[0].count("\n"), text)
    title = TITLE.match(text)
    likely = "QubitOperator" if re.search(r"\[ ?[IXYZ]", text) else "FermionOperator"
    kind = title[1] if title else likely
    if kind not in ("FermionOperator", "QubitOperator"):
        cause = f"a {kind} is not fermionic: only FermionOperator and QubitOperator are read"
        raise error_at(path, 1, cause)

    fault = partial(error_in, path, text)
    terms: dict[Any, complex] = defaultdict(complex)
    offset = title.end() if title else 0
    while match := TERM.match(text, offset):
        value = _coefficient(match[1])
        if terms and not re.match(r"\s*[-+]|\s*\n\s*[^\s\[]", match[0]):
            raise fault(match.end(1), "terms must be joined by + or -, with one [ ] in each")
        if value is None:
            shown = match[1].strip().lstrip("+").strip()[:40]
            raise fault(match.end(1), f"the coefficient {shown!r} is not a finite number")
        try:
            terms[_factors(match[2].split(), kind)] += value
        except InputError as error:
            raise fault(match.end(1), str(error)) from None
        offset = match.end()
    if rest := text[offset:].strip():
        place = len(text) - len(text[offset:].lstrip("+ \n")) if rest != "+" else offset
        cause = f"expected a whole term such as 0.5 [1^ 0], but found {rest[:40]!r}"
        raise fault(place, f"{cause}: is the file cut short?")
    if not terms:
        raise fault(offset, "the operator has no terms")
    if kind == "QubitOperator":
        return PauliSum(terms)
    with located(path):
        return from_fermion_terms(terms, modes)


def _coefficient(text: str) -> complex | None:
    text = text.strip().removeprefix("+").strip()
    sign = -1 if re.match(r"-\s*(\(|$)|-\s", text) else 1
    text = text[1:].strip() if sign < 0 else text
    # PennyLane puts a complex number's own brackets in brackets.
    text = text[1:-1] if text.startswith("((") and text.endswith("))") else text
    try:
        value = sign * complex(re.sub(r"\s*([-+()])\s*", r"\1", text) or 1)
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None


def _factors(words: list[str], kind: str) -> tuple[tuple[int, Any], ...]:
    factors: list[tuple[int, Any]] = []
    for word in words:
        match = (_PAULI if kind == "QubitOperator" else _LADDER).fullmatch(word)
        if match is None:
            raise InputError(f"{word[:20]!r} is not a factor of a {kind}")
        factors.append(
            (int(match[2]), match[1]) if kind == "QubitOperator" else (int(match[1]), len(match[2]))
        )
        if factors[-1][0] >= MAX_MODES:
            raise InputError(f"mode {factors[-1][0]} is beyond the limit of {MAX_MODES} modes")
    if kind == "FermionOperator" and len(factors) > MAX_FACTORS:
        raise InputError(f"a term may have at most {MAX_FACTORS} ladder operators")
    return tuple(factor for factor in factors if factor[1] != "I")
