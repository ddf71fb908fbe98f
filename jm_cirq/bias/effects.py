"""The exact mean of each term's estimate under noise, without mitigation."""

import numpy as np

from jm_cirq.bias.engines import Engines
from jm_cirq.bias.frames import FrameErrors
from jm_cirq.bias.targets import Targets
from jm_cirq.circuits.variant import Variant
from jm_cirq.fermions import monomials
from jm_cirq.noise.preparation_values import PreparedValues
from jm_cirq.noise.program import term_strings
from jm_cirq.sampling.fast import PREPARATION_TWIRL_NOTE
from jm_cirq.setups.setup import Setup
from jm_cirq.simulation.simulator import Simulator


class Effects:
    """Arrays run over the targets' table.

    Attributes:
        ideal: The values without noise.
        at_mask: The values that the noise before the mask leaves.
        dampings: The factors from the noise after it.
        clean: Without noise, the values of the estimator's terms and then of the frames' sources.
        values: The same after the noisy preparation.
    """

    def __init__(
        self, setup: Setup, simulator: Simulator, targets: Targets, engines: Engines
    ) -> None:
        self.setup, self.targets, noise = setup, targets, engines.noise
        estimator, encoding, modes = targets.estimator, setup.encoding, setup.scheme.modes
        if simulator.noisy_preparation:
            every = map(Variant.data, range(len(setup.scheme.settings)))
            noise.require_alike(every, "the preparation", "preparation")
        self.frames = FrameErrors(setup, noise, targets.frames) if len(targets.frames) else None
        self.own = len(estimator.terms)
        sources = monomials.stacked(
            estimator.terms, *([self.frames.sources] if self.frames else [])
        )
        self.clean = self.values = setup.preparation.state.expectations(sources)
        self.prepared = None
        if simulator.noisy_preparation:
            events, circuit = noise.preparation_events(Variant()), setup.native_preparation.circuit
            self.prepared = PreparedValues(circuit, events, term_strings(sources, encoding, modes))
            self.values = self.prepared(self.prepared.places)
            engines.approximations += [PREPARATION_TWIRL_NOTE] * self.prepared.twirled
        self.ideal, self.at_mask = self.clean[: self.own], self.values[: self.own]
        self.dampings = np.ones(self.own)
        for k in targets.settings:
            own = engines.dampings(Variant.data(k), estimator, estimator.shares[k] != 0, encoding)
            self.dampings += estimator.shares[k] * (own.checked().dampings - 1)
        if self.frames:
            self._add_frames(self.frames, simulator, engines)

    @property
    def changes(self) -> np.ndarray:
        """Each noisy mean less the ideal value."""
        return self.dampings * self.at_mask - self.ideal

    def _add_frames(self, frames: FrameErrors, simulator: Simulator, engines: Engines) -> None:
        engines.check_mask(frames.programs[-1])
        if engines.takes_density(any(program.twirled for program in frames.programs)):
            at_mask, dampings = frames.by_density(simulator.prepared_coefficients(Variant()))
        else:
            at_mask, dampings = frames.propagated(self.values[self.own :])
            is_twirled = any(program.twirled for program in frames.programs[: len(frames.variants)])
            engines.approximations += [PREPARATION_TWIRL_NOTE] * is_twirled
        self.ideal = np.append(self.ideal, frames.ideal())
        self.at_mask = np.append(self.at_mask, at_mask)
        self.dampings = np.append(self.dampings, dampings)
