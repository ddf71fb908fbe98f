"""A circuit without its subcircuits and symbols."""

import cmath
import numbers
from collections.abc import Iterator, Mapping

import cirq
import numpy as np
import sympy

from jm_cirq.common.errors import InputError
from jm_cirq.common.limits import MAX_OPERATIONS, TOO_MANY_OPERATIONS
from jm_cirq.preparations.amplitudes import vector_circuit

GATE_ERRORS = (TypeError, ValueError, ArithmeticError, AttributeError)
_TOO_DEEP = "the circuit's subcircuits or gate definitions are nested too deeply: flatten them"


def symbols_of(circuit: cirq.AbstractCircuit) -> tuple[set[str], set[str]]:
    """All the symbols, and those that count repetitions. Too large a circuit is refused first."""
    try:
        size = _size(circuit, {})
        _require_size(size.subs(dict.fromkeys(size.free_symbols, 1)))
        return set(cirq.parameter_names(circuit)), set(map(str, size.free_symbols))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None


def unrolled(circuit: cirq.AbstractCircuit, params: Mapping[str, float]) -> list[cirq.Moment]:
    """Subcircuits of one moment run side by side, and hand their tags to their gates."""
    _require_values(symbols_of(circuit)[0], params)
    values = {sympy.Symbol(name): value for name, value in params.items()}
    _require_size(_size(circuit, {}).subs(values))
    # Cirq skips an empty resolver, and would leave constants such as π/2 as they are.
    resolver = cirq.ParamResolver({**values} or {"": 0.0})
    try:
        with np.errstate(all="ignore"):
            return [
                cirq.resolve_parameters(m, resolver) if cirq.is_parameterized(m) else m
                for m in _moments(circuit, resolver)
            ]
    except InputError:
        raise
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except GATE_ERRORS as error:
        raise InputError(f"an angle of the circuit is not a finite real number: {error}") from error


def _require_values(names: set[str], params: Mapping[str, float]) -> None:
    if unknown := sorted(params.keys() - names):
        has = f"its symbols are {', '.join(sorted(names))}" if names else "it has none"
        raise InputError(f"the circuit has no symbol {', '.join(unknown)}: {has}")
    if missing := sorted(names - params.keys()):
        raise InputError(
            f"the preparation circuit has symbols without values: {', '.join(missing)}. "
            f"Give them with --params, as in --params {missing[0]}=0.1"
        )
    for name, value in params.items():
        if not isinstance(value, numbers.Real) or not cmath.isfinite(value):
            raise InputError(f"the value {value!r} of {name} is not a finite number")


def _require_size(size: sympy.Expr) -> None:
    if size.is_finite and size > MAX_OPERATIONS:
        raise InputError(TOO_MANY_OPERATIONS)


def _subcircuit(operation: cirq.Operation) -> cirq.CircuitOperation | None:
    inner = operation.untagged
    if isinstance(inner, cirq.ControlledOperation):
        inner = inner.sub_operation.untagged
    return inner if isinstance(inner, cirq.CircuitOperation) else None


def _size(circuit: cirq.AbstractCircuit, known: dict[int, sympy.Expr]) -> sympy.Expr:
    """The number of gates, as a formula in the symbols that count repetitions."""
    if id(circuit) not in known:
        total = 0
        for inner in map(_subcircuit, circuit.all_operations()):
            if inner is None:
                total += 1
                continue
            if inner.repeat_until is not None:
                raise InputError("a subcircuit must be repeated a fixed number of times")
            once = _size(inner.circuit, known)
            own = {s: inner.param_resolver.value_of(s, False) for s in once.free_symbols}
            total += abs(inner.repetitions) * sympy.Max(1, once.subs(own, simultaneous=True))
        known[id(circuit)] = sympy.S.Zero + total
    return known[id(circuit)]


def _moments(circuit: cirq.AbstractCircuit, resolver: cirq.ParamResolver) -> Iterator[cirq.Moment]:
    for moment in circuit:
        bodies = [_body(operation, resolver) for operation in moment]
        parts = [body for body in bodies if body is not None]
        if not parts:
            yield moment
            continue
        if plain := [operation for operation, body in zip(moment, bodies) if body is None]:
            parts.append(cirq.Circuit.from_moments(plain))
        yield from cirq.Circuit.zip(*parts)


def _body(operation: cirq.Operation, resolver: cirq.ParamResolver) -> cirq.Circuit | None:
    """The gates that an operation stands for, unless it is a single one."""
    outer = operation.untagged
    if inner := _subcircuit(operation):
        if isinstance(inner.repetitions, sympy.Expr):
            count = complex(resolver.value_of(inner.repetitions))
            if not (cmath.isfinite(count) and cmath.isclose(count, round(count.real))):
                raise InputError(
                    f"a subcircuit is repeated {inner.repetitions} = {count.real:g} times, "
                    "which is not a whole number"
                )
            inner = inner.replace(repetitions=round(count.real))
        body = list(_moments(inner.mapped_circuit(deep=False), resolver))
        if isinstance(outer, cirq.ControlledOperation):
            controlled = (
                op.controlled_by(*outer.controls, control_values=outer.control_values)
                for op in cirq.flatten_to_ops(body)
            )
            body = list(map(cirq.Moment, controlled))
    elif isinstance(outer.gate, cirq.StatePreparationChannel):
        resets = cirq.Moment(cirq.reset_each(*outer.qubits))
        body = [resets, *vector_circuit(outer.gate.state, outer.qubits)]
    else:
        return None
    if operation.tags:
        body = [cirq.Moment(op.with_tags(*operation.tags) for op in moment) for moment in body]
    return cirq.Circuit.from_moments(*body)
