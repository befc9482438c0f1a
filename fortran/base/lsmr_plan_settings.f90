! What a caller can ask of a plan, what a job reports, and what a failed job can blame.
module lsmr_plan_settings
  use lsmr_kinds, only: dp, i8
  use lsmr_settings, only: lsmr_options, status_no_memory
  implicit none
  private
  public :: note_no_memory

  ! For a choice that the rule of lsmr_keywords is to make. No valid choice has this value.
  integer, parameter, public :: left_out = -huge(1)

  ! Columns are counted in 32 bits, with a little room to spare. Rows and entries have 64.
  integer, parameter, public :: most_columns = huge(1) - 7

  integer, parameter, public :: precondition_none = 0, precondition_columns = 1
  integer, parameter, public :: precondition_cholesky = 2, precondition_auto = 3
  integer, parameter, public :: precondition_caller = 4   ! by request_pv and request_ptv
  integer, parameter, public :: precondition_shortest = 5   ! as auto, for the minimum-norm x

  integer, parameter, public :: blame_nothing = 0, blame_a = 1, blame_b = 2, blame_x0 = 3
  integer, parameter, public :: blame_center = 4, blame_weights = 5, blame_damp = 6
  integer, parameter, public :: blame_precondition = 7, blame_basis = 8, blame_indices = 9
  integer, parameter, public :: blame_starts = 10, blame_bounds = 11, blame_columns = 12
  integer, parameter, public :: blame_inverse = 13, blame_size = 14, blame_penalty = 15
  integer, parameter, public :: blame_operator = 16, blame_rule = 17
  ! Plus a request: its answer was not finite.
  integer, parameter, public :: blame_answer = 100

  ! When a solve ends: by the rules; by the rules, column by column too; when x is accurate; or
  ! when both of the last two hold.
  integer, parameter, public :: end_by_rules = 0, end_by_columns = 1, end_when_accurate = 2
  integer, parameter, public :: end_by_both = 3

  ! The main source of an outcome's error: the condition of A; that x may not have the minimum
  ! norm; that the iteration was too slow; that x is small beside b; that the caller's limit ended
  ! the work; or that the plain iteration stopped by the rules.
  integer, parameter, public :: source_condition = 1, source_null_space = 2
  integer, parameter, public :: source_slow_convergence = 3, source_small_x = 4
  integer, parameter, public :: source_limit = 5, source_rules = 6

  ! What a study can find, for each row or column of A, or for A as a whole. The last three serve
  ! the others: the sum of the leverages, the residuals of given data, and a null vector.
  integer, parameter, public :: study_variances = 0, study_leverages = 1, study_resolution = 2
  integer, parameter, public :: study_rank = 3, study_trace = 4, study_residuals = 5
  integer, parameter, public :: study_null_vector = 6

  ! How a study chooses the damping: by generalised cross-validation, by leave-one-out
  ! cross-validation, or by the discrepancy principle.
  integer, parameter, public :: rule_gcv = 0, rule_loo = 1, rule_discrepancy = 2

  type, public :: lsmr_choices
    ! The job sets those options that describe A, P and the sweep.
    type(lsmr_options) :: options
    integer :: precondition = precondition_shortest
    integer :: ending = end_when_accurate
    integer :: threads = 0           ! the most to use; 0 means the plan's
    logical :: copy = .true.         ! whether A may be copied into a layout, or recovered
    logical :: history = .false.     ! keep the norms of each iteration
    logical :: pauses = .false.      ! make request_pause after each iteration
    real(dp) :: fill = 64            ! the most entries of a factor, for each entry of A
    real(dp) :: goal = 0             ! a relative error in x that will do, if above the usual goal
  end type lsmr_choices

  ! What a job did, for all of its right-hand sides together.
  type, public :: lsmr_report
    character(len=32) :: preconditioner = "none"   ! the last one that it used
    integer(i8) :: products = 0   ! with A or A^H, outside any preconditioner
    integer(i8) :: nullity = -1   ! of A with its weights and damping; -1 if it is not known
    integer :: threads = 1        ! the most that worked at once
    real(dp) :: seconds = 0
    logical :: recovered = .false.   ! it had a matrix from an operator's products, and used that
  end type lsmr_report

  ! How a job, or the making of a plan, went wrong. status is 0 if it did not.
  type, public :: lsmr_fault
    integer :: status = 0, blame = blame_nothing
  end type lsmr_fault

contains

  ! Records that memory was refused, if it was, unless there is an earlier fault.
  pure subroutine note_no_memory(fault, failed, blame)
    type(lsmr_fault), intent(inout) :: fault
    logical, intent(in) :: failed
    integer, intent(in), optional :: blame

    if (.not. failed .or. fault%status /= 0) return
    fault = lsmr_fault(status_no_memory, blame_nothing)
    if (present(blame)) fault%blame = blame
  end subroutine note_no_memory
end module lsmr_plan_settings
