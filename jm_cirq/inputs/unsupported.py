"""Files that are recognised but not read, each with the way to convert it."""

import re

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike

HEAD = 4096
_DUMP = "write its integrals as an FCIDUMP"
_XYZ = "save its atoms as XYZ, as Open Babel does"
_BINARY = (
    (
        rb"(?s)^[)(\xa8\xa9]\x02.{1,9}(Fermion|Qubit|Boson|Quad)Operator",
        "OpenFermion's binary operator file, which is unsafe to load",
        "if you trust it, load it with load_operator and save it with save_operator(..., "
        "plain_text=True)",
    ),
    (
        rb"^\x80[\x02-\x05]",
        "a Python pickle, which is unsafe to load",
        "if you trust it, load it yourself and pass the object, or save the operator as text",
    ),
    (
        rb"^\x93NUMPY",
        "a NumPy array",
        "make an openfermion.InteractionOperator of integrals, or give a state as --state",
    ),
    (
        rb'(?s)^PK\x03\x04.{0,90}"format": "jm_cirq\.',
        "a record or a scheme of jm_cirq",
        "give it to analyze, or as --scheme",
    ),
    (
        rb"^PK\x03\x04",
        "a zip archive, such as .npz or .xlsx",
        "unpack it, or save the operator as text",
    ),
    (rb"^(BZh[1-9]|\xfd7zXZ|\x28\xb5\x2f\xfd)", "compressed, and not by gzip", "unpack it first"),
    (rb"^%PDF", "a PDF", "save the operator as text"),
)
_TEXT = (
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
    (r"(?i)\A\s*<(!doctype html|html)", "a web page", "download the raw file"),
    (
        r"(?i)\[Molden Format\]",
        "a Molden file, which holds no integrals",
        f"load it with PySCF and {_DUMP}",
    ),
    (r"^Number of atoms +I ", "a Gaussian checkpoint, which holds no integrals", _XYZ),
    (
        r"Entering Gaussian System|\* O   R   C   A \*",
        "the log of a chemistry program",
        f"{_XYZ}, or {_DUMP}",
    ),
    (r"(?i)^%(chk|mem|nproc\w*)\s*=", "a Gaussian input", _XYZ),
    (r"(?i)^\*\s*xyz\s+-?\d", "an ORCA input", _XYZ),
    (r" V[23]000\s*$", "an MDL molfile or SDF", _XYZ),
    (r"^(ATOM  |HETATM) *\d", "a PDB file", _XYZ),
    (r"^@<TRIPOS>", "a MOL2 file", _XYZ),
    (r"^(data_\S+\s*$|_cell_length_a)", "a CIF file", _XYZ),
    (r"^\$coord", "a Turbomole geometry", _XYZ),
    (r"\A\s*[A-Z][a-z]?\s*\n\s*[A-Z][a-z]?\s+1\s+\S+\s*$", "a Z-matrix", _XYZ),
    (r"(?i)broombridge|^integral_sets:|^problem_description:", "a Broombridge file", _DUMP),
    (r"^OPENQASM", "an OpenQASM circuit", "give it as --state"),
    (
        r"[XYZ]\(q\(\d",
        "a printed cirq.PauliSum, rounded to three decimals",
        "save it with cirq.to_json",
    ),
    (
        r"Fermionic Operator|FermionicOp\(",
        "a fermionic operator of Qiskit Nature",
        "map it to qubits, and print that",
    ),
)


def refuse_binary(path: PathLike, head: bytes) -> None:
    for pattern, kind, advice in _BINARY:
        if re.search(pattern, head):
            raise InputError(f"{path} is {kind}: {advice}")


def refuse_text(path: PathLike, text: str) -> None:
    for pattern, kind, advice in _TEXT:
        if re.search(pattern, text[:HEAD], re.MULTILINE):
            raise InputError(f"{path} is {kind}: {advice}")
