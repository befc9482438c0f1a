"""Draws calls of every kind on one structured matrix, each with its right answer."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from .refined_svd import RefinedSvd
from .structures import draw_matrix
from .truths import Vector, column_norms

_DTYPES, _DTYPE_SHARES = ["f8", "f4", "c16", "c8"], [0.58, 0.24, 0.12, 0.06]
_MOST_DENSE_ENTRIES = 300_000
_KEYWORDS: list[dict[str, Any]] = [
    {"maxiter": 10**6}, {"maxiter": 2000}, {"callback": id}, {"atol": 1e-11, "btol": 1e-11},
    {"conlim": 1e12}, {"precondition": "auto"},
]  # fmt: skip


class Answer(NamedTuple):
    """For one column of b, one value of a path, or one call for variances."""

    x: Vector
    norms: Vector
    is_judged: bool  # the condition is in range, and the truth itself is sure
    is_unique: bool = True  # otherwise any minimiser will do


class Call(NamedTuple):
    function: str  # of lsmr, or of a Solver if that is the form
    form: str  # csr, csc, dense, operator, or solver: one Solver for all such calls on a matrix
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    answers: list[Answer]


class Case(NamedTuple):
    name: str
    A: Any
    calls: list[Call]


def _normal(shape: Any, dtype: Any, random: Generator) -> Vector:
    values = random.standard_normal(shape)
    return values + 1j * random.standard_normal(shape) if np.dtype(dtype).kind == "c" else values


def _objective(A: Any, random: Generator) -> dict[str, Any]:
    """Perhaps weights, and perhaps damping, for all columns or by column."""
    (m, n), keywords = A.shape, dict[str, Any]()
    if random.random() < 0.35:
        few = random.random(m) < 3 / m
        keywords["weights"] = [
            random.lognormal(0, random.choice([0.5, 3]), m),
            1.0 * (random.random(m) < 0.9),
            np.where(few, 10 ** random.uniform(-10, 10), 1),
        ][random.integers(3)]
    if random.random() < 0.35:
        damp = 10 ** random.uniform(-7 if np.finfo(A.dtype).bits == 64 else -3.5, 0)
        by_column = damp * random.lognormal(size=n) * (random.random(n) < random.random())
        keywords["damp"] = by_column if random.random() < 0.4 else damp
    return keywords


def _right_hand_side(A: Any, random: Generator) -> Vector:
    """In the range of A, near it or anywhere. x may have a large mean, or follow the units."""
    x = _normal(A.shape[1], A.dtype, random) + random.choice([0, 0, 5, 100])
    if random.random() < 0.3:
        x /= np.maximum(column_norms(A), 1e-8)
    fit, noise = A @ x, _normal(A.shape[0], A.dtype, random)
    if random.random() < 0.3:  # as with measurements that have been divided by their errors
        noise *= np.minimum(column_norms(A.T) / np.median(column_norms(A.T) + 1e-300), 1)
    level = random.choice([0, 0, 1e-6, 1e-2, 1, 10]) * np.median(abs(fit))
    return np.asarray((fit + level * noise).astype(A.dtype))


def _answer(svd: RefinedSvd, b: Vector, center: Any, start: Any, is_unique: bool = True) -> Answer:
    x, left = svd.solve(b, center, start)
    is_sure = left < (1e-8 if np.finfo(b.dtype).bits == 64 else 1e-5)
    return Answer(x, svd.norms, svd.is_in_range and is_sure, is_unique or svd.nullity == 0)


def _form(A: Any, random: Generator) -> str:
    form = str(random.choice(["csr", "csr", "csc", "dense", "operator", "solver", "solver"]))
    return "csr" if form == "dense" and np.prod(A.shape) > _MOST_DENSE_ENTRIES else form


def _solve(
    A: Any, objective: dict[str, Any], svd: RefinedSvd, form: str, random: Generator
) -> Call:
    n, keywords = A.shape[1], dict(objective)
    columns = [_right_hand_side(A, random) for _ in range(random.choice([1, 1, 1, 2, 5]))]
    if random.random() < 0.25:
        keywords["center"] = _normal(n, A.dtype, random).astype(A.dtype)
    center = keywords.get("center", 0.0)
    if random.random() < 0.35:
        x = svd.solve(columns[0], center, center)[0]
        error = random.choice([1, 1e-2, 1e-4, 1e-7, 0]) * np.median(abs(x))
        keywords["x0"] = (x + error * _normal(n, A.dtype, random)).astype(A.dtype)
    if random.random() < 0.2:
        keywords.update(_KEYWORDS[random.integers(len(_KEYWORDS))])
    start, is_unique = keywords.get("x0", center), "precondition" not in keywords
    answers = [_answer(svd, b, center, start, is_unique) for b in columns]
    b = columns[0] if len(columns) == 1 else np.transpose(columns)
    return Call("solve", form, (b,), keywords, answers)


def _bounded(A: Any, objective: dict[str, Any], random: Generator) -> Iterator[Call]:
    """Holds some entries, solves for the rest, and puts each bound on the side that is pushed."""
    n, weights = A.shape[1], objective.get("weights")
    is_held = random.random(n) < random.choice([0.005, 0.1, 0.5])
    damp = np.broadcast_to(objective.get("damp", 0.0), n)
    whole, free = RefinedSvd(A, weights, damp), RefinedSvd(A[:, ~is_held], weights, damp[~is_held])
    for _ in range(3):
        b, x = _right_hand_side(A, random), np.zeros(n)
        answer = _answer(free, b, 0.0, 0.0)
        x[~is_held], gradient = answer.x, np.zeros(n)
        gradient[:] = whole.gradient(b, x)
        room = np.where(random.random((2, n)) < 0.5, np.inf, abs(x) * random.lognormal(size=(2, n)))
        room[:, is_held] = np.inf
        lower = np.where(is_held & (gradient <= 0), 0, x - room[0])
        upper = np.where(is_held & (gradient > 0), 0, x + room[1])
        answer = Answer(x, whole.norms, answer.is_judged and whole.is_in_range, not whole.nullity)
        yield Call("solve_bounded", _form(A, random), (b, (lower, upper)), objective, [answer])


def _variances(
    A: Any, objective: dict[str, Any], svd: RefinedSvd, random: Generator
) -> Iterator[Call]:
    """They are computed in double precision, so a single-precision A must be clear in both."""
    n = A.shape[1]
    if np.finfo(A.dtype).bits == 32:
        svd = RefinedSvd(A.astype(np.promote_types(A.dtype, float)), **objective)
    truth = svd.variances()
    for count in (n, int(random.integers(1, 9)), int(random.integers(9, 60))):
        columns = np.sort(random.permutation(n)[:count])
        answer = Answer(truth[columns], svd.norms[columns], svd.is_in_range)
        form = "operator" if count < 9 and random.random() < 0.3 else "solver"
        yield Call("variances", form, (None if count == n else columns,), objective, [answer])


def _paths(A: Any, objective: dict[str, Any], random: Generator) -> Iterator[Call]:
    keywords = {name: value for name, value in objective.items() if name == "weights"}
    damps = 10 ** random.uniform(-6 if np.finfo(A.dtype).bits == 64 else -3, 1, 3)
    damps[0] *= random.random() < 0.7
    svds = [RefinedSvd(A, keywords.get("weights"), damp) for damp in damps]
    for _ in range(3):
        b, own = _right_hand_side(A, random), dict(keywords)
        if random.random() < 0.3:
            own["center"] = _normal(A.shape[1], A.dtype, random).astype(A.dtype)
        answers = [_answer(svd, b, own.get("center", 0.0), own.get("center", 0.0)) for svd in svds]
        yield Call("solve_path", str(random.choice(["csr", "operator"])), (b, damps), own, answers)


def _updated(A: Any, objective: dict[str, Any], random: Generator) -> Iterator[Call]:
    """New values in the same pattern, which may or may not keep the null space."""
    if random.random() < 0.5:
        factors = np.repeat(random.lognormal(size=A.shape[0]), np.diff(A.indptr))
    else:
        factors = 1 + 10 ** random.uniform(-3, -0.5) * random.standard_normal(A.nnz)
    A = sp.csr_array(((A.data * factors).astype(A.dtype), A.indices, A.indptr), A.shape)
    yield Call("update", "solver", (A,), {}, [])
    svd = RefinedSvd(A, **objective)
    for _ in range(3):
        yield _solve(A, objective, svd, "solver", random)


def draw_case(seed: int, most_columns: int) -> Case:
    """About twenty calls. Most matrices are of a few hundred columns, since the SVD is slow."""
    random = np.random.default_rng(seed)
    name, A = draw_matrix(int(200 * (most_columns / 200) ** random.random() ** 2), random)
    dtype = np.dtype(random.choice(_DTYPES, p=_DTYPE_SHARES))
    if dtype.kind == "c":
        A = sp.csr_array(A @ sp.diags_array(np.exp(2j * np.pi * random.random(A.shape[1]))))
    A = A.astype(dtype).sorted_indices()
    objective = _objective(A, random)
    svd = RefinedSvd(A, **objective)
    calls = [_solve(A, objective, svd, _form(A, random), random) for _ in range(16)]
    if dtype.kind == "f" and random.random() < 0.4:
        calls += _bounded(A, objective, random)
    if random.random() < 0.4:
        calls += _variances(A, objective, svd, random)
    if random.random() < 0.25:
        calls += _paths(A, objective, random)
    if random.random() < 0.25:
        calls += _updated(A, objective, random)
    return Case(f"{seed}: {name}, {A.shape[0]} x {A.shape[1]}, {dtype}", A, calls)
