"""An experiment's checked options, and the setup that they resolve to when it is first needed."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import Note
from jm_cirq.common.work import progress
from jm_cirq.comparison.best import cheapest
from jm_cirq.devices.device import native_gate
from jm_cirq.experiment.bare_modes import GENERIC_ANGLES, needs_hamiltonian, seen_pairs
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.states import VectorState, require_vector_memory
from jm_cirq.preparations.family import Family
from jm_cirq.preparations.named import reordered
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.schemes.frames.cache import cheaper_note
from jm_cirq.schemes.frames.problem import Problem
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.tailoring.tailor import TAILORED, untailorable
from jm_cirq.schemes.visibility import scheme_visibilities
from jm_cirq.selection.maker import SchemeMaker, SchemeRequest
from jm_cirq.selection.options import SchemeOptions, expected_hardware
from jm_cirq.selection.references import ReferenceLike, guess_from
from jm_cirq.setups.setup import Setup, require_known_corner
from jm_cirq.simulation.noise_options import NoiseOptions
from jm_cirq.simulation.simulation import Simulation

if TYPE_CHECKING:
    from jm_cirq.bias.question import Question
    from jm_cirq.devices.device import Device


@dataclass(frozen=True, eq=False)
class Resolution:
    """Fits, tailoring and the ground state all wait until they are asked for.

    Attributes:
        encoding: As the user stated it. A preparation may add an order and orbitals of its own.
        state_was_chosen: If not, Hartree-Fock stands in where the ground state cannot serve.
        family: For a circuit whose symbols have many values, or none yet.
        state_name: If the state was given by a name.
        has_operator: If not, a number of modes was given, and the `hamiltonian` has no terms.
    """

    hamiltonian: Hamiltonian
    find_preparation: Callable[[], Preparation]
    state_was_chosen: bool
    encoding: Encoding
    schemes: SchemeOptions
    estimator: str
    reference: ReferenceLike
    device: "Device | None"
    gate: str | None
    noise_options: NoiseOptions
    notes: tuple[str, ...] = ()
    observables: dict[str, Hamiltonian] = dataclasses.field(default_factory=dict)
    family: Family | None = None
    state_name: str | None = None
    has_operator: bool = True

    def require_operator(self, what: str) -> None:
        """Refuses `what`, such as "an estimate", where only a number of modes was given."""
        if not self.has_operator:
            raise needs_hamiltonian(what)

    def with_scheme(self, scheme: Scheme | PathLike | None) -> "Resolution":
        """A number of settings means something else in each scheme, so it stays with its own."""
        settings = self.schemes.settings if scheme == (self.schemes.scheme or TAILORED) else None
        schemes = dataclasses.replace(self.schemes, scheme=scheme, settings=settings)
        return dataclasses.replace(self, schemes=schemes)

    def for_pairs(self) -> "Resolution":
        """The same state, with only the one-body terms if the scheme does not see the others."""
        sketch, whole = self.sketch, self.hamiltonian
        if scheme_visibilities(sketch.scheme, sketch.fragment.terms).any(axis=0).all():
            return self
        rows = monomials.degrees(whole.terms) == 2
        pairs = dataclasses.replace(
            whole, terms=whole.terms[rows], coefficients=whole.coefficients[rows]
        )
        text = "the scheme sees only pairs, so the record's operator is not the whole Hamiltonian"
        return dataclasses.replace(self, hamiltonian=pairs.noting(Note(text, "pairs-only")))

    def question(self, terms: str | None, setting: int | None) -> "Question":
        """For a study of errors."""
        from jm_cirq.bias.question import Question

        has_state = self.has_operator or self.state_was_chosen
        return Question(terms, setting, self.has_operator, has_state)

    def require_simulable(self) -> None:
        """Padding doubles a state vector for each qubit."""
        grid = self.schemes.grid
        if grid and (self.preparation.is_solved_later or self.has_vector):
            require_vector_memory(grid.modes)

    def require_noisy_gates(self) -> None:
        """Noise in the preparation needs gates, which the default state may lack."""
        if self.noise_options.noisy_preparation and not self.state_was_chosen:
            self.preparation.require_gates()

    @property
    def has_vector(self) -> bool:
        return isinstance(self.preparation.state, VectorState)

    @property
    def untailorable(self) -> np.ndarray:
        operators = (self.hamiltonian, *self.observables.values())
        return monomials.stacked(*map(untailorable, operators))

    @property
    def problem(self) -> Problem:
        request = self.request
        assert request.hamiltonian is not None
        return Problem(request.hamiltonian, self.preparation.encoding.positions, request.guess)

    @cached_property
    def preparation(self) -> Preparation:
        found = self.find_preparation()
        order = self.schemes.maker().order(self.hamiltonian.modes)
        return found if order is None else reordered(found, order)

    @cached_property
    def setup(self) -> Setup:
        setup = self._setup(sketch=False)
        require_known_corner(setup)
        return setup

    @cached_property
    def with_terms(self) -> Setup:
        """The setup. Without an operator, its terms are all the pairs that the scheme sees."""
        setup = self.setup
        if self.has_operator:
            return setup
        pairs = seen_pairs(self.hamiltonian, setup.scheme, setup.encoding)
        measured = setup.encoding.ordered_hamiltonian(pairs)
        return dataclasses.replace(setup, hamiltonian=pairs, measured=measured)

    @cached_property
    def sketch(self) -> Setup:
        """The same with an untailored scheme of the same shape, for early checks."""
        return self._setup(sketch=True)

    @cached_property
    def simulation(self) -> Simulation:
        return Simulation(self.setup, self.noise_options, self.state_was_chosen)

    @cached_property
    def settled(self) -> "Resolution":
        """The same options, with the winner in place of "best"."""
        if not self.schemes.is_best:
            return self
        if len(self.untailorable):
            return self.with_scheme(None)
        options = {n: each for n, each in self.rivals().items() if each.schemes.maker().may_be_best}
        winner, note = cheapest({name: each.simulation for name, each in options.items()})
        return dataclasses.replace(options[winner], notes=(*self.notes, note))

    def at_points(self, setup: Setup, points: list[dict[str, float]] | None) -> list[Setup]:
        if self.family is None or points is None:
            return [setup]
        setups = []
        with progress("Preparing", len(points), "points") as bar:
            for point in points:
                setups.append(setup.with_preparation(self.family.at(point)))
                bar.update()
        return setups

    @cached_property
    def request(self) -> SchemeRequest:
        """What a scheme may know."""
        preparation, device = self.preparation, self.device
        held, gate = preparation.encoding, native_gate(device, self.gate)
        request = SchemeRequest(
            held.modes,
            device,
            held.ordered_hamiltonian(self.hamiltonian) if self.has_operator else None,
            tuple(map(held.ordered_hamiltonian, self.observables.values())),
            guess_from(self.reference, self.hamiltonian, self.encoding, preparation),
            held,
            preparation.grid,
            preparation.couplings() if device else (),
        )
        if device is not None and self.schemes.maker().weighs_noise:
            own = preparation.has_gates and preparation.compiled(gate, None).circuit.two_qubit_gates
            request = dataclasses.replace(request, hardware=expected_hardware(device, own))
        return self.schemes.applied_to(request)

    def rivals(self) -> dict[str, "Resolution"]:
        """The same with each scheme that suits the operator, the default first."""
        if self.estimator != "pooled" or self.schemes.randomized:
            return {TAILORED: self.with_scheme(TAILORED)}
        names = (name for name, kind in SchemeMaker.registered.items() if kind.is_fitted)
        options = {name: self.with_scheme(name) for name in names}
        return {name: o for name, o in options.items() if o.schemes.maker().competes(o.request)}

    def _setup(self, sketch: bool) -> Setup:
        request, notes = self.request, self.hamiltonian.notes + self.notes
        measured, guess, others = (
            request.hamiltonian or self.hamiltonian,
            request.guess,
            request.observables,
        )
        if self.schemes.scheme is None and len(outside := self.untailorable):
            notes += (
                f"tailoring does not cover the term on Majoranas {monomials.as_tuple(outside[0])}, "
                "so a general scheme was used",
            )
        scheme = self.schemes.build(request, sketch=sketch)
        for name, observable in zip(self.observables, others):
            if not scheme_visibilities(scheme, observable.terms).any(axis=0).all() and not sketch:
                raise InputError(
                    f"the {scheme.name} scheme does not cover the observable {name}: use tailored"
                )
        is_plain = self.device is None and self.noise_options.model is None and not others
        if self.schemes.scheme is None and is_plain and self.has_operator:
            notes += cheaper_note(scheme, self.problem)
        if request.target is None and scheme.name == TAILORED and self.schemes.given is None:
            notes += (GENERIC_ANGLES,)
        return Setup(
            self.hamiltonian,
            measured,
            self.preparation,
            scheme,
            guess.occupations,
            self.estimator,
            self.schemes.gamma,
            self.device,
            native_gate(self.device, self.gate),
            bool(self.device or self.gate or self.noise_options.model),
            notes + (self.device.notes if self.device else ()),
            self.observables,
        )
