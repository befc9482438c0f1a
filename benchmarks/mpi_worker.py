"""One rank of the MPI benchmark. It generates only its own rows."""

import json
import time
import warnings
from functools import partial

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import lsmr

from .harness import UNENDING
from .memory import peak_of
from .problems import random_rows

CHUNKS, CHUNK_ROWS = 16, 125_000

comm = MPI.COMM_WORLD
mine = np.array_split(np.arange(CHUNKS), comm.size)[comm.rank]
A = sp.vstack([random_rows(CHUNK_ROWS, 50_000, 10, seed) for seed in mine], format="csr")
b = np.concatenate([np.random.default_rng(seed).standard_normal(CHUNK_ROWS) for seed in mine])
warnings.simplefilter("ignore", lsmr.ConvergenceWarning)
comm.Barrier()
solve = partial(lsmr.mpi.solve, A, b, threads=1, **UNENDING)
began = time.perf_counter()
result = solve(maxiter=200)
seconds = time.perf_counter() - began
added = peak_of(partial(solve, maxiter=30))
held = sum(array.nbytes for array in (A.data, A.indices, A.indptr, b))
peak = comm.allreduce(held + added, MPI.MAX)
if comm.rank == 0:
    print(json.dumps({"seconds": seconds, "normr": result.normr, "megabytes": peak / 1e6}))
