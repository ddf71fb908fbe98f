"""Writes the built-in molecules' integrals: restricted Hartree-Fock at the paper's geometries.

Needs the `chem` extra.
"""

import numpy as np
from pyscf import ao2mo, gto, scf
from pyscf.tools import fcidump

from jm_cirq.inputs.builtin import molecule_path

# Basis, and atoms in ångström.
MOLECULES = {
    "h2": ("6-31g", "H 0 0 0; H 0 0 0.7414"),
    "lih": ("sto-3g", "Li 0 0 0; H 0 0 1.5949"),
    "beh2": ("sto-3g", "Be 0 0 0; H 0 0 1.3264; H 0 0 -1.3264"),
    "h2o": ("sto-3g", "H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692; O 0 0 0.1173"),
    "nh3": (
        "sto-3g",
        "N 0 0 0; H 0 -0.9377 -0.3816; H 0.8121 0.4689 -0.3816; H -0.8121 0.4689 -0.3816",
    ),
}


def write_molecule(name: str, basis: str, atoms: str) -> None:
    # Symmetry keeps degenerate orbitals from mixing at random.
    molecule = gto.M(atom=atoms, basis=basis, symmetry=True, verbose=0)
    field = scf.RHF(molecule).run(conv_tol=1e-13)
    orbitals = np.asarray(field.mo_coeff)
    one = orbitals.T @ field.get_hcore() @ orbitals
    two = ao2mo.restore(8, ao2mo.kernel(molecule, orbitals), len(one))
    arguments = (one, two, len(one), molecule.nelectron, molecule.energy_nuc())
    fcidump.from_integrals(str(molecule_path(name)), *arguments, tol=1e-11)


if __name__ == "__main__":
    for name, (basis, atoms) in MOLECULES.items():
        write_molecule(name, basis, atoms)
