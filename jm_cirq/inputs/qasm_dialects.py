"""What Qiskit, PennyLane and pytket write, as OpenQASM that Cirq's parser reads.

Every line keeps its number.
"""

import math
import re

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.fermions.hamiltonian import MAX_MODES
from jm_cirq.inputs.text import error_in

# As a gate, a reset may stand in a definition, where Qiskit's `initialize` has it.
RESET = "_reset"
_LIBRARIES = ("qelib1.inc", "stdgates.inc")
_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_VERSION = re.compile(r"\A\s*OPENQASM\s+([^\s;]+)\s*;")
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;""")
_REGISTER = re.compile(r"\b(?:[qc]reg\s+\w+\s*|(?:qu)?bit\s*)\[\s*([0-9]+)\s*\]")
_UNSUPPORTED = re.compile(
    r"(?:^|[;{}])[ \t]*(opaque|for|while|def|defcal|let|const|delay|box|ctrl|negctrl|inv|pow)\b"
    r"|\b(if)\s*\(",
    re.MULTILINE,
)
_SCIENTIFIC = re.compile(r"(?<![\w.])(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][-+]?[0-9]+")
# A number such as 12.5e-3, which Cirq's lexer splits in two.
_LONG_MANTISSA = re.compile(r"(?<![\w.])([0-9]{2,})\.([0-9]+)[eE]([-+]?[0-9]{1,4})\b")
_SPELLINGS = {"π": "pi", "τ": "(2*pi)", "**": "^"}
_HARDWARE_QUBIT = re.compile(r"\$([0-9]+)")
_DEFINITION = re.compile(r"\bgate\s+(\w+)\s*(?:\(([^(){};]*)\))?([\w\s,]*)\{([^{}]*)\}")
_CALL = re.compile(r"\b(?!gate\b)(\w+)\b(\s*\([^;{}]*\))?([\w\s,\[\]]*[;{])")


def plain_qasm(path: PathLike, text: str) -> tuple[str, dict[str, str]]:
    """The program in the dialect of Cirq's parser, and the ASCII names given to other names."""

    def refuse(match: re.Match, cause: str) -> InputError:
        return error_in(path, match.string, match.end(), cause)

    def blank(match: re.Match) -> str:
        return _blank(match[0])

    text = re.sub(r"[^\S\n]", " ", _COMMENT.sub(blank, text))
    version = _VERSION.match(text)
    if version and not re.fullmatch(r"[23](\.[0-9])?", version[1]):
        raise refuse(version, f"OpenQASM {version[1][:20]} is not read: only 2 and 3 are")
    for match in _INCLUDE.finditer(text):
        if match[1] not in _LIBRARIES:
            raise refuse(match, f"the included {match[1]!r} is not opened: paste its gates in")
    hardware = list(_HARDWARE_QUBIT.finditer(text))
    for match in (*_REGISTER.finditer(text), *hardware):
        if float(match[1]) > MAX_MODES:
            raise refuse(match, f"the register is larger than the limit of {MAX_MODES} modes")
    for match in _SCIENTIFIC.finditer(text):
        if math.isinf(float(match[0])):
            raise refuse(match, f"the value {match[0][:40]} is not a finite number")
    if found := _UNSUPPORTED.search(text):
        if found[2]:
            raise refuse(found, "a gate is classically controlled: a preparation must be unitary")
        raise refuse(found, f"{found[1]!r} is not read: write plain gates on declared registers")
    text = _INCLUDE.sub(blank, _VERSION.sub(blank, text))
    text = _without_idle_parts(_HARDWARE_QUBIT.sub(r" _hardware[\1]", text))
    text = re.sub(r"\breset\b", RESET, text)
    text = re.sub(r"\b(input +(?:float|angle)) +(?=[^\[ ])", r"\1[64] ", text)
    text = re.sub(r"(?<=\w) *\( *\)", " ", text)
    text = _LONG_MANTISSA.sub(lambda m: f"{m[1]}{m[2]}e{int(m[3]) - len(m[2])}", text)
    text = re.sub(r"(?<!\w)[πτ](?!\w)|\*\*", lambda match: _SPELLINGS[match[0]], text)
    words = dict.fromkeys(word for word in re.findall(r"\w+", text) if not word.isascii())
    names = {word: f"_u{word.encode().hex()}" for word in words}
    if names:
        text = re.sub(r"\w+", lambda match: names.get(match[0], match[0]), text)
    header = 'OPENQASM 3.0; include "stdgates.inc"; '
    if hardware:
        header += f"qubit[{1 + max(int(match[1]) for match in hardware)}] _hardware; "
    return header + text, names


def _blank(text: str) -> str:
    return " " + "\n" * text.count("\n")


def _without_idle_parts(text: str) -> str:
    """Drops barriers, global phases and the arguments that a gate ignores.

    A gate on no qubits is a global phase. Qiskit writes a gate's numbers into its definition, and
    passes them as well, even where they are complex.
    """
    idle, constant = {"barrier", "gphase"}, set()

    def definition(match: re.Match) -> str:
        name, params, qubits, body = match.groups("")
        if not qubits.strip():
            idle.add(name)
            return _blank(match[0])
        if set(re.findall(r"\w+", params)).isdisjoint(re.findall(r"\w+", body)):
            constant.add(name)
        return match[0]

    def call(match: re.Match) -> str:
        name, params, rest = match.groups("")
        if name in idle and rest.endswith(";"):
            return _blank(match[0])
        return name + _blank(params) + rest if name in constant else match[0]

    text = _DEFINITION.sub(definition, text)
    return _CALL.sub(call, text)
