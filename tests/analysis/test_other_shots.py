"""Shots without masks. They are drawn from determinants of minors, and judged by OpenFermion."""

import itertools
import json

import numpy as np
import openfermion as of
import plain
import pytest
import scipy.linalg
from cases import kinds
from scipy.stats import unitary_group

import jm_cirq as jm
from jm_cirq.analysis.exact_terms import exact_terms
from jm_cirq.analysis.operators import parts_for
from jm_cirq.estimation import spanning
from jm_cirq.fermions.states import VectorState

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
CHAIN, BLOCKED = of.fermi_hubbard(3, 1, 1.0, 2.0, periodic=False), [0, 2, 4, 1, 3, 5]


def filled_sets(modes, electrons):
    return list(itertools.combinations(range(modes), electrons))


def random_state(modes, electrons, rng, ups=None):
    """Amplitudes by `filled_sets`, and the same as a Jordan-Wigner vector."""
    sets = filled_sets(modes, electrons)
    amplitudes = rng.normal(size=(len(sets), 2)) @ [1, 1j]
    amplitudes *= [ups in (None, sum(p % 2 == 0 for p in own)) for own in sets]
    amplitudes /= np.linalg.norm(amplitudes)
    vector = np.zeros(2**modes, complex)
    vector[[sum(2 ** (modes - 1 - p) for p in own) for own in sets]] = amplitudes
    return amplitudes, vector


def drawn(amplitudes, electrons, orbitals, shots, rng):
    """Sorted shots, as from a table of counts. The orbitals' rows are interleaved."""
    sets = filled_sets(len(orbitals), electrons)
    minors = np.array([[np.linalg.det(orbitals[np.ix_(p, k)]) for p in sets] for k in sets])
    counts = rng.multinomial(shots, np.abs(minors.conj() @ amplitudes) ** 2)
    return np.repeat([np.isin(range(len(orbitals)), own) for own in sets], counts, axis=0)


def exact(operator, vector):
    return of.expectation(of.get_sparse_operator(operator, len(vector).bit_length() - 1), vector)


def bond_bases(sites, bonds):
    """Interleaved: the sites themselves, and then each set of disjoint bonds."""
    bases = [np.eye(sites) for _ in range(1 + len(bonds))]
    for basis, own in zip(bases[1:], bonds):
        for bond in own:
            basis[np.ix_(bond, bond)] = np.array([[1, 1], [1, -1]]) / 2**0.5
    return [np.kron(basis, np.eye(2)) for basis in bases]


BONDS = bond_bases(3, [[(0, 1)], [(1, 2)]])


def chain(seed=0, shots=(20_000,) * 3, flips=0.0, bases=BONDS, **options):
    """Two up electrons and a down one, in one state whatever the seed. The rows are blocked."""
    amplitudes, vector = random_state(6, 3, np.random.default_rng(0), ups=2)
    rng, settings = np.random.default_rng([seed, 1]), []
    for basis, count in zip(bases, shots):
        bits = drawn(amplitudes, 3, basis, count, rng)
        settings.append((basis[BLOCKED], bits ^ (rng.random(bits.shape) < flips)))
    options = {"electrons": 3, "spin": 1} | options
    return jm.Record.from_shots(CHAIN, settings, spin_order="blocked", **options), vector, settings


@pytest.fixture(scope="module")
def complete():
    """Enough complex settings that mix the spins to see every two-body operator on 4 modes."""
    rng = np.random.default_rng(1)
    amplitudes, vector = random_state(4, 2, rng)
    bases = unitary_group.rvs(4, 16, random_state=rng)
    operator = of.get_fermion_operator(of.random_interaction_operator(4, real=False, seed=1))
    order = [0, 2, 1, 3]
    settings = [(basis[order], drawn(amplitudes, 2, basis, 40_000, rng)) for basis in bases]
    record = jm.Record.from_shots(operator, settings, spin_order="blocked", electrons=2)
    return record, operator, vector


@pytest.mark.parametrize("mitigation", ["none", "auto"])
def test_complex_orbitals_that_mix_spins_give_any_operator(complete, mitigation):
    record, operator, vector = complete
    # Weighted by their own values, the currents add up to something large that conjugation negates.
    currents = of.FermionOperator()
    for p, q in itertools.combinations(range(4), 2):
        current = of.FermionOperator(f"{p}^ {q}", 1j) + of.FermionOperator(f"{q}^ {p}", -1j)
        currents += exact(current, vector).real * current
    for own in (operator, currents):
        result, value = jm.analyze(record, own, mitigation=mitigation), exact(own, vector).real
        assert plain.within(result, value) and result.standard_error < abs(value) / 15
        assert not result.warnings


@pytest.mark.parametrize("real", [False, True])
def test_complete_settings_give_the_rdms(complete, real):
    record, _, vector = complete
    found = jm.rdm(record, real=real)
    ones = [exact(of.FermionOperator(f"{p}^ {q}"), vector) for p, q in np.ndindex(4, 4)]
    words = ("{}^ {}^ {} {}".format(*each) for each in np.ndindex(4, 4, 4, 4))
    twos = [exact(of.FermionOperator(word), vector) for word in words]
    for name, values in (("one_body", np.array(ones)), ("two_body", np.array(twos))):
        misses = getattr(found, name).ravel() - (values.real if real else values)
        errors = np.abs(getattr(found, f"{name}_error")).ravel()
        assert (np.abs(misses) <= 4 * errors + 1e-12).all() and errors.max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("mitigation", ["none", "postselect"])
def test_error_bars_hold_for_sorted_shots(mitigation):
    runs = [chain(seed, (600,) * 3) for seed in range(60)]
    results = [jm.analyze(record, mitigation=mitigation) for record, _, _ in runs]
    scores = [(r.value - exact(CHAIN, runs[0][1]).real) / r.standard_error for r in results]
    assert abs(np.mean(scores)) < 0.4 and 0.75 < np.std(scores) < 1.25


def test_observables_have_covariances_and_a_picture():
    record, vector, _ = chain()
    found = jm.analyze(record, "densities")
    for site in range(3):
        own = of.number_operator(6, 2 * site) + of.number_operator(6, 2 * site + 1)
        assert plain.within(found[f"n_{site}"], exact(own, vector).real)
    # The densities add up to a sharp number.
    assert abs(found.covariance.sum()) < 0.01 * found.covariance.trace()
    assert jm.plot(found).axes


def test_postselection_counts_each_spin_where_a_setting_keeps_them_apart():
    shuffled = BONDS[1][:, [3, 0, 2, 1, 5, 4]] * np.exp(1j * np.arange(6))
    mixing = scipy.linalg.block_diag(unitary_group.rvs(2, random_state=0), np.eye(4))
    bases = [BONDS[0], shuffled, BONDS[2], mixing]
    record, _, settings = chain(0, (20_000,) * 4, 0.03, bases)
    kept = []
    for basis, (orbitals, bits) in zip(bases, settings):
        ups = bits @ (np.abs(basis[0::2]) ** 2).sum(axis=0).round()
        kept.append((orbitals, bits[(bits.sum(axis=1) == 3) & ((ups == 2) | (basis is mixing))]))
    by_hand = jm.Record.from_shots(CHAIN, kept, spin_order="blocked")
    value = record.hamiltonian.constant
    for part, (_, bits) in zip(parts_for(by_hand, [record.measured], None, like=record), kept):
        signs = np.column_stack([2.0 * bits - 1, np.ones(len(bits))])
        means = signs[:, part.estimator.terms[:, 0::2] // 2].prod(axis=2).mean(axis=0)
        value += means @ part.coefficients[:, 0]
    selected = jm.analyze(record, mitigation="postselect")
    assert selected.value == pytest.approx(value, abs=1e-12) and kinds(selected) == ["unmitigated"]


@pytest.mark.parametrize("stated", [{"electrons": 2, "spin": 0}, {"spin": -1}])
def test_a_sector_that_the_shots_contradict_gets_a_warning(stated):
    result = jm.analyze(chain(flips=0.02, **stated)[0])
    assert kinds(result) == ["sector"] and f"true {next(iter(stated))}=" in result.warnings[0]


def test_settings_that_see_the_same_share_it_by_their_shots():
    number, bits = of.number_operator(2, 1), np.random.default_rng(0).integers(2, size=(1000, 2))
    settings = [(np.eye(2), bits[:100]), (np.eye(2)[::-1], bits[100:, ::-1])]
    record = jm.Record.from_shots(number, settings)
    assert jm.analyze(record).value == pytest.approx(bits[:, 1].mean(), abs=1e-12)


def test_parts_do_not_depend_on_outcomes():
    first, second, uneven = chain()[0], chain(1, (50,) * 3, 0.2)[0], chain(2, (50, 90, 7))[0]
    own = parts_for(first, [first.measured], None)
    for record, like in ((second, None), (uneven, first)):
        for part, other in zip(own, parts_for(record, [first.measured], None, like), strict=True):
            np.testing.assert_array_equal(part.estimator.terms, other.estimator.terms)
            np.testing.assert_array_equal(part.coefficients, other.coefficients)


def exact_total(record, state):
    parts = parts_for(record, [record.measured], None)
    sums = (exact_terms(part, state) @ part.coefficients[:, 0] for part in parts)
    return record.hamiltonian.constant + sum(sums)


@pytest.mark.parametrize("few", [0, 1000], ids=["iterated", "diagonalised"])
def test_parts_add_up_to_the_operator_at_any_particle_number(complete, few, monkeypatch):
    monkeypatch.setattr(spanning, "FEW_UNKNOWNS", few)
    record, operator, _ = complete
    vector = of.haar_random_vector(16, seed=1)
    blocked = of.reorder(operator, of.up_then_down, 4)
    assert exact_total(record, VectorState(vector)) == pytest.approx(exact(blocked, vector).real)


def test_a_term_of_three_bodies_is_read():
    triple = of.FermionOperator("0^ 0 1^ 1") * of.FermionOperator("2^ 4")
    triple += of.hermitian_conjugated(triple)
    record, vector, _ = chain()
    result, value = jm.analyze(record, triple), exact(triple, vector).real
    assert plain.within(result, value) and result.standard_error < abs(value) / 8


def test_a_lattice_of_32_modes_is_split_exactly():
    lattice = jm.load_hamiltonian("hubbard:4x4")
    rows = [[(s, s + 1) for s in range(15) if s % 4 in own] for own in ((0, 2), (1,))]
    columns = [[(s, s + 4) for s in range(12) if s // 4 in own] for own in ((0, 2), (1,))]
    bases = bond_bases(16, rows + columns)
    record = jm.Record.from_shots(lattice, [(basis.round(7), np.eye(32)) for basis in bases])
    state = jm.GaussianState.from_orbitals(unitary_group.rvs(32, random_state=0)[:, :13])
    value = lattice.constant + lattice.coefficients @ state.expectations(lattice.terms)
    assert exact_total(record, state) == pytest.approx(value, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "four-round", "spin_order": "blocked", "encoding": "parity"},
        {"scheme": "hybrid", "spin_order": "blocked"},
        {"scheme": "fluid"},
    ],
)
def test_exact_terms_add_up_to_the_energy_of_planned_runs(options):
    vector = random_state(6, 3, np.random.default_rng(2), ups=2)[1]
    record = jm.Experiment(CHAIN, vector, **options).collect(2000, seed=1)
    state = record.encoding.decoded(VectorState(vector))
    assert exact_total(record, state) == pytest.approx(record.origin.exact_energy)


@pytest.mark.slow
def test_exact_terms_allow_for_a_states_own_orbitals():
    record = jm.Experiment("hubbard:1x3", "mean-field", electrons=2).collect(1000, seed=1)
    lowest = np.kron([[0.5], [0.5**0.5], [0.5]], np.eye(2))
    turned = jm.Experiment("hubbard:1x2", "compact").collect(1000, seed=1)
    dimer = of.get_sparse_operator(of.fermi_hubbard(2, 1, 1.0, 4.0, periodic=False))
    energy, ground = of.jw_get_ground_state_at_particle_number(dimer, 2)
    assert turned.encoding.orbitals is not None
    assert exact_total(turned, VectorState(ground)) == pytest.approx(energy)
    value = exact_total(record, jm.GaussianState.from_orbitals(lowest))
    assert value == pytest.approx(-(8**0.5) + 4 * (2 / 16 + 1 / 4))
    with pytest.raises(jm.InputError, match="4 modes, and the record 6"):
        exact_total(record, VectorState(ground))


BITS = np.eye(6, dtype=int)


@pytest.mark.parametrize(
    "setting, message",
    [
        ((np.eye(3), BITS), r"orbitals have the shape \(3, 3\)"),
        ((1.001 * np.eye(6), BITS), "not unitary: W†W is 0.002"),
        ((np.full((6, 6), np.nan), BITS), "not finite"),
        ((np.eye(6), BITS[:, :5]), r"shape \(6, 5\), and need \(shots, 6\)"),
        ((np.eye(6), BITS[0]), r"shape \(6,\)"),
        ((np.eye(6), [[0] * 6, [1]]), "different lengths"),
        ((np.eye(6), ["010101"]), "array of numbers"),
        ((np.eye(6), 1 - 2 * BITS), "0 or 1, but shot 0 has -1 in column 0"),
        ((np.eye(6), BITS / 2), "0 or 1"),
        ((np.eye(6), BITS[:1]), "at least 2 shots"),
        (np.eye(6), "pair of orbitals and bits"),
    ],
)
def test_a_bad_setting_is_named(setting, message):
    with pytest.raises(jm.InputError, match=f"setting 3: .*{message}"):
        jm.Record.from_shots(CHAIN, [*((basis, BITS) for basis in BONDS), setting])


def test_what_no_setting_sees_is_named():
    record, _, settings = chain()
    with pytest.raises(jm.InputError, match=r"cover the Hamiltonian.* 4 of .*on modes \[2, 4\]"):
        jm.Record.from_shots(CHAIN, settings[:2], spin_order="blocked")
    with pytest.raises(jm.InputError, match="one or more"):
        jm.Record.from_shots(CHAIN, [])
    current = of.FermionOperator("0^ 2", 1e-3j) + of.FermionOperator("2^ 0", -1e-3j)
    with pytest.raises(jm.InputError, match=r"observable 2 of the 2.*\(0, 4\) on modes \[0, 2\]"):
        jm.analyze(record, {"seen": CHAIN, "unseen": CHAIN + current})
    with pytest.raises(jm.InputError, match="cover the 2-RDM: it takes at least 15 settings"):
        jm.rdm(record)
    with pytest.raises(jm.InputError, match="cover the 1-RDM: no sum"):
        jm.rdm(jm.Record.from_shots(CHAIN, settings * 2, spin_order="blocked"), order=1)


@pytest.mark.parametrize("name", ["readout", "calibrate", "zne", "twirl", "decouple"])
def test_techniques_that_need_circuits_are_refused(name):
    with pytest.raises(jm.InputError, match="shots taken elsewhere allow only"):
        jm.analyze(chain(shots=(50,) * 3)[0], mitigation=name)


def test_the_record_is_saved_for_the_command_line_and_never_replaced(run, tmp_path):
    record, path = chain(shots=(500,) * 3, flips=0.02)[0], tmp_path / "shots.record"
    record.save(path)
    status, output, _ = run("analyze", path, "--mitigation", "postselect", "--json")
    own = jm.analyze(record, mitigation="postselect")
    assert status == 0 and json.loads(output)["energy"] == own.energy
    with pytest.raises(jm.InputError, match="cannot be simulated again"):
        jm.Experiment(CHAIN, scheme="four-round").collect(100, save=path)
