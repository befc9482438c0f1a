import pytest

from support import mpi_launcher, run_python


@pytest.mark.parametrize("ranks", [1, 2, 4])
@pytest.mark.parametrize(
    "case", ["answers", "promises", "lasts", "stops", "agreement", "labels", "failures"]
)
def test_under_mpiexec(ranks, case):
    if case == "labels":
        pytest.importorskip("pandas")
    code = f"import mpi_cases; mpi_cases.run({case!r})"
    output = run_python(code, launcher=mpi_launcher(ranks), timeout=400)
    assert output.strip() == f"{ranks} ranks passed"
