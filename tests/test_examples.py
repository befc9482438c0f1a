"""The scripts in examples/, run as a user runs them. test_docs.py has the tomography demo."""

import re
import subprocess
import sys

import numpy as np
import pytest

from support import ROOT


def run(script, *arguments):
    command = [sys.executable, "-W", "error::UserWarning", ROOT / "examples" / script, *arguments]
    return subprocess.check_output(command, text=True)


def test_bounds_improve_a_reconstruction(tmp_path):
    pytest.importorskip("matplotlib")
    output = run("nonnegative.py", tmp_path / "out.png", "--size", "40")
    _, unbounded, bounded = map(float, re.findall(r"error (\S+)%", output))
    assert bounded < 0.8 * unbounded and (tmp_path / "out.png").stat().st_size > 5000


def test_fixed_effects_have_the_standard_errors_of_statsmodels():
    formulas = pytest.importorskip("statsmodels.formula.api")
    from examples.fixed_effects import COVARIATES, simulate

    fit = formulas.ols("wage ~ tenure + hours + C(worker) + C(firm)", simulate(200)).fit()
    table = [line.split()[1:] for line in run("fixed_effects.py", "--workers", "200").splitlines()]
    expected = np.c_[fit.params[COVARIATES], fit.bse[COVARIATES]]
    np.testing.assert_allclose(np.array(table[1:], float), expected, atol=1e-6)


def test_tomography_with_a_roughness_penalty(tmp_path):
    pytest.importorskip("matplotlib")
    output = run("regularization.py", tmp_path / "out.png", "--size", "30")
    error, covered = map(float, re.findall(r"(\d+)%", output))
    noise = float(re.search(r"estimated as ([\d.]+),", output)[1])
    assert error < 30 and covered > 90 and noise == pytest.approx(0.02, 0.05)
    assert (tmp_path / "out.png").stat().st_size > 5000


def test_gauss_newton_ends_as_near_as_its_variances_say():
    output = run("gauss_newton.py", "--side", "25")
    true, expected = map(float, re.findall(r"error (\S+)", output))
    assert output.count("step") < 10 and expected / 3 < true < 3 * expected < 0.03


def test_a_stencil_is_recovered_and_a_blur_is_not():
    output = run("matrix_free.py", "--size", "100")
    assert ["recovered" in part for part in output.split("Deblurred")] == [True, False]
    assert max(map(float, re.findall(r"by (\S+)%", output))) < 20
