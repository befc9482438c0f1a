"""Test problems: read from a folder, or generated."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray

from examples.tomography import projector

DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

_Source = TypeVar("_Source")


class Problem(NamedTuple):
    name: str
    A: Any
    b: NDArray[Any]


class Case(NamedTuple):
    """Minimise ‖b − Ax‖² + ‖damp·x‖², where `damp` is one number or one for each column."""

    A: Any
    b: NDArray[Any]
    damp: Any = 0.0

    @property
    def is_underdetermined(self) -> bool:
        return self.A.shape[0] < self.A.shape[1] and not np.any(self.damp)


def compact(A: Any) -> sp.csr_array:
    """Canonical CSR with 32-bit indices, which every solver takes without converting it."""
    A = sp.csr_array(A)
    A.sum_duplicates()
    return sp.csr_array((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape)


def dummies(*factors: Any) -> sp.csr_array:
    """A column for each level that occurs in each factor."""
    columns = [np.unique(factor, return_inverse=True)[1] for factor in factors]
    return compact(sp.hstack([sp.eye_array(c.max() + 1, format="csr")[c] for c in columns]))


def incidence(tails: Any, heads: Any, nodes: int) -> sp.csr_array:
    """A row for each edge, with −1 at its tail and 1 at its head."""
    return compact(_from_columns(np.c_[tails, heads], np.tile([-1.0, 1.0], len(tails)), nodes))


def random_b(A: Any) -> NDArray[Any]:
    return np.random.default_rng(0).standard_normal(A.shape[0]).astype(A.dtype)


def _read_mat(path: Path) -> tuple[Any, Any]:
    """A linear program gives A = its matrix transposed and b = its objective (section 7.1)."""
    problem = scipy.io.loadmat(path, simplify_cells=True)["Problem"]
    A = sp.csr_array(problem["A"])
    objective = problem.get("c", problem.get("aux", {}).get("c"))
    A, b = (A, problem.get("b")) if objective is None else (A.T.tocsr(), objective)
    if b is None:
        return A, None
    b = b.toarray() if sp.issparse(b) else np.asarray(b)
    return A, b.reshape(A.shape[0], -1)[:, 0]


def load(path: Path) -> Problem:
    """An .npz of CSR arrays, or a .mat as SuiteSparse serves it. A missing b is random."""
    try:
        if path.suffix.lower() == ".mat":
            A, b = _read_mat(path)
        else:
            with np.load(path) as file:
                A = sp.csr_array((file["data"], file["indices"], file["indptr"]), file["shape"])
                b = file.get("b")
    except Exception as error:
        raise ValueError(f"{path} is not a problem file: {error!r}") from error
    A = A.astype(np.result_type(A.dtype, float))
    return Problem(path.stem, A, random_b(A) if b is None else b.astype(np.result_type(b, float)))


def load_folder(folder: Path) -> Iterator[Problem]:
    paths = [path for path in folder.glob("[!.]*") if path.suffix.lower() in (".npz", ".mat")]
    return map(load, sorted(paths))


def published_damp(path: Path) -> float:
    with np.load(path) as file:
        return float(file.get("damp", 0.0))


def _load_case(path: Path) -> Case:
    _, A, b = load(path)
    return Case(compact(A), b, published_damp(path))


def load_cases(folder: Path) -> dict[str, Callable[[], Case]]:
    """A loader for each .npz file, by name."""
    return {path.stem: partial(_load_case, path) for path in sorted(folder.glob("*.npz"))}


def selected(sources: Mapping[str, _Source], only: str) -> list[tuple[str, _Source]]:
    return [(name, source) for name, source in sources.items() if only in name]


def _reciprocal(norms: NDArray[Any]) -> NDArray[Any]:
    return 1 / np.where(norms > 0, norms, 1)


def scale_columns(problem: Problem) -> Problem:
    """The columns of [A b] to unit norm, as in section 7.1."""
    A = problem.A.copy()
    A.data *= _reciprocal(np.sqrt(np.bincount(A.indices, abs(A.data) ** 2, A.shape[1])))[A.indices]
    return Problem(problem.name, A, problem.b * _reciprocal(np.linalg.norm(problem.b)))


def scale_rows_and_columns(problem: Problem) -> Problem:
    """The rows of [A b] and then its columns, as in section 7.2."""
    name, A, b = problem
    rows = _reciprocal(np.sqrt(abs(A).power(2).sum(axis=1) + abs(b) ** 2))
    return scale_columns(Problem(name, (sp.diags_array(rows) @ A).tocsr(), rows * b))


def paper_problems(folder: Path) -> Iterator[Problem]:
    """Scaled, and without those whose solution is 0. LPnetlib's 138 leave the paper's 127."""
    for problem in map(scale_columns, load_folder(folder)):
        if np.linalg.norm(problem.A.T.conj() @ problem.b) > 1e-14:
            yield problem


def _from_columns(columns: NDArray[Any], values: NDArray[Any], n: int) -> sp.csr_array:
    m, length = columns.shape
    starts = np.arange(m + 1, dtype=np.int32) * length
    return sp.csr_array(
        (values.ravel(), columns.astype(np.int32, copy=False).ravel(), starts), (m, n)
    )


def fixed_effects(m: int = 4_000_000) -> sp.csr_array:
    """Three factors, whose groups differ widely in size."""
    random, levels = np.random.default_rng(0), np.array([100_000, 10_000, 100])
    groups = (random.random((m, 3)) ** 2 * levels).astype(np.int32)
    return _from_columns(groups + np.cumsum(levels) - levels, np.ones((m, 3)), levels.sum())


def random_rows(m: int, n: int, length: int, seed: int = 0) -> sp.csr_array:
    """One entry in each of `length` bands. Column sizes span three decades, so that it is slow
    enough to converge to take 200 iterations."""
    random, band = np.random.default_rng(seed), n // length
    columns = random.integers(band, size=(m, length), dtype=np.int32)
    columns += np.arange(length, dtype=np.int32) * band
    values = random.standard_normal((m, length))
    values *= (10 ** np.random.default_rng(1).uniform(-3, 0, n))[columns]
    return _from_columns(columns, values, n)


def power_law(m: int = 1_000_000, n: int = 100_000) -> sp.csr_array:
    """Row lengths and column frequencies both have long tails, as in text."""
    random = np.random.default_rng(0)
    rows = np.repeat(np.arange(m), np.minimum(3 * (1 + random.pareto(1.5, m)), 5000).astype(int))
    columns = random.permutation(n)[(n * random.random(rows.size) ** 3).astype(int)]
    entries = random.standard_normal(rows.size), (rows.astype(np.int32), columns.astype(np.int32))
    return sp.csr_array(entries, (m, n))


def band(n: int = 700_000, offsets: tuple[int, ...] = (-900, *range(-4, 5), 900)) -> sp.csr_array:
    values = np.random.default_rng(0).standard_normal((len(offsets), n))
    return sp.dia_array((values, offsets), (n, n)).tocsr()


def differences(side: int, axes: int, stencil: tuple[float, ...] = (-1.0, 1.0)) -> sp.csr_array:
    shape = side + 1 - len(stencil), side
    step = sp.diags_array(stencil, offsets=range(len(stencil)), shape=shape)
    factors = [[step if i == k else sp.eye_array(side) for i in range(axes)] for k in range(axes)]
    return sp.vstack([reduce(partial(sp.kron, format="csr"), f) for f in factors], format="csr")


def gradient(side: int = 1400) -> sp.csr_array:
    return differences(side, 2)


GENERATORS: dict[str, Callable[[], sp.csr_array]] = {
    "power law": power_law,
    "band": band,
    "wide": lambda: random_rows(1_000_000, 50_000, 8).T.tocsr(),
    "3-D gradient": lambda: differences(110, 3),
    "2-D gradient": gradient,
    "fixed effects": fixed_effects,
    "tomography": lambda: projector(256, 120),
    "random 2M x 50k": lambda: random_rows(2_000_000, 50_000, 10),
    "random 2M x 1M": lambda: random_rows(2_000_000, 1_000_000, 8),
}


def generated() -> Iterator[Problem]:
    for name, generate in GENERATORS.items():
        A = generate()
        yield Problem(name, A, random_b(A))


def mel_spectra(columns: int) -> tuple[Any, Any]:
    """80 triangular filters of 401 frequencies, and noisy outputs. Most columns are dependent."""
    f, random = np.linspace(0, 8000, 401), np.random.default_rng(1)
    edges = 700 * ((1 + 8000 / 700) ** np.linspace(0, 1, 82) - 1)
    A = np.array([np.interp(f, edges[i : i + 3], [0, 2, 0]) for i in range(80)])
    A /= (edges[2:] - edges[:-2])[:, None]
    b = A @ (random.standard_normal((401, columns)) ** 2 * np.exp(-f / 800)[:, None])
    return A, b * np.exp(random.standard_normal(b.shape))


def decays(columns: int) -> tuple[Any, Any]:
    """120 exponentials at 48 times, and noisy sums of two, as in magnetic resonance relaxometry."""
    t = 10.0 * np.arange(1, 49)[:, None]
    noise = 0.005 * np.random.default_rng(0).standard_normal((48, columns))
    b = 0.15 * np.exp(-t / 20) + 0.85 * np.exp(-t / 80) + noise
    return np.exp(-t / np.geomspace(10, 2000, 120)), b
