"""Data frames, gaps in the data, and the ordinary shorthands."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import A3, B3, X3, assert_close, every_form, normal, peak_of, sparse, truth

pd = pytest.importorskip("pandas")


def test_a_frame_of_sparse_and_dense_columns_stays_sparse():
    groups = np.arange(10_000) % 500
    X = pd.get_dummies(pd.DataFrame({"g": groups, "x": normal(10_000)}), columns=["g"], sparse=True)
    X["ones"] = pd.arrays.SparseArray(np.where(np.arange(10_000) % 7, 1, 3), fill_value=1)
    x = normal(502)
    b = x[0] * X.x + x[1 + groups] + x[-1] * np.asarray(X.ones)
    result, peak = peak_of(lambda: lsmr.solve(X, b))
    assert_close(result.x, x, 1e-6)
    assert peak < 4e6


@pytest.mark.parametrize(
    "solve",
    [lsmr.solve, lambda A, b, **o: lsmr.Solver(A).solve(b, **o),
     lambda A, b, **o: lsmr.solve_path(A, b, [0], **o)[0]],
)  # fmt: skip
def test_labels_that_disagree_get_a_warning(solve, recwarn):
    rows = list("abc")
    X, y = pd.DataFrame(A3, rows, ["p", "q"]), pd.Series(B3, rows)
    assert_close(solve(X, y, weights=y * 0 + 1).x, X3)
    assert not recwarn
    with pytest.warns(UserWarning, match="rows of A and of b differ"):
        assert_close(solve(X, pd.Series(B3, rows[::-1])).x, X3)
    with pytest.warns(UserWarning, match="of b and of weights differ"):
        solve(A3, y, weights=y[::-1])
    with pytest.warns(UserWarning, match="columns of A and of center differ"):
        solve(X, B3, center=pd.Series([0, 0], ["q", "p"]))


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "boolean", float, object, "Sparse[float]"])
@pytest.mark.parametrize("other", [float, pd.SparseDtype(float, 0)])
def test_a_missing_value_is_named_unless_its_row_has_no_weight(dtype, other):
    gappy = pd.Series([1, np.nan, 0], list("abc")).astype(dtype)
    X = pd.DataFrame({"p": pd.Series([0, 5, 2], list("abc")).astype(other), "q": gappy})
    with pytest.raises(ValueError, match="A has a missing value .* row 'b', column 'q'"):
        lsmr.solve(X, B3)
    with pytest.raises(ValueError, match="b has a missing value .* row 'b'"):
        lsmr.solve(A3, gappy)
    assert_close(lsmr.solve(X, gappy, weights=[1, 0, 1]).x, [0, 1])


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
def test_a_row_of_weight_zero_may_hold_anything(form):
    A, b = form(np.array([[1, 0], [0, 1], [np.nan, np.inf]])), np.array([1, 2, np.nan])
    assert_close(lsmr.solve(A, b, weights=[1, 1, 0]).x, [1, 2])
    assert np.isnan(b[2]) and np.isnan(A[2, 0])
    with pytest.raises(ValueError, match="NaN"):
        lsmr.solve(A, b, weights=[1, 0, 1])


def test_scalars_stand_for_every_entry():
    expected = truth(A3, B3, 1, np.full(3, 4), np.full(2, 2))
    assert_close(lsmr.solve(A3, B3, damp=1, weights=4, center=2).x, expected)
    assert lsmr.solve(np.float32(A3), np.float32(B3), center=0.5).x.dtype == np.float32


@every_form
def test_each_column_of_b_may_have_its_own_weights(form):
    A, b, weights = sparse(40, 8, 0.5), normal((40, 3)), abs(normal((40, 3), seed=3))
    weights[5, 1], center = 0, normal((8, 3))
    expected = [truth(A, b[:, k], 0.5, weights[:, k], center[:, k]) for k in range(3)]
    b[5, 1] = np.nan
    result = lsmr.solve(form(A), b, damp=0.5, weights=weights, center=center)
    assert_close(result.x, np.stack(expected, 1), 1e-6)

    def stop_at_second(state):
        if state.index == 1:
            raise StopIteration

    stopped = lsmr.solve(form(A), b, weights=weights, callback=stop_at_second)
    assert list(stopped.status) == [lsmr.Status.LEAST_SQUARES, *[lsmr.Status.STOPPED] * 2]


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("types", ["fd", "fD", "FD", "dD", "fF"])
def test_a_matrix_of_lower_precision_is_not_copied(form, types):
    M, b = normal((2000, 200), types[0]), normal(2000, types[1], seed=1)
    A = form(M)
    for solve in (
        lambda: lsmr.solve(A, b, copy=False),
        lambda: lsmr.Solver(A, copy=False).solve(b),
    ):
        result, peak = peak_of(solve)
        assert peak < M.nbytes / 4 and result.x.dtype == b.dtype
        assert_close(result.x, truth(M, b), 1e-3 if types == "fF" else 1e-6)
