"""A sparse argument is made dense only once its shape and its fill value are known to be right."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import A3, B3, X3, assert_close, every_entry_point, peak_of, truth

N = 2000
EYE, ONES = sp.eye_array(N, format="csr"), np.ones(N)
DENSE_BYTES = 8 * N * N


def pandas_eye(fill=0.0, shape=(N, N)):
    pd = pytest.importorskip("pandas")
    column = pd.arrays.SparseArray(np.r_[2, np.full(shape[0] - 1, fill)], fill_value=fill)
    return pd.DataFrame(dict.fromkeys(range(shape[1]), column))


@pytest.fixture(scope="module", params=["array", "matrix", "pydata", "pandas"])
def square(request):
    if request.param == "pydata":
        return pytest.importorskip("sparse").COO.from_scipy_sparse(EYE)
    return {"array": EYE.copy, "matrix": lambda: sp.dia_matrix(EYE), "pandas": pandas_eye}[
        request.param
    ]()


class Returning:
    """An operator without a dtype, whose products all give one thing."""

    shape = (N, N)

    def __init__(self, result):
        self.matvec = self.rmatvec = lambda _: result


CALLS = [
    *((name, lambda S, name=name: lsmr.solve(EYE, ONES, **{name: S}))
      for name in ("damp", "x0", "center", "weights")),
    *((name, lambda S, name=name: lsmr.Solver(EYE).variances(**{name: S}))
      for name in ("damp", "weights", "columns")),
    ("b", lambda S: lsmr.solve(A3, S)),
    ("x0", lambda S: lsmr.solve(EYE, S, x0=[1, 2])),
    ("b", lambda S: lsmr.solve_path(EYE, S, [1])),
    ("damps", lambda S: lsmr.solve_path(EYE, ONES, S)),
    ("center", lambda S: lsmr.solve_path(EYE, ONES, [1], center=S)),
    ("lower side of bounds", lambda S: lsmr.solve_bounded(EYE, ONES, (S, None))),
    ("upper side of bounds", lambda S: lsmr.Solver(EYE).solve_bounded(ONES, (0, S))),
    ("bounds", lambda S: lsmr.solve_bounded(EYE, ONES, S)),
    ("b", lambda S: lsmr.backward_error(EYE, S, ONES)),
    ("x", lambda S: lsmr.backward_error(EYE, ONES, S)),
    ("x_exact", lambda S: lsmr.backward_error(EYE, ONES, ONES, "e1", x_exact=S)),
    ("b", lambda S: lsmr.lsmr(EYE, S)),
    ("x0", lambda S: lsmr.lsqr(EYE, ONES, x0=S)),
    ("damp", lambda S: lsmr.lsqr(EYE, ONES, damp=S)),
    ("rmatvec", lambda S: lsmr.solve(lsmr.Operator((N, N), lambda v: S, lambda u: S), ONES)),
    ("matvec", lambda S: lsmr.check_adjoint(Returning(S))),
]  # fmt: skip


def refusal(call, text):
    """The most memory that was used on the way to it."""

    def refused():
        with pytest.raises((ValueError, TypeError), match=text):
            call()

    return peak_of(refused)[1]


@pytest.mark.parametrize(("name", "call"), CALLS, ids=[name for name, _ in CALLS])
def test_a_matrix_in_the_place_of_a_vector(square, name, call):
    assert refusal(lambda: call(square), rf"\b{name} (has shape|must be)") < DENSE_BYTES / 10


def test_a_table_of_the_wrong_shape_is_not_filled():
    frame = pandas_eye(1.0)
    for call in (
        lambda: lsmr.solve(A3, B3, precondition=frame),
        lambda: lsmr.Solver(A3).update(frame),
    ):
        assert refusal(call, "has shape") < DENSE_BYTES / 10


@pytest.mark.parametrize("weights", [None, ONES, EYE])
def test_a_frame_that_is_filled_with_nan(weights):
    frame = pandas_eye(np.nan)
    frame[0] = pandas_eye(1.0, (N, 1))[0]
    text = "row 1, column 1; .*fill_value"
    assert refusal(lambda: lsmr.solve(frame, ONES, weights=weights), text) < DENSE_BYTES / 10


@every_entry_point
def test_every_nan_fill_is_named_and_its_advice_works(entry_point):
    pd, pydata = pytest.importorskip("pandas"), pytest.importorskip("sparse")
    A, b = np.where(A3 == 0, np.nan, A3), np.array([1, np.nan, 4])
    column = pd.arrays.SparseArray(b)
    kinds = [
        (pd.DataFrame(A).astype("Sparse[float]"), pd.Series(column)),
        (pd.DataFrame(A).astype(pd.SparseDtype(float, pd.NA)), column),
        tuple(pydata.COO.from_numpy(values, fill_value=np.nan) for values in (A, b)),
    ]
    for gappy_a, gappy_b in kinds:
        for arguments in ((gappy_a, B3), (A3, gappy_b)):
            with pytest.raises(ValueError, match="missing.*fill_value"):
                entry_point(*arguments)
    mended = kinds[0][0].fillna(0).astype(pd.SparseDtype(float, 0))
    assert_close(entry_point(mended, B3), X3)
    array = kinds[2][0]
    assert_close(entry_point(pydata.where(pydata.isnan(array), 0, array), B3), X3)


@pytest.mark.parametrize("library", ["pandas", "sparse"])
@pytest.mark.parametrize("fill", [0, 2, np.nan])
def test_sparse_vectors_of_the_right_shape(library, fill):
    module = pytest.importorskip(library)

    def stored(values):
        values = np.array(values, float)
        if library == "sparse":
            return module.COO.from_numpy(values, fill_value=fill)
        return module.Series(module.arrays.SparseArray(values, fill_value=fill))

    options = {"damp": [0, 2], "weights": [2, 1, 3], "center": [2, 0]}
    result = lsmr.solve(A3, stored(B3), **{name: stored(v) for name, v in options.items()})
    assert_close(result.x, truth(A3, B3, **{name: np.array(v) for name, v in options.items()}))
    assert_close(lsmr.solve(A3, stored([1, 2, np.nan]), weights=stored([2, 2, 0])).x, [1, 1])
    assert_close(lsmr.solve_bounded(A3, B3, (stored([2, 2]), None)).x, [2, 2])
