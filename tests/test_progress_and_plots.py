"""Progress bars and plots."""

import re
import sys

import numpy as np
import pytest

import lsmr
from support import A3, B3, conditioned, every_form, normal

A, B = conditioned(200, 60, 300), normal(200, seed=3)


@every_form
def test_progress_ends_full_and_changes_nothing(form, capsys):
    pytest.importorskip("tqdm")
    assert np.array_equal(lsmr.solve(form(A), B, progress=True).x, lsmr.solve(form(A), B).x)
    assert re.findall(r"(\d+)%", capsys.readouterr().err)[-1] == "100"


def test_progress_stops_short_with_the_solve(capsys):
    pytest.importorskip("tqdm")
    with pytest.warns(lsmr.ConvergenceWarning):
        lsmr.solve(A, B, progress=True, maxiter=200)
    assert 10 < int(re.findall(r"(\d+)%", capsys.readouterr().err)[-1]) < 90


def test_plots_show_the_data():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    one, block = lsmr.solve(A, B, history=True), lsmr.solve(A, np.c_[B, 0 * B], history=True)
    figure = lsmr.plot(one, block, labels=["one", "block"])
    assert len(figure.axes[0].lines) == 3
    assert np.array_equal(figure.axes[1].lines[0].get_ydata(), one.history.normar)
    path = lsmr.solve_path(A, B, [0.01, 0.1, 1])
    assert np.array_equal(path.plot(mark=0.1).axes[0].lines[0].get_xdata(), path.residual_norms)
    pyplot.close("all")
    with pytest.raises(ValueError, match="history=True"):
        lsmr.plot(lsmr.solve(A, B))


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("tqdm.auto", "progress", lambda: lsmr.solve(A3, B3, progress=True)),
        ("matplotlib", "plot", lambda: lsmr.plot(lsmr.solve(A3, B3, history=True))),
        ("mpi4py", "mpi", lambda: lsmr.mpi.solve(A3, B3)),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, module, extra, call):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"lsmr\[{extra}\]"):
        call()
