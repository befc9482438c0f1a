"""Problems with known answers, and the truth from dense LAPACK."""

import contextlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import textwrap
import tracemalloc
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks import problems
from lsmr._core.job import Job
from lsmr._input.options import check_options

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LSMR_DATA", problems.DEFAULT_DATA))
needs_data = pytest.mark.skipif(
    not (DATA / "lpnetlib").is_dir(), reason=f"no test problems in {DATA}; set LSMR_DATA"
)
needs_openmp = pytest.mark.skipif(not lsmr.build_info()["openmp"], reason="built without OpenMP")
quiet = pytest.mark.filterwarnings(
    "ignore::lsmr.ConvergenceWarning", "ignore::lsmr.AccuracyWarning"
)
inexact = pytest.mark.filterwarnings("ignore::lsmr.AccuracyWarning")

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]
METHODS = ["lsmr", "lsqr", "hybrid"]
TIGHT = {"atol": 1e-13, "btol": 1e-13}
UNENDING = {"atol": 0, "btol": 0, "conlim": 0}

A3, B3, X3 = np.array([[1.0, 0], [0, 2], [1, 1]]), np.array([1.0, 2, 4]), np.array([17, 11]) / 9

# Each takes A, b and the shared keywords, and returns x.
ENTRY_POINTS = {
    "solve": lambda A, b, **options: lsmr.solve(A, b, **options).x,
    "Solver": lambda A, b, **options: lsmr.Solver(A).solve(b, **options).x,
    "lsmr": lambda A, b, **options: lsmr.lsmr(A, b, **{"maxiter": 10_000, **options})[0],
    "lsqr": lambda A, b, **options: lsmr.lsqr(A, b, **{"iter_lim": 10_000, **options})[0],
}
every_entry_point = pytest.mark.parametrize("entry_point", ENTRY_POINTS.values(), ids=ENTRY_POINTS)


def netlib(name):
    return problems.scale_columns(problems.load(DATA / "lpnetlib" / f"{name}.npz"))[1:]


def normal(shape, dtype=float, seed=0):
    random = np.random.default_rng(seed)
    values = random.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * random.standard_normal(shape)
    return values.astype(dtype)


def conditioned(m, n, condition=10, dtype=float, rank=None, seed=0):
    """A dense matrix whose nonzero singular values run from 1 down to 1 / condition."""
    rank = min(m, n) if rank is None else rank
    wide = np.promote_types(dtype, float)
    left = np.linalg.qr(normal((m, rank), wide, seed))[0]
    right = np.linalg.qr(normal((n, rank), wide, seed + 1))[0]
    return ((left * np.geomspace(1, 1 / condition, rank)) @ right.conj().T).astype(dtype)


def sparse(m, n, density=0.1, dtype=float, seed=0, decades=0):
    """A random CSR matrix, whose columns differ in size by that many decades."""
    A = sp.random_array((m, n), density=density, format="csr", rng=seed).astype(dtype)
    A.data[:] = normal(A.nnz, dtype, seed + 1) * np.geomspace(1, 10.0**-decades, n)[A.indices]
    return A


def vector_mesh(side, unknowns, dtype=float):
    """A cubic grid with that many unknowns at each point, and half as many rows for each edge."""
    A = sp.kron(problems.differences(side, 3), np.ones((unknowns // 2, unknowns)), "csr")
    return sp.csr_array((normal(A.nnz, dtype), A.indices, A.indptr), A.shape)


def dense(A):
    array = A.toarray() if sp.issparse(A) else np.asarray(A)
    return array.astype(np.promote_types(array.dtype, float))


def truth(A, b, damp=0.0, weights=None, center=None, rcond=None):
    """The minimum-norm solution of the weighted, damped problem."""
    A = dense(A)
    m, n = A.shape
    root = np.ones(m) if weights is None else np.sqrt(weights)
    damp = np.broadcast_to(damp, n)
    below = np.zeros(n) if center is None else damp * center
    stacked = np.vstack([root[:, None] * A, np.diag(damp)])
    return np.linalg.lstsq(stacked, np.concatenate([root * b, below]), rcond=rcond)[0]


def nullity_of(A, weights=1.0, damp=0.0):
    """Of the weighted, damped problem, by an SVD with the columns scaled to unit norm."""
    A = dense(A)
    stacked = np.vstack([(A.T * np.sqrt(weights)).T, np.diag(np.broadcast_to(damp, A.shape[1]))])
    norms = np.linalg.norm(stacked, axis=0)
    return A.shape[1] - np.linalg.matrix_rank(stacked / np.where(norms, norms, 1))


def diagnostics_of(A, damp=0.0, weights=1.0, penalty=None):
    """What `Solver` can tell of a problem, by an SVD of its stacked matrix."""
    A = (dense(A).T * np.sqrt(weights)).T
    m, n = A.shape
    L = np.eye(n) if penalty is None else penalty.toarray()
    U, sigma, Vh = np.linalg.svd(np.vstack([A, damp * L]), full_matrices=False)
    rank = np.count_nonzero(sigma > 1e-12 * sigma[0])
    U, sigma, V = U[:m, :rank], sigma[:rank], Vh[:rank].conj().T
    hat, resolution = U @ U.conj().T, (V / sigma) @ (U.conj().T @ U) @ (V * sigma).conj().T
    variances = np.where((abs(V) ** 2).sum(1) < 1 - 1e-13, np.inf, (abs(V / sigma) ** 2).sum(1))
    return SimpleNamespace(
        rank=rank, hat_matrix=hat, leverages=hat.diagonal().real, resolution_matrix=resolution,
        resolution=resolution.diagonal(), variances=variances,
    )  # fmt: skip


def limit_fill(monkeypatch, fill):
    """Lets the factor of a solve have only so many entries for each one of A."""
    for module in (lsmr._api.solving, lsmr._api.solver):
        monkeypatch.setattr(
            module, "check_options", lambda **k: check_options(**k)._replace(fill=fill)
        )


def as_operator(A, blocks=False):
    forward, backward = A.__matmul__, A.conj().T.__matmul__
    extra = {"matmat": forward, "rmatmat": backward} if blocks else {}
    return lsmr.Operator(A.shape, forward, backward, A.dtype, **extra)


class ProductCounter:
    """An operator that counts the vectors which it is given."""

    def __init__(self, A, blocks=False):
        self.products = 0
        forward, backward = self._counted(A), self._counted(A.conj().T)
        extra = {"matmat": forward, "rmatmat": backward} if blocks else {}
        self.operator = lsmr.Operator(A.shape, forward, backward, A.dtype, **extra)

    def _counted(self, A):
        def multiply(x):
            self.products += x.shape[1] if x.ndim == 2 else 1
            return A @ x

        return multiply


FORMS = {
    "csr": sp.csr_array,
    "csc": sp.csc_array,
    "dense": lambda A: A.toarray(order="C") if sp.issparse(A) else A,
    "fortran": lambda A: sp.csr_array(A).toarray(order="F"),
    "operator": as_operator,
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
every_dtype = pytest.mark.parametrize("dtype", DTYPES)


def goal(dtype):
    """What the default solve promises."""
    return 1e-3 if np.finfo(dtype).bits == 32 else 1e-6


def accuracy(dtype):
    """What a well-conditioned solve with TIGHT must reach."""
    return 2e-4 if np.finfo(dtype).bits == 32 else 1e-9


def assert_close(x, expected, tolerance=1e-9):
    assert np.shape(x) == np.shape(expected)
    error = np.linalg.norm(np.asarray(x) - expected)
    assert error <= tolerance * np.linalg.norm(expected), (error, np.linalg.norm(expected))


def peak_of(call):
    """What the call returns, and the most bytes that Python and NumPy held for it."""
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


# What the direct method for bounds may cost, in multiples of the usual. No operator can have it.
BOUNDED_METHODS = {"projected Newton": 0.0, "direct": 1e30}


@contextlib.contextmanager
def bounded_by(method):
    """Overrules the cost model's choice of a method for bounds."""
    run = Job.run

    def run_by_method(job, *arguments):
        if type(job) is Job:
            job.give("direct_preference", BOUNDED_METHODS[method])
        run(job, *arguments)

    with mock.patch.object(Job, "run", run_by_method):
        yield


def kept_by(solver):
    """The code of a Solver's layout, the entries of its factor, and whether that is complete."""
    (plan,) = solver._plans.values()
    return plan.core.describe(plan.word)


def run_python(code, environment=None, launcher=(), timeout=120):
    """Runs code in a new process, where this module can be imported, and returns its output."""
    paths = [str(ROOT / "tests"), str(ROOT), os.environ.get("PYTHONPATH", "")]
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join(paths), **(environment or {})}
    command = [*launcher, sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=timeout)
    assert done.returncode == 0, done.stdout + done.stderr
    sys.stderr.write(done.stderr)  # for conftest.py to check
    return done.stdout


def find_tool(name):
    """A program of this environment, or else of the system. The test skips without it."""
    path = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    return path or pytest.skip(f"{name} is not installed")


def compile_c(folder, *arguments):
    """The path of a new shared library."""
    library = str(folder / "library.so")
    subprocess.run([find_tool("cc"), "-shared", "-fPIC", *arguments, "-o", library], check=True)
    return library


def mpi_launcher(ranks):
    if importlib.util.find_spec("mpi4py") is None:
        pytest.skip("needs pip install mpi4py mpich")
    # mpiexec ends the ranks itself, so that none outlives a deadlock.
    return ["env", "MPIEXEC_TIMEOUT=300", find_tool("mpiexec"), "-n", str(ranks)]


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
