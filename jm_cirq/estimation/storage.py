"""A record as the plain data of its file, and the migration of older files."""

from typing import TYPE_CHECKING, Any, TypeVar

from jm_cirq.circuits.variant import CALIBRATION, DATA, READOUT, Variant
from jm_cirq.common.notes import Note
from jm_cirq.estimation.batch import Batch
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.estimation.metadata import Origin, Symmetries, Wiring
from jm_cirq.estimation.point import Point
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.scheme import Scheme

if TYPE_CHECKING:
    from jm_cirq.estimation.record import Record

FORMAT_VERSION = 3
Facts = TypeVar("Facts", Origin, Symmetries, Variant, Wiring)


def to_data(record: "Record") -> dict[str, Any]:
    batches = [vars(batch.variant) | vars(batch) for batch in record.batches]
    return {
        "hamiltonian": record.hamiltonian.to_data() | {"reading": record.hamiltonian.reading},
        "scheme": record.scheme.to_data(),
        "estimator": {"name": record.estimator.name, "shares": record.estimator.shares},
        "encoding": vars(record.encoding),
        "measured": None if record.encoding.orbitals is None else record.measured.to_data(),
        "remainder": record.remainder and record.remainder.to_data(),
        "batches": [{k: v for k, v in batch.items() if k != "variant"} for batch in batches],
        "ancillas": record.ancillas,
        "reference": record.reference,
        "info": record.info,
        "known": record.known,
        "control": record.control,
        "cautious": record.cautious,
        "plan": record.plan,
        "covariances": record.covariances,
        "observables": [[name, each.to_data()] for name, each in record.observables.items()],
        "points": [point.to_data() for point in record.points],
        "note_kinds": [note.kind for note in record.notes],
    }


def fields_from(data: dict[str, Any]) -> tuple[Any, ...]:
    """Those of `Record`, in their order."""
    data = _migrated(data) if data["version"] == 1 else data
    hamiltonian, info = Hamiltonian.from_data(data["hamiltonian"]), data["info"]
    encoding, scheme = Encoding(**data["encoding"]), Scheme.from_data(data["scheme"])
    # Rotating again on another machine could round a tiny term differently.
    stored = data["measured"] and Hamiltonian.from_data(data["measured"])
    measured = stored or encoding.ordered_hamiltonian(hamiltonian)
    remainder = Hamiltonian.from_data(data["remainder"]) if scheme.frames else None
    batches = (
        Batch(
            _picked(Variant, b),
            b["masks"],
            b["repetitions"],
            b["pairings"],
            b["bits"],
            b.get("job"),
        )
        for b in data["batches"]
    )
    return (
        hamiltonian,
        measured,
        Estimator(scheme=scheme, terms=(remainder or measured).terms, **data["estimator"]),
        encoding,
        tuple(batches),
        data["ancillas"],
        data["reference"],
        _picked(Wiring, info),
        _picked(Symmetries, info["sector"]),
        _picked(Origin, info),
        info["mitigation"],
        tuple(map(Note, info["notes"], data["note_kinds"])),
        data["known"],
        data.get("control", False),
        data.get("covariances", {}),
        remainder,
        None,
        {name: Hamiltonian.from_data(each) for name, each in data.get("observables", ())},
        tuple(map(Point.from_data, data.get("points", ()))),
        data.get("cautious", False),
        data.get("plan"),
    )


def origin_from(data: dict[str, Any]) -> Origin:
    return _picked(Origin, data["info"])


def _migrated(data: dict[str, Any]) -> dict[str, Any]:
    """In version 1 a batch's kind implied its circuit, and notes had no kinds."""
    implied = {DATA: Variant(), CALIBRATION: Variant.calibration(0), READOUT: Variant.readout()}
    batches = [vars(implied[batch["kind"]]) | batch for batch in data["batches"]]
    info = data["info"]
    if {"export", "sampler"} & set(info) and any(batch["fold"] > 1 for batch in batches):
        text = (
            "these folds repeated identities, which hardware skips, so there they raised the "
            "noise by less than zne assumes"
        )
        info = info | {"notes": [*info["notes"], Note.warning(text)]}
    added: dict[str, Any] = {"note_kinds": [""] * len(info["notes"]), "measured": None, "known": {}}
    return data | added | {"batches": batches, "info": info}


def _picked(facts: type[Facts], data: dict[str, Any]) -> Facts:
    return facts(**{name: data[name] for name in facts.__dataclass_fields__ if name in data})
