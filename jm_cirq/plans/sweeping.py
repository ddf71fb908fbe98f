"""One plan for all the points of a sweep, which share the settings and the vacuum's circuits."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jm_cirq.circuits.variant import VACUUM, Variant, Weights
from jm_cirq.common.work import progress
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.facts import Origin, Wiring
from jm_cirq.estimation.point import Point
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.plan import Plan
from jm_cirq.preparations.family import Family
from jm_cirq.setups.setup import Setup

if TYPE_CHECKING:
    import cirq


@dataclass(frozen=True, eq=False)
class SweepPlan(Plan):
    """`plans` has each point's own, without jobs. `planning` holds the weights of them all."""

    plans: tuple[Plan, ...] = ()

    @classmethod
    def over(
        cls,
        points: Sequence[dict[str, float]],
        family: Family,
        setup: Setup,
        mitigation: Mitigation,
        origin: Origin,
        *,
        simulated: bool,
    ) -> "SweepPlan":
        plans = []
        with progress("Planning", len(points), "points") as bar:
            for point in points:
                own = setup.with_preparation(family.at(point))
                plans.append(Plan.of(own, _for_point(mitigation, own), origin, simulated=simulated))
                bar.update()

        def gates_of(variant: Variant) -> NativeCircuit:
            find = plans[variant.point].compiler.preparations
            assert find is not None
            return find(variant)

        first = plans[0]
        fractions = joined_weights([plan.fractions for plan in plans])
        record = dataclasses.replace(
            first.record.with_origin(exact_energy=None, exact_values=None),
            points=tuple(Point.of(plan.record, point) for plan, point in zip(plans, points)),
            notes=(),
        )
        return cls(
            setup,
            dataclasses.replace(first.compiler, preparations=gates_of),
            mitigation,
            {variant: share / sum(fractions.values()) for variant, share in fractions.items()},
            record,
            dataclasses.replace(
                first.planning, shots=joined_weights([p.planning.shots for p in plans])
            ),
            tuple(plans),
        )

    @property
    def points(self) -> Sequence[Plan]:
        return self.plans

    def shots_in_all(self, shots: int) -> int:
        return round(shots * sum(joined_weights([plan.fractions for plan in self.plans]).values()))

    def circuit_parts(
        self, variant: Variant, *rest: Any, **options: Any
    ) -> tuple["cirq.Circuit", "cirq.Circuit"]:
        own = dataclasses.replace(variant, point=0)
        return self.plans[variant.point].circuit_parts(own, *rest, **options)


def joined_weights(weights: Sequence[Weights]) -> Weights:
    """A circuit on the vacuum is run once, with the most that any point wants of it."""
    joined: Weights = {}
    for point, own in enumerate(weights):
        for variant, share in own.items():
            key = (
                variant
                if variant.preparation == VACUUM
                else dataclasses.replace(variant, point=point)
            )
            joined[key] = max(share, joined.get(key, 0))
    return joined


def _for_point(mitigation: Mitigation, setup: Setup) -> Mitigation:
    gates = setup.native_preparation.circuit.two_qubit_gates if mitigation else 0
    wiring = Wiring(preparation_gates=gates, frame_gates=[1] * len(setup.scheme.frames))
    return mitigation.at_point(
        Record(setup.hamiltonian, setup.measured, setup.estimator, setup.encoding, wiring=wiring)
    )
