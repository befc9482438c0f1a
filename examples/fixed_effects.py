"""Regress wages on two covariates, with an effect for each worker and each firm.

python examples/fixed_effects.py
"""

import argparse

import numpy as np
import pandas as pd
import scipy.sparse as sp

import lsmr

COVARIATES = ["tenure", "hours"]


def simulate(workers: int, years: int = 6) -> pd.DataFrame:
    """The true coefficients are 0.02 and 0.005. Able workers also work longer."""
    random, firms = np.random.default_rng(0), workers // 20
    worker = np.repeat(np.arange(workers), years)
    moves = random.integers(firms, size=(workers, years)) * (random.random((workers, years)) < 0.2)
    firm = (moves.cumsum(axis=1).ravel() + worker) % firms
    ability, premium = random.normal(size=workers)[worker], random.normal(size=firms)[firm]
    tenure = random.uniform(0, 20, worker.size)
    hours = 40 + 3 * ability + random.normal(0, 4, worker.size)
    wage = 0.02 * tenure + 0.005 * hours + ability + premium + random.normal(0, 0.2, worker.size)
    columns = {"worker": worker, "firm": firm, "tenure": tenure, "hours": hours, "wage": wage}
    return pd.DataFrame(columns)


def dummies(factor: pd.Series) -> sp.csr_array:
    codes, levels = pd.factorize(factor)
    return sp.eye_array(len(levels), format="csr")[codes]


def regress(panel: pd.DataFrame) -> pd.DataFrame:
    # No level is dropped: the covariates are determined although the effects are not.
    effects = sp.hstack([dummies(panel["worker"]), dummies(panel["firm"])], format="csr")
    solver = lsmr.Solver(sp.hstack([panel[COVARIATES].to_numpy(), effects], format="csr"))
    result = solver.solve(panel["wage"])

    # The rank is less than the number of columns, by one for each connected set of firms.
    residual_variance = result.normr**2 / (len(panel) - solver.rank())
    errors = np.sqrt(residual_variance * solver.variances(range(len(COVARIATES))))
    table = {"estimate": result.x[: len(COVARIATES)], "standard error": errors}
    return pd.DataFrame(table, index=COVARIATES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=20_000)
    print(regress(simulate(parser.parse_args().workers)))
