! The released names for the bare iteration, from the modules that they were released in.
program iteration
  use lsmr, only: dp, i8, lsmr_options, lsmr_track, reorthogonalize_both, reorthogonalize_partial
  use lsmr_settings, only: request_av, request_atu, request_sweep, request_column_sweep, &
    request_pv, request_ptv, request_reduce, request_storage, request_pause, request_done, &
    status_stopped
  use lsmr_states_d, only: lsmr_state, lsmr_define, lsmr_work_size, lsmr_attach
  use lsmr_states_s, only: state_s => lsmr_state
  use lsmr_states_c, only: state_c => lsmr_state
  use lsmr_states_z, only: state_z => lsmr_state
  use lsmr_iteration_d, only: lsmr_advance
  use lsmr_iteration_s, only: advance_s => lsmr_advance
  use lsmr_iteration_c, only: advance_c => lsmr_advance
  use lsmr_iteration_z, only: advance_z => lsmr_advance
  use lsmr_scaling_d, only: lsmr_current_x
  use lsmr_driver_d, only: lsmr_drive
  ! What a program needs to answer request_storage, and to call lsmr_drive.
  use lsmr_bases_d, only: keeps_u, keeps_v
  use lsmr_orthogonality, only: ledger_rows
  use lsmr_factors_d, only: lsmr_factor
  use lsmr_matrices_d, only: lsmr_matrix, view_compressed
  use lsmr_sweeps_d, only: scratch_size
  implicit none

  character(len=*), parameter :: row = "(a, 20es25.16e3)"
  real(dp), parameter :: a(3, 2) = reshape((/ 1, 0, 1, 0, 2, 1 /), (/ 3, 2 /))
  real(dp), parameter :: p(2, 2) = reshape((/ 2, 0, 1, 3 /), (/ 2, 2 /))
  real(dp), target :: b(3) = (/ 1, 2, 4 /), x(2, 1), ones(2) = 1, roots(3), damping(2)
  real(dp), target :: values(4) = (/ 1, 2, 1, 1 /), column_values(4) = (/ 1, 1, 2, 1 /)
  integer, target :: starts(4) = (/ 0, 1, 2, 4 /), columns(4) = (/ 0, 1, 0, 1 /)
  integer, target :: column_starts(3) = (/ 0, 2, 4 /), rows(4) = (/ 0, 2, 1, 2 /)
  real(dp), allocatable, target :: work(:)
  real(dp) :: seen(2)
  type(lsmr_track), target :: tracks(1)
  type(lsmr_options) :: options, defaults
  type(lsmr_state) :: s
  type(lsmr_matrix) :: stored
  logical :: was_made(request_done:request_column_sweep)

  roots = sqrt((/ 1.0_dp, 2.0_dp, 3.0_dp /))
  damping = (/ 0.5_dp, 1.0_dp /)
  tracks%damp = 2
  call lsmr_define(s=s, m=3_i8, n=2_i8, options=defaults, tracks=tracks)
  s%x0 => ones
  s%center => ones
  s%row_scale => roots
  s%damping => damping
  call run()
  print row, "centered", x

  tracks%damp = 0
  options%preconditioned = .true.
  call lsmr_define(s, 3_i8, 2_i8, options, tracks)
  call run()
  if (was_made(request_pv) .and. was_made(request_ptv)) print row, "plain", x

  options = defaults
  options%distributed = .true.
  options%largest_b = 4
  call lsmr_define(s, 3_i8, 2_i8, options, tracks)
  call run()
  if (was_made(request_reduce)) print row, "plain", x

  options = defaults
  options%reorthogonalize = reorthogonalize_both
  call lsmr_define(s, 3_i8, 2_i8, options, tracks)
  call run()
  if (was_made(request_storage)) print row, "plain", x
  options%reorthogonalize = reorthogonalize_partial
  call lsmr_define(s, 3_i8, 2_i8, options, tracks)
  call run()
  if (was_made(request_storage)) print row, "plain", x

  call lsmr_define(s, 3_i8, 2_i8, defaults, tracks)
  s%pause_at = 1
  call run()
  print row, "halted", seen, tracks%norms%normr, real(tracks%iterations, dp), 1.0_dp, &
    real(tracks%status, dp)

  options = defaults
  options%fused = .true.
  call view_compressed(stored, 3_i8, 2_i8, .false., starts, columns, values)
  call drive(options, request_sweep)
  call view_compressed(stored, 3_i8, 2_i8, .true., column_starts, rows, column_values)
  call drive(defaults, request_column_sweep)

contains

  subroutine run()
    allocate(work(lsmr_work_size(s)))
    call lsmr_attach(s=s, b=b, x=x, work=work)
    was_made = .false.
    do while (s%request /= request_done)
      call lsmr_advance(s)
      was_made(s%request) = .true.
      select case (s%request)
      case (request_av)
        s%output = matmul(a, s%input)
      case (request_atu)
        s%output = matmul(s%input, a)
      case (request_pv)
        s%output = matmul(p, s%input)
      case (request_ptv)
        s%output = matmul(s%input, p)
      case (request_storage)
        s%basis_capacity = 9
        if (keeps_v(s)) allocate(s%basis_v(9*2))
        if (keeps_u(s)) allocate(s%basis_u(9*3))
        allocate(s%ledger(ledger_rows, 9))
      case (request_pause)
        call lsmr_current_x(s, 1, seen)
        s%halt = status_stopped
      end select
    end do
    deallocate(work)
  end subroutine run

  ! Solves with the stored matrix, whose layout should lead to this kind of sweep.
  subroutine drive(options, sweep)
    type(lsmr_options), intent(in) :: options
    integer, intent(in) :: sweep
    type(lsmr_factor) :: none
    real(dp) :: scratch(scratch_size(stored, 1, options%fused)), gain

    scratch = 0
    call lsmr_define(s, 3_i8, 2_i8, options, tracks)
    allocate(work(lsmr_work_size(s)))
    call lsmr_attach(s, b, x, work)
    do while (s%request /= request_done)
      call lsmr_drive(s=s, a=stored, p=none, team=1, scratch=scratch, seconds=1.0_dp, gain=gain)
    end do
    deallocate(work)
    if (s%sweeps_columns .eqv. sweep == request_column_sweep) print row, "plain", x
  end subroutine drive
end program iteration
