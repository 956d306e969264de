import io
from dataclasses import replace

import matplotlib
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import mrip
from mrip.results.result import HistoryPoint
from reports.pages import AWKWARD, QUIET, Page, cost

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def test_a_run_is_drawn_from_its_own_numbers():
    result = mrip.run(cost, precision=0.02, **QUIET)
    figure, metric = result.plot(), result["cost"]
    assert isinstance(figure, Figure) and figure.canvas.manager is None
    estimate, precision = figure.axes
    known = {(point.cycles, point.metrics["cost"][0]) for point in result.history}
    drawn = set(map(tuple, estimate.lines[0].get_xydata()))
    assert len(drawn) > 10 and drawn <= known and (result.cycles, metric.estimate) in drawn
    assert list(estimate.lines[-1].get_ydata()) == [metric.low, metric.high]
    assert precision.lines[0].get_ydata()[-1] == pytest.approx(100 * metric.relative_half_width)
    assert precision.lines[1].get_ydata()[0] == 2
    with pytest.raises(mrip.UsageError, match="Did you mean"):
        result.plot("costs")


def test_a_sweep_has_a_line_of_error_bars_for_each_other_value():
    labels = ["_first", r"$\bad{$"]
    sweep = mrip.sweep(cost, params={"label": labels, "scale": [3, 1, 2]}, precision=0.2, **QUIET)
    figure = sweep.plot()
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == labels
    bars = [(x, low, high) for (x, low), (_, high) in axes.collections[0].get_segments()]
    first = [(point.values["scale"], point.result["cost"]) for point in sweep.points[:3]]
    assert bars == sorted((x, metric.low, metric.high) for x, metric in first)
    turned = sweep.plot(x="label")
    assert [text.get_text() for text in turned.axes[0].get_xticklabels()] == labels
    for each in (figure, turned):
        each.savefig(io.BytesIO())  # would fail on the dollars, if they were read as mathematics
    with pytest.raises(mrip.UsageError, match="swept parameter"):
        sweep.plot(x="cost")


def test_names_are_not_handed_to_latex():
    result = mrip.run(lambda rng: {AWKWARD[2]: rng.uniform(1, 2)}, **QUIET)
    with matplotlib.rc_context({"text.usetex": True}):
        figure = result.plot()
    (title,) = figure.findobj(lambda each: getattr(each, "_text", None) == AWKWARD[2])
    assert not (title.get_usetex() or title.get_parse_math())


def test_recorded_output_has_no_history_and_no_seed():
    analysis = mrip.analyse([1.0, 2.0, 4.0], method="replications")
    assert analysis.plot().axes[0].lines[0].get_xydata().tolist() == [[3, pytest.approx(7 / 3)]]
    text = Page(analysis._repr_html_()).text
    assert text.startswith("Not converged") and "Seed" not in text


_SIZES = st.sampled_from([None, 0.0, 1e-30, 0.3, 2.0, 1e25])


@pytest.fixture(scope="module")
def plain():
    return mrip.run(cost, **QUIET)


@settings(max_examples=12, phases=[Phase.generate])
@given(st.lists(st.tuples(_SIZES, _SIZES), min_size=1, max_size=4), st.sampled_from([None, 0.1]))
def test_any_history_can_be_drawn(plain, steps, absolute):
    history = [
        HistoryPoint(cycles=30 * n, seconds=0.0, metrics={"cost": step})
        for n, step in enumerate(steps, 1)
    ]
    estimate, half = steps[-1]
    low, high = (None, None) if None in steps[-1] else (estimate - half, estimate + half)
    metric = replace(
        plain["cost"],
        estimate=estimate,
        half_width=half,
        low=low,
        high=high,
        abs_precision=absolute,
    )
    result = replace(plain, cycles=30 * len(steps), history=history, metrics={"cost": metric})
    figure = result.plot()
    figure.draw_without_rendering()
    bottom, top = figure.axes[0].get_ylim()
    assert estimate is None or bottom <= estimate <= top


def test_a_quantile_at_an_atom_is_not_drawn_as_imprecise():
    result = mrip.run(lambda rng: int(rng.integers(3)), quantile="value=0.5", **QUIET)
    assert result["value.p50"].half_width == 0
    precision = result.plot("value.p50").axes[1]
    assert not precision.lines and "single value" in precision.texts[0].get_text()
