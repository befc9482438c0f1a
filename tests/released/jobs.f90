! The released names for reverse communication with a plan: jobs, and studies of variances.
program jobs
  use lsmr_planning
  implicit none

  character(len=*), parameter :: row = "(a, 20es25.16e3)"
  real(dp), parameter :: a(3, 2) = reshape((/ 1, 0, 1, 0, 2, 1 /), (/ 3, 2 /))
  real(dp), parameter :: p(2, 2) = reshape((/ 2, 0, 1, 3 /), (/ 2, 2 /))
  real(dp), target :: b(3, 1) = reshape((/ 1, 2, 4 /), (/ 3, 1 /)), wide_b(3, 4), x(2, 4)
  real(dp), target :: weights(3) = (/ 1, 2, 3 /), damps(2) = (/ 1, 2 /), ones(2, 1) = 1
  real(dp), target :: lower(2) = (/ 0, 0 /), upper(2) = (/ 1, 9 /), variances(2, 1), block(2, 2)
  complex(dp), target :: variances_z(2, 1)
  integer, target :: active(2, 1)
  integer(i8), target :: columns(2) = (/ 0, 1 /)
  type(lsmr_track), target :: outcomes(4)
  type(lsmr_plan_d), target :: plan
  type(lsmr_plan_z), target :: plan_z
  type(lsmr_choices) :: choices, defaults
  type(lsmr_job_d) :: job
  type(lsmr_study_d) :: study
  type(lsmr_study_z) :: study_z
  type(lsmr_job_s) :: job_s
  type(lsmr_job_c) :: job_c
  type(lsmr_job_z) :: job_z
  type(lsmr_norms) :: norms
  real(dp) :: seen(2)
  integer(i8) :: iterations
  integer :: status, widest, shown, copies
  logical :: was_made(request_done:max(request_yield, request_total, request_largest))

  copies = 1
  call lsmr_create(plan=plan, m=3_i8, n=2_i8, block_width=4)
  wide_b = spread(b(:, 1), 2, 4)
  call lsmr_start(job=job, plan=plan, b=wide_b, x=x, outcomes=outcomes, choices=defaults)
  call run()
  if (widest > 1) print row, "plain", x(:, 4)

  call start(defaults)
  job%task%x0 => ones
  job%task%center => ones
  job%task%weights => weights
  job%task%damp_by_column => damps
  call run()
  print row, "centered", x(:, 1)

  call start(defaults)
  job%task%lower => lower
  job%task%upper => upper
  job%task%active => active
  call run()
  print row, "bounded", x(:, 1), real(active, dp)

  choices%precondition = precondition_caller
  call start(choices)
  call run()
  if (was_made(request_pv) .and. was_made(request_ptv)) print row, "plain", x(:, 1)

  ! As if three more processes held the same rows.
  choices = defaults
  choices%options%distributed = .true.
  copies = 4
  call start(choices)
  outcomes(1)%damp = 2
  call run()
  if (all(was_made((/ request_reduce, request_total, request_largest /)))) &
    print row, "damped", x(:, 1)

  choices = defaults
  choices%precondition = precondition_none
  choices%ending = end_by_rules
  call lsmr_start(job, plan, b, x(:, :2), outcomes(:2), choices)
  outcomes(:2)%damp = (/ 0, 1 /)
  call run()
  print row, "plain", x(:, 1)
  print row, "damped", x(:, 2)

  choices%pauses = .true.
  call start(choices)
  call run()
  print row, "halted", seen, norms%normr, real(iterations, dp), real(shown, dp), &
    real(outcomes(1)%status, dp)

  call start(defaults)
  job%task%weights => damps
  call run()
  print row, "refused", real(status, dp)

  call lsmr_start(study=study, plan=plan, columns=columns, is_block=.true., is_whole=.false., &
    result=block)
  study%damp = 1
  study%weights => weights
  do while (study%job%request /= request_done)
    call lsmr_continue(study)
    if (study%job%request == request_av) call lsmr_answer(study, times(a, study%job))
    if (study%job%request == request_atu) call lsmr_answer(study, times(transpose(a), study%job))
  end do
  if (study%job%fault%status == 0 .and. study%error < 1.0e-6_dp) print row, "covariance", block
  call lsmr_finish(study)
  call lsmr_destroy(plan)

  call lsmr_create(plan, a, status)
  call lsmr_start(study, plan, columns, .false., .true., variances)
  study%damp_by_column => damps
  do while (study%job%request /= request_done)
    call lsmr_continue(study)
  end do
  call lsmr_finish(study)
  print row, "variances", variances

  ! A job with no time at all must hand back control, and still come to its end.
  call start(defaults)
  job%seconds = 0
  call run()
  if (was_made(request_yield)) print row, "plain", x(:, 1)
  call lsmr_destroy(plan)

  call lsmr_create(plan_z, cmplx(0, a, dp), status)
  call lsmr_start(study_z, plan_z, columns, .false., .true., variances_z)
  study_z%damp_by_column => damps
  do while (study_z%job%request /= request_done)
    call lsmr_continue(study_z)
  end do
  call lsmr_finish(study_z)
  call lsmr_destroy(plan_z)
  print row, "variances", real(variances_z)

  if (any((/ job_s%request, job_c%request, job_z%request /) == request_done)) stop 1

contains

  subroutine start(choices)
    type(lsmr_choices), intent(in) :: choices

    outcomes%damp = 0
    call lsmr_start(job, plan, b, x(:, :1), outcomes(:1), choices)
  end subroutine start

  function times(matrix, job) result(products)
    real(dp), intent(in) :: matrix(:, :)
    type(lsmr_job_d), intent(in) :: job
    real(dp) :: products(size(matrix, 1)*job%width)

    products = pack(matmul(matrix, reshape(job%input, (/ size(matrix, 2), job%width /))), .true.)
  end function times

  subroutine run()
    was_made = .false.
    widest = 0
    do while (job%request /= request_done)
      call lsmr_continue(job)
      was_made(job%request) = .true.
      select case (job%request)
      case (request_av)
        widest = max(widest, job%width)
        call lsmr_answer(job, times(a, job))
      case (request_atu)
        job%output = times(transpose(a), job)
      case (request_pv)
        call lsmr_answer(job, matmul(p, job%input))
      case (request_ptv)
        call lsmr_answer(job, matmul(job%input, p))
      case (request_reduce)
        job%output = copies*job%output
      case (request_total)
        job%numbers = copies*job%numbers
      case (request_pause)
        call lsmr_inspect(job=job, x=seen, iterations=iterations, norms=norms)
        shown = job%index
        job%halt = 8
      end select
    end do
    status = job%fault%status
    call lsmr_finish(job)
  end subroutine run
end program jobs
