"""The other contenders: MKL, PETSc, and the memory system."""

import ctypes
import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import lsmr

from .harness import Timed, race
from .problems import Problem


@functools.cache
def _mkl() -> Any:
    for path in Path(sys.prefix, "lib").glob("libmkl_rt.so*"):
        return ctypes.CDLL(str(path))
    print("MKL is skipped: pip install mkl")
    return None


def has_mkl() -> bool:
    return _mkl() is not None


class _Descriptor(ctypes.Structure):
    _fields_ = [("type", ctypes.c_int), ("mode", ctypes.c_int), ("diag", ctypes.c_int)]


def run_mkl(problem: Problem, iterations: int, threads: int) -> Timed:
    """LSMR's products and vector work in MKL, with optimised handles of A and Aᵀ.

    The scalar recurrences are left out, which favours MKL. Returns ‖B_5‖_F, to check it by.
    """
    mkl, general, plain, real = _mkl(), _Descriptor(20, 40, 50), 10, ctypes.c_double
    mkl.MKL_Set_Num_Threads(threads)
    mkl.cblas_ddot.restype = real

    def at(array: Any) -> ctypes.c_void_p:
        return ctypes.c_void_p(array.ctypes.data)

    def optimised(A: Any) -> ctypes.c_void_p:
        handle, rows = ctypes.c_void_p(), (at(A.indptr), at(A.indptr[1:]))
        failed = mkl.mkl_sparse_d_create_csr(
            ctypes.byref(handle), 0, *A.shape, *rows, at(A.indices), at(A.data)
        )
        failed = failed or mkl.mkl_sparse_set_mv_hint(handle, plain, general, iterations)
        if failed or mkl.mkl_sparse_optimize(handle):
            raise RuntimeError("MKL refused the matrix")
        return handle

    def norm(x: Any) -> float:
        return float(mkl.cblas_ddot(x.size, at(x), 1, at(x), 1)) ** 0.5

    def product(handle: ctypes.c_void_p, a: float, x: Any, c: float, y: Any) -> float:
        mkl.mkl_sparse_d_mv(plain, real(a), handle, general, at(x), real(c), at(y))
        return norm(y)

    def axpby(a: float, x: Any, c: float, y: Any) -> None:
        mkl.cblas_daxpby(x.size, real(a), at(x), 1, real(c), at(y), 1)

    A = problem.A.copy()
    A.indptr, A.indices = A.indptr.astype(np.int32), A.indices.astype(np.int32)
    began = time.perf_counter()
    transpose = A.T.tocsr()
    forward, backward = optimised(A), optimised(transpose)
    u, (v, h, hbar, x) = problem.b.copy(), np.zeros((4, A.shape[1]))
    beta = norm(u)
    alpha = product(backward, 1 / beta, u, 0, v)
    squares = []
    for _ in range(iterations):
        beta = product(forward, 1 / alpha, v, -alpha / beta, u)
        squares.append(alpha**2 + beta**2)
        alpha = product(backward, 1 / beta, u, -beta / alpha, v)
        axpby(1, h, -0.5, hbar)
        axpby(0.5, hbar, 1, x)
        axpby(1 / alpha, v, -0.5, h)
        norm(x)
    for handle in (forward, backward):
        mkl.mkl_sparse_destroy(handle)
    return Timed(time.perf_counter() - began, sum(squares[:5]) ** 0.5)


def _petsc(*arguments: str) -> subprocess.CompletedProcess[str]:
    environment = {"PATH": os.defpath}
    for folder in Path("/usr/lib/petscdir").glob("*/*-real"):
        environment["PETSC_DIR"] = root = os.environ.get("PETSC_DIR", str(folder))
        environment["PYTHONPATH"] = f"{root}/lib/python3/dist-packages"
    command = ["/usr/bin/python3", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


@functools.cache
def has_petsc() -> bool:
    try:
        _petsc("-c", "import petsc4py")
    except (OSError, subprocess.CalledProcessError):
        print("PETSc is skipped: apt-get install python3-petsc4py-real")
        return False
    return True


def run_petsc(problem: Problem, iterations: int) -> Timed:
    """PETSc's LSQR in one process of the system's Python. Returns x."""
    with tempfile.TemporaryDirectory() as folder:
        A, file = problem.A, Path(folder, "problem.npz")
        np.savez(file, indptr=A.indptr, indices=A.indices, data=A.data, shape=A.shape, b=problem.b)
        worker = Path(__file__).with_name("petsc_worker.py")
        seconds = _petsc(str(worker), folder, str(iterations)).stdout
        return Timed(float(seconds), np.load(Path(folder, "x.npy")))


@functools.cache
def read_bandwidth(threads: int) -> float:
    """Bytes a second: the better of BLAS and our own kernel at reading a gigabyte."""
    x = np.ones(2**27)
    readers = {
        "blas": lambda: x @ x,
        "ours": lambda: lsmr.Solver(x[None], threads=threads, copy=False),
    }
    return x.nbytes / min(timed.seconds for timed in race(readers, 5).values())


def streamed_bytes(problem: Problem) -> int:
    """A in CSR with 32-bit indices, u, and the five n-vectors v, w, h, h̄ and x."""
    (m, n), size = problem.A.shape, problem.A.dtype.itemsize
    return int(problem.A.nnz * (size + 4) + 4 * m + size * (m + 5 * n))
