"""Installs lsmr in every supported way, each in a clean environment outside the checkout.

It packages the last commit. By default it checks the wheel built from the sdist, that wheel after
auditwheel, and the sdist without OpenMP. --all adds a git URL, the oldest NumPy, and a machine
without a compiler. --python runs the test suite on other interpreters.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

SOLVE = """
import importlib.metadata, importlib.resources, importlib.util, numpy as np, lsmr
assert importlib.util.find_spec("scipy") is None
assert lsmr.__version__ == importlib.metadata.version("lsmr")
assert importlib.resources.files("lsmr").joinpath("py.typed").is_file()
A, b = np.split(np.random.default_rng(0).standard_normal((3000, 41)), [40], axis=1)
for given in (A, A.astype(np.complex64), lsmr.Operator(A.shape, A.dot, A.T.dot)):
    x = lsmr.solve(given, b, threads=2).x
    assert np.allclose(x, np.linalg.lstsq(A, b[:, 0], rcond=None)[0], atol=1e-6)
print("solved with NumPy", np.__version__, lsmr.build_info())
"""
OWN_RUNTIME = """
loaded = {line.split()[-1] for line in open("/proc/self/maps") if "/lib" in line}
runtime = [path for path in loaded if any(n in path for n in ("gfortran", "gomp", "quadmath"))]
assert runtime and all("site-packages" in path for path in runtime), runtime
"""


def run(*command: object, folder: Path, **variables: str) -> None:
    environment = {**os.environ, "PYTHONPATH": "", **variables}
    subprocess.run(list(map(str, command)), cwd=folder, env=environment, check=True)


def install_and_solve(
    name: str, folder: Path, *requirements: object, python: str = sys.executable, then: str = ""
) -> Path:
    print(f"== {name}", flush=True)
    home = Path(tempfile.mkdtemp(dir=folder))
    run(python, "-m", "venv", home, folder=folder)
    # Without this environment's tools on the path, the build must declare all that it needs.
    own = str(Path(sys.executable).parent)
    path = os.pathsep.join(p for p in os.environ["PATH"].split(os.pathsep) if p != own)
    run(home / "bin/python", "-m", "pip", "install", "-q", *requirements, folder=folder, PATH=path)
    run(home / "bin/python", "-c", SOLVE + then, folder=folder, PATH="")
    return home / "bin/python"


def check_wheels(folder: Path) -> tuple[Path, Path]:
    # build makes the sdist, and then the wheel from the sdist.
    build = sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT
    run(*build, folder=folder, CC=str(ROOT / "tools/cc_without_openmp.sh"))
    (sdist,), (wheel,) = folder.glob("*.tar.gz"), folder.glob("*.whl")
    install_and_solve("the wheel built from the sdist", folder, wheel)
    if sys.platform == "linux":
        run("auditwheel", "repair", "--wheel-dir", "repaired", wheel, folder=folder)
        (repaired,) = folder.glob("repaired/*.whl")
        install_and_solve(repaired.name, folder, repaired, then=OWN_RUNTIME)
    return sdist, wheel


def check_without_openmp(folder: Path, sdist: Path) -> None:
    serial = [
        f"--config-settings=setup-args=-D{o}" for o in ("openmp=disabled", "instruction_sets=")
    ]
    no_threads = 'assert not lsmr.build_info()["openmp"]'
    install_and_solve("the sdist, without OpenMP", folder, *serial, sdist, then=no_threads)


def check_the_rest(folder: Path, sdist: Path, wheel: Path) -> None:
    oldest = PROJECT["dependencies"][0].replace(">=", "==")
    install_and_solve(oldest, folder, wheel, oldest)
    install_and_solve("a git URL", folder, f"git+{ROOT.as_uri()}")

    print("== no Fortran compiler", flush=True)
    command = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", str(sdist)]
    environment = {**os.environ, "FC": "no-such-compiler"}
    refusal = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert refusal.returncode and "apt-get install gfortran" in refusal.stdout + refusal.stderr


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--python", nargs="*", default=[], help="other interpreters")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sdist, wheel = check_wheels(folder)
        check_without_openmp(folder, sdist)
        if options.all:
            check_the_rest(folder, sdist, wheel)
        for other in options.python:
            python = install_and_solve(f"the sdist, on {other}", folder, sdist, python=other)
            extras = PROJECT["optional-dependencies"]["test"]
            run(python, "-m", "pip", "install", "-q", *extras, folder=folder)
            run(python, "-m", "pytest", "-q", folder=ROOT)


if __name__ == "__main__":
    main()
