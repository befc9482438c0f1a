"""One rank of the MPI benchmark. It generates only its own rows."""

import json
import time
import tracemalloc
import warnings

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import lsmr

from .harness import UNENDING
from .problems import random_rows

CHUNKS, CHUNK_ROWS = 16, 125_000

comm = MPI.COMM_WORLD
mine = np.array_split(np.arange(CHUNKS), comm.size)[comm.rank]
tracemalloc.start()
A = sp.vstack([random_rows(CHUNK_ROWS, 50_000, 10, seed) for seed in mine], format="csr")
b = np.concatenate([np.random.default_rng(seed).standard_normal(CHUNK_ROWS) for seed in mine])
tracemalloc.reset_peak()
warnings.simplefilter("ignore", lsmr.ConvergenceWarning)
comm.Barrier()
began = time.perf_counter()
result = lsmr.mpi.solve(A, b, maxiter=200, threads=1, **UNENDING)
seconds = time.perf_counter() - began
peak = comm.allreduce(tracemalloc.get_traced_memory()[1], MPI.MAX)
if comm.rank == 0:
    print(json.dumps({"seconds": seconds, "normr": result.normr, "megabytes": peak / 1e6}))
