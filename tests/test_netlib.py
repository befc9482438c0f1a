"""The paper's own problems."""

import numpy as np
import pytest

import lsmr
from benchmarks import problems
from benchmarks.harness import PAPER, stewart_error
from support import DATA, inexact, needs_data, run_python

pytestmark = needs_data


def test_iterations_match_scipys():
    counts = {}
    for name, A, b in problems.paper_problems(DATA / "lpnetlib"):
        ours = lsmr.lsmr(A, b, **PAPER)
        lsqr = lsmr.lsqr(A, b, atol=1e-8, btol=1e-8, iter_lim=100_000)
        assert ours[1] == lsqr[1] == 2 and ours[2] <= lsqr[2]
        counts[name] = np.array([ours[2], lsqr[2]])
    assert len(counts) == 127
    assert sum(counts.values())[0] == pytest.approx(60_204, 0.03)
    # On lpi_gran, SciPy's own LSQR takes 18,700 to 21,600 as b changes in its last bit.
    assert 0.97 * 18_700 < counts.pop("lpi_gran")[1] < 1.03 * 21_600
    assert sum(counts.values())[1] == pytest.approx(63_176, 0.03)


@inexact
@pytest.mark.parametrize("precondition", [None, "auto", "cholesky"])
def test_all_138_end_correctly(precondition):
    count = 0
    for problem in map(problems.scale_columns, problems.load_folder(DATA / "lpnetlib")):
        name, A, b = problem
        result = lsmr.solve(A, b, precondition=precondition, maxiter=100_000)
        assert result.converged, name
        if b.any():
            assert stewart_error(problem, result.x) <= 1.01e-8 * np.linalg.norm(A.data), name
        if np.linalg.norm(A.T @ b) < 1e-14:
            assert np.linalg.norm(result.x) < 1e-10, name
        count += 1
    assert count == 138


@pytest.mark.parametrize(("folder", "name"), [("hb", "illc1033"), ("lpnetlib", "lp_afiro")])
def test_mat_files_read_as_their_npz_copies(folder, name):
    mat = problems.load(DATA / "suitesparse" / f"{name}.mat")
    npz = problems.load(DATA / folder / f"{name}.npz")
    assert abs(mat.A - npz.A).max() == 0 and np.array_equal(mat.b, npz.b)


def test_the_benchmark_runs_on_a_folder_of_mat_files(tmp_path):
    folder = DATA / "suitesparse"
    arguments = ["bench", "--folder", str(folder), "--out", str(tmp_path), "--rounds", "0"]
    run_python(f"import runpy, sys; sys.argv = {arguments}; runpy.run_module('benchmarks')")
    table = (tmp_path / "paper.md").read_text(encoding="utf-8")
    assert "| illc1033 | 4719 |" in table and "| lp_afiro | 102 |" in table and "threads" in table
