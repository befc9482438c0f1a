"""The core without Python: built, installed, and used as a Fortran programmer would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lsmr
from support import A3, B3, ROOT, X3, code_blocks, find_tool, truth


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
    c_compiler = str(ROOT / "tools/cc_without_openmp.sh")
    run(meson, "setup", "build", ROOT, *options, folder=prefix, CC=c_compiler)
    run(meson, "install", "-C", "build", folder=prefix)

    def build_and_run(source):
        (prefix / "main.f90").write_text(source)
        flags = (
            "-std=f95",
            "-fcheck=all",
            "-Iinclude/lsmr",
            "-Llib",
            "-llsmr",
            f"-Wl,-rpath,{prefix}/lib",
        )
        run(compiler, "main.f90", "-o", "main", *flags, folder=prefix)
        # Freed memory is overwritten, so that a use of it shows.
        return run("./main", folder=prefix, MALLOC_PERTURB_="165")

    return build_and_run


def test_the_example(build_and_run):
    lines = build_and_run((ROOT / "fortran/example/fit_line.f90").read_text()).splitlines()
    slope, intercept = np.polyfit([0, 1, 2, 3], [1, 3, 4, 8], 1)
    assert [line.split()[0] for line in lines] == ["matrix:", "operator:"]
    for _, *x, converged in map(str.split, lines):
        assert list(map(float, x)) == pytest.approx([intercept, slope]) and converged == "T"


def test_the_example_with_a_plan(build_and_run):
    lines = build_and_run((ROOT / "fortran/example/smooth.f90").read_text()).splitlines()
    for slope, (last, iterations, converged) in zip((1, 2), map(str.split, lines), strict=True):
        assert float(last) == pytest.approx(1000 * slope) and int(iterations) < 5
        assert converged == "T"


@pytest.mark.parametrize("source", code_blocks(ROOT / "docs/fortran.md", "fortran"))
def test_the_programs_in_the_docs(build_and_run, source):
    expected = [5 / 9, 2 / 9] if "lsmr_study" in source else [17 / 9, 11 / 9]
    if "rule_gcv" in source:
        choice = lsmr.choose_damping(np.eye(5), [0, 2, 1, 4, 3], penalty=lsmr.differences(5))
        expected = [choice.damp, *choice.result.x]
    assert list(map(float, build_and_run(source).split())) == pytest.approx(expected)


def released_answers():
    """What each label in the output of tests/released stands for."""
    weights, damps, gradient = np.array([1.0, 2, 3]), np.array([1.0, 2]), A3.T @ B3
    # LSMR's first iterate is the multiple of the gradient that leaves the smallest gradient.
    image = A3.T @ A3 @ gradient
    first = gradient * (gradient @ image) / (image @ image)
    residual = B3 - A3 @ first
    normr, normar, normx = map(np.linalg.norm, (residual, A3.T @ residual, first))
    norma = np.linalg.norm(A3 @ gradient) / np.linalg.norm(gradient)
    return {
        "plain": X3,
        "damped": truth(A3, B3, 1),
        "weighted": truth(A3, B3, 1, weights),
        "centered": truth(A3, B3, damps, weights, np.ones(2)),
        "bounded": [1, 1.4, 1, 0],
        "first_iterate": [*first, 7, 1, normr, normar, norma, 1, normx],
        "halted": [*first, normr, 1, 1, 8],
        "refused": [-6],
        "covariance": np.linalg.inv(A3.T * weights @ A3 + np.eye(2)).ravel(),
        "variances": np.linalg.inv(A3.T @ A3 + np.diag(damps**2)).diagonal(),
    }


RELEASED_OUTPUT = {
    "plans": ["weighted", *5 * ["plain"], *2 * ["bounded"], *3 * ["plain"], *5 * ["damped"],
              "first_iterate"],
    "jobs": ["plain", "centered", "bounded", "plain", "damped", "plain", "damped", "halted",
             "refused", "covariance", "variances", "plain", "variances"],
    "iteration": ["centered", *4 * ["plain"], "halted", *2 * ["plain"]],
}  # fmt: skip


@pytest.mark.parametrize("name", RELEASED_OUTPUT)
def test_programs_written_for_the_last_release(build_and_run, name):
    """They use every name that was documented. If one fails, mend the library, not the program."""
    output = build_and_run((ROOT / f"tests/released/{name}.f90").read_text())
    lines, answers = [line.split() for line in output.splitlines()], released_answers()
    assert [label for label, *_ in lines] == RELEASED_OUTPUT[name]
    for label, *numbers in lines:
        assert list(map(float, numbers)) == pytest.approx(answers[label], 1e-6), label


def test_bounds(build_and_run):
    output = build_and_run("""
        program main
          use lsmr_planning
          implicit none
          type(lsmr_plan_d) :: plan
          type(lsmr_track) :: outcome
          real(dp) :: x(2), b(3) = (/ 1, -2, 4 /), zeros(2) = 0, none(2) = huge(1.0_dp)
          integer :: status, active(2)

          call lsmr_create(plan, real(reshape((/ 1, 0, 1, 0, 2, 1 /), (/ 3, 2 /)), dp), status)
          call lsmr_solve_bounded(plan, b, zeros, none, x, active, outcome)
          print *, x, active, merge(1, 0, is_converged(outcome%status))
          call lsmr_solve_bounded(plan, b, zeros + 1, zeros, x, active, outcome)
          print *, outcome%status
          call lsmr_destroy(plan)
        end program main
    """)
    assert list(map(float, output.split())) == pytest.approx([2.5, 0, 0, -1, 1, -6])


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


@pytest.mark.parametrize("method", ["lsmr", "lsqr", "hybrid"])
def test_reverse_communication_with_strided_arrays(build_and_run, method):
    output = build_and_run(f"""
        program main
          use lsmr
          use lsmr_settings, only: request_av, request_atu, request_pause, request_storage
          use lsmr_states_d, only: lsmr_state, lsmr_define, lsmr_work_size, lsmr_attach
          use lsmr_bases_d, only: keeps_u, keeps_v
          use lsmr_scaling_d, only: lsmr_current_x
          use lsmr_iteration_d, only: lsmr_advance
          implicit none
          real(dp) :: a(3, 2) = reshape((/ 1, 0, 1, 0, 2, 1 /), (/ 3, 2 /)), seen(2)
          real(dp), target :: b(6) = (/ 1, 9, 2, 9, 4, 9 /), x(4, 2), work(4000)
          type(lsmr_track), target :: tracks(2)
          type(lsmr_options) :: options
          type(lsmr_state) :: s
          options%method = method_{method}
          options%reorthogonalize = reorthogonalize_both
          tracks%damp = (/ 0, 1 /)
          call lsmr_define(s, 3_i8, 2_i8, options, tracks)
          call lsmr_attach(s, b(::2), x(::2, :), work(:2*lsmr_work_size(s):2))
          s%pause_at = 2
          do
            call lsmr_advance(s)
            select case (s%request)
            case (request_av)
              s%output = matmul(a, s%input)
            case (request_atu)
              s%output = matmul(s%input, a)
            case (request_storage)
              if (keeps_v(s)) allocate(s%basis_v(9*s%n))
              if (keeps_u(s)) allocate(s%basis_u(9*(s%m + s%n_below)))
              s%basis_capacity = 9
            case (request_pause)
              call lsmr_current_x(s, 1, seen)
            case default
              exit
            end select
          end do
          print *, seen, x(::2, :)
        end program main
    """)
    expected = [17 / 9, 11 / 9, 17 / 9, 11 / 9, 22 / 17, 19 / 17]
    assert list(map(float, output.split())) == pytest.approx(expected)


def test_plans_of_every_kind_and_their_faults(build_and_run):
    output = build_and_run("""
        program main
          use lsmr_planning
          implicit none
          complex(dp) :: a(3, 2) = reshape((/ 1, 0, 1, 0, 2, 1 /), (/ 3, 2 /)), b(3, 5), x(2, 5)
          type(lsmr_plan_z) :: plan
          type(lsmr_plan_s) :: single
          type(lsmr_track) :: outcomes(5)
          real(sp) :: y(2)
          integer :: status
          b = spread((/ 1, 2, 4 /), 2, 5)
          call lsmr_create(plan, a, status)
          call lsmr_solve(plan, b, x, outcomes, damp=1.0_dp)
          print *, real(x(:, 5))
          call lsmr_solve(plan, b(:, 1), x(:, 1), outcomes(1), &
            weights=(/ 1.0_dp, 1.0_dp, 0.0_dp /), x0=b(:2, 1))
          print *, real(x(:, 1))
          call lsmr_solve(plan, b(:2, 1), x(:, 1), outcomes(1))
          call lsmr_solve(plan, b(:, 1), x(:, 1), outcomes(2), damp=-1.0_dp)
          call lsmr_destroy(plan)
          call lsmr_create(plan, 3_i8, 2_i8)
          call lsmr_solve(plan, b(:, 1), x(:, 1), outcomes(3))
          call lsmr_destroy(plan)
          print *, outcomes(:3)%status
          call lsmr_create(single, (/ 0, 2, 4 /), (/ 0, 2, 1, 2 /), (/ 1.0, 1.0, 2.0, 1.0 /), 3, &
            status, by_columns=.true.)
          call lsmr_solve(single, (/ 1.0, 2.0, 4.0 /), y, outcomes(1))
          call lsmr_destroy(single)
          call lsmr_create(single, (/ 0, 1 /), (/ 3 /), (/ 1.0 /), 3, status)
          print *, y, status
        end program main
    """)
    expected = [22 / 17, 19 / 17, 1, 1, -6, -6, -6, 17 / 9, 11 / 9, -5]
    assert list(map(float, output.split())) == pytest.approx(expected, 1e-5)


def test_the_report(build_and_run):
    output = build_and_run("""
        program main
          use lsmr_planning
          implicit none
          ! The differences of 3 values: the constants are its null space.
          real(dp) :: a(2, 3) = reshape((/ -1, 0, 1, -1, 0, 1 /), (/ 2, 3 /))
          real(dp), target :: b(2, 2) = reshape((/ 1, 2, 5, 3 /), (/ 2, 2 /)), x(3, 2)
          type(lsmr_track), target :: outcomes(2)
          type(lsmr_plan_d), target :: plan
          type(lsmr_job_d) :: job
          type(lsmr_choices) :: choices
          integer :: status, products

          call lsmr_create(plan, (/ 0, 2, 4 /), (/ 0, 1, 1, 2 /), &
            real((/ -1, 1, -1, 1 /), dp), 3, status)
          choices%precondition = precondition_cholesky
          call lsmr_solve(plan, b(:, 1), x(:, 1), outcomes(1), choices)
          call show(outcomes(1)%report)
          call lsmr_solve(plan, b(:, 1), x(:, 1), outcomes(1), choices, damp=1.0_dp)
          call show(outcomes(1)%report)
          call lsmr_destroy(plan)

          choices%precondition = precondition_none
          choices%ending = end_by_rules
          call lsmr_create(plan, 2_i8, 3_i8)
          call lsmr_start(job, plan, b, x, outcomes, choices)
          products = 0
          do while (job%request /= request_done)
            call lsmr_continue(job)
            if (job%request == request_av) call lsmr_answer(job, matmul(a, job%input))
            if (job%request == request_atu) call lsmr_answer(job, matmul(job%input, a))
            if (job%request == request_av .or. job%request == request_atu) products = products + 1
          end do
          call lsmr_finish(job)
          call lsmr_destroy(plan)
          call show(outcomes(1)%report)
          call show(outcomes(2)%report)
          print "(i0)", products
        contains
          subroutine show(report)
            type(lsmr_report), intent(in) :: report
            print "(a, 2(',', i0), ',', l1, ',', i0)", trim(report%preconditioner), &
              report%nullity, report%threads, report%seconds > 0, report%products
          end subroutine show
        end program main
    """)
    singular, damped, first, second, (products,) = (line.split(",") for line in output.splitlines())
    assert singular[:4] == ["cholesky of the short side", "1", "1", "T"]
    assert damped[:4] == ["cholesky", "0", "1", "T"]
    assert first == second == ["none", "-1", "1", "T", products]


def test_misses_goal_is_pythons_accuracy_warning(build_and_run):
    output = build_and_run("""
        program main
          use lsmr_planning
          implicit none
          type(lsmr_plan_d) :: plan
          type(lsmr_choices) :: choices
          type(lsmr_track) :: outcomes(3)
          real(dp) :: hilbert(20, 10), b(20), x(10)
          integer :: status, i, j

          hilbert = reshape((/ ((1.0_dp/(i + j - 1), i = 1, 20), j = 1, 10) /), (/ 20, 10 /))
          b = (/ (mod(i, 3), i = 1, 20) /)
          call lsmr_create(plan, hilbert, status)
          call lsmr_solve(plan, b, x, outcomes(1))
          call lsmr_solve(plan, b, x, outcomes(2), damp=0.1_dp)
          choices = lsmr_keyword_choices()
          choices%options%tolerances%atol = 1.0e-3_dp
          call lsmr_solve(plan, b, x, outcomes(3), choices)
          call lsmr_destroy(plan)
          print *, is_converged(outcomes%status), outcomes%misses_goal, outcomes%error > 1.0e-6_dp
        end program main
    """)
    assert "".join(output.split()) == "TTT" + "TFF" + "TFT"
    A, b = 1 / np.add.outer(np.arange(1, 21), np.arange(10)), np.arange(1, 21) % 3
    with pytest.warns(lsmr.AccuracyWarning):
        lsmr.solve(A, b)
    assert lsmr.solve(A, b, damp=0.1).converged and lsmr.solve(A, b, atol=1e-3).converged


# Python's keywords, the same in Fortran, and whether they select the plain iteration.
KEYWORDS = [
    ({}, "", False),
    ({"history": True}, "c%history = .true.", False),
    ({"atol": 1e-10}, "c%options%tolerances%atol = 1.0e-10_dp", False),
    ({"btol": 1e-7}, "c%options%tolerances%btol = 1.0e-7_dp", False),
    ({"atol": 1e-3}, "c%options%tolerances%atol = 1.0e-3_dp", True),
    ({"conlim": 1e9}, "c%options%tolerances%conlim = 1.0e9_dp", True),
    ({"maxiter": 900}, "c%options%maxiter = 900", True),
    ({"method": "lsqr"}, "c%options%method = method_lsqr", True),
    ({"reorthogonalize": "v"}, "c%options%reorthogonalize = reorthogonalize_v", True),
    ({"window": 20}, "c%options%window = 20", True),
    ({"precondition": None}, "c%precondition = precondition_none", True),
    (
        {"precondition": "shortest", "maxiter": 900},
        "c%precondition = precondition_shortest; c%options%maxiter = 900",
        False,
    ),
]


@pytest.mark.parametrize(("keywords", "settings", "is_plain"), KEYWORDS, ids=str)
def test_keyword_choices_select_what_pythons_keywords_do(
    build_and_run, keywords, settings, is_plain
):
    output = build_and_run(f"""
        program main
          use lsmr, only: method_lsqr, reorthogonalize_v
          use lsmr_planning
          implicit none
          type(lsmr_plan_d) :: plan
          type(lsmr_choices) :: c
          type(lsmr_track) :: outcome
          real(dp) :: a(6, 3), x(3)
          integer :: status, i, j

          a = reshape((/ ((mod(i*i*j + j*j, 7)*4**j, i = 1, 6), j = 1, 3) /), (/ 6, 3 /))
          call lsmr_create(plan, a, status)
          c = lsmr_keyword_choices()
          {settings}
          call lsmr_solve(plan, real((/ (i, i = 1, 6) /), dp), x, outcome, c)
          call lsmr_destroy(plan)
          print *, trim(outcome%report%preconditioner), x
        end program main
    """)
    i, j = np.ogrid[1:7, 1:4]
    A, b = (i * i * j + j * j) % 7 * 4.0**j, np.arange(1.0, 7)
    result, (name, *x) = lsmr.solve(A, b, **keywords), output.split()
    assert name == result.report.preconditioner and (name == "none") == is_plain
    assert list(map(float, x)) == pytest.approx(result.x, 1e-6)


def solve_with_both_choices(setting, printed):
    """A program that makes one setting in choices as declared, and then in keyword choices."""
    return f"""
        program main
          use lsmr_planning
          implicit none
          type(lsmr_plan_d) :: plan
          type(lsmr_choices) :: choices(2)
          type(lsmr_track) :: outcome
          real(dp) :: x(2)
          integer :: status, k

          call lsmr_create(plan, real(reshape((/ 1, 0, 1, 0, 200, 100 /), (/ 3, 2 /)), dp), status)
          choices(2) = lsmr_keyword_choices()
          choices%{setting}
          do k = 1, 2
            call lsmr_solve(plan, real((/ 1, 2, 4 /), dp), x, outcome, choices(k))
            print *, {printed}
          end do
          call lsmr_destroy(plan)
        end program main
    """


def test_choices_as_they_are_declared_ignore_the_keyword_rule(build_and_run):
    printed = 'outcome%report%preconditioner == "none"'
    output = build_and_run(solve_with_both_choices("options%maxiter = 900", printed))
    assert output.split() == ["F", "T"]


def test_keyword_choices_with_an_ending_get_the_declared_defaults(build_and_run):
    printed = "outcome%status, outcome%iterations, trim(outcome%report%preconditioner), x"
    words = build_and_run(solve_with_both_choices("ending = end_by_rules", printed)).split()
    assert words[:5] == words[5:] and int(words[0]) == lsmr.Status.LEAST_SQUARES


def test_threads_that_lose_time_are_throttled(build_and_run):
    output = build_and_run("""
        program main
          use lsmr_kinds, only: dp
          use lsmr_threads, only: thread_throttle, team_of, record_gain
          implicit none
          type(thread_throttle) :: throttle
          throttle%rest = 1000
          print *, team_of(throttle, 2)
          call record_gain(throttle, 0.01_dp)
          call record_gain(throttle, -0.005_dp)
          print *, team_of(throttle, 2)
          call record_gain(throttle, -0.02_dp)
          print *, team_of(throttle, 2)
        end program main
    """)
    full, after_a_small_loss, after_more = output.split()
    assert (after_a_small_loss, after_more) == (full, "1")


def test_one_thread_is_preferred_if_its_best_iteration_is_faster(build_and_run):
    output = build_and_run("""
        program main
          use lsmr_kinds, only: dp
          use lsmr_threads, only: iteration_times, record_iteration_time, prefers_one_thread
          implicit none
          type(iteration_times) :: times
          call record_iteration_time(times, 2, 9.0_dp)
          print *, prefers_one_thread(times)
          call record_iteration_time(times, 1, 3.0_dp)
          call record_iteration_time(times, 2, 2.0_dp)
          call record_iteration_time(times, 2, huge(1.0_dp))
          print *, prefers_one_thread(times)
          times%rest = 1000
          call record_iteration_time(times, 2, 4.0_dp)
          print *, prefers_one_thread(times)
        end program main
    """)
    assert output.split() == ["F", "F", "T"]


def test_lengths_beyond_32_bits(build_and_run):
    """Only the first entries of the long arrays exist, and no others are read."""
    output = build_and_run("""
    program long
      use lsmr_planning
      implicit none
      integer(i8), parameter :: lengths(7) = (/ 0_i8, 1_i8, 2_i8**20, 2_i8**20 + 1, 2_i8**31, &
        2_i8**32, 2_i8**40 + 3 /)
      integer(i8) :: indices(4) = (/ 0, 1, 0, 1 /)
      real(dp) :: values(4) = (/ 1, 2, 1, 1 /), b(3, 1) = 0, x(1, 1)
      type(lsmr_plan_d) :: plan
      type(lsmr_track) :: outcomes(1)
      integer :: k
      external :: lengthened

      do k = 1, size(lengths)
        call lengthened(lengths(k), indices, values)
      end do
      call lsmr_create(plan, 3_i8, 2_i8**32 + 1)
      call lsmr_solve(plan, b, x, outcomes)
      print *, outcomes%status
    end program long

    subroutine lengthened(length, indices, values)
      use lsmr_planning
      use lsmr_storage, only: long_size
      implicit none
      integer(i8) :: length, indices(length)
      real(dp) :: values(length), x(2)
      type(lsmr_plan_d) :: plan
      type(lsmr_track) :: outcome
      integer :: status

      print *, long_size(values) - length + abs(long_size(values(::2)) - (length + 1)/2)
      if (length < 4) return
      call lsmr_create(plan, (/ 0_i8, 1_i8, 2_i8, 4_i8 /), indices, values, 2_i8, status)
      if (status == 0) call lsmr_solve(plan, real((/ 1, 2, 4 /), dp), x, outcome)
      print *, status, x
      call lsmr_destroy(plan)
    end subroutine lengthened
    """)
    assert list(map(float, output.split())) == pytest.approx([0, 0, *[0, 0, *X3] * 5, -6])


@pytest.mark.parametrize(
    ("statement", "is_refused"),
    [("x(order) = 0", False), ("x(:3) = (/ x(3), x(2), x(1) /)", False), ("x = x(order)", True),
     ("call work(n, 2*x)", True)],
)  # fmt: skip
def test_a_checked_build_refuses_temporaries_that_grow(tmp_path, statement, is_refused):
    checked = (ROOT / "meson.build").read_text().partition("get_option('checked')")[2]
    (tmp_path / "a.f90").write_text(f"""
    subroutine a(n, order, x)
      integer :: n, order(n)
      real :: x(n)
      {statement}
    end subroutine a
    """)
    command = [find_tool("gfortran"), "-O2", "-c", "a.f90", *re.findall(r"'(-\S+)'", checked)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode != 0) == ("unbounded" in done.stderr) == is_refused
