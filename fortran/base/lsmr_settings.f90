! What a caller can ask for, and the names of the answers. The Python package mirrors the codes.
module lsmr_settings
  use lsmr_kinds, only: dp, i8
  implicit none
  private

  ! Why a solve ended. 0 to 7 are the codes of LSQR and of SciPy.
  integer, parameter, public :: status_running = -1
  integer, parameter, public :: status_start_is_solution = 0
  integer, parameter, public :: status_solved = 1                  ! rule S1
  integer, parameter, public :: status_least_squares = 2           ! rule S2
  integer, parameter, public :: status_condition_limit = 3         ! rule S3
  integer, parameter, public :: status_solved_to_precision = 4
  integer, parameter, public :: status_least_squares_precision = 5
  integer, parameter, public :: status_singular_to_precision = 6
  integer, parameter, public :: status_iteration_limit = 7
  integer, parameter, public :: status_stopped = 8                 ! by the caller
  integer, parameter, public :: status_time_limit = 9
  integer, parameter, public :: status_stalled = 10                ! the true norms miss the rule
  integer, parameter, public :: status_adjoint_mismatch = 11
  integer, parameter, public :: status_not_finite = -2
  integer, parameter, public :: status_out_of_range = -3           ! x overflows or underflows
  integer, parameter, public :: status_no_memory = -4
  integer, parameter, public :: status_bad_matrix = -5
  integer, parameter, public :: status_bad_argument = -6

  ! What the iteration needs next. docs/fortran.md says how to answer each.
  integer, parameter, public :: request_none = -1
  integer, parameter, public :: request_done = 0
  integer, parameter, public :: request_av = 1       ! output = A input
  integer, parameter, public :: request_atu = 2      ! output = A^H input
  integer, parameter, public :: request_pv = 3       ! output = P input
  integer, parameter, public :: request_ptv = 4      ! output = P^H input
  integer, parameter, public :: request_sweep = 5    ! both products in one pass over A
  integer, parameter, public :: request_reduce = 6   ! sum output over all processes
  integer, parameter, public :: request_storage = 7  ! a longer basis
  integer, parameter, public :: request_pause = 8    ! iteration pause_at is complete
  integer, parameter, public :: request_column_sweep = 9   ! a sweep of A^H: the next v, and A v
  ! Only a job makes these.
  integer, parameter, public :: request_yield = 10     ! its seconds are up
  integer, parameter, public :: request_total = 11     ! sum `numbers` over all processes
  integer, parameter, public :: request_largest = 12   ! the same, with the maximum

  integer, parameter, public :: method_lsmr = 0, method_lsqr = 1, method_hybrid = 2

  integer, parameter, public :: reorthogonalize_none = 0, reorthogonalize_v = 1
  integer, parameter, public :: reorthogonalize_u = 2, reorthogonalize_both = 3
  integer, parameter, public :: reorthogonalize_partial = 4

  type, public :: lsmr_tolerances
    real(dp) :: atol = 1.0e-8_dp
    real(dp) :: btol = 1.0e-8_dp
    real(dp) :: conlim = 1.0e8_dp   ! 0 turns rule S3 off
    real(dp) :: roundoff = 0        ! of the products; 0 means the working precision's
  end type lsmr_tolerances

  type, public :: lsmr_options
    type(lsmr_tolerances) :: tolerances
    integer(i8) :: maxiter = -1             ! negative means 10 min(m, n) + 1000
    integer :: method = method_lsmr
    logical :: verify = .true.              ! cap |A| by norm_a, and check the norms at exit
    logical :: lsqr_estimates = .false.     ! LSQR's |A| and cond(A), and |x - x0| in rule S1
    integer :: reorthogonalize = reorthogonalize_none
    integer(i8) :: window = 0               ! vectors kept; 0 means all
    integer(i8) :: restart = 0              ! iterations between restarts; 0 means never
    logical :: preconditioned = .false.
    real(dp) :: preconditioner_noise = 0    ! the smallest tolerance that A P can meet
    ! |A|_F = norm_a 2^a_exponent, which need not fit in one number. Negative means unknown.
    real(dp) :: norm_a = -1
    integer :: a_exponent = 0
    logical :: fused = .false.              ! the caller answers request_sweep
    integer :: parts = 1                    ! copies of w, one for each share of the sweep
    logical :: distributed = .false.        ! the caller holds only some rows, and reduces
    real(dp) :: largest_b = 0               ! if distributed: the largest entry of the whole b
  end type lsmr_options
end module lsmr_settings
