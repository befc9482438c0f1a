"""Times PETSc's LSQR on FOLDER/problem.npz. It runs under the Python that has petsc4py."""

import sys
import time
from pathlib import Path

import numpy as np
from petsc4py import PETSc

folder, iterations = Path(sys.argv[1]), int(sys.argv[2])
problem = dict(np.load(folder / "problem.npz"))
csr = *(problem[name].astype(PETSc.IntType) for name in ("indptr", "indices")), problem["data"]

began = time.perf_counter()
A = PETSc.Mat().createAIJWithArrays(tuple(map(int, problem["shape"])), csr)
solver = PETSc.KSP().create()
solver.setType("lsqr")
solver.getPC().setType("none")
solver.setOperators(A)
solver.setTolerances(rtol=0, atol=0, max_it=iterations)
x = A.createVecRight()
solver.solve(PETSc.Vec().createWithArray(problem["b"]), x)
print(time.perf_counter() - began)
np.save(folder / "x.npy", x.array)
