import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex

import jm_cirq as jm
from jm_cirq.plots.sheet import STAGE_COLOURS, Sheet
from jm_cirq.plots.wires import lanes

ROUND = {"scheme": "four-round", "gamma": "ancilla"}


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def links(figure, stage):
    lines = (c for c in figure.axes[0].collections if isinstance(c, LineCollection))
    own = (c for c in lines if to_hex(c.get_color()[0]) == STAGE_COLOURS[stage])
    return [segment for collection in own for segment in collection.get_segments()]


def require_legible(figure):
    """All labels are in the picture, of at least 7 points, and clear of each other."""
    renderer, labels = FigureCanvasAgg(figure).get_renderer(), figure.axes[0].texts
    everything = [*labels, *figure.texts, *figure.legends]
    boxes = np.array([each.get_window_extent(renderer).extents for each in everything])
    assert (boxes[:, :2] >= 0).all() and (boxes[:, 2:] <= figure.bbox.size).all()
    before = (boxes[:, None, :2] < boxes[None, :, 2:]).all(axis=2)
    assert (before & before.T).sum() == len(boxes)
    assert min(label.get_fontsize() for label in labels) >= 7


@pytest.mark.parametrize("view", ["circuit", "layers"])
@pytest.mark.parametrize(
    ("modes", "options", "native"),
    [
        (1, {}, True),
        (4, {"encoding": "bravyi-kitaev"}, False),
        (9, ROUND | {"device": "sycamore"}, True),
        (32, {}, False),
        (32, {"layout": "line"}, True),
    ],
    ids=str,
)
def test_every_two_qubit_gate_is_drawn_in_its_stages_colour(modes, options, native, view):
    experiment = jm.Experiment(modes, **options)
    figure = experiment.draw_round(setting=1, view=view, native=native)
    circuit = experiment.circuits(native=native, tagged=True)[1]
    pairs = [op for op in circuit[:-1].all_operations() if len(op.qubits) == 2]
    for stage in ("decoding", "gamma", "givens"):
        assert len(links(figure, stage)) == sum(stage in op.tags for op in pairs)
    require_legible(figure)
    assert figure.get_figwidth() < 12.5


def test_a_gate_joins_the_wires_of_its_qubits_under_its_moments_number():
    experiment = jm.Experiment(9, **ROUND)
    circuit = experiment.circuits(native=True, tagged=True)[3]
    figure = experiment.draw_round(setting=3, moments=(20, 45))
    places = {text.get_text(): text.get_position() for text in figure.axes[0].texts}
    drawn = set()
    for segment in links(figure, "gamma") + links(figure, "givens"):
        moment = min(range(20, 46), key=lambda k: abs(places[str(k)][0] - segment[0, 0]))
        on = (q for q in experiment.qubits if places[f"{q.row}_{q.col}"][1] in segment[:, 1])
        drawn.add((moment, frozenset(on)))
    operations = ((k, op) for k in range(20, 46) for op in circuit[k])
    assert drawn == {(k, frozenset(op.qubits)) for k, op in operations if len(op.qubits) == 2}


def test_a_stage_can_be_drawn_alone():
    experiment = jm.Experiment(9, **ROUND)
    stage = {stage.label: stage for stage in experiment.stages()[3]}["gamma:2"]
    labels = texts(experiment.draw_round(setting=3, moments="gamma:2"))
    numbers = {int(label) for label in labels if label.isdigit()} - set(range(9))
    assert numbers == set(range(stage.first, stage.last + 1)) and "gamma:2" in labels


@pytest.mark.parametrize(("modes", "options"), [(4, {}), (9, ROUND), (32, {"layout": "line"})])
def test_a_layout_is_drawn_without_a_device(modes, options):
    experiment = jm.Experiment(modes, **options)
    figure = experiment.draw()
    require_legible(figure)
    assert set(map(str, range(modes))) <= set(texts(figure))
    assert ("a1" in texts(figure)) == (len(experiment.qubits) > modes)


def test_lanes_keep_intervals_apart():
    intervals = [(5, 0), (1, 4), (2, 3), (6, 7), (4, 6)]
    found = lanes(intervals)
    for (a, one), (b, other) in itertools.combinations(zip(intervals, found), 2):
        assert one != other or max(a) < min(b) or max(b) < min(a)
    assert max(found) == 2


def test_bad_pictures_are_refused():
    for options, cause in (({"view": "3d"}, "unknown view"), ({"moments": 1.5}, "whole number")):
        with pytest.raises(jm.InputError, match=cause):
            jm.Experiment(4).draw_round(**options)
    with pytest.raises(jm.InputError, match="fewer moments"):
        Sheet().figure((10, 500), "", [])
