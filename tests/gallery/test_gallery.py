import numpy as np
import pytest
from matplotlib.figure import Figure

import derive
from derive._errors import InputError
from derive._gallery import nikolaou2022, orders
from derive._gallery.figures import FIGURES


def drawn(name):
    figure = Figure(layout="constrained")
    FIGURES[name](figure)
    return figure


def curves(axes):
    return {line.get_label(): np.array(line.get_data(), dtype=float) for line in axes.lines}


@pytest.mark.parametrize("name", FIGURES)
def test_every_figure_is_labelled(name):
    figure = drawn(name)
    assert figure.get_suptitle()
    for axes in figure.axes:
        assert axes.has_data()
        assert axes.get_xlabel() or axes.get_label() == "<colorbar>"
        assert axes.get_ylabel() or axes.get_shared_y_axes().joined(axes, figure.axes[0])
        assert len(axes.lines) < 2 or axes.get_legend() or figure.legends


def test_figure_9_has_the_pade_distributions():
    lines = curves(drawn("nikolaou2022_fig09").axes[0])
    u, root = lines["pade1"][0], np.sqrt(3)
    assert lines["pade1"][1] == pytest.approx(1 - 2 * np.exp(-2 * u), abs=1e-7)
    second = 1 - 4 * root * np.exp(-3 * u) * np.sin(root * u)
    assert lines["pade2"][1] == pytest.approx(second, abs=1e-7)


def test_the_clipped_variant_stays_in_bounds():
    s, i, r = nikolaou2022.clipped_pade1(np.linspace(0, 60, 200), r0=6)
    assert s + i + r == pytest.approx(1)
    assert np.diff(r).min() > -1e-9
    assert i.max() < 1 < 2 * (1 - (1 + np.log(6)) / 6)


def test_only_the_cohort_start_converges():
    cohort, level = (orders.errors(start)[orders.R0S.index(2.5)] for start in ("cohort", "level"))
    assert cohort[[0, 1, 2, 3, 5]] == pytest.approx([0.4, 2.7e-2, 1.5e-3, 6.9e-5, 1.2e-6], rel=0.1)
    assert level.min() > 0.04


def test_files_are_written_with_progress_and_the_same_bytes(tmp_path):
    steps = []
    (path,) = derive.figures(
        tmp_path / "new", only="simon2020_fig3", format="svg", progress=lambda *x: steps.append(x)
    )
    first = path.read_bytes()
    assert (path.name, steps) == ("simon2020_fig3.svg", [("simon2020_fig3", 0, 1)])
    assert derive.figures(tmp_path, only="simon2020_fig3", format="svg")[0].read_bytes() == first
    with pytest.raises(InputError, match="not a folder"):
        derive.figures(path)
    with pytest.raises(InputError, match="unknown figure"):
        derive.figures(tmp_path, only="figure 99")
