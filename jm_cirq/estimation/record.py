"""Raw masks and bits, with all that is needed to read them."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.common.errors import InputError, require_count
from jm_cirq.common.files import Json, PathLike, load_archive, save_archive
from jm_cirq.common.notes import Note, as_notes
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.metadata import ELSEWHERE, Origin, Point, Source, Symmetries, Wiring, picked
from jm_cirq.estimation.migration import from_version_1
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.inputs.load import HamiltonianLike, read_hamiltonian
from jm_cirq.inputs.options import Reading
from jm_cirq.schemes.frames.frame import OrbitalFrame
from jm_cirq.schemes.scheme import Scheme

FORMAT_VERSION = 3
# A simulation that is topped up to a precision has a few batches a circuit, which are no jobs.
FEWEST_SIMULATED_JOBS = 4


@dataclass(frozen=True, eq=False)
class Record:
    """The raw masks and bits of a run, with all that is needed to read them.

    It is the same from a simulator and from hardware. `Experiment.collect` and `Plan.run` make one,
    and `analyze` and `rdm` turn it into numbers, also for operators that were not planned for.

    Attributes:
        hamiltonian: The operator that the run was planned for.
        measured: The same in the state's orbitals, in the order of the qubits.
        estimator: The scheme, and the weights for the measured terms.
        encoding: How the prepared state holds the modes.
        batches: The jobs in running order, with their masks and bits.
        ancillas: How many ancillas are measured after the modes.
        reference: The expected occupation of each of the scheme's modes, or None.
        wiring: The qubits and gates that the circuits were compiled to.
        sector: The parity, electrons and spin that the noiseless state is known to have.
        origin: Where the shots came from: the seed, the device, and any simulated state and noise.
        mitigation: The techniques that the run was planned with.
        notes: What a reader of any result from it should know.
        known: What techniques worked out from the circuits then, under their names.
        control: Whether estimates use a control variate, which takes out the variance between
            masks. Off in the first release.
        covariances: Of those preparations whose gates are free fermions, for that control.
        remainder: What the scheme's frames (orbital rotations before the mask) leave of `measured`,
            if it has any.
        frame: In one part of such a record: the frame that follows every preparation.
        observables: Those that were named before the run.
        points: For a sweep, what differs between its points. `at` gives each one's own record.
        cautious: Whether the control variate drops factors that the masks do not bear out. Off in
            the second release, whose numbers change only where the control enlarged an error.
        plan: For shots from a sampler or an export: the rest of its `Plan`, as plain data.
        bases: For shots taken elsewhere: each setting's orbitals, as `from_shots` takes them.
        source: In a part that measures rotated orbitals: how they follow from the whole's modes.
        compares_jobs: Whether error bars count the variance between a circuit's jobs. Off in the
            first two releases.

    >>> import jm_cirq
    >>> record = jm_cirq.Experiment("hubbard:1x2", scheme="quadruples").collect(2000, seed=1)
    >>> record.shots, record.info["seed"], record.batches[0].kind
    (2000, 1, 'data')
    """

    hamiltonian: Hamiltonian
    measured: Hamiltonian
    estimator: Estimator
    encoding: Encoding
    batches: tuple[Batch, ...] = ()
    ancillas: int = 0
    reference: np.ndarray | None = None
    wiring: Wiring = field(default_factory=Wiring)
    sector: Symmetries = field(default_factory=Symmetries)
    origin: Origin = field(default_factory=Origin)
    mitigation: str = "none"
    notes: tuple[Note, ...] = ()
    known: Json = field(default_factory=dict)
    control: bool = False
    covariances: dict[str, np.ndarray] = field(default_factory=dict)
    remainder: Hamiltonian | None = None
    frame: OrbitalFrame | None = None
    observables: dict[str, Hamiltonian] = field(default_factory=dict)
    points: tuple[Point, ...] = ()
    cautious: bool = True
    plan: Json | None = None
    bases: tuple[np.ndarray, ...] = ()
    source: Source | None = None
    compares_jobs: bool = True

    def __post_init__(self) -> None:
        modes = self.scheme.modes
        if not self.hamiltonian.modes == self.encoding.modes <= modes:
            raise InputError("the record's Hamiltonian, encoding and scheme differ in size")
        if self.bases and np.shape(self.bases) != (len(self.scheme.settings), modes, modes):
            raise InputError("the record's orbitals do not match its settings")
        for batch in self.batches:
            require_count("repetitions", batch.repetitions)
            if batch.setting not in range(len(self.scheme.settings)):
                raise InputError(
                    f"a batch belongs to setting {batch.setting}, which does not exist"
                )
            _require_packed("masks", batch.masks, len(batch.masks), 2 * modes)
            if batch.bits is not None:
                _require_packed("bits", batch.bits, batch.shots, modes + self.ancillas)
            if batch.members and (sum(batch.members) != len(batch.masks) or min(batch.members) < 0):
                raise InputError("a batch's members do not add up to its masks")
            paired = self.scheme.draws_circuits and not batch.variant.bare
            expected = (len(batch.masks), 2 * modes) if paired else ()
            if getattr(batch.pairings, "shape", ()) != expected:
                raise InputError("a batch's pairings do not match its scheme and masks")

    @classmethod
    def from_shots(
        cls,
        hamiltonian: HamiltonianLike,
        settings: Iterable[tuple[ArrayLike, ArrayLike]],
        *,
        spin_order: str = "interleaved",
        electrons: int | None = None,
        spin: int | None = None,
    ) -> "Record":
        """A record of shots that were taken elsewhere, in rotated orbitals and without masks.

        Args:
            hamiltonian: Anything that `load_hamiltonian` takes. The settings must span it.
            settings: Pairs (orbitals, bits). `orbitals` is any N × N unitary, and `bits` has a row
                of N for each shot: bit k is the occupation of b†_k = Σ_p orbitals[p,k]·a†_p.
            spin_order: Of the rows p: "interleaved", or "blocked" for all up spins first.
            electrons: The state's particle number, in place of the Hamiltonian's.
            spin: Its n_α − n_β, likewise.

        Returns:
            A record for `analyze`, which reads any operator that the settings span.

        >>> import numpy as np
        >>> import jm_cirq
        >>> number = jm_cirq.Hamiltonian.from_terms({(): 0.5, (0, 1): 0.5}, modes=2)
        >>> record = jm_cirq.Record.from_shots(number, [(np.eye(2), [[1, 0]] * 3 + [[0, 1]])])
        >>> jm_cirq.analyze(record).value
        0.75
        """
        # That module builds records, so it imports this one.
        from jm_cirq.estimation.other_shots import record_of

        own = read_hamiltonian(hamiltonian, Reading(electrons=electrons, spin=spin))
        return record_of(own, settings, spin_order)

    @property
    def scheme(self) -> Scheme:
        """The settings that were measured."""
        return self.estimator.scheme

    @property
    def fragment(self) -> Hamiltonian:
        """The part of `measured` that the estimator reads: all that no frame does."""
        return self.remainder or self.measured

    @property
    def own_reference(self) -> np.ndarray | None:
        """`reference` without the modes that only pad the grid."""
        return None if self.reference is None else self.reference[: self.measured.modes]

    def gates_before_mask(self, setting: int) -> int:
        """The two-qubit gates of the preparation, and of any frame that `setting` has."""
        place, frames = setting - self.scheme.first_frame, self.wiring.frame_gates
        return self.wiring.preparation_gates + (frames[place] if place >= 0 else 0)

    @property
    def shots(self) -> int:
        """Those of all batches, with calibration and any that have not run yet."""
        return sum(batch.shots for batch in self.batches)

    @property
    def info(self) -> Json:
        """`wiring`, `origin`, `sector`, `mitigation` and `notes` in one dict. It is a copy."""
        origin = dict(vars(self.origin))
        for key in ("sampler", "export", "run", "processor", "exact_values"):
            if origin[key] is None:
                del origin[key]
        rest = {"sector": dict(vars(self.sector)), "mitigation": self.mitigation}
        return vars(self.wiring) | origin | rest | {"notes": list(self.notes)}

    @property
    def variants(self) -> list[Variant]:
        """Each circuit once, in running order."""
        return list(dict.fromkeys(batch.variant for batch in self.batches))

    @property
    def members(self) -> list[Variant]:
        """The `variants`, with each member of a family of preparations in the family's place."""
        return list(dict.fromkeys(own.variant for b in self.batches for own in b.by_member()))

    @property
    def pending(self) -> list[int]:
        """The places of the batches that have not been run."""
        return [place for place, batch in enumerate(self.batches) if batch.bits is None]

    @property
    def advice_on_circuits(self) -> str:
        """What to tell a user whose technique needs circuits that the record lacks."""
        if self.origin.sampler == ELSEWHERE:
            return "shots taken elsewhere allow only mitigation that needs no circuits of its own"
        return "ask for this mitigation when the run is planned"

    def encoding_of(self, batch: Batch) -> Encoding:
        """How the qubits hold the modes where `batch` has its mask.

        A bare circuit holds no decoding, and a frame has it before the mask.
        """
        is_plain = batch.variant.bare or self.scheme.frame_of(batch.setting) is not None
        return Encoding(self.scheme.modes) if is_plain else self.encoding

    def select(self, variant: Variant) -> list[Batch]:
        """The batches of the circuit `variant`, with or without twirls and echoes."""
        return list(self._by_circuit.get(variant.undressed, ()))

    @cached_property
    def _by_circuit(self) -> dict[Variant, list[Batch]]:
        found = defaultdict(list)
        for batch in self.batches:
            for own in dict.fromkeys([batch, *batch.by_member()]):
                found[own.variant.undressed].append(own)
        return found

    def with_turns(self) -> "Record":
        """A copy whose batches know their `turn`, if it has jobs to compare, and otherwise itself.

        The parts of a run keep those, so they still know when each job ran.
        """
        fewest = 2 if self.origin.is_measured else FEWEST_SIMULATED_JOBS
        # Jobs of one mask each are as independent as masks are.
        circuits = (own for own in self._by_circuit.values() if len(own[0].masks) > 1)
        if self.has_turns or not self.compares_jobs or all(len(own) < fewest for own in circuits):
            return self
        shots = np.array([batch.shots for batch in self.batches], float)
        turns = enumerate(((shots.cumsum() - shots / 2) / shots.sum()).tolist())
        return self.with_batches(
            dataclasses.replace(b, turn=t) for b, t in zip(self.batches, turns)
        )

    @property
    def has_turns(self) -> bool:
        """Whether its jobs are compared: see `with_turns`."""
        return bool(self.batches) and all(batch.turn for batch in self.batches)

    def at(self, place: int) -> "Record":
        """One point of a sweep.

        Args:
            place: The point's place in the sweep, from 0.

        Returns:
            An ordinary record of its shots, with the circuits on the vacuum that all points share.
        """
        point = self.points[place]
        batches = (
            dataclasses.replace(b, variant=dataclasses.replace(b.variant, point=0))
            for b in self.with_turns().batches
            if b.variant.point == place or b.variant.preparation == VACUUM
        )
        own = {key: value for key, value in vars(point).items() if key in vars(self.wiring)}
        return dataclasses.replace(
            self,
            batches=tuple(batches),
            wiring=dataclasses.replace(self.wiring, **own),
            sector=point.sector,
            origin=dataclasses.replace(
                self.origin, exact_energy=point.exact_energy, exact_values=point.exact_values
            ),
            mitigation=point.mitigation,
            notes=as_notes(point.notes + self.notes),
            known=point.known,
            covariances=point.covariances,
            points=(),
        )

    def as_point(self, params: dict[str, float]) -> Point:
        """What a sweep's record keeps of this one, whose symbols have the values `params`."""
        return picked(
            Point, vars(self.origin) | vars(self.wiring) | vars(self) | {"params": params}
        )

    def at_each_point(self) -> Iterator["Record"]:
        """The record of each point of a sweep. A run without a sweep is its own one point."""
        return map(self.at, range(len(self.points))) if self.points else iter([self])

    def without_truth(self) -> "Record":
        """Only what a run on hardware could hold too. Notes go, as they may quote the rest."""
        unknown: Json = {"exact_energy": None, "exact_values": None}
        origin = dataclasses.replace(
            self.origin, **unknown, noise=None, noise_scale=1.0, noisy_preparation=False, run=None
        )
        points = tuple(dataclasses.replace(point, **unknown, notes=()) for point in self.points)
        return dataclasses.replace(self, origin=origin, points=points, notes=())

    def count_masks(self, variant: Variant) -> int:
        """The masks in the batches of the circuit `variant`."""
        return sum(len(batch.masks) for batch in self.select(variant))

    def count_shots(self, variant: Variant) -> int:
        """The shots in the batches of the circuit `variant`."""
        return sum(batch.shots for batch in self.select(variant))

    def with_batches(self, batches: Iterable[Batch]) -> "Record":
        """A copy with these `batches` in place of its own."""
        return dataclasses.replace(self, batches=tuple(batches))

    def with_origin(self, **facts: Any) -> "Record":
        """A copy in which `facts` replace those fields of `origin`."""
        return dataclasses.replace(self, origin=dataclasses.replace(self.origin, **facts))

    def noting(self, *notes: str) -> "Record":
        """A copy with these `notes` added."""
        return dataclasses.replace(self, notes=as_notes(self.notes + notes))

    def save(self, path: PathLike) -> None:
        """Writes the record to `path`. An existing file is replaced only by a complete one."""
        save_archive(path, "record", FORMAT_VERSION, self.to_data())

    def to_data(self) -> Json:
        """All that its file holds, as JSON data with NumPy arrays in it."""
        return {
            "hamiltonian": self.hamiltonian.to_data() | {"reading": self.hamiltonian.reading},
            "scheme": self.scheme.to_data(),
            "estimator": {"name": self.estimator.name, "shares": self.estimator.shares},
            "encoding": vars(self.encoding),
            "measured": None if self.encoding.orbitals is None else self.measured.to_data(),
            "remainder": self.remainder and self.remainder.to_data(),
            "batches": [batch.to_data() for batch in self.batches],
            "ancillas": self.ancillas,
            "reference": self.reference,
            "info": self.info,
            "known": self.known,
            "control": self.control,
            "cautious": self.cautious,
            "plan": self.plan,
            "bases": list(self.bases),
            "compares_jobs": self.compares_jobs,
            "covariances": self.covariances,
            "observables": [[name, each.to_data()] for name, each in self.observables.items()],
            "points": [point.to_data() for point in self.points],
            "note_kinds": [note.kind for note in self.notes],
        }

    @classmethod
    def from_data(cls, data: Json) -> "Record":
        """The record whose `to_data` gave `data`, to which its file's "version" is added."""
        data = from_version_1(data) if data["version"] == 1 else data
        hamiltonian, info = Hamiltonian.from_data(data["hamiltonian"]), data["info"]
        encoding, scheme = Encoding(**data["encoding"]), Scheme.from_data(data["scheme"])
        # Rotating again on another machine could round a tiny term differently.
        stored = data["measured"] and Hamiltonian.from_data(data["measured"])
        measured = stored or encoding.ordered_hamiltonian(hamiltonian)
        remainder = Hamiltonian.from_data(data["remainder"]) if scheme.frames else None
        return cls(
            hamiltonian,
            measured,
            Estimator(scheme=scheme, terms=(remainder or measured).terms, **data["estimator"]),
            encoding,
            batches=tuple(map(Batch.from_data, data["batches"])),
            ancillas=data["ancillas"],
            reference=data["reference"],
            wiring=picked(Wiring, info),
            sector=picked(Symmetries, info["sector"]),
            origin=picked(Origin, info),
            mitigation=info["mitigation"],
            notes=tuple(map(Note, info["notes"], data["note_kinds"])),
            known=data["known"],
            control=data.get("control", False),
            covariances=data.get("covariances", {}),
            remainder=remainder,
            observables={k: Hamiltonian.from_data(v) for k, v in data.get("observables", ())},
            points=tuple(map(Point.from_data, data.get("points", ()))),
            cautious=data.get("cautious", False),
            plan=data.get("plan"),
            bases=tuple(data.get("bases", ())),
            compares_jobs=data.get("compares_jobs", data["version"] > 2),
        )

    @classmethod
    def load(cls, path: PathLike) -> "Record":
        """The record that `save`, of this or an earlier release, wrote to `path`."""
        return load_archive(path, "record", FORMAT_VERSION, cls.from_data)

    @staticmethod
    def origin_of(path: PathLike) -> Origin:
        """The `origin` of the record in the file `path`, without reading its shots."""
        return load_archive(path, "record", FORMAT_VERSION, _origin, arrays=False)

    def __repr__(self) -> str:
        points = f" at {len(self.points)} points" if self.points else ""
        return f"<Record: {self.shots} shots of {self.scheme!r}{points}>"


def _origin(data: Json) -> Origin:
    return picked(Origin, data["info"])


def _require_packed(what: str, array: np.ndarray, rows: int, bits: int) -> None:
    if array.dtype != np.uint8 or array.shape != (rows, -(-bits // 8)) or not rows:
        raise InputError(f"a batch's {what} should be {rows} packed rows of {bits} bits")
