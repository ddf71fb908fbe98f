"""Turns the rows of an FCIDUMP file into integrals, whichever way it lays out the spins."""

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.fermions.hamiltonian import MAX_MODES, require_sector
from jm_cirq.fermions.integrals import DOWN, SAME_ORBITALS, UP, Integrals
from jm_cirq.inputs.fcidump.header import Header, read_header
from jm_cirq.inputs.fcidump.rows import Rows, read_rows
from jm_cirq.inputs.fcidump.symmetry import TOLERANCE, Spins, symmetric_blocks
from jm_cirq.inputs.text import error_at, parse_real

UNRESTRICTED: list[Spins] = [((UP, UP),), ((DOWN, DOWN),), ((UP, DOWN),), ((UP,),), ((DOWN,),)]


def parse_fcidump(
    path: PathLike, text: str, electrons: int | None = None, spin: int | None = None
) -> Integrals:
    """`electrons` and `spin` override the header's NELEC and MS2."""
    header = read_header(path, text)
    orbitals = header.integer("NORB")
    if orbitals is None:
        raise header.error("NORB", "the header has no NORB")
    if not 1 <= orbitals <= MAX_MODES // 2:
        raise header.error("NORB", f"NORB={orbitals} is outside the limits 1 to {MAX_MODES // 2}")
    if header.flag("TREL"):
        raise header.error("TREL", "relativistic integrals (TREL) are not supported")
    rows = _integral_rows(path, read_rows(path, text, header.body_offset, header.body_line))
    ranks = np.count_nonzero(rows.indices, axis=1)
    if not np.isin([0, 2], ranks).any():
        cause = "the file ends before any one-electron integral or core energy: is it cut short?"
        raise error_at(path, text.rstrip().count("\n") + 1, cause)

    in_blocks = header.flag("IUHF") or _has_spin_blocks(rows, ranks)
    if header.flag("UHF") and not in_blocks:
        if orbitals % 2:
            raise header.error("NORB", "with UHF=.TRUE., NORB counts spin orbitals and is even")
        _require_indices(path, rows, orbitals)
        orbitals //= 2
        parts = _split_by_spin(path, rows, (rows.indices + 1) // 2, rows.indices % 2 == 0)
    elif not in_blocks and _has_offset_spins(rows, ranks, orbitals):
        down = rows.indices > orbitals
        parts = _split_by_spin(path, rows, rows.indices - orbitals * down, down)
    else:
        _require_indices(path, rows, orbitals)
        if in_blocks:
            parts, rows = _split_at_separators(path, rows, ranks)
        else:
            parts = {SAME_ORBITALS: rows[ranks == 4], ((UP,), (DOWN,)): rows[ranks == 2]}

    cores = rows[rows.indices[:, 0] == 0]
    if "ECORE" in header.entries:
        line, values = header.entries["ECORE"]
        stated = np.append(cores.values, parse_real(path, line, " ".join(values)))
        cores = Rows(stated, np.zeros((len(stated), 4)), np.append(cores.lines, line))
    notes = () if len(cores) else (f"{path} has no core-energy line, so that energy is 0",)
    sector = _sector(header, 2 * orbitals, electrons, spin)
    blocks, warnings = symmetric_blocks(
        path, parts, header.flag("SYMLZ") or header.flag("PROPBITLEN")
    )
    return Integrals(orbitals, _core_energy(path, cores), blocks, *sector, notes + warnings)


def _integral_rows(path: PathLike, rows: Rows) -> Rows:
    """Drops orbital energies (i 0 0 0), which are no part of the Hamiltonian."""
    pattern = (rows.indices > 0) @ np.array([8, 4, 2, 1], np.int8)
    for row in np.flatnonzero(~np.isin(pattern, [15, 12, 8, 0]))[:1]:
        listed = " ".join(map(str, rows.indices[row]))
        cause = f"the indices {listed} name no integral: orbitals are counted from 1"
        raise error_at(path, rows.lines[row], cause)
    return rows[pattern != 8]


def _require_indices(path: PathLike, rows: Rows, orbitals: int) -> None:
    for row in np.flatnonzero((rows.indices > orbitals).any(axis=1))[:1]:
        cause = f"orbital {rows.indices[row].max()} is beyond NORB={orbitals}"
        raise error_at(path, rows.lines[row], cause)


def _has_spin_blocks(rows: Rows, ranks: np.ndarray) -> bool:
    separators = np.flatnonzero(ranks == 0)[:5]
    if len(separators) < 5 or rows.values[separators].any():
        return False
    return ranks[separators - 1].tolist() == [4, 4, 4, 2, 2]


def _has_offset_spins(rows: Rows, ranks: np.ndarray, orbitals: int) -> bool:
    """Whether indices past NORB are spin-down orbitals, rather than a mistake."""
    down = rows.indices > orbitals
    if not down.any() or rows.indices.max() > 2 * orbitals:
        return False
    one_body = rows.indices[ranks == 2, :2]
    paired = np.array_equal(down[:, 0::2], down[:, 1::2])
    return bool(paired and one_body.max(initial=0) == 2 * orbitals and one_body.min() <= orbitals)


def _split_by_spin(
    path: PathLike, rows: Rows, spatial: np.ndarray, down: np.ndarray
) -> dict[Spins, Rows]:
    mixed = (down[:, 0::2] != down[:, 1::2]).any(axis=1) & (rows.values != 0)
    for row in np.flatnonzero(mixed)[:1]:
        cause = "this integral flips a spin, although UHF=.TRUE. makes odd indices spin up"
        raise error_at(path, rows.lines[row], cause)
    keep = (down[:, 0::2] == down[:, 1::2]).all(axis=1)
    ranks = np.count_nonzero(spatial, axis=1) * keep
    swapped = (ranks == 4) & down[:, 0] & ~down[:, 2]
    rows = Rows(
        rows.values, np.where(swapped[:, None], spatial[:, [2, 3, 0, 1]], spatial), rows.lines
    )
    count = down[:, 0].astype(int) + down[:, 2]
    chosen = [(ranks == 4) & (count == n) for n in (0, 2, 1)]
    chosen += [(ranks == 2) & (down[:, 0] == spin) for spin in (UP, DOWN)]
    return {spins: rows[mask] for spins, mask in zip(UNRESTRICTED, chosen)}


def _split_at_separators(
    path: PathLike, rows: Rows, ranks: np.ndarray
) -> tuple[dict[Spins, Rows], Rows]:
    """Blocks αα, ββ, αβ, h_α and h_β, each closed by a line of zeros. Also all but those lines."""
    sections = np.cumsum(ranks == 0)
    expected = np.array([4, 4, 4, 2, 2, 0])[np.minimum(sections, 5)]
    wrong = np.flatnonzero((ranks != 0) & (ranks != expected))
    if len(wrong) or sections[-1] < 5:
        cause = "IUHF=1 needs the blocks αα, ββ, αβ, h_α and h_β, each closed by a 0 0 0 0 line"
        raise error_at(path, rows.lines[wrong[0] if len(wrong) else -1], cause)
    parts = {spins: rows[(sections == k) & (ranks != 0)] for k, spins in enumerate(UNRESTRICTED)}
    return parts, rows[(ranks != 0) | (sections > 5) | (rows.values != 0)]


def _core_energy(path: PathLike, cores: Rows) -> float:
    cores = cores[cores.values != 0]
    for row in np.flatnonzero(np.abs(cores.values - cores.values[:1].real) > TOLERANCE)[:1]:
        cause = f"a second core energy, unlike that on line {cores.lines[0]}"
        raise error_at(path, cores.lines[row], cause if row else "the core energy is not real")
    return float(cores.values[:1].real.sum())


def _sector(
    header: Header, modes: int, electrons: int | None, spin: int | None
) -> tuple[int | None, int | None]:
    stated = electrons is None
    electrons = header.integer("NELEC") if stated else electrons
    try:
        require_sector(modes, electrons, None)
    except InputError as error:
        raise header.error("NELEC", str(error)) if stated else error from None
    if spin is not None:
        return electrons, spin
    spin = header.integer("MS2")
    try:
        require_sector(modes, electrons, spin)
    except InputError as error:
        if electrons is not None and not stated:
            return electrons, electrons % 2
        raise header.error("MS2", f"MS2={spin}: {error}. Give the spin with --spin") from None
    return electrons, spin
