"""What was stored with any release loads whole. pickles/N holds samples of format version N."""

import copy
import pickle
import pickletools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import lsmr
from support import A3, B3, ROOT, X3, assert_close, truth


def released(name):
    return pickle.loads((ROOT / f"tests/pickles/1/{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["solver", "dense_solver", "borrowing_solver"])
def test_solvers_of_version_1(name):
    for solver in (released(name), pickle.loads(pickle.dumps(released(name)))):
        assert solver.shape == (3, 2)
        assert_close(solver.solve(B3).x, X3)


def test_results_of_version_1():
    result, block, path = map(released, ("result", "block", "path"))
    assert_close(result.x, X3)
    assert result.status is lsmr.Status.LEAST_SQUARES and "LEAST_SQUARES" in repr(result)
    assert result.history.normr[-1] == pytest.approx(4 / 3)
    assert result.error == path[0].error == np.inf and list(block.error) == [np.inf] * 2
    assert_close(block.x, np.c_[X3, truth(A3, np.eye(3)[0])])
    assert list(path.damps) == [0.1, 1, 10] and len(path) == 3
    assert_close(path.at(1).x, truth(A3, B3, 1))


def test_the_rest_of_version_1():
    assert_close(lsmr.solve(released("operator"), B3).x, -B3)
    assert released("check").passed
    state = released("state")
    assert state.normr == pytest.approx(np.linalg.norm(B3 - A3 @ state.x))


def test_a_result_of_version_2_has_no_bounds():
    result = pickle.loads((ROOT / "tests/pickles/2/result.pickle").read_bytes())
    assert_close(result.x, X3)
    assert result.error < 1e-6 and vars(result)["active"] is None


def samples():
    states = []
    yield lsmr.solve(A3, B3, history=True, callback=states.append)
    yield from (states[0], lsmr.check_adjoint(A3), lsmr.solve_path(A3, B3, [1, 2]))
    yield lsmr.solve_bounded(A3, B3, (0, 1))
    yield lsmr.Operator((3, 3), np.negative, np.negative)
    for A in (A3, A3.T.copy().T, sp.csc_array(A3), aslinearoperator(A3) * 2, released("operator")):
        yield from (lsmr.Solver(A), lsmr.Solver(A, copy=False, threads=1))


@pytest.mark.parametrize("sample", [*samples()], ids=lambda sample: type(sample).__name__)
def test_new_pickles_carry_a_version_and_name_nothing_private(sample):
    stored = pickle.dumps(sample)
    words = [word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)]
    assert "version" in words and not any(word.startswith("lsmr.") for word in words)
    for loaded in (pickle.loads(stored), copy.deepcopy(sample)):
        assert repr(loaded) == repr(sample) and not hasattr(loaded, "version")
        if isinstance(sample, lsmr.Solver):
            assert np.array_equal(loaded.solve(B3).x, sample.solve(B3).x)
    with pytest.raises(ValueError, match="format version 99.*upgrade"):
        type(sample).__new__(type(sample)).__setstate__({**sample.__getstate__(), "version": 99})
