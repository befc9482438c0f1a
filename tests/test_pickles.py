"""What was stored with any release loads whole. pickles/N holds samples of format version N."""

import copy
import dataclasses
import pickle
import pickletools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import lsmr
from support import A3, B3, ROOT, X3, assert_close, truth

every_version = pytest.mark.parametrize("version", [1, 3])


def released(name, version=1):
    return pickle.loads((ROOT / f"tests/pickles/{version}/{name}.pickle").read_bytes())


@every_version
@pytest.mark.parametrize("name", ["solver", "dense_solver", "borrowing_solver"])
def test_solvers(name, version):
    for solver in (released(name, version), pickle.loads(pickle.dumps(released(name, version)))):
        result = solver.solve(B3)
        assert solver.shape == (3, 2) and result.report.nullity == 0
        assert_close(result.x, X3)


@every_version
def test_results(version):
    result, block, path = (released(name, version) for name in ("result", "block", "path"))
    assert_close(result.x, X3)
    assert result.status is lsmr.Status.LEAST_SQUARES and "LEAST_SQUARES" in repr(result)
    assert result.history.normr[-1] == pytest.approx(4 / 3)
    errors = np.r_[result.error, path[0].error, block.error]
    assert len(errors) == 4 and all(errors == np.inf if version == 1 else errors < 1e-6)
    assert_close(block.x, np.c_[X3, truth(A3, np.eye(3)[0])])
    assert list(path.damps) == [0.1, 1, 10] and len(path) == 3
    assert_close(path.at(1).x, truth(A3, B3, 1))


@every_version
def test_the_rest(version):
    assert_close(lsmr.solve(released("operator", version), B3).x, -B3)
    assert released("check", version).passed
    state = released("state", version)
    assert state.normr == pytest.approx(np.linalg.norm(B3 - A3 @ state.x))


def test_a_result_of_version_2_has_no_bounds():
    result = released("result", 2)
    assert_close(result.x, X3)
    assert result.error < 1e-6 and vars(result)["active"] is None


def test_a_result_of_version_3_keeps_its_active_set():
    result = released("bounded", 3)
    assert_close(result.x, [2.5, 0])
    assert list(result.active) == [0, -1]


def test_results_before_version_4_have_every_field_and_no_report():
    results = [released("result", 2), released("bounded", 3)]
    for version in (1, 3):
        results += [released("result", version), released("block", version)]
        results += released("path", version)
    for result in [*results, *pickle.loads(pickle.dumps(results))]:
        assert set(vars(result)) == {field.name for field in dataclasses.fields(lsmr.Result)}
        assert result.report is None


def samples():
    states = []
    yield lsmr.solve(A3, B3, history=True, callback=states.append)
    yield from (states[0], lsmr.check_adjoint(A3), lsmr.solve_path(A3, B3, [1, 2]))
    yield from (lsmr.solve_bounded(A3, B3, (0, 1)), lsmr.solve(A3, B3).report)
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
