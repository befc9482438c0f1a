"""Every library's tables are read in one way, with the same checks."""

import datetime
import sys
from decimal import Decimal

import numpy as np
import pytest

import lsmr
from support import A3, B3, X3, assert_close, every_entry_point, run_python, truth

need = pytest.importorskip


class Plugin:
    """A frame of a library that only Narwhals knows."""

    def __init__(self, columns):
        self.frame = need("narwhals").from_native(need("pyarrow").table(columns))

    def __narwhals_dataframe__(self):
        return self.frame._compliant_frame


def arrow_pandas(columns):
    return need("pyarrow").table(columns).to_pandas(types_mapper=need("pandas").ArrowDtype)


FRAMES = {
    "pandas": lambda columns: need("pandas").DataFrame(columns),
    "pandas on Arrow": arrow_pandas,
    "Polars": lambda columns: need("polars").DataFrame(columns),
    "Table": lambda columns: need("pyarrow").table(columns),
    "RecordBatch": lambda columns: need("pyarrow").record_batch(columns),
    "Narwhals": lambda columns: need("narwhals").from_native(need("polars").DataFrame(columns)),
    "plugin": Plugin,
}
SERIES = {
    "pandas": lambda values: need("pandas").Series(values),
    "pandas array": lambda values: need("pandas").array(values),
    "Polars": lambda values: need("polars").Series(values),
    "Array": lambda values: need("pyarrow").array(values),
    "ChunkedArray": lambda values: need("pyarrow").chunked_array([need("pyarrow").array(values)]),
    "Narwhals": lambda values: need("narwhals").from_native(
        need("polars").Series(values), series_only=True
    ),
}
every_frame = pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
every_series = pytest.mark.parametrize("series", SERIES.values(), ids=SERIES)
P, Q = [1.0, 0.0, 1.0], [0, 2, 1]
NOT_NUMBERS = {
    "date": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
    "datetime": [datetime.datetime(2020, 1, day, tzinfo=datetime.UTC) for day in (1, 2, 3)],
    "duration": [datetime.timedelta(days) for days in (1, 2, 3)],
    "time": [datetime.time(hour) for hour in (1, 2, 3)],
    "string": ["1", "2", "3"],
    "list": [[1.0], [2.0], [3.0]],
}


@every_entry_point
@every_frame
def test_numbers_flags_and_decimals(entry_point, frame):
    assert_close(entry_point(frame({"p": P, "q": Q}), B3), X3)
    tenths = [Decimal("0.0"), Decimal("0.2"), Decimal("0.1")]
    A = frame({"p": [True, False, True], "q": tenths})
    assert_close(entry_point(A, frame({"b": B3})), X3 * [1, 10])


@every_series
def test_a_single_column_as_each_argument(series):
    options = {"damp": [0.5, 2], "weights": [2, 1, 3], "center": [2, 0]}
    given = {name: series(np.array(values).tolist()) for name, values in options.items()}
    expected = truth(A3, B3, **{name: np.array(values) for name, values in options.items()})
    assert_close(lsmr.solve(A3, series([1, 2, 4]), x0=series([1, 1]), **given).x, expected)
    assert_close(lsmr.solve_bounded(A3, B3, (series([2, 2]), None)).x, [2, 2])
    assert list(lsmr.solve_path(A3, B3, series([1, 2])).damps) == [1, 2]
    assert lsmr.backward_error(A3, series([1, 2, 4]), series(X3.tolist())) < 1e-14


@every_frame
def test_single_precision_and_empty_tables(frame):
    A = frame({"p": np.float32(P), "q": np.float32(Q)})
    assert lsmr.solve(A, np.float32(B3)).x.dtype == np.float32
    assert list(lsmr.solve(frame({"p": np.zeros(0)}), [], weights=[]).x) == [0]


@every_entry_point
@every_frame
@pytest.mark.parametrize("values", NOT_NUMBERS.values(), ids=NOT_NUMBERS)
def test_a_column_that_holds_no_numbers_is_named(entry_point, frame, values):
    for columns in ({"p": P, "when": values}, {"when": values}):
        with pytest.raises(TypeError, match=r"A\['when'\] must hold numbers"):
            entry_point(frame(columns), B3)


@every_entry_point
@every_series
@pytest.mark.parametrize("kind", ["date", "datetime", "duration", "string"])
def test_a_series_that_holds_no_numbers(entry_point, series, kind):
    with pytest.raises(TypeError, match="b must hold numbers"):
        entry_point(A3, series(NOT_NUMBERS[kind]))


@every_frame
@pytest.mark.parametrize(
    "values",
    [[1, None, 0], [1.0, np.nan, 0.0], [True, None, False], [Decimal(1), None, Decimal(0)]],
)
def test_a_null_is_named_unless_its_row_has_no_weight(frame, values):
    A, b = frame({"p": [0, 5, 2], "q": values}), frame({"y": [1, 2, 4], "z": values})
    with pytest.raises(ValueError, match="A has a missing value .* row 1, column 'q'"):
        lsmr.solve(A, B3)
    with pytest.raises(ValueError, match="b has a missing value .* row 1, column 'z'"):
        lsmr.solve(A3, b, weights=[[1, 1], [0, 1], [1, 1]])
    assert_close(lsmr.solve(A, b, weights=[1, 0, 1]).x, [[2, 0], [1, 1]])
    assert_close(lsmr.solve(A3, b, weights=[[1, 1], [1, 0], [1, 1]]).x, np.c_[X3, [1, -1]])


@every_frame
@pytest.mark.parametrize("other", [P, Q])
@pytest.mark.parametrize("number", [int, Decimal])
def test_integers_are_refused_only_if_they_would_be_rounded(frame, other, number):
    with pytest.raises(ValueError, match=r"A\['id'\] has integers that float64 cannot hold"):
        lsmr.solve(frame({"p": other, "id": list(map(number, [1, 2, 2**53 + 1]))}), B3)
    A = frame({"p": other, "id": list(map(number, [2**60, 0, 0]))})
    expected = truth(np.c_[other, [1, 0, 0]], B3)
    assert_close(lsmr.solve(A, B3).x * [1, 2**60], expected, 1e-6)


@pytest.mark.parametrize("kind", [*SERIES][1:])
def test_a_null_does_not_hide_that_integers_are_rounded(kind):
    with pytest.raises(ValueError, match="b has integers"):
        lsmr.solve(A3, SERIES[kind]([2**53 + 1, None, 1]), weights=[1, 0, 1])


def test_numbers_that_numpy_has_no_type_for():
    pd, pl = need("pandas"), need("polars")
    assert_close(lsmr.solve(A3, pl.Series([1, 2, 4], dtype=pl.Int128)).x, X3)
    for b in ([2**53 + 1, 0.5, 1], [2**70 + 1, 1, 1], [10**400, 1, 1]):
        with pytest.raises(ValueError, match="b has integers"):
            lsmr.solve(A3, pd.Series(b, dtype=object))


def test_a_polars_series_of_rows_is_a_matrix():
    pl = need("polars")
    frame = pl.DataFrame({"p": P, "q": Q})
    assert_close(lsmr.solve(pl.Series(A3), B3).x, X3)
    assert_close(lsmr.solve(frame.to_struct(), B3).x, X3)


def test_periods_stored_as_integers_are_refused():
    pd, pa = need("pandas"), need("pyarrow")
    frame = pd.DataFrame({"month": pd.period_range("2020-01", periods=3, freq="M")})
    for A in (frame, pa.table(frame)):
        with pytest.raises(TypeError, match=r"A\['month'\] must hold numbers"):
            lsmr.solve(A, B3)


def categorical(kind, values):
    if kind == "pandas":
        return FRAMES[kind]({"p": P, "district": need("pandas").Categorical(values)})
    return FRAMES[kind]({"p": P, "district": need("pyarrow").array(values).dictionary_encode()})


@every_entry_point
@pytest.mark.parametrize("kind", ["pandas", "pandas on Arrow", "Table", "RecordBatch"])
def test_categories(entry_point, kind):
    with pytest.warns(UserWarning, match=r"A\['district'\] is categorical.*get_dummies") as caught:
        assert_close(
            entry_point(categorical(kind, [7, 12, 7]), B3), truth(np.c_[P, [7, 12, 7]], B3)
        )
    assert len(caught) == 1 and "lsmr/_" not in caught[0].filename
    with pytest.raises(TypeError, match=r"A\['district'\] must hold numbers.*get_dummies"):
        entry_point(categorical(kind, ["a", "b", "a"]), B3)
    with pytest.raises(ValueError, match="missing value .* row 1, column 'district'"):
        entry_point(categorical(kind, [7, None, 12]), B3)


@every_entry_point
def test_a_lazy_frame_is_refused(entry_point):
    lazy = need("polars").LazyFrame({"p": P, "q": Q})
    for value in (lazy, need("narwhals").from_native(lazy)):
        with pytest.raises(TypeError, match="A is a lazy table.*collect"):
            entry_point(value, B3)
        with pytest.raises(TypeError, match="b is a lazy table"):
            entry_point(A3, value)


def test_only_other_libraries_need_narwhals(monkeypatch):
    frames = [FRAMES[kind]({"p": P, "q": Q}) for kind in ("pandas", "Polars", "Table", "plugin")]
    monkeypatch.setitem(sys.modules, "narwhals", None)
    for A in frames[:-1]:
        assert_close(lsmr.solve(A, B3).x, X3)
    with pytest.raises(TypeError, match=r"lsmr\[tables\]"):
        lsmr.solve(frames[-1], B3)


def test_no_library_is_imported_for_arrays():
    code = """
        import sys, lsmr
        lsmr.Solver([[1, 0], [0, 1]]).solve_bounded([1, 2], (0, [3, 3]), weights=[1, 2])
        print(sorted({"narwhals", "pandas", "polars", "pyarrow"} & set(sys.modules)))
    """
    assert run_python(code) == "[]\n"


@pytest.mark.parametrize("kind", ["pandas", "polars"])
def test_the_drop_ins_round_a_table_as_they_do_an_array(kind):
    columns = {"p": [2**53 + 1, 0, 2**53], "q": [0, 2**54, 2**53]}
    x = lsmr.lsmr(need(kind).DataFrame(columns), B3)[0]
    assert_close(x * 2**53, X3)


def test_the_index_that_arrow_keeps_is_pointed_out():
    table = need("pyarrow").table(need("pandas").DataFrame({"p": P}, index=[0, 1, 5]))
    for A in (table, need("polars").from_arrow(table)):
        with pytest.warns(UserWarning, match="__index_level_0__.*preserve_index"):
            assert_close(lsmr.solve(A, B3).x, truth(np.c_[P, [0, 1, 5]], B3))


def test_encoded_columns_are_read_as_what_they_stand_for():
    pd, pl, pa, compute = map(need, ("pandas", "polars", "pyarrow", "pyarrow.compute"))
    assert_close(lsmr.solve(A3, pd.Series([np.array([entry]) for entry in B3])).x, X3)
    flags = pa.ExtensionArray.from_storage(pa.bool8(), pa.array([0, 7, 1], pa.int8()))
    assert_close(lsmr.solve(A3, flags).x, truth(A3, [0, 1, 1]))
    for b in (
        compute.run_end_encode(pa.array([2**53 + 1, None, 1])),
        pl.Series([[2**53 + 1], None, [1]], dtype=pl.Array(pl.Int64, 1)),
    ):
        with pytest.raises(ValueError, match="b has integers"):
            lsmr.solve(A3, b, weights=[1, 0, 1])
