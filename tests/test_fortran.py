"""The core without Python: built, installed, and used as a Fortran programmer would."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import ROOT, code_blocks, find_tool


def run(*command, folder, **variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, **variables}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def build_and_run(tmp_path_factory):
    meson, compiler, _ = map(find_tool, ("meson", "gfortran", "fypp"))
    prefix = tmp_path_factory.mktemp("prefix")
    options = f"--prefix={prefix}", "--libdir=lib", "-Doptimization=0", "-Dfortran_args=-fcheck=all"
    run(meson, "setup", "build", ROOT, *options, folder=prefix)
    run(meson, "install", "-C", "build", folder=prefix)

    def build_and_run(source):
        (prefix / "main.f90").write_text(source)
        flags = "-std=f95", "-Iinclude/lsmr", "-Llib", "-llsmr", f"-Wl,-rpath,{prefix}/lib"
        run(compiler, "main.f90", "-o", "main", *flags, folder=prefix)
        return run("./main", folder=prefix)

    return build_and_run


def test_the_example(build_and_run):
    lines = build_and_run((ROOT / "fortran/example/fit_line.f90").read_text()).splitlines()
    slope, intercept = np.polyfit([0, 1, 2, 3], [1, 3, 4, 8], 1)
    assert [line.split()[0] for line in lines] == ["matrix:", "operator:"]
    for _, *x, converged in map(str.split, lines):
        assert list(map(float, x)) == pytest.approx([intercept, slope]) and converged == "T"


def test_the_program_in_the_docs(build_and_run):
    (source,) = code_blocks(ROOT / "docs/fortran.md", "fortran")
    assert list(map(float, build_and_run(source).split())) == pytest.approx([17 / 9, 11 / 9])


def test_other_precisions_options_and_bad_input(build_and_run):
    output = build_and_run("""
        program main
          use lsmr
          implicit none
          integer(i8) :: starts(4) = (/ 0, 1, 2, 4 /), columns(4) = (/ 0, 1, 1, 0 /)
          complex(sp) :: values(4) = (0, 1)*(/ 1, 2, 1, 1 /), b(3) = (/ 1, 2, 4 /), x(2)
          type(lsmr_options) :: options
          type(lsmr_track) :: outcome
          options%method = method_lsqr
          options%reorthogonalize = reorthogonalize_both
          call lsmr_solve_csr(starts, columns, values, b, x, outcome, 1.0_dp, options, threads=2)
          print *, aimag(x)
          columns(1) = 2
          call lsmr_solve_csr(starts, columns, values, b, x, outcome)
          print *, outcome%status
        end program main
    """)
    assert list(map(float, output.split())) == pytest.approx([-22 / 17, -19 / 17, -5], 1e-5)
