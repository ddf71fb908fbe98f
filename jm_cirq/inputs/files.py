"""Tells a Hamiltonian's file by its content, and hands it to its reader."""

import dataclasses
import io
import itertools
import json
import os
import re
from typing import Any

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json, PathLike
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.integrals import Integrals
from jm_cirq.inputs.cirq_json import parse_with_numbers
from jm_cirq.inputs.fcidump.header import START
from jm_cirq.inputs.fcidump.reader import parse_fcidump
from jm_cirq.inputs.libraries import from_cirq
from jm_cirq.inputs.operator_text import TERM, TITLE, parse_operator
from jm_cirq.inputs.options import FERMIONS, GEOMETRY, LABELS, QUBITS, Inherited, Reading
from jm_cirq.inputs.paulis.expressions import FACTOR, parse_expression
from jm_cirq.inputs.paulis.labels import from_data, looks_like_labels, parse_labels
from jm_cirq.inputs.paulis.sums import PauliSum
from jm_cirq.inputs.paulis.tables import label_table
from jm_cirq.inputs.qcschema import from_atom_list, is_atom_list, is_qcschema, parse_qcschema
from jm_cirq.inputs.text import error_at, error_in, is_gzipped, read_bytes, read_text, unquoted
from jm_cirq.inputs.unsupported import HEAD, refuse_binary, refuse_text
from jm_cirq.inputs.xyz import Geometry, looks_like_xyz, parse_xyz

Found = Hamiltonian | Integrals | PauliSum | Geometry
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{"\]])')


def read_file(path: PathLike, reading: Reading) -> Found:
    # A pipe can be read only once.
    head = read_bytes(path, HEAD) if os.path.isfile(path) else b""
    if head.startswith(HDF5_SIGNATURE):
        return _read_hdf5(path, reading)
    refuse_binary(path, head)
    text = unquoted(read_text(path))
    content = list(itertools.islice(re.finditer(r"^[ \t]*[^\s#!].*", text, re.MULTILINE), 3))
    if not content:
        raise InputError(f"{path} is empty")
    lines, start = [match[0] for match in content], content[0].start()
    if any(START.match(line) for line in lines) and not lines[0].strip().isdecimal():
        reading.require_only(())
        return parse_fcidump(path, text, reading.electrons, reading.wanted_spin)
    if _JSON.match(text, start) and "'" not in lines[0]:
        return _read_json(path, "\n" * text.count("\n", 0, start) + text[start:], reading)
    if looks_like_xyz([re.sub("[#!].*", "", line) for line in lines]) and not _is_labels(lines):
        reading.require_only(GEOMETRY)
        stated = (("unit", reading.unit), ("spin", reading.wanted_spin))
        return parse_xyz(path, text, reading.frame, [k for k, value in stated if value is not None])
    refuse_text(path, text)
    if (table := label_table(path, text)) is not None:
        reading.require_only(LABELS)
        return parse_labels(path, table, reading.label_order)
    body = re.sub("#.*", "", text[start : start + HEAD])
    if FACTOR.search(body):
        reading.require_only(QUBITS)
        return parse_expression(path, text)
    if looks_like_labels(body) and not TITLE.match(lines[0]):
        reading.require_only(LABELS)
        return parse_labels(path, text, reading.label_order)
    if TITLE.match(lines[0]) or TERM.match(lines[0]):
        return _operator(path, text, reading)
    cause = f"{lines[0].strip()[:40]!r} starts no FCIDUMP, XYZ geometry or operator"
    raise error_in(path, text, start, cause)


def read_data(name: PathLike, data: Any, reading: Reading) -> Found:
    """Plain data, from JSON or from Python."""
    if is_qcschema(data) or is_atom_list(data):
        reading.require_only(set(GEOMETRY) - {"frame"})
        return parse_qcschema(name, data) if is_qcschema(data) else from_atom_list(name, data)
    reading.require_only(LABELS)
    try:
        return from_data(data, reading.label_order)
    except RecursionError:
        raise InputError("the operator's lists are nested too deeply") from None


def _is_labels(lines: list[str]) -> bool:
    """A whole coefficient on its own line looks like a count of atoms."""
    is_label = len(lines) > 1 and re.fullmatch(r"\s*[IXYZ]{2,}\s*", lines[1])
    return bool(is_label) and len(lines[-1].split()) == 1


def _operator(path: PathLike, text: str, reading: Reading, *more: str) -> Hamiltonian | PauliSum:
    found = parse_operator(path, text, reading.modes)
    reading.require_only((*(QUBITS if isinstance(found, PauliSum) else FERMIONS), *more))
    return found


def _read_json(path: PathLike, text: str, reading: Reading) -> Found:
    if '"cirq_type"' in text:
        reading.require_only(QUBITS)
        content = parse_with_numbers(path, text)
        if hasattr(content, "all_operations"):
            raise InputError(f"{path} is a Cirq circuit: give it as --state")
        return from_cirq(content)
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
        return read_data(path, data, reading)
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, f"not valid JSON: {error.msg}") from error
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    """JSON would keep the last in silence."""
    found: Json = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {key[:40]!r} is given twice")
        found[key] = value
    return found


def _read_hdf5(path: PathLike, reading: Reading) -> Found:
    import h5py

    from jm_cirq.inputs.hamlib import read_dataset
    from jm_cirq.inputs.molecular_data import RANKS, read_molecular_data

    try:
        with h5py.File(io.BytesIO(read_bytes(path)) if is_gzipped(path) else path, "r") as file:
            names = set(file)
            if names & set(RANKS):
                reading.require_only(())
                return read_molecular_data(path, file)
            if {"mol", "scf"} <= names or {"nucleus", "electron"} <= names:
                kind = "a PySCF checkpoint" if "mol" in names else "a TREXIO file"
                raise InputError(f"{path} is {kind}: write its integrals as an FCIDUMP")
            is_anothers = isinstance(reading, Inherited) and (reading.dataset or ".") not in file
            name = None if is_anothers else reading.dataset
            text, encoding, note = read_dataset(path, file, name)
    except (OSError, RuntimeError, KeyError, UnicodeError) as error:
        raise InputError(f"{path} is a damaged HDF5 file: {error}") from error
    found = _operator(path, text, reading, "dataset")
    if isinstance(found, Hamiltonian):
        return found.noting(note)
    return dataclasses.replace(found, encoding=encoding, notes=(note,))
