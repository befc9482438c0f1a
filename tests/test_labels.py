"""A label selects the column that it names, or the call warns or refuses."""

import pickle

import numpy as np
import pytest

import lsmr
from support import A3, B3, X3, assert_close, normal, run_python

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

M = normal((9, 3))
INVERSE = np.linalg.inv(M.T @ M)
PAIRS = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])
DAYS = pd.date_range("2020-01-01", periods=3)
X, Y = pd.DataFrame(A3, list("abc"), ["p", "q"]), pd.Series(B3, list("abc"))


def solvers(labels):
    """The same Solver, as made, after pickling, and after an update without labels."""
    for copy in (True, False):
        solver = lsmr.Solver(pd.DataFrame(M, columns=labels), copy=copy)
        yield solver
        yield pickle.loads(pickle.dumps(solver))
        solver.update(M)
        yield pickle.loads(pickle.dumps(solver))


def assert_selects(solver, columns, positions):
    assert_close(solver.variances(columns), INVERSE.diagonal()[positions], 1e-6)
    assert_close(solver.covariance(columns), INVERSE[np.ix_(positions, positions)], 1e-6)


@pytest.mark.parametrize(
    ("labels", "columns", "positions"),
    [
        ([1, 2, 3], pd.Index([1]), [0]),
        ([1, 2, 3], np.array([2, 1], object), [1, 0]),
        ([1, 2, 3], [0, 1], [0, 1]),
        ([1, 2, 3], [3, 1], [2, 0]),
        ([1, 2, 3], [-1], [2]),
        ([2019, 2020, 2021], 2020, [1]),
        ([0, 1, 2], [2, 0], [2, 0]),
        ([1, 2, "x"], ["x", 1], [2, 0]),
        ([1, "1", "x"], ["1", 1], [1, 0]),
        ([0.5, 1.5, np.nan], [np.nan, 0.5], [2, 0]),
        ([True, False, "x"], pd.Index([False, True]), [1, 0]),
        ([True, False, "x"], [1], [1]),
        (pd.CategoricalIndex([2, 1, 0]), pd.CategoricalIndex([0]), [2]),
        (list("xyz"), pd.Index([2, 0]), [2, 0]),
        (list("xyz"), pd.Series(["z", "x"]), [2, 0]),
        (list("xyz"), ("z", "x"), [2, 0]),
        (list("xyz"), pd.Series([False, True, True], list("xyz")), [1, 2]),
        (list("xyz"), slice("y", "z"), [1, 2]),
        (list("xyz"), slice(None, "y"), [0, 1]),
        (list("xyz"), slice("y", "x", -1), [1, 0]),
        (list("xyz"), slice(1, 2), [1]),
        (PAIRS, ("a", 2), [1]),
        (PAIRS, [("b", 1), ("a", 1)], [2, 0]),
        (PAIRS, PAIRS[1:], [1, 2]),
        (DAYS, DAYS[1], [1]),
        (DAYS, ["2020-01-03"], [2]),
        (DAYS, DAYS.to_numpy()[::-1], [2, 1, 0]),
        (pd.interval_range(0, 3), [pd.Interval(1, 2)], [1]),
    ],
)
def test_what_is_clear(labels, columns, positions):
    for solver in solvers(labels):
        assert_selects(solver, columns, positions)


@pytest.mark.parametrize(
    ("labels", "columns", "positions", "text"),
    [
        ([1, 2, 3], [1], [1], "taken as positions.*pandas.Index"),
        ([1, 2, 3], np.array([1, 2]), [1, 2], "taken as positions"),
        ([1, 2, 3], pd.Index([0, 1]), [0, 1], "taken as positions"),
        ([2, 1, 0], 0, [0], "taken as positions"),
        ([1, 2, "x"], [1], [1], "taken as positions"),
        ([1, 2, 3], slice(1, 2), [1], "taken as positions"),
        ([(0, 1), (0, 2), (1, 1)], (0, 1), [0, 1], "taken as positions"),
        (list("xyx"), ["x"], [0, 2], "'x', which selects 2 columns"),
        (list("xyz"), pd.Series([True, False, False], list("zyx")), [0], "and of columns differ"),
    ],
)
def test_what_is_ambiguous_gets_a_warning(labels, columns, positions, text):
    for solver in solvers(labels):
        with pytest.warns(UserWarning, match=text):
            assert_selects(solver, columns, positions)


@pytest.mark.parametrize(
    ("labels", "columns", "text"),
    [
        (list("xyz"), ["x", 1], "names 1, which is not a column"),
        (list("xyz"), slice("x", "w"), "names 'w'"),
        (PAIRS, ["z"], "names 'z'"),
        (DAYS, ["never"], "names 'never'"),
        ([1, 2, 3], [0, 3], "index 3, but A has 3 columns"),
    ],
)
def test_what_names_no_column_is_refused(labels, columns, text):
    for solver in solvers(labels):
        with pytest.raises(ValueError, match=text):
            solver.variances(columns)


@pytest.mark.parametrize(("library", "maker"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_the_names_of_other_tables(library, maker):
    make = getattr(pytest.importorskip(library), maker)
    A = make(dict(zip("xyz", M.T.copy(), strict=True)))
    for solver in (lsmr.Solver(A), pickle.loads(pickle.dumps(lsmr.Solver(A)))):
        assert_selects(solver, ["z", "x"], [2, 0])
        assert_selects(solver, make({"names": ["y"]})["names"], [1])
        solver.solve(M[:, 0], x0=pd.Series(0.0, list("xyz")))
        with pytest.warns(UserWarning, match="columns of A and of x0 differ"):
            solver.solve(M[:, 0], x0=pd.Series(0.0, list("zyx")))
    with pytest.warns(UserWarning, match="columns of b and of those of weights differ"):
        lsmr.solve(A, A, weights=make(dict.fromkeys("zyx", np.ones(9))))


class Box:
    def __init__(self, lb, ub):
        self.lb, self.ub = lb, ub


BY_COLUMN = {
    "lower side of bounds": lambda v: lsmr.solve_bounded(X, Y, (v, None)),
    "upper side of bounds": lambda v: lsmr.Solver(X).solve_bounded(B3, Box(-1, v)),
    "x0": lambda v: lsmr.lsmr(X, B3, x0=v),
    "x": lambda v: lsmr.backward_error(X, B3, v),
    "x_exact": lambda v: lsmr.backward_error(X, B3, X3, "e1", x_exact=v),
    "damp": lambda v: pickle.loads(pickle.dumps(lsmr.Solver(X))).variances(damp=v),
}


@pytest.mark.parametrize("name", BY_COLUMN)
def test_an_argument_whose_labels_are_not_those_of_the_columns(name):
    BY_COLUMN[name](pd.Series([0, 1], ["p", "q"]))
    with pytest.warns(UserWarning, match=f"columns of A and of (the )?{name} differ"):
        BY_COLUMN[name](pd.Series([1, 0], ["q", "p"]))


def test_bounds_are_compared_with_each_other_and_one_label_is_not_spread_in_silence():
    lower = pd.Series([0, 1], ["p", "q"])
    with pytest.warns(UserWarning, match="lower side of bounds and of the upper"):
        lsmr.solve_bounded(A3, B3, (lower, lower[::-1] + 5))
    with pytest.warns(UserWarning, match="columns of A and of the lower side"):
        lsmr.solve_bounded(X, B3, (lower[:1], None))


@pytest.mark.parametrize(
    "call",
    [lsmr.lsmr, lsmr.lsqr, lambda A, b: lsmr.backward_error(A, b, X3),
     lambda A, b: pickle.loads(pickle.dumps(lsmr.Solver(A))).solve(b)],
)  # fmt: skip
@pytest.mark.parametrize("rows", [list("abc"), range(3), DAYS, PAIRS, [0.5, np.nan, 2]])
def test_a_b_whose_labels_are_not_those_of_the_rows(call, rows):
    A, b = X.set_axis(rows), Y.set_axis(rows)
    call(A, b)
    with pytest.warns(UserWarning, match="rows of A and of b differ"):
        call(A, b[::-1])


@pytest.mark.parametrize("name", ["x0", "center", "weights"])
def test_the_columns_of_b_and_of_what_goes_with_them(name):
    b = pd.DataFrame({"y": B3, "z": -B3})
    ones = np.ones((3 if name == "weights" else 2, 2))
    for labels in (["y", "z"], ["first", "second"], None):
        lsmr.solve(A3, b, **{name: pd.DataFrame(ones, columns=labels)})
    with pytest.warns(UserWarning, match=f"columns of b and of those of {name} differ"):
        lsmr.solve(A3, b, **{name: pd.DataFrame(ones, columns=["z", "y"])})


@pytest.mark.parametrize("copy", [True, False])
def test_an_update_with_other_labels(copy):
    frame = pd.DataFrame(M, columns=list("xyz"))
    solver = lsmr.Solver(frame, copy=copy)
    solver.update(frame.set_axis(range(9, 18)))
    solver.solve(pd.Series(1.0, range(9, 18)))
    with pytest.raises(UserWarning, match="this Solver's columns and of A's differ"):
        solver.update(frame[["z", "x", "y"]])
    assert_selects(solver, [0], [0])
    with pytest.warns(UserWarning, match="differ"):
        solver.update(frame[["z", "x", "y"]])
    assert_selects(solver, ["x", "z"], [0, 2])


def test_a_borrowed_frame_has_the_labels_that_it_has_now():
    frame = pd.DataFrame(M, columns=list("xyz"))
    own, borrowing = lsmr.Solver(frame), lsmr.Solver(frame, copy=False)
    frame["x"] = frame.pop("x")
    for solver in (own, borrowing):
        assert_selects(solver, ["x", "z"], [0, 2])
    b = pd.Series(normal(9))
    frame.index = frame.index[::-1]
    own.solve(b)
    with pytest.warns(UserWarning, match="rows of A and of b differ"):
        borrowing.solve(b)


def test_a_pickle_with_labels_opens_without_pandas():
    stored = pickle.dumps(lsmr.Solver(X.set_axis(DAYS)))
    code = f"""
        import pickle, sys
        sys.modules["pandas"] = None
        print(round(9 * pickle.loads({stored!r}).variances("q")[0], 6))
    """
    assert run_python(code) == "2.0\n"


def with_variances(labels):
    """A Solver whose column j has the variance j + 1."""
    return lsmr.Solver(pd.DataFrame(np.diag(np.arange(1, len(labels) + 1) ** -0.5), columns=labels))


def test_years_in_a_slice_are_labels(recwarn):
    solver = with_variances([2000, 2001, 2002, 2003])
    assert_close(solver.variances(slice(2001, 2002)), [2, 3])
    assert_close(solver.variances(slice(2002, None)), [3, 4])
    assert_close(solver.variances(slice(1, 9999)), [2, 3, 4])
    assert not recwarn
    with pytest.warns(UserWarning, match="taken as positions"):
        assert solver.variances(slice(2001, 2010)).size == 0


def test_an_index_that_names_no_column_gets_a_warning():
    with pytest.warns(UserWarning, match="taken as positions"):
        assert_close(with_variances([10, 20, 30]).variances(pd.Index([0, 1])), [1, 2])


def test_the_first_level_of_a_label_selects_its_group(recwarn):
    solver = with_variances(pd.MultiIndex.from_tuples([("a", 1), ("b", 1), ("a", 2)]))
    assert_close(solver.variances(["b", "a"]), [2, 1, 3])
    assert not recwarn
