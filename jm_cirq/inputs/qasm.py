"""OpenQASM 2 and 3, through Cirq's parser.

That parser is a grammar: it evaluates no text as code, and opens no included file. Around it, this
module adds the gates, symbols and limits that Cirq lacks.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import cirq
import sympy
from cirq.contrib.qasm_import import QasmException
from cirq.contrib.qasm_import._parser import QasmGateStatement, QasmParser
from ply.yacc import YaccProduction

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.common.limits import MAX_OPERATIONS, TOO_MANY_OPERATIONS
from jm_cirq.inputs.qasm_dialects import RESET, plain_qasm
from jm_cirq.inputs.text import error_at

Angle: TypeAlias = float | sympy.Expr
Arithmetic = Callable[[Angle, Angle], Angle]
_FUNCTIONS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}


def parse_qasm(path: PathLike, text: str) -> cirq.Circuit:
    """The registers' qubits become `LineQubit`s in the order of their declaration."""
    by_cirq = "Generated from Cirq" in text
    text, names = plain_qasm(path, text)
    parser = _parser()
    try:
        parsed = parser.parse(text)
    except QasmException as error:
        raise _located(path, str(error), _last_line(parser, text)) from error
    except (ArithmeticError, ValueError, TypeError, RecursionError) as error:
        cause = f"an angle or a gate cannot be evaluated: {error}"
        raise error_at(path, _last_line(parser, text), cause) from error
    declared = [
        cirq.NamedQubit(parser.make_name(index, register))
        for register, size in parser.qregs.items()
        for index in range(size)
    ]
    if not declared:
        raise InputError(f"{path} declares no qubits")
    line = cirq.LineQubit.range(len(declared))
    mapping: dict[cirq.Qid, cirq.Qid] = dict(zip(declared, line))
    circuit = parsed.circuit.transform_qubits(mapping)
    circuit = _with_numbered_bits(circuit, parser, by_cirq)
    if not {*names.values()}.isdisjoint(parser.input_params):
        symbols = {plain: sympy.Symbol(name) for name, plain in names.items()}
        circuit = cirq.resolve_parameters_once(circuit, symbols)
    if idle := sorted(set(line) - circuit.all_qubits()):
        first = circuit[0] if len(circuit) else cirq.Moment()
        circuit[:1] = [first.with_operations(cirq.I.on_each(idle))]
    return circuit


def _with_numbered_bits(circuit: cirq.Circuit, parser: QasmParser, by_cirq: bool) -> cirq.Circuit:
    """The bits are counted through the registers in use, so that the keys show their order.

    Cirq declares a register for each key as it meets it, so there the order means nothing, and
    a lone bit whose key was no valid name says nothing at all.
    """
    measured = {
        cirq.measurement_key_name(operation): operation.qubits[0]
        for operation in circuit.all_operations()
        if isinstance(operation.gate, cirq.MeasurementGate)
    }
    keys: dict[str, str] = {}
    for register, size in parser.cregs.items():
        bits = [parser.make_name(index, register) for index in range(size)]
        if measured.keys().isdisjoint(bits):
            continue
        if not by_cirq:
            keys |= {bit: f"c{len(keys) + index}" for index, bit in enumerate(bits)}
        elif size == 1 and re.fullmatch("m[0-9]+", register):
            keys[bits[0]] = str(measured[bits[0]])
    return cirq.with_measurement_key_mapping(circuit, keys) if keys else circuit


class _Parser(QasmParser):
    """The parser generator reads each rule from its docstring."""

    # Cirq lets a sign bind as loosely as a subtraction, and so reads 1/-2*3 as 1/-(2*3).
    precedence: Any = (("left", "+", "-"), ("left", "*", "/"), ("right", "SIGN"), ("right", "^"))

    def __init__(self) -> None:
        super().__init__()
        self.sizes: dict[str, int] = {}
        self.in_definition = self.in_program = 0

    def _resolve_gate_operation(
        self, args: list[list[cirq.Qid]], gate: str, p: YaccProduction, params: list[Angle]
    ) -> None:
        """Counts the gates that a call unrolls to, before Cirq walks through them."""
        size = self.sizes.get(gate, 1) * max(map(len, args))
        if self.in_custom_gate_scope:
            self.in_definition += size
        else:
            self.in_program += size
        if self.in_program > MAX_OPERATIONS:
            raise QasmException(f"{TOO_MANY_OPERATIONS} at line {p.lineno(1)}")
        super()._resolve_gate_operation(args, gate, p, params)
        if self.in_definition > MAX_OPERATIONS:
            # Any use of this definition is refused, so it need not be built.
            p[0] = []

    def _gate_def(self, p: YaccProduction, *, has_params: bool) -> None:
        super()._gate_def(p, has_params=has_params)
        self.sizes[p[2]], self.in_definition = max(1, self.in_definition), 0

    def p_expr_identifier(self, p: YaccProduction) -> None:
        # pytket does not declare its symbols.
        is_taken = p[1] in ("nan", "inf", *self.qregs, *self.cregs)
        if not (is_taken or self.in_custom_gate_scope):
            self.input_params.setdefault(p[1], "float[64]")
        super().p_expr_identifier(p)

    def p_expr_unary(self, p: YaccProduction) -> None:
        p[0] = -p[2] if p[1] == "-" else p[2]

    p_expr_identifier.__doc__ = "expr : ID"
    p_expr_unary.__doc__ = "expr : '-' expr %prec SIGN \n | '+' expr %prec SIGN"


def _parser() -> QasmParser:
    parser = _Parser()
    parser.qelib_gates = parser.qelib_gates | {
        "cu3": _ControlledU("cu3", cirq.CZ, num_params=3, num_args=2),
        "cu": _ControlledU("cu", cirq.CZ, num_params=4, num_args=2),
        RESET: QasmGateStatement("reset", cirq.ResetChannel(), num_params=0, num_args=1),
        "phase": parser.qelib_gates["p"],
        "cphase": parser.qelib_gates["cp"],
    }
    for name in (*parser.functions, *_FUNCTIONS, "log"):
        parser.functions[name] = _function(_FUNCTIONS.get(name, name))
    # Whole numbers would let 9^9^9 run for ever.
    parser.binary_operators["^"] = lambda base, power: (1.0 * base) ** (1.0 * power)
    parser.binary_operators = {
        sign: _finite(operator) for sign, operator in parser.binary_operators.items()
    }
    return parser


def _function(name: str) -> Any:
    return lambda x: getattr(sympy if isinstance(x, sympy.Basic) else math, name)(x)


def _finite(operator: Arithmetic) -> Arithmetic:
    def checked(left: Angle, right: Angle) -> Angle:
        value = operator(left, right)
        if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
            raise ValueError("it is not a finite real number")
        return value

    return checked


class _ControlledU(QasmGateStatement):
    """cu3(θ, φ, λ) and cu(θ, φ, λ, γ): e^(iγ)·U(θ, φ, λ) where the first qubit is 1.

    Cirq takes θ modulo 2π, which changes the sign of U. Under a control that sign matters.
    """

    def on(
        self, params: list[Angle], args: list[list[cirq.Qid]], lineno: int
    ) -> Iterator[cirq.Operation]:
        for pair in super().on(params, args, lineno):
            theta, phi, lam, gamma = (angle / math.pi for angle in [*params, 0][:4])
            control, target = pair.qubits
            yield cirq.Z(control) ** gamma
            yield cirq.CZ(control, target) ** lam
            yield cirq.YPowGate(exponent=theta, global_shift=-0.5)(target).controlled_by(control)
            yield cirq.CZ(control, target) ** phi


def _last_line(parser: QasmParser, text: str) -> int:
    return min(parser.lexer.lex.lineno, text.rstrip().count("\n") + 1)


def _located(path: PathLike, message: str, line: int) -> InputError:
    stated = re.search(r"\b(?:at|in) line ([1-9][0-9]*)", message)
    cause = re.sub(r",? (?:at|in) line [0-9]+", "", message.splitlines()[0])
    return error_at(path, int(stated[1]) if stated else line, cause[0].lower() + cause[1:])
