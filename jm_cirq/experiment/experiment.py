"""An experiment: a Hamiltonian, a state, and how to measure the one on the other."""

import copy
import dataclasses
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar, cast

from jm_cirq.backends.backend import Backend, SamplerLike
from jm_cirq.circuits.variant import Variant
from jm_cirq.common.errors import (
    InputError,
    require_choice,
    require_count,
    require_positive,
)
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import Note, Noted, issue_warnings
from jm_cirq.devices.device import CalibrationLike, DeviceLike, ElementsLike, chosen_device
from jm_cirq.devices.stages import tagged_round
from jm_cirq.estimation.estimate import Estimate
from jm_cirq.estimation.estimator import ESTIMATORS
from jm_cirq.estimation.record import Record
from jm_cirq.estimation.sweep import Sweep
from jm_cirq.experiment import bare_modes
from jm_cirq.experiment.resolution import Resolution
from jm_cirq.experiment.rounds import MomentsLike, Stages, fixed_compiler, round_figure
from jm_cirq.experiment.runs import estimated, planned, rehearsed, started
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import CHEMICAL_ACCURACY, Hamiltonian
from jm_cirq.fermions.symmetry_shift import shifted_within_sector
from jm_cirq.inputs.conventions import (
    UNSTATED_ENCODING,
    UNSTATED_ORDER,
    as_interleaved,
    convention_warnings,
    state_notes,
)
from jm_cirq.inputs.load import HamiltonianLike, read_hamiltonian
from jm_cirq.inputs.observables import ObservablesLike, named_beside_energy
from jm_cirq.inputs.options import Reading, Shared
from jm_cirq.inputs.params import parse_params
from jm_cirq.inputs.pyscf_objects import OTHER_STATE
from jm_cirq.mitigation.combine import AUTO, Mitigation, MitigationLike
from jm_cirq.plans.masks import resolve_seed
from jm_cirq.plans.options import RunOptions
from jm_cirq.plans.plan import Plan, require_exportable
from jm_cirq.preparations.choice import (
    ParamsLike,
    QubitOrderLike,
    StateLike,
    StateOptions,
    is_state_name,
    state_content,
)
from jm_cirq.preparations.named import state_named
from jm_cirq.preparations.preparation import GIVEN, GROUND, HARTREE_FOCK
from jm_cirq.preparations.symmetries import require_stated_sector
from jm_cirq.schemes.frames.cache import CHEAPER
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.selection.options import SchemeOptions
from jm_cirq.selection.references import ReferenceLike
from jm_cirq.setups.resources import Resources, count_resources
from jm_cirq.setups.setup import require_encoding_fits
from jm_cirq.simulation.noise_options import NOISELESS, NoiseLike, NoiseOptions
from jm_cirq.simulation.simulator import Simulator
from jm_cirq.simulation.variance import Variance, predict_variance

if TYPE_CHECKING:
    import cirq
    from matplotlib.figure import Figure

    from jm_cirq.bias.faults import ChannelLike, FaultLike
    from jm_cirq.bias.report import ErrorReport
    from jm_cirq.bias.scan import FaultScan
    from jm_cirq.comparison.schemes import Comparison
    from jm_cirq.forecasting.result import Forecast

Result = TypeVar("Result", bound=Noted)
ANY_PROCESSOR = Backend()


class Experiment:
    """Holds the choices, and builds the scheme, the state and the circuits once, when needed.

    Args:
        hamiltonian: Anything that `load_hamiltonian` takes. Or a number of modes, which serves for
            `circuits`, `stages`, `resources`, pictures, `reach` and `errors`. The default state
            then fills the first modes: `electrons` of them, or half.
        state: "ground" (the default), "hartree-fock", "mean-field", "compact", "compact:G",
            "trotter:steps=3:time=0.45", "hva:layers=2", "lucj" or "lucj:layers=2"; a UCJ operator
            of ffsim's, for the Hartree-Fock state; a `cirq.Circuit`;
            a vector in Cirq's order or a density matrix; a `GaussianState`; an
            `openfermion.QuadraticHamiltonian`; or a `.npy`, Cirq JSON or OpenQASM file.
        scheme: "tailored", "basis-rotation", "fluid", "hybrid", "best", "four-round", "pairs",
            "quadruples", "shadows", the name of a `SchemeMaker`, a `Scheme` or its file. By default
            tailored, or shadows for terms of more than four Majoranas.
        estimator: "pooled", "paper" or "paper-optimized". The last uses the true state.
        layout: "grid", "line" or "RxC".
        gamma: "ladder" or "ancilla".
        settings: The number of tailored settings, the identity included (4), or the most circuits
            of a hybrid (12).
        reference: What a scheme assumes: "hartree-fock" (on a lattice, the mean field), None, each
            mode's occupation (as numbers or a string of bits), or any state.
        effort: Scales the search for tailored settings and for frames.
        scheme_seed: The seed of those searches, of random partitions and of the compact fit.
        randomized: Draws each mask's setting at random, as in the paper's general scheme.
        fixed_sector: Measures a cheaper operator that equals the Hamiltonian on states with its
            electrons and spin, and only on those.
        electrons: Overrides the Hamiltonian's particle number.
        spin: Overrides its n_α − n_β.
        encoding: How the state holds the modes: "jordan-wigner", "parity" or "bravyi-kitaev".
        spin_order: The state's: "interleaved" or "blocked". Hamiltonians are always interleaved.
        qubit_order: For a circuit, the qubit of each mode. By default `LineQubit(j)` is mode j and
            `GridQubit`s follow the snake.
        params: Values for a circuit's symbols: a mapping, "a=0.1,b=0.2", or a sweep for `sweep`.
        device: "sycamore", "rainbow", "weber", "willow_pink", a `GridDevice`, or a specification.
        gate: "cz", "sqrt-iswap" or "syc". By default the device's calibrated gate, or CZ.
        exclude: The device's qubits and couplers to avoid.
        calibration: A `cirq_google.Calibration`, noise properties, a file of either, or a
            processor. It steers the placement, the plan and the noise "device".
        qubits: The device's qubits to use: in this order, if they hold the layout so.
        noise: "device", "key=value,…", a `Noise`, Google noise properties or a `cirq.NoiseModel`.
        noise_scale: Raises every noise channel to this power.
        noisy_preparation: Also applies the noise to the circuit that prepares the state.
        observables: More to estimate, which the scheme is made for too: a mapping from names to
            operators, kinds such as "densities", or a list of both. See `usual_observables`.
        source: The other options of `load_hamiltonian`, such as `basis` and `active`. The
            observables are read with them too.

    Example:
        >>> import jm_cirq
        >>> result = jm_cirq.Experiment("hubbard:1x2").estimate(10_000, seed=1)
        >>> round(result.exact_energy, 4), abs(result.energy - result.exact_energy) < 0.2
        (-0.8284, True)
    """

    def __init__(
        self,
        hamiltonian: "HamiltonianLike | int",
        state: "StateLike | None" = None,
        *,
        scheme: Scheme | PathLike | None = None,
        estimator: str = "pooled",
        layout: str | None = None,
        gamma: str = "ladder",
        settings: int | None = None,
        reference: ReferenceLike = HARTREE_FOCK,
        effort: float = 1.0,
        scheme_seed: int = 0,
        randomized: bool = False,
        fixed_sector: bool = False,
        electrons: int | None = None,
        spin: int | None = None,
        encoding: str = UNSTATED_ENCODING,
        spin_order: str = UNSTATED_ORDER,
        qubit_order: "QubitOrderLike | None" = None,
        params: "ParamsLike | None" = None,
        device: "DeviceLike | None" = None,
        gate: str | None = None,
        exclude: ElementsLike = (),
        calibration: "CalibrationLike | None" = None,
        qubits: ElementsLike = (),
        noise: "NoiseLike | None" = None,
        noise_scale: float = 1.0,
        noisy_preparation: bool = False,
        observables: "ObservablesLike | None" = None,
        **source: Any,
    ) -> None:
        require_choice("estimator", estimator, ESTIMATORS)
        schemes = SchemeOptions(scheme, layout, gamma, settings, scheme_seed, effort, randomized)
        if unknown := sorted(set(source) - set(Reading.__dataclass_fields__)):
            raise TypeError(f"Experiment got an unexpected keyword argument {unknown[0]!r}")
        kind = Reading if observables is None else Shared
        how, is_bare = kind(electrons, spin, **source), bare_modes.is_mode_count(hamiltonian)
        if is_bare:
            operator = bare_modes.empty_operator(hamiltonian, how)
            bare_modes.require_free_of_operator(
                (state, reference), schemes, estimator, fixed_sector
            )
        else:
            operator = read_hamiltonian(cast(HamiltonianLike, hamiltonian), how)
        schemes.require_layout_fits(operator.modes)
        unshifted, named = operator, state_named(state)
        operator = shifted_within_sector(operator) if fixed_sector else operator
        stated, chip = (
            Encoding(operator.modes, encoding, spin_order),
            chosen_device(device, gate, exclude, calibration, qubits),
        )
        require_encoding_fits(stated, chip)
        reorder = state is not None and schemes.may_reorder(stated.ordered_hamiltonian(operator))
        reading = StateOptions(qubit_order, params, schemes.grid, scheme_seed, bool(chip), reorder)
        content, self._params = state_content(GROUND if state is None else state), params
        if is_bare:
            filled = bare_modes.first_modes_filled(operator)
            content = bare_modes.fock_state(filled, stated) if is_state_name(content) else content
            if isinstance(reference, str) and reference == HARTREE_FOCK:
                reference = filled[stated.positions.argsort()].tolist()
        notes = convention_warnings(operator, stated, operator.reading)
        if hasattr(content, "combined_hermitian_part"):
            content = as_interleaved(content, operator)
        elif not is_state_name(content) and getattr(content, "name", GIVEN) == GIVEN:
            notes += state_notes(operator, content, stated)
            kept = (note for note in operator.notes if Note(note).kind != OTHER_STATE)
            operator = dataclasses.replace(operator, notes=tuple(kept))
        is_one_point = params is not None and len(parse_params(params)) == 1
        model = unshifted if named and named.follows_terms else operator
        family = None if is_one_point else reading.family(content, model, stated)
        self._options = Resolution(
            operator,
            cache(reading.checked(family.typical if family else content, model, stated)),
            state is not None,
            stated,
            schemes,
            estimator,
            reference,
            chip,
            gate,
            NoiseOptions.of(noise, noise_scale, noisy_preparation, chip),
            notes,
            {} if observables is None else named_beside_energy(observables, operator),
            family,
            str(content) if is_state_name(content) and params is None else None,
            not is_bare,
        )
        if named and named.has_gates and not (fixed_sector and named.follows_terms):
            # These have gates and lie in the sector, so they need not be found yet.
            return
        if noisy_preparation and state is not None:
            self._options.preparation.require_gates()
        if fixed_sector and not self._options.preparation.is_solved_later:
            require_stated_sector(self._options.preparation, operator)

    @property
    def _resolved(self) -> Resolution:
        return self._options.settled

    @property
    def hamiltonian(self) -> Hamiltonian:
        """The operator as it was read, on interleaved spin orbitals. Bare modes have no terms."""
        return self._options.hamiltonian

    @property
    def is_sweep(self) -> bool:
        """Whether the circuit's symbols have many values, or none yet."""
        return self._options.family is not None

    @property
    def scheme(self) -> Scheme:
        """The measurement settings. A tailored scheme is searched for at the first use."""
        return self._resolved.setup.scheme

    @property
    def qubits(self) -> list["cirq.GridQubit"]:
        """The qubit of each mode, then the ancillas: the order of the measured bits."""
        return self._resolved.setup.compiler.qubits

    def circuits(self, *, native: bool | None = None, tagged: bool = False) -> list["cirq.Circuit"]:
        """For each setting: any frame, the mask (symbols x0, z0, …), gates and measurement "m".

        Args:
            native: Whether in native gates. By default yes, if there is a device, a gate or noise.
            tagged: Gives each operation its stage as a tag: "frame", "mask", "decoding", "gamma",
                "givens" or "measurement".

        Returns:
            The circuits that follow the preparation, on `qubits`.
        """
        setup = self._resolved.setup
        compiler = fixed_compiler(setup)
        if not setup.preparation.has_gates and setup.encoding.order is not None:
            raise InputError(
                "with no circuit to follow, this scheme put the modes in an order of its own: "
                "give the circuit that will come before it as the state"
            )
        native = setup.is_native if native is None else native
        circuits = [
            compiler.frame_circuit(variant, native=native)
            + compiler.measuring_circuit(variant, native=native)
            for variant in map(Variant.data, range(len(setup.scheme.settings)))
        ]
        if tagged:
            return [tagged_round(c, compiler, k, native=native) for k, c in enumerate(circuits)]
        return circuits

    def stages(self, *, native: bool = True) -> Stages:
        """The stages of each setting's round, with their moments and gate counts.

        Args:
            native: Whether the moments are those of `circuits(native=True)`, or the logical ones.

        Returns:
            For each setting a tuple of stages, such as the mask, each Γ and the measurement.

        Example:
            >>> import jm_cirq
            >>> [stage.label for stage in jm_cirq.Experiment(9, scheme="four-round").stages()[0]]
            ['mask', 'givens:1', 'gamma', 'givens:2', 'measurement']
        """
        return _warned(Stages.of(self._resolved.setup, native=native))

    def draw_round(
        self,
        path: PathLike | None = None,
        *,
        setting: int | None = None,
        view: str = "circuit",
        moments: MomentsLike = None,
        native: bool = True,
    ) -> "Figure":
        """Draws one setting's round, with its moments and stages.

        Args:
            path: A PNG, SVG or PDF file to save it to.
            setting: By default the first with the most two-qubit gates.
            view: "circuit" for a diagram, or "layers" for each layer of gates on the grid.
            moments: Only these: the first and the last, or a stage's label such as "gamma:2".
            native: Whether in native gates, whose moments are those that errors are placed at.

        Returns:
            The Matplotlib figure.
        """
        from jm_cirq.plots.files import save_figure

        figure = round_figure(self._resolved.setup, setting, view, moments, native=native)
        if path is not None:
            save_figure(figure, path)
        return figure

    def collect(
        self,
        shots: int | None = None,
        *,
        repetitions: int | None = None,
        seed: int | None = None,
        mitigation: MitigationLike = None,
        sampler: SamplerLike = "fast",
        save: PathLike | None = None,
        shot_rate: float | None = None,
        point_rate: float | None = None,
        plan: Plan | None = None,
    ) -> Record:
        """Takes shots, 100,000 by default.

        Args:
            shots: All shots, calibration included, rounded down to whole masks.
            repetitions: Shots for each mask. By default 1, but for a processor's sampler as many
                as `export` would plan.
            seed: Fixes the masks, and the outcomes of the named samplers.
            mitigation: "auto", or a list of techniques. Their circuits are run too.
            sampler: "fast" (Pauli-twirled under noise), "density" (exact under any noise, up to 12
                qubits), "cirq", "qsim", any `cirq.Sampler`, or a `Backend` or its name.
            save: A file for the record. It is saved as the run goes, and calling again with the
                same arguments resumes it.
            shot_rate: A processor's shots a second, in place of Google's model.
            point_rate: Its sweep points a second.
            plan: Runs these very jobs under this experiment's noise. It fixes the shots, the
                repetitions and the mitigation, and `seed` then changes the outcomes and the twirls.

        Returns:
            The masks and bits, for `analyze`.
        """
        how = (shots, repetitions, seed, sampler, save, shot_rate, point_rate)
        self._options.require_operator("taking shots")
        options = RunOptions(*how, None, Mitigation.parse(mitigation))
        if plan is None:
            run = started(self._single, options)
        elif not isinstance(plan, Plan) or (shots, repetitions, mitigation) != (None,) * 3:
            raise InputError(
                "plan must be a Plan, which fixes the shots, repetitions and mitigation"
            )
        else:
            run = rehearsed(self._options, plan, options)
        record = run.collect()
        issue_warnings(record.notes)
        return record

    def estimate(
        self,
        shots: int | None = None,
        *,
        precision: float | None = None,
        repetitions: int | None = None,
        seed: int | None = None,
        mitigation: MitigationLike = None,
        sampler: SamplerLike = "fast",
        save: PathLike | None = None,
        shot_rate: float | None = None,
        point_rate: float | None = None,
        median_of_means: int | None = None,
    ) -> Estimate:
        """`collect`, then `analyze`. The other options are those of `collect`.

        Args:
            shots: All shots, 100,000 by default. With `precision`, the most to take.
            precision: Goes on in rounds until the standard error is this small, or warns.
            median_of_means: Takes the median over this many groups of masks.

        Returns:
            The energy with its error bar, and any observables that the experiment names.
        """
        how = (shots, repetitions, seed, sampler, save, shot_rate, point_rate)
        self._options.require_operator("an estimate")
        options = RunOptions(*how, precision, Mitigation.parse(mitigation))
        return _warned(estimated(self._single, options, median_of_means))

    def sweep(
        self,
        params: "ParamsLike | None" = None,
        shots: int | None = None,
        *,
        precision: float | None = None,
        repetitions: int | None = None,
        seed: int | None = None,
        mitigation: MitigationLike = None,
        sampler: SamplerLike = "fast",
        save: PathLike | None = None,
        shot_rate: float | None = None,
        point_rate: float | None = None,
        median_of_means: int | None = None,
    ) -> Sweep:
        """An `Estimate` for each point, from one scheme, one placement and one calibration.

        Args:
            params: A `cirq.Sweepable`, a mapping of lists, or text such as "t=0:1:5". By default
                the experiment's own.
            shots: For each point, with the calibration that it shares with the others.
            precision: For each point's energy. The other options are those of `estimate`.

        Returns:
            The estimates in the order of the points, with their one record.
        """
        how = (shots, repetitions, seed, sampler, save, shot_rate, point_rate)
        self._options.require_operator("a sweep")
        points = self._points(params, required=True)
        options = RunOptions(*how, precision, Mitigation.parse(mitigation), points)
        return _warned(estimated(self._options, options, median_of_means))

    def plan(
        self,
        shots: int | None = None,
        *,
        precision: float | None = None,
        mitigation: MitigationLike = None,
        repetitions: int | None = None,
        seed: int | None = None,
        shot_rate: float | None = None,
        point_rate: float | None = None,
        params: "ParamsLike | None" = None,
    ) -> Plan:
        """The jobs that take a processor the least time. Any noise model plays no part in them.

        The state defaults to Hartree-Fock. The options are those of `collect` and `sweep`.

        Args:
            shots: All shots, or with `precision` the most. In a sweep, for each point.
            precision: The standard error to plan for. Without `shots` it defaults to 0.0016.

        Returns:
            A `Plan` to print, save, run, export, or rehearse with `collect(plan=…)`.
        """
        self._options.require_operator("a plan")
        precision = CHEMICAL_ACCURACY if precision is None and shots is None else precision
        how = (shots, repetitions, seed, ANY_PROCESSOR, None, shot_rate, point_rate)
        points = self._points(params, required=False)
        options = RunOptions(*how, precision, Mitigation.parse(mitigation), points)
        return planned(self._options, options)[0]

    def forecast(
        self,
        shots: int | None = None,
        *,
        precision: float | None = None,
        mitigation: MitigationLike = AUTO,
        repetitions: int | None = None,
        seed: int | None = 0,
        shot_rate: float | None = None,
        point_rate: float | None = None,
        params: "ParamsLike | None" = None,
        engine: str = "auto",
        tolerance: float | None = None,
        max_seconds: float | None = None,
        max_memory: float | None = None,
        scheduler: str | None = None,
    ) -> "Forecast":
        """What a `plan` with these options would give, and whether it is worth running.

        Without a noise model, the whole circuit has the noise of the device's calibration.

        Args:
            shots: All shots: 100,000, unless there is a `precision`.
            engine: "density" (exact, up to 12 qubits), "propagation" (any size), "shots" (a
                simulated run) or "auto".
            tolerance: For propagation, the truncation error to aim at in each term (0.004).
            max_seconds: It stops refining after about so long (420).
            max_memory: The gigabytes that its strings may take on one machine (2).
            scheduler: The address of a Dask scheduler, in place of this machine's cores.

        Returns:
            The ideal, raw and mitigated values with their errors, the seconds and a verdict.
        """
        from jm_cirq.forecasting.forecaster import forecast
        from jm_cirq.forecasting.refinement import Effort

        self._options.require_operator("a forecast")
        how = (shots, repetitions, seed, ANY_PROCESSOR, None, shot_rate, point_rate)
        points = self._points(params, required=False)
        options = RunOptions(*how, precision, Mitigation.parse(mitigation), points)
        effort = Effort.of(engine, tolerance, max_seconds, max_memory, scheduler)
        noise = self._options.noise_options.or_calibrated(self._options.device)
        if noise.noisy_preparation and self._options.state_was_chosen:
            self._options.preparation.require_gates()
        return _warned(forecast(*planned(self._options, options), noise, effort))

    def _points(
        self, params: "ParamsLike | None", *, required: bool
    ) -> list[dict[str, float]] | None:
        """Those of a sweep, or None for a single state."""
        params = self._params if params is None else params
        if self._options.family is None:
            if required or params is not self._params:
                raise InputError("a sweep needs a circuit with symbols that have no values yet")
            return None
        if params is None:
            self._options.family.at({})
        return parse_params(params)

    @property
    def _single(self) -> Resolution:
        """For what needs one state."""
        if (points := self._points(None, required=False)) is not None:
            raise InputError(
                f"the params hold {len(points)} points, and a state takes one: use sweep"
            )
        return self._options

    def variance(self, *, precision: float = CHEMICAL_ACCURACY, seed: int = 0) -> Variance:
        """The noiseless variance per shot: shots × (standard error)², at one shot a mask.

        By definition it reads the true state, which no plan does.

        Args:
            precision: The standard error to count the shots for.
            seed: Of the sample that stands in where the exact formula is out of reach.

        Returns:
            The variance, and the shots that `precision` needs.
        """
        self._options.require_operator("the variance")
        require_count("the seed", seed, 0)
        setup = self._single.settled.simulation.within_reach
        return _warned(predict_variance(setup, precision, seed))

    def compare(
        self,
        schemes: Sequence[str] | str | None = None,
        *,
        precision: float = CHEMICAL_ACCURACY,
        mitigation: MitigationLike = None,
        shots: int | None = None,
        seconds: float | None = None,
        runs: int = 3,
        seed: int = 0,
    ) -> "Comparison":
        """What each scheme costs here. With noise, each is also simulated `runs` times.

        Args:
            schemes: Names or files. By default tailored and those with frames.
            precision: The standard error that the seconds are counted for.
            mitigation: By default "auto" with a device or noise, and otherwise none.
            shots: For each simulated run (100,000).
            seconds: In place of those: the hardware time of each simulated run.
            runs: How many simulated runs each scheme gets.
            seed: That of the first run.

        Returns:
            A row for each scheme, and the one that `best` would take.
        """
        from jm_cirq.comparison.schemes import Trial, compare

        self._options.require_operator("a comparison")
        options, noisy = self._single, self._options.noise_options.model is not None
        mitigation = AUTO if mitigation is None and (options.device or noisy) else mitigation
        names = [n.strip() for n in schemes.split(",")] if isinstance(schemes, str) else schemes
        trial = Trial(shots, seconds, runs, resolve_seed(seed))
        require_positive("the precision", precision)
        trial.require_possible(names, noisy)
        stages, rivals = Mitigation.parse(mitigation), options.rivals()
        chosen = {str(n): rivals.get(n) or options.with_scheme(n) for n in names or rivals}
        choices = [name for name, each in rivals.items() if each.schemes.maker().may_be_best]
        simulations = {name: each.simulation for name, each in chosen.items()}
        return _warned(compare(simulations, choices, precision, stages, trial))

    def resources(self) -> Resources:
        """Counts the native gates of the preparation and of each setting, and the errors a shot."""
        setup = self._resolved.setup
        counted = self._options.has_operator or self._options.state_was_chosen
        gates = (
            setup.native_preparation.circuit if counted and setup.preparation.has_gates else None
        )
        notes = setup.all_notes(compiled=True) if gates else setup.notes
        relevant = tuple(note for note in notes if Note(note).kind != CHEAPER)
        compiler = setup.whole_compiler if counted else setup.compiler
        return _warned(count_resources(compiler, setup.device, gates, relevant, setup.measured))

    def errors(
        self,
        *,
        engine: str = "auto",
        breakdown: bool = True,
        terms: str | None = None,
        fault: "FaultLike | None" = None,
        setting: int | None = None,
        mitigation: MitigationLike = None,
        shots: int | None = None,
        seed: int = 0,
        sampler: str | None = None,
    ) -> "ErrorReport":
        """The exact effect of the noise, and of one fault, on each estimate.

        Args:
            engine: "density" (any channel, up to 12 qubits), "propagation" (Pauli noise and one
                fault, at any size) or "auto", which takes the first where it is needed and quick.
            breakdown: Whether to split the bias by source, coupler and qubit.
            terms: Those to list: "hamiltonian", or all "pairs" or "quadruples". Without a
                Hamiltonian the default is the pairs.
            fault: (operation, moment): a Cirq channel or unitary on one or two of `qubits`, or text
                such as "rzz=0.3@3_4-3_5". It acts just after that moment of `circuits(native=True)`
                or, for a name such as "gamma:1", after that stage, in each setting that has it.
            setting: That setting alone: its own dampings, for the terms that it sees.
            mitigation: Gives what these techniques leave: exactly if they allow, or else sampled.
            shots: For sampling (1,000,000). To give them, or a `sampler`, is to ask for it.
            seed: For sampling.
            sampler: "fast" or "density". By default the latter if it is needed, up to 8 qubits.

        Returns:
            Each term's damping and bias, and the bias of the energy and of each named observable.
        """
        from jm_cirq.bias.faults import fault_parts
        from jm_cirq.bias.mitigated import Trial
        from jm_cirq.bias.reporting import Reporter, require_engine

        question = self._options.question(terms, setting)
        trial = Trial(Mitigation.parse(mitigation), shots, seed, sampler)
        parts = None if fault is None else fault_parts(fault)
        self._options.require_noisy_gates()
        resolved = self._single.settled
        require_engine(engine, resolved.noise_options, bool(parts), lambda: resolved.sketch)
        reporter = Reporter(resolved.simulation, question, parts, engine)
        return _warned(reporter.report(breakdown, trial))

    def scan(
        self,
        fault: "ChannelLike",
        *,
        terms: str | None = None,
        setting: int | None = None,
        moment: int | str | None = None,
        mitigation: MitigationLike = None,
    ) -> "FaultScan":
        """The exact effect of one fault on each coupler and after each moment, without other noise.

        Args:
            fault: A Cirq gate or channel, Kraus matrices, or text such as "rzz=0.3". It goes on
                every coupler, or every qubit, in turn. An operation stays on its own qubits.
            terms: As for `errors`.
            setting: That one alone. By default each in turn.
            moment: That moment or stage alone.
            mitigation: None, or "postselect" to see which faults the checks catch.

        Returns:
            For each setting the dampings by moment, place and term. `jm_cirq.plot` draws them.
        """
        from jm_cirq.bias.faults import read_error
        from jm_cirq.bias.scanning import fault_scan, require_scannable

        question, error = self._options.question(terms, setting), read_error(fault)
        require_scannable(stages := Mitigation.parse(mitigation))
        return _warned(fault_scan(self._single.settled.simulation, question, error, moment, stages))

    def reach(
        self,
        qubits: "ElementsLike | cirq.GridQubit",
        *,
        moment: int | str = -1,
        setting: int | None = None,
    ) -> list[dict[str, Any]]:
        """The estimates that an error on one or two qubits reaches, just after a native moment.

        Args:
            qubits: One or two of `Experiment.qubits`, or their names, as in "3_4-3_5".
            moment: 0 is the mask, and −1 the measurement. Or a stage, as for `errors`.
            setting: That one alone. By default all that have the moment.

        Returns:
            A row for each term and setting. Its "exposure" is the part of the estimate that is
            lost if the qubits are fully depolarised there. Without a Hamiltonian the terms are all
            the pairs that the scheme sees.
        """
        from jm_cirq.bias.reach import reach

        return reach(self._resolved.with_terms, qubits, moment, setting)

    def draw(
        self, path: PathLike | None = None, *, errors: "ErrorReport | None" = None
    ) -> "Figure":
        """Draws the qubits, with the snake and the ancillas: on the device, if there is one.

        Args:
            path: A PNG, SVG or PDF file to save it to.
            errors: A report of `errors`, to draw the bias from each qubit and coupler instead.

        Returns:
            The Matplotlib figure.
        """
        from jm_cirq.plots.files import save_figure
        from jm_cirq.plots.hardware import placement_figure
        from jm_cirq.plots.layouts import layout_figure

        device, compiler = self._resolved.device, self._resolved.setup.compiler
        if errors is not None:
            figure = errors.figure("chip")
        elif device is None:
            figure = layout_figure(compiler)
        else:
            figure = placement_figure(device, compiler)
        if path is not None:
            save_figure(figure, path)
        return figure

    def export(
        self,
        directory: PathLike,
        *,
        shots: int | None = None,
        precision: float = CHEMICAL_ACCURACY,
        repetitions: int | None = None,
        seed: int | None = None,
        mitigation: MitigationLike = None,
        overwrite: bool = False,
        shot_rate: float | None = None,
        point_rate: float | None = None,
        params: "ParamsLike | None" = None,
    ) -> dict[str, Any]:
        """Writes the jobs of `plan` for Quantum Engine. The other options are those of `plan`.

        Args:
            directory: Where the jobs go. `analyze(directory, results=…)` reads their results.
            precision: The standard error to plan for, unless `shots` are given.
            overwrite: Whether an earlier export there may be replaced.

        Returns:
            The manifest. Unlike `Plan.export`, the export keeps the state's exact values.
        """
        self._options.require_operator("an export")
        require_exportable(self._options.device, None, directory, overwrite)
        require_positive("the precision", precision)
        how = (shots, repetitions, seed, ANY_PROCESSOR, None, shot_rate, point_rate)
        points, resolved = self._points(params, required=False), self._resolved
        options = RunOptions(
            *how, None if shots else precision, Mitigation.parse(mitigation), points
        )
        if resolved.state_was_chosen:
            resolved.preparation.require_gates()
        require_exportable(resolved.device, resolved.sketch.scheme, directory, overwrite)
        plan, states = planned(self._options, options)
        truth = Simulator(states, plan.workload.compiler, NOISELESS)
        record = truth.annotated(plan.blank_record(), insist=False)
        return plan.export_as(record, directory, overwrite)

    def _for_pairs(self) -> "Experiment":
        other = copy.copy(self)
        other._options = self._resolved.for_pairs()
        return other

    def __repr__(self) -> str:
        options = self._options
        scheme = getattr(options.schemes.given, "name", None) or options.schemes.scheme or "default"
        device = f" on {options.device.name}" if options.device else ""
        noise = f", noise {options.noise_options.name}" if options.noise_options.model else ""
        return f"<Experiment: {self.hamiltonian.modes} modes, {scheme} scheme{device}{noise}>"


def _warned(result: Result) -> Result:
    issue_warnings(result.notes)
    return result
