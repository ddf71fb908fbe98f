"""Operators as PennyLane and tequila print them, such as 0.17 * (Z(0) @ Z(1)) or +0.1700Z(0)Z(1).

Nothing is evaluated.
"""

import re
from collections import defaultdict

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import Note
from jm_cirq.fermions.hamiltonian import MAX_MODES
from jm_cirq.inputs.paulis.labels import REAL
from jm_cirq.inputs.paulis.sums import PauliSum
from jm_cirq.inputs.text import error_in

FACTOR = re.compile(
    r"(?<![A-Za-z_])(?:qml\.)?(?:Pauli)?(?P<letter>[XYZ]|I(?:dentity)?)"
    r"\(\s*(?:wires\s*=\s*)?\[?(?P<wires>[^()\[\]]{0,4000})\]?\s*\)"
)
_TOKEN = re.compile(
    rf"\s*(?:{FACTOR.pattern}|(?P<number>{REAL}[ij]?)|(?P<mark>[-+*@()]|I\b)|(?P<other>\S+))"
)
_TEQUILA = re.compile(r"\.[0-9]{4}[i)]{0,2}[XYZ]\(")
MOST_NESTING, MOST_TERMS = 50, 5_000_000
Terms = dict[tuple[tuple[int, str], ...], complex]


def parse_expression(path: PathLike, text: str) -> PauliSum:
    parser = _Parser(path, re.sub("#.*", "", text))
    terms = parser.sum(0)
    if parser.token is not None:
        raise parser.fault("terms must be joined by + or -")
    rounded = (
        "tequila prints four decimals, which may move an energy by up to "
        f"{5e-5 * len(terms):.2g}: save str(operator.to_openfermion()) for them all"
    )
    notes = (Note(rounded, "rounded"),) if _TEQUILA.search(parser.text) else ()
    return PauliSum(terms, parser.qubits or None, notes=notes)


class _Parser:
    def __init__(self, path: PathLike, text: str) -> None:
        self.path, self.text, self.qubits = path, text.rstrip(), 0
        self.tokens = _TOKEN.finditer(self.text)
        self.token = next(self.tokens, None)

    def fault(self, cause: str) -> InputError:
        if self.token is None:
            return error_in(
                self.path, self.text, len(self.text), f"{cause}: is the file cut short?"
            )
        cause += f", but found {self.token[0].strip()[:40]!r}"
        return error_in(self.path, self.text, self.token.end(), cause)

    def takes(self, *marks: str) -> str | None:
        mark = self.token["mark"] if self.token else None
        if mark not in marks:
            return None
        self.token = next(self.tokens, None)
        return mark

    def sum(self, depth: int) -> Terms:
        total: Terms = defaultdict(complex)
        sign: str | None = "+"
        while sign:
            has_constant = () in total
            for term, value in self.product(depth).items():
                total[term] += value if sign == "+" else -value
            sign = self.takes("+", "-")
            if depth == 0 and sign is None and self.token is None and self._is_cut(has_constant):
                raise self.fault("expected an operator after the last number")
        return total

    def product(self, depth: int) -> Terms:
        result = self.factor(depth)
        while self.takes("*", "@") or self._is_attached():
            other = self.factor(depth)
            terms: Terms = defaultdict(complex)
            if len(result) * len(other) > MOST_TERMS:
                raise self.fault(f"a product may have at most {MOST_TERMS:,} terms")
            for first, a in result.items():
                for second, b in other.items():
                    terms[first + second] += a * b
            result = terms
        return result

    def factor(self, depth: int) -> Terms:
        if depth > MOST_NESTING:
            raise self.fault(f"brackets and signs may be nested {MOST_NESTING} deep")
        if sign := self.takes("+", "-"):
            return {t: v if sign == "+" else -v for t, v in self.factor(depth + 1).items()}
        if self.takes("I"):
            return {(): 1}
        if self.takes("("):
            inner = self.sum(depth + 1)
            if not self.takes(")"):
                raise self.fault("expected a closing bracket")
            return inner
        token = self.token
        if token is None or not (token["number"] or token["letter"]):
            raise self.fault("expected a number or a Pauli operator such as Z(0)")
        number = token["number"]
        found: Terms = {(): complex(number.replace("i", "j"))} if number else self._pauli(token)
        self.token = next(self.tokens, None)
        return found

    def _pauli(self, token: re.Match[str]) -> Terms:
        wires, letter = token["wires"].replace(",", " ").split(), token["letter"][0]
        numbered = all(re.fullmatch("[0-9]{1,9}", w) and int(w) < MAX_MODES for w in wires)
        if not numbered or (letter != "I" and len(wires) != 1):
            raise self.fault(f"expected one wire, numbered from 0 to {MAX_MODES - 1}")
        self.qubits = max([self.qubits, *(int(wire) + 1 for wire in wires)])
        return {() if letter == "I" else ((int(wires[0]), letter),): 1}

    def _is_attached(self) -> bool:
        """Whether a Pauli operator follows on the same line, with no sign of a product."""
        return bool(self.token and self.token["letter"] and "\n" not in self.token[0])

    def _is_cut(self, has_constant: bool) -> bool:
        """PennyLane prints even a constant with its identity, and tequila with four decimals."""
        is_whole = _TEQUILA.search(self.text) and re.search(r"\.[0-9]{4}$", self.text[-5:])
        return self.text[-1] in "0123456789." and (has_constant or not is_whole)
