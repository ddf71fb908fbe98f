"""The effect of each source of noise, and of each qubit and coupler, alone."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jm_cirq.bias.effects import Effects
from jm_cirq.circuits.operations import PREPARATION
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.work import progress, threaded
from jm_cirq.devices.names import as_element, element_name
from jm_cirq.noise.circuit import NoisyCompiler
from jm_cirq.noise.dampings import PropagatedDampings
from jm_cirq.noise.preparation_values import Place, place_of
from jm_cirq.noise.transfer import FAULT

LARGEST_BREAKDOWN = 5e11
SOURCES = ("readout", "gamma", "givens", "idle", "mask")
# For each program, the places of some of its sites.
Sites = dict[int, list[int]]


class Alone(NamedTuple):
    """What some of the noise does by itself, over the targets' table."""

    dampings: np.ndarray
    changes: np.ndarray


# By kind ("source", "coupler", "qubit" or "preparation") and name.
Groups = dict[str, dict[str, Alone]]


class Breakdown:
    """By propagation, so under the Pauli twirl. A placed fault is no part of it."""

    def __init__(self, effects: Effects, noise: NoisyCompiler) -> None:
        self.effects, self.frames, estimator = effects, effects.frames, effects.targets.estimator
        self.shares, encoding = estimator.shares[effects.targets.settings], effects.setup.encoding
        self.parts = [
            PropagatedDampings(noise.program(Variant.data(k)), estimator, k, shares != 0, encoding)
            for k, shares in zip(effects.targets.settings, self.shares)
        ]
        self.programs = [part.program for part in self.parts]
        self.programs += self.frames.programs if self.frames else []

    @property
    def is_too_long(self) -> bool:
        work = sum(part.work for part in [*self.parts, self.frames] if part)
        return 4 * self.effects.setup.layout.size * work > LARGEST_BREAKDOWN

    @property
    def is_twirled(self) -> bool:
        sites = (site for own in self.programs for site in own.sites)
        return not all(s.is_pauli or s.classical or s.channel.source == FAULT for s in sites)

    def groups(self) -> Groups:
        members: dict[tuple[str, str], Sites] = defaultdict(lambda: defaultdict(list))
        for owner, program in enumerate(self.programs):
            for place, site in enumerate(program.sites):
                if site.channel.source != FAULT:
                    members["source", site.channel.source][owner].append(place)
                    members[self._element(place_of(site.channel))][owner].append(place)
        groups: Groups = defaultdict(dict)
        groups["source"], order = dict.fromkeys(SOURCES, self._unchanged), sorted(members)
        found = zip(order, threaded(self._alone, (members[group] for group in order)))
        for (kind, name), alone in progress("Breaking the bias down", len(order), "groups", found):
            groups[kind][name] = alone
        if self.effects.prepared is not None:
            self._add_preparation(groups)
        return groups

    @property
    def _unchanged(self) -> Alone:
        return Alone(np.ones(len(self.effects.ideal)), np.zeros(len(self.effects.ideal)))

    def _alone(self, sites: Sites) -> Alone:
        effects = self.effects
        dampings, at_mask = np.ones(effects.own), effects.ideal[: effects.own]
        for owner, (shares, part) in enumerate(zip(self.shares, self.parts)):
            if owner in sites:
                dampings += shares * (part(part.program.eigenvalue_table(sites[owner])) - 1)
        if self.frames:
            own = {owner - len(self.parts): places for owner, places in sites.items()}
            values, framed = self.frames.propagated(effects.clean[effects.own :], own)
            dampings, at_mask = np.append(dampings, framed), np.append(at_mask, values)
        return Alone(dampings, dampings * at_mask - effects.ideal)

    def _from_preparation(self, values: np.ndarray) -> Alone:
        at_mask, own = values[: self.effects.own], self.effects.own
        if self.frames:
            at_mask = np.append(at_mask, self.frames.propagated(values[own:], {})[0])
        return self._unchanged._replace(changes=at_mask - self.effects.ideal)

    def _add_preparation(self, groups: Groups) -> None:
        """Adds the preparation's noise as a source, and to each qubit and coupler."""
        prepared, label = self.effects.prepared, "Breaking the preparation's bias down"
        assert prepared is not None
        groups["source"][PREPARATION] = self._from_preparation(self.effects.values)
        values = zip(prepared.places, threaded(prepared, ([place] for place in prepared.places)))
        for place, own in progress(label, len(prepared.places), "groups", values):
            kind, name = self.add(groups, place, alone := self._from_preparation(own))
            if kind == "coupler":
                groups[PREPARATION][name] = alone

    def add(self, groups: Groups, place: Place, more: Alone) -> tuple[str, str]:
        """Counts more noise to a qubit or coupler, and returns its kind and name."""
        kind, name = self._element(place)
        own = groups[kind].get(name, self._unchanged)
        groups[kind][name] = Alone(own.dampings * more.dampings, own.changes + more.changes)
        return kind, name

    def _element(self, place: Place) -> tuple[str, str]:
        """Whether it is a qubit or a coupler, and its name."""
        element = as_element([tuple(self.effects.setup.compiler.positions[q]) for q in place])
        return "qubit" if len(element) == 1 else "coupler", element_name(element)
