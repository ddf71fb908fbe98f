"""The core potential that a basis was made for. Without it the basis gives nonsense."""

import re
import warnings

import numpy as np
import scipy.linalg

from jm_cirq.common.errors import InputError

# PySCF keeps these families' potentials under other names. Names here have no dashes.
FAMILIES = (
    (r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z", r"\1"),
    (r"bfdv.z", "bfd-pp"),
    (r"(?:aug)?ccp(?:wc)?v.zpp", "cc-pvdz-pp"),
    (r"(?:ma)?def2.*", "def2-svp"),
    (r"qavgvszps", "ecp-qvszp"),
)
# An all-electron basis holds at least this share of a lone 1s electron's energy.
LEAST_CORE = 0.85


def core_potential(basis: str, symbol: str) -> str | None:
    """Its name. A basis that lacks the core, and whose potential is not known, is refused."""
    from pyscf import gto

    name = re.sub("[-_ ]", "", basis.lower())
    with warnings.catch_warnings(action="ignore"):
        try:
            gto.basis.load(basis, symbol)
        except (RuntimeError, LookupError, OSError, ValueError) as error:
            raise InputError(f"PySCF has no basis {basis!r} for {symbol}") from error
        matches = (m.expand(own) for family, own in FAMILIES if (m := re.fullmatch(family, name)))
        found = next((each for each in (basis, *matches) if _has_potential(each, symbol)), None)
        if found is None and (name.startswith("gth") or _core_share(basis, symbol) < LEAST_CORE):
            raise InputError(
                f"the basis {basis} leaves the core of {symbol} to a potential, and which one is "
                "not known: choose another basis, or pass a PySCF object with its potential"
            )
    return found


def _has_potential(name: str, symbol: str) -> bool:
    """PySCF fails in many ways if there is none. `_core_share` then checks that none is needed."""
    from pyscf import gto

    try:
        return bool(gto.basis.load_ecp(name, symbol))
    except (RuntimeError, LookupError, OSError, TypeError):
        return False


def _core_share(basis: str, symbol: str) -> float:
    from pyscf import gto

    charge = gto.charge(symbol)
    if charge <= 2:
        return 1.0
    atom = gto.M(atom=[(symbol, (0, 0, 0))], basis=basis, spin=charge % 2, verbose=0)
    sizes, vectors = np.linalg.eigh(atom.intor("int1e_ovlp"))
    span = vectors[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
    lone = span.T @ (atom.intor("int1e_kin") + atom.intor("int1e_nuc")) @ span
    return float(scipy.linalg.eigvalsh(lone)[0] / (-(charge**2) / 2))
