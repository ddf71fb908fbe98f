"""The exact effect of an experiment's noise."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

import numpy as np

from jm_cirq.bias.frames import FrameErrors
from jm_cirq.bias.reach import require_fixed_settings
from jm_cirq.bias.report import ErrorReport
from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.common.notes import Note
from jm_cirq.common.work import progress, threaded
from jm_cirq.devices.names import as_element, element_name
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.states import energy
from jm_cirq.noise.dampings import DensityDampings, PropagatedDampings
from jm_cirq.noise.density import MAX_QUBITS, require_density_size
from jm_cirq.noise.preparation_values import Place, PreparedValues, place_of
from jm_cirq.noise.transfer import is_pauli
from jm_cirq.preparations.symmetries import outside_sector_note
from jm_cirq.sampling.fast import PREPARATION_TWIRL_NOTE, TWIRL_NOTE
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.noise_options import NoiseOptions
from jm_cirq.simulation.simulation import Simulation
from jm_cirq.simulation.simulator import Simulator

ENGINES = ("auto", "density", "propagation")
# Up to here the density matrix takes seconds.
AUTO_DENSITY_QUBITS = 9
LARGEST_BREAKDOWN = 5e11
SOURCES = ("readout", "gamma", "givens", "idle", "mask")
# For each of a study's programs, the places of some of its sites.
Sites = dict[int, list[int]]
MASK_PULSES_NOTE = Note(
    "the mask does not twirl the non-Pauli noise of its own pulses. These figures use that "
    "noise's mean over masks, and the density sampler has it in full",
    "mask-pulses",
)


def require_engine(engine: str, options: NoiseOptions, find_sketch: Callable[[], Setup]) -> None:
    """Before the wait for tailoring."""
    require_choice("engine", engine, ENGINES)
    if options.model is None:
        raise InputError("there is no noise to study: give a noise model with --noise")
    if engine == "density":
        require_density_size(find_sketch().layout.size, "use the propagation engine")


def error_report(simulation: Simulation, engine: str, breakdown: bool) -> ErrorReport:
    """The exact bias of a noisy simulation.

    Args:
        simulation: The state, the circuits and the true noise.
        engine: "density", "propagation", or "auto" for the first where it is needed and quick.
        breakdown: Whether to find the bias from each source, coupler and qubit too.

    Returns:
        Each term's damping and bias.
    """
    require_fixed_settings(simulation.setup.scheme)
    setup, noise = simulation.within_reach, simulation.noise
    assert noise is not None
    simulator = simulation.simulator([setup.preparation], noise.compiler)
    return _Study(setup, simulator, engine).report(breakdown)


class _Study:
    """Arrays run over the estimator's terms, and then over those of any frames."""

    def __init__(self, setup: Setup, simulator: Simulator, engine: str) -> None:
        assert simulator.noise is not None
        self.simulator, noise, noisy = simulator, simulator.noise, simulator.noisy_preparation
        self.setup, self.noise, self.estimator = setup, noise, setup.estimator
        if noisy:
            every = map(Variant.data, range(len(setup.scheme.settings)))
            noise.require_alike(every, "the preparation", "preparation")
        self.settings = [k for k, shares in enumerate(self.estimator.shares) if shares.any()]
        self.frames = FrameErrors(setup, noise) if setup.scheme.frames else None
        self.programs = [noise.program(Variant.data(k)) for k in self.settings]
        self.programs += self.frames.programs if self.frames else []
        self.twirled = any(program.twirled for program in self.programs)
        if engine == "auto":
            is_quick = setup.layout.size <= AUTO_DENSITY_QUBITS
            engine = "density" if self.twirled and is_quick else "propagation"
        self.engine, self.notes = engine, list(setup.all_notes(compiled=noisy))
        self.notes += (*simulator.notes, *outside_sector_note(setup.preparation, setup.hamiltonian))
        # The preparation's values are needed for the estimator's terms and the frames' sources.
        self.own = len(self.estimator.terms)
        sources = monomials.stacked(
            self.estimator.terms, *([self.frames.sources] if self.frames else [])
        )
        self.clean = setup.preparation.state.expectations(sources)
        self.prepared = None
        if noisy:
            events, circuit = noise.preparation_events(Variant()), setup.native_preparation.circuit
            self.prepared = PreparedValues(circuit, events, setup.encoding, sources)
        self.coefficients, self.ideal = setup.fragment.coefficients, self.clean[: self.own]
        if self.frames:
            self.coefficients = np.append(self.coefficients, self.frames.coefficients)
            self.ideal = np.append(self.ideal, self.frames.ideal())

    def report(self, breakdown: bool) -> ErrorReport:
        setup, prepared = self.setup, self.prepared
        values = self.clean if prepared is None else prepared(prepared.places)
        at_mask, dampings = values[: self.own], self._dampings()
        if self.frames:
            if self.engine == "density":
                framed = self.frames.by_density(self.simulator.prepared_coefficients(Variant()))
            else:
                framed = self.frames.propagated(values[self.own :])
            at_mask, dampings = np.append(at_mask, framed[0]), np.append(dampings, framed[1])
        biases = self.coefficients * (dampings * at_mask - self.ideal)
        approximations = self._approximations()
        self.notes += approximations
        groups = self._breakdown(values, float(biases.sum())) if breakdown else defaultdict(dict)
        terms, signs, frames = self._listed_terms()
        return ErrorReport(
            *(terms, self.coefficients * signs, self.ideal * signs, dampings, biases),
            energy(setup.measured, setup.preparation.state),
            self.engine,
            not approximations,
            *(groups["source"], groups["coupler"], groups["qubit"], tuple(self.notes)),
            groups[PREPARATION],
            frames,
        )

    def _reading(self, setting: int) -> tuple[Estimator, int, np.ndarray, Encoding]:
        return self.estimator, setting, self.estimator.shares[setting] != 0, self.setup.encoding

    @cached_property
    def _propagated(self) -> list[PropagatedDampings]:
        own = zip(self.programs, self.settings)
        return [PropagatedDampings(program, *self._reading(k)) for program, k in own]

    def _dampings(self) -> np.ndarray:
        dampings = np.ones(self.own)
        for place, k in enumerate(self.settings):
            if self.engine == "density":
                circuit = self.programs[place], self.noise.events(Variant.data(k))
                own = DensityDampings(*circuit, *self._reading(k)).checked().dampings
            else:
                own = self._propagated[place]()
            dampings += self.estimator.shares[k] * (own - 1)
        return dampings

    def _approximations(self) -> list[Note]:
        notes = []
        if self.twirled and self.engine != "density":
            advice = ". The density engine is exact" if self.setup.layout.size <= MAX_QUBITS else ""
            notes.append(Note(TWIRL_NOTE + advice, TWIRL_NOTE.kind))
        channels = (site.channel for site in self.noise.program(Variant.data(0)).sites)
        if any(channel.switch and not is_pauli(channel.matrix) for channel in channels):
            notes.append(MASK_PULSES_NOTE)
        in_frames = self.frames and any(program.twirled for program in self.frames.programs[:-1])
        if (self.prepared and self.prepared.twirled) or (in_frames and self.engine != "density"):
            notes.append(PREPARATION_TWIRL_NOTE)
        return notes

    def _listed_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The terms as the user knows them, the sign of each against ours, and their frames."""
        encoding = self.setup.encoding
        if self.frames:
            self.notes.append("the terms are each fragment's, on the qubits after its frame")
            terms = monomials.stacked(self.estimator.terms, self.frames.terms)
            return terms, np.ones(len(terms)), np.pad(self.frames.frames, (self.own, 0))
        if encoding.orbitals is not None:
            self.notes.append("the terms are those of the Hamiltonian in the state's own orbitals")
        terms = encoding.rotated(self.setup.hamiltonian).terms
        return terms, encoding.ordered_terms(terms)[1], None

    def _breakdown(self, values: np.ndarray, total: float) -> dict[str, dict[str, float]]:
        groups: dict[str, dict[str, float]] = defaultdict(dict)
        work = sum(part.work for part in [*self._propagated, self.frames] if part)
        if 4 * self.setup.layout.size * work > LARGEST_BREAKDOWN:
            self.notes.append(
                "the breakdown by source and coupler was left out, as it would take too long"
            )
            return groups
        members: dict[tuple[str, str], Sites] = defaultdict(lambda: defaultdict(list))
        for owner, program in enumerate(self.programs):
            for place, site in enumerate(program.sites):
                members["source", site.channel.source][owner].append(place)
                members[self._element(place_of(site.channel))][owner].append(place)
        groups["source"], order = dict.fromkeys(SOURCES, 0.0), sorted(members)
        biases = zip(order, threaded(self._alone, (members[g] for g in order)))
        for (kind, name), bias in progress("Breaking the bias down", len(order), "groups", biases):
            groups[kind][name] = bias
        if self.prepared is not None:
            groups["source"][PREPARATION] = self._from_preparation(values)
            self._add_preparation(groups, self.prepared)
        groups["source"]["interplay"] = total - sum(groups["source"].values())
        if self.twirled and self.engine == "density":
            self.notes.append(
                "the breakdown uses the Pauli twirl, and its interplay holds the difference"
            )
        return groups

    def _alone(self, sites: Sites) -> float:
        """The bias from these sites of each program."""
        stakes, bias = self.coefficients * self.ideal, 0.0
        for owner, (k, part) in enumerate(zip(self.settings, self._propagated)):
            if owner in sites:
                eigenvalues = part.program.eigenvalue_table(sites[owner])
                bias += (self.estimator.shares[k] * stakes[: self.own]) @ (part(eigenvalues) - 1)
        if self.frames:
            own = {owner - len(self.settings): places for owner, places in sites.items()}
            values, dampings = self.frames.propagated(self.clean[self.own :], own)
            bias += self.frames.coefficients @ (values * dampings) - stakes[self.own :].sum()
        return float(bias)

    def _from_preparation(self, values: np.ndarray) -> float:
        at_mask = values[: self.own]
        if self.frames:
            at_mask = np.append(at_mask, self.frames.propagated(values[self.own :], {})[0])
        return float(self.coefficients @ (at_mask - self.ideal))

    def _add_preparation(
        self, groups: dict[str, dict[str, float]], prepared: PreparedValues
    ) -> None:
        """Adds the bias from the preparation's noise on each qubit and coupler alone."""
        places = prepared.places
        label = "Breaking the preparation's bias down"
        values = zip(places, threaded(prepared, ([place] for place in places)))
        for place, alone in progress(label, len(places), "groups", values):
            (kind, name), bias = self._element(place), self._from_preparation(alone)
            groups[kind][name] = groups[kind].get(name, 0.0) + bias
            if kind == "coupler":
                groups[PREPARATION][name] = bias

    def _element(self, place: Place) -> tuple[str, str]:
        """Whether it is a qubit or a coupler, and its name."""
        element = as_element([tuple(self.setup.compiler.positions[q]) for q in place])
        return "qubit" if len(element) == 1 else "coupler", element_name(element)
