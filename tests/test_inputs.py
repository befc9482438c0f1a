"""Every form of input gives the right answer, or an error that names it."""

import array
import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import lsmr
from support import (
    A3,
    B3,
    TIGHT,
    X3,
    as_operator,
    assert_close,
    every_entry_point,
    every_form,
    normal,
    quiet,
    sparse,
    truth,
)

need = pytest.importorskip


def strided(a):
    return np.repeat(a, 2, axis=0)[::2]


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


def unaligned(a):
    return np.frombuffer(b"x" + a.tobytes(), a.dtype, offset=1).reshape(a.shape)


def swapped(a):
    return a.astype(a.dtype.newbyteorder())


DISGUISES = [strided, read_only, unaligned, swapped, lambda a: a[::-1].copy()[::-1]]
MESSY = [0.5, 0, 0.5, 2, 3, 1, -2], [0, 1, 0, 1, 1, 0, 1], [0, 3, 4, 7]
MATRICES = {
    **{
        f"{name}_{kind}": lambda name=name, kind=kind: getattr(sp, f"{name}_{kind}")(A3)
        for name in ("csr", "csc", "coo", "bsr", "dia", "lil", "dok")
        for kind in ("array", "matrix")
    },
    **{np.dtype(t).name: lambda t=t: A3.astype(t) for t in ("i1", "u8", "i8", "f2", "f4", "O")},
    "transposed": lambda: sp.csr_array(A3.T).T,
    "duplicates": lambda: sp.csr_array(MESSY, shape=(3, 2)),
    "duplicates in coo": lambda: sp.csr_array(MESSY, shape=(3, 2)).tocoo(),
    "np.matrix": lambda: sp.csr_matrix(A3).todense(),
    "nothing masked": lambda: np.ma.array(A3, mask=False),
    "lists": A3.tolist,
    "pandas": lambda: need("pandas").DataFrame(A3),
    "nullable pandas": lambda: need("pandas").DataFrame(A3).convert_dtypes(),
    "sparse pandas": lambda: (
        need("pandas").DataFrame(A3).astype(need("pandas").SparseDtype(float, 0))
    ),
    "pydata COO": lambda: need("sparse").COO(A3),
    "pydata GCXS": lambda: need("sparse").GCXS(A3),
    "aslinearoperator": lambda: aslinearoperator(sp.csr_array(A3)),
    "adjoint of that": lambda: aslinearoperator(A3.T).H,
    "pylops": lambda: need("pylops").MatrixMult(A3) @ need("pylops").Identity(2),
}


@every_entry_point
@pytest.mark.parametrize("make", MATRICES.values(), ids=MATRICES)
def test_forms_of_a(entry_point, make):
    assert_close(entry_point(make(), B3), X3)


def test_a_wrapped_matrix_is_unwrapped():
    A = aslinearoperator(A3)
    A._matvec = A._matmat = None
    assert_close(lsmr.solve(A, B3).x, X3)


@every_entry_point
@pytest.mark.parametrize("disguise", DISGUISES)
def test_odd_arrays(entry_point, disguise):
    A = sp.csr_array(A3)
    A.data, A.indices, A.indptr = map(disguise, (A.data, A.indices, A.indptr))
    for given in (A, disguise(A3)):
        assert_close(entry_point(given, disguise(B3), x0=disguise(np.ones(2))), X3)


@every_entry_point
def test_memory_maps_and_booleans(entry_point, tmp_path):
    for name, values in {"A": A3, "b": B3}.items():
        np.save(tmp_path / name, values)
    assert_close(entry_point(*(np.load(tmp_path / f"{name}.npy", "r") for name in "Ab")), X3)
    assert_close(entry_point(sp.csr_array(A3 > 0), B3 > 1), truth(A3 > 0, B3 > 1))


@every_entry_point
def test_forms_of_b_and_x0(entry_point):
    column = B3[:, None]
    for b in ([1, 2, 4], (1, 2, 4), column, sp.csc_array(column), sp.csr_matrix(column),
              need("pandas").Series(B3), array.array("i", [1, 2, 4])):  # fmt: skip
        assert_close(entry_point(A3, b), X3)
    for x0 in ([5, -5], np.array([5, -5]), [[5], [-5]], [5j, 0]):
        assert_close(entry_point(A3, B3, x0=x0), X3)


@pytest.mark.parametrize(
    ("a", "b", "x"),
    [("f4", "f4", "f4"), ("f4", "f8", "f8"), ("f8", "f4", "f8"), ("f2", "f2", "f4"),
     ("f4", "c8", "c8"), ("c8", "f8", "c16"), ("i1", "f4", "f8"), ("f4", "?", "f8")],
)  # fmt: skip
def test_promotion(a, b, x):
    assert lsmr.solve(A3.astype(a), B3.astype(b)).x.dtype == x
    assert lsmr.solve(A3.astype(a), B3.astype(b), x0=[1j, 0]).x.dtype == complex


@every_entry_point
@every_form
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (3, 2)])
@pytest.mark.parametrize("damp", [0, 1])
def test_empty_and_zero_matrices(entry_point, form, shape, damp):
    x = entry_point(form(np.zeros(shape)), np.ones(shape[0]), damp=damp)
    assert np.array_equal(x, np.zeros(shape[1]))


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (3, 2)])
@pytest.mark.parametrize("precondition", ["columns", "cholesky", "auto"])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.csc_array])
def test_empty_matrices_with_options(shape, precondition, form):
    (m, n), center = shape, np.ones(shape[1])
    result = lsmr.solve(
        form(np.zeros(shape)), np.ones((m, 4)), damp=1, center=center, x0=3 * center,
        weights=np.ones(m), precondition=precondition, reorthogonalize="v",
    )  # fmt: skip
    assert_close(result.x, np.ones((n, 4)))


def test_duplicates_do_not_inflate_the_norm():
    data, indices, indptr = MESSY
    A = sp.csr_array((np.r_[1e6 + 0.5, 0, 0.5 - 1e6, data[3:]], indices, indptr), shape=(3, 2))
    for options in ({}, {"precondition": None}):
        assert lsmr.solve(A, B3, atol=1e-6, **options).norma == pytest.approx(np.linalg.norm(A3))


@every_entry_point
def test_the_callers_arrays_are_left_alone(entry_point):
    A, b, x0 = sp.csr_array(MESSY, shape=(3, 2)), B3.copy(), np.ones(2)
    before = pickle.dumps((A.data, A.indices, A.indptr, b, x0))
    entry_point(A, b, x0=x0, damp=1)
    assert pickle.dumps((A.data, A.indices, A.indptr, b, x0)) == before


def test_zero_b_with_a_start():
    result = lsmr.solve(A3, [0, 0, 0], x0=[5, -5])
    assert result.converged and (*result.x, result.normr, result.normar, result.normx) == (0,) * 5
    for drop_in in (lsmr.lsmr, lsmr.lsqr):
        x, _, _, *norms = drop_in(A3, [0, 0, 0], x0=[5, -5])[:5]
        assert not x.any() and not any(norms)
        pulled = drop_in(A3, [0, 0, 0], damp=1, x0=[5, -5])[0]
        assert_close(pulled, truth(A3, np.zeros(3), 1, center=[5, -5]))


def test_damping_with_a_start():
    x0, toward_zero, toward_x0 = [5, -5], np.array([22, 19]) / 17, np.array([57, -1]) / 17
    assert_close(lsmr.solve(A3, B3, damp=1, x0=x0).x, toward_zero)
    assert_close(lsmr.solve(A3, B3, damp=1, center=x0).x, toward_x0)
    for drop_in in (lsmr.lsmr, lsmr.lsqr, lsmr.reference.lsmr):
        assert_close(drop_in(A3, B3, damp=1, x0=x0)[0], toward_x0)
        assert_close(drop_in(A3, B3, damp=-1)[0], toward_zero)


@quiet
def test_no_iterations_allowed():
    result = lsmr.solve(A3, B3, maxiter=0, x0=[1, 1])
    assert (result.status, result.iterations, list(result.x), result.normr) == (7, 0, [1, 1], 2)
    assert lsmr.lsmr(A3, B3, maxiter=0)[1:3] == lsmr.lsqr(A3, B3, iter_lim=0)[1:3] == (7, 0)


def spoiled(values, poison):
    values = np.array(values, float)
    values.flat[-1] = poison
    return values


BAD_PROBLEMS = [
    (ValueError, r"\(7,\).*\(3, 2\)", A3, np.zeros(7), {}),
    (ValueError, r"x0 has shape \(3,\)", A3, B3, {"x0": B3}),
    (ValueError, "A must be a 2-D", np.ones((3, 2, 2)), B3, {}),
    (ValueError, "A is not a rectangular", [[1, 2], [3]], B3, {}),
    (TypeError, "A must .* numbers", "matrix", B3, {}),
    (TypeError, "A must .* numbers", None, B3, {}),
    (TypeError, "b must hold numbers", A3, ["1", "2", "4"], {}),
    (ValueError, "b has missing", A3, [1.0, None, 4.0], {}),
    (ValueError, "b has masked", A3, np.ma.array(B3, mask=[0, 1, 0]), {}),
    (ValueError, "A has masked", np.ma.masked_equal(A3, 2), B3, {}),
    (ValueError, "A has masked", list(np.ma.masked_equal(A3, 2)), B3, {}),
    (ValueError, "btol is NaN", A3, B3, {"btol": np.nan}),
    (ValueError, "damp must be finite", A3, B3, {"damp": np.inf}),
    (TypeError, "damp must be a real", A3, B3, {"damp": 1j}),
]
for poison in (np.nan, np.inf):
    BAD_PROBLEMS += [
        (ValueError, "^A contains NaN or inf", spoiled(A3, poison), B3, {}),
        (ValueError, "^A contains NaN or inf", sp.csr_array(spoiled(A3, poison)), 0 * B3, {}),
        (ValueError, "^b contains NaN or inf", A3, spoiled(B3, poison), {}),
        (ValueError, "^x0 contains NaN or inf", A3, B3, {"x0": [0, poison]}),
    ]

# SciPy takes these, so the drop-ins do.
BAD_FOR_SOLVE = [
    (ValueError, "A must be a 2-D", B3, B3, {}),
    (ValueError, "b has integers", A3, [1, 2, 2**53 + 1], {}),
    (ValueError, "atol must not be negative", A3, B3, {"atol": -1}),
]
if np.finfo(np.longdouble).eps < 1e-17:
    BAD_FOR_SOLVE.append((TypeError, "b is float.*astype", A3, B3.astype(np.longdouble), {}))


@every_entry_point
@pytest.mark.parametrize(("error", "text", "A", "b", "options"), BAD_PROBLEMS)
def test_bad_problems(entry_point, error, text, A, b, options):
    with pytest.raises(error, match=text):
        entry_point(A, b, **options)


@pytest.mark.parametrize(("error", "text", "A", "b", "options"), BAD_FOR_SOLVE)
def test_what_only_solve_refuses(error, text, A, b, options):
    with pytest.raises(error, match=text):
        lsmr.solve(A, b, **options)
    with pytest.raises(error, match=text):
        lsmr.Solver(A).solve(b, **options)


@pytest.mark.parametrize(
    ("name", "value"),
    [("damp", -1), ("damp", [1, -1]), ("damp", [1, 2, 3]), ("maxiter", -1), ("maxiter", 1.5),
     ("threads", 0), ("method", "cg"), ("reorthogonalize", True), ("window", 0), ("restart", 0),
     ("time_limit", -1), ("callback", 3), ("weights", [1, 1]), ("weights", [1, -1, 1]),
     ("weights", [1, np.nan, 1]), ("weights", [1j, 1, 1]), ("center", [np.nan, 0]),
     ("precondition", "ilu"), ("precondition", np.eye(3)), ("conlim", "big"), ("tol", 1)],
)  # fmt: skip
def test_bad_options_are_named(name, value):
    for solve in (lambda **k: lsmr.solve(A3, B3, **k), lambda **k: lsmr.Solver(A3).solve(B3, **k)):
        with pytest.raises((TypeError, ValueError), match=name):
            solve(**{name: value})


def test_a_nonzero_fill_value_is_refused():
    with pytest.raises(ValueError, match="fill_value"):
        lsmr.solve(need("sparse").COO.from_numpy(A3, fill_value=1), B3)


@every_entry_point
@pytest.mark.parametrize("form", ["csr", "csc", "bsr"])
@pytest.mark.parametrize(
    ("field", "place", "value"),
    [("indices", 1, 3), ("indices", 0, -1), ("indices", 2, 2**32), ("indptr", 0, 1),
     ("indptr", 1, 9), ("indptr", 1, -1), ("indptr", -1, 5), ("indptr", -1, 2**32 + 4)],
)  # fmt: skip
def test_bad_indices(entry_point, form, field, place, value):
    A = sp.csr_array(A3).asformat(form)
    setattr(A, field, getattr(A, field).astype(np.int64))
    getattr(A, field)[place] = value
    with pytest.raises(ValueError, match=f"A.{field}"):
        entry_point(A, B3)


@every_entry_point
def test_short_arrays_and_bad_coordinates(entry_point):
    for field in ("data", "indices", "indptr"):
        A = sp.csr_array(A3)
        setattr(A, field, getattr(A, field)[:-1])
        with pytest.raises(ValueError, match="A.indptr"):
            entry_point(A, B3)
    A = sp.coo_array(A3)
    A.row[0] = 3
    with pytest.raises(ValueError, match="row index out of range"):
        entry_point(A, B3)


def test_a_solver_survives_changes_to_a():
    A, b = sparse(300, 40, 0.2), normal(300)
    expected, own, borrowing = truth(A, b), lsmr.Solver(A), lsmr.Solver(A, copy=False)
    A.data *= 2
    assert_close(borrowing.solve(b, **TIGHT).x, expected / 2)
    A.indices[:] = 2**30
    for solver in (own, copy.deepcopy(own), pickle.loads(pickle.dumps(own))):
        assert_close(solver.solve(b, **TIGHT).x, expected)
        block = solver.solve(np.c_[b, b, b], precondition="cholesky", **TIGHT)
        assert_close(block.x[:, 2], expected)
    with pytest.raises(ValueError, match="A.indices"):
        borrowing.solve(b)


def test_a_callback_that_ruins_a_gets_an_error():
    A = sparse(300, 40, 0.2)
    with pytest.raises(ValueError, match="A.indices"):
        lsmr.solve(A, normal(300), callback=lambda state: A.indices.fill(2**30))


def misbehaving(A, habit):
    def wrap(M):
        buffer = np.empty(len(M))

        def product(x):
            y = np.matmul(M, x, out=buffer) if habit == "reuses a buffer" else M @ x
            if habit == "overwrites its input":
                x[:] = np.nan
            changes = {"column": y[:, None], "list": y.tolist(), "strided": strided(y)}
            changes |= {"complex": y + 0j, "float32": y.astype("f4"), "swapped": swapped(y)}
            return changes.get(habit, y)

        return product

    return lsmr.Operator(A.shape, wrap(A), wrap(A.T))


@every_entry_point
@pytest.mark.parametrize(
    "habit",
    ["reuses a buffer", "overwrites its input", "column", "list", "strided", "complex", "float32",
     "swapped"],
)  # fmt: skip
@pytest.mark.parametrize("dtype", [float, complex])
def test_operator_habits(entry_point, habit, dtype):
    A, b = normal((30, 8)), normal(30, dtype, 2)
    x = entry_point(misbehaving(A, habit), b, x0=np.ones(8), **TIGHT)
    assert_close(x, truth(A, b), 1e-5 if habit == "float32" else 1e-9)


@every_entry_point
def test_an_operator_may_return_its_input_and_lack_a_dtype(entry_point):
    assert_close(entry_point(lsmr.Operator((3, 3), lambda v: v, lambda u: u), B3, damp=1), B3 / 2)

    class Bare:
        shape, matvec, rmatvec = (3, 2), (1j * A3).dot, (-1j * A3.T).dot

    assert_close(entry_point(Bare, B3), -1j * X3)


@every_entry_point
@pytest.mark.parametrize("which", ["matvec", "rmatvec"])
@pytest.mark.parametrize("first_bad_call", [0, 1])
def test_nan_from_an_operator_is_named_at_once(entry_point, which, first_bad_call):
    A, calls = as_operator(normal((30, 8))), []
    good = getattr(A, which)
    setattr(
        A, which, lambda x: calls.append(1) or good(x) + [0, np.nan][len(calls) > first_bad_call]
    )
    with pytest.raises(ValueError, match=rf"NaN or inf, in A\.{which}"):
        entry_point(A, normal(30, seed=1))
    assert len(calls) <= 2


@every_entry_point
def test_bad_operators(entry_point):
    with pytest.raises(ValueError, match=r"A.rmatvec has shape \(3,\)"):
        entry_point(lsmr.Operator((3, 2), A3.dot, lambda u: u), B3)
    assert_close(entry_point(lsmr.Operator((3, 2), (1j * A3).dot, (-1j * A3.T).dot), B3), -1j * X3)
    with pytest.raises(NotImplementedError, match="rmatvec"):
        entry_point(LinearOperator((3, 2), A3.dot), B3)
    with pytest.raises(TypeError, match="rmatvec must be callable"):
        lsmr.Operator((3, 2), A3.dot, None)


WRONG_ADJOINTS = {
    "doubled": lambda A: 2 * A.conj().T,
    "not conjugated": lambda A: A.T,
    "a column lost": lambda A: A.conj().T * (np.arange(8) > 0)[:, None],
    "slightly off": lambda A: A.conj().T + 1e-5 * normal((8, 30), seed=9),
    "unrelated": lambda A: normal((8, 30), seed=9),
}


@pytest.mark.parametrize("wrong", WRONG_ADJOINTS.values(), ids=WRONG_ADJOINTS)
def test_a_wrong_adjoint_is_never_converged(wrong):
    A = normal((30, 8), complex)
    operator = lsmr.Operator(A.shape, A.dot, wrong(A).dot, complex)
    with pytest.warns(lsmr.ConvergenceWarning, match=r"lsmr.check_adjoint\(A\)"):
        assert not lsmr.solve(operator, normal(30, seed=2)).converged
    assert not lsmr.check_adjoint(operator)
    assert lsmr.check_adjoint(operator, tolerance=100)


@every_form
@pytest.mark.parametrize("dtype", [np.float32, complex])
def test_a_right_adjoint_passes(form, dtype):
    check = lsmr.check_adjoint(form(sparse(500, 70, dtype=dtype)))
    assert check.passed and check.error < 100 * np.finfo(dtype).eps
