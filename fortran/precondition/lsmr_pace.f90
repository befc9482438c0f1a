! Watches the convergence, and says when a factor will pay.
!
! Costs are modelled from counts, in rough nanoseconds, so the same problem always takes the same
! course. The factor is bought in two steps, its order and then its numbers. Forecasts of
! convergence are poor, so only a clearly long one justifies spending much on either.
module lsmr_pace
  use lsmr_kinds, only: dp, i8
  implicit none
  private
  public :: start_pace, review_pace, may_examine, order_budget, charge_order, factor_pays
  public :: grant, is_trifling

  integer(i8), parameter, public :: never = huge(1_i8)

  ! Entries for each one of A, if the complete factor is out of reach. A larger incomplete factor
  ! seldom saves as much as it adds to each iteration.
  real(dp), parameter, public :: incomplete_fill = 3

  ! Checkpoints are sqrt(2) apart. Each looks back over two, so the first decision is at 96.
  integer(i8), parameter :: first_checkpoint = 48

  ! As multiples of the iterations done: a plateau forecasts any number of iterations, and a short
  ! forecast is as likely to be ended by a sudden drop.
  real(dp), parameter :: longest_forecast = 8, doubtful_forecast = 2

  real(dp), parameter :: scan_cost = 4.5_dp   ! of a unit of the ordering's budget
  real(dp), parameter :: dense_cost = 0.04_dp   ! of a multiplication in a panel

  type, public :: factor_size
    real(dp) :: products = 0   ! the multiplications in A^H A
    real(dp) :: entries = 0, work = 0
    logical :: is_complete = .false., is_dense = .false.
  end type factor_size

  type, public :: lsmr_pacer
    integer(i8) :: checkpoint = never
    real(dp) :: n = 0, others = 0, iteration_cost = 0, set_up_cost = 0
    real(dp) :: marks(2) = 0, decades(2) = 0   ! at the last two checkpoints
    real(dp) :: spent = 0, ahead = 0, sure = 0, invested = 0, last_budget = 0
  end type lsmr_pacer

contains

  pure subroutine start_pace(pace, m, n, entries, work, right_hand_sides)
    type(lsmr_pacer), intent(out) :: pace
    integer(i8), intent(in) :: m, n, entries, work
    integer, intent(in) :: right_hand_sides

    pace%checkpoint = first_checkpoint
    pace%n = real(n, dp)
    pace%others = right_hand_sides - 1
    pace%iteration_cost = 1000 + 0.75_dp*work + 3*n
    pace%set_up_cost = real(130000 + 7*entries + 16*m + 100*n, dp)
  end subroutine start_pace

  ! `miss` is the factor between the solve and its tolerance.
  pure subroutine review_pace(pace, iterations, allowed, miss)
    type(lsmr_pacer), intent(inout) :: pace
    integer(i8), intent(in) :: iterations, allowed
    real(dp), intent(in) :: miss
    real(dp) :: done, decades, rate, forecast, others

    done = real(iterations, dp)
    decades = log10(min(max(miss, 1.0_dp), 1.0e300_dp))
    pace%checkpoint = nint(done*sqrt(2.0_dp), i8)
    if (pace%marks(1) > 0) then
      rate = max((pace%decades(1) - decades)/(done - pace%marks(1)), 1.0e-9_dp)
      forecast = min(decades/rate, longest_forecast*done, real(allowed, dp))
      ! The other right-hand sides will each take as long, at half the cost in a block.
      others = pace%others*done/2
      pace%spent = pace%iteration_cost*done
      pace%ahead = pace%iteration_cost*(forecast + others)
      pace%sure = pace%iteration_cost*(max(forecast - doubtful_forecast*done, 0.0_dp) + others)
    end if
    pace%marks = (/ pace%marks(2), done /)
    pace%decades = (/ pace%decades(2), decades /)
  end subroutine review_pace

  ! Whether a dense factor of this many multiplications costs no more than a short solve.
  pure logical function is_trifling(pace, work)
    type(lsmr_pacer), intent(in) :: pace
    real(dp), intent(in) :: work
    is_trifling = dense_cost*work <= 12*pace%iteration_cost
  end function is_trifling

  ! Allows for a factor what this many iterations would cost.
  pure subroutine grant(pace, iterations)
    type(lsmr_pacer), intent(inout) :: pace
    integer(i8), intent(in) :: iterations

    pace%ahead = pace%iteration_cost*iterations
    pace%sure = pace%invested + pace%ahead
  end subroutine grant

  pure real(dp) function allowance(pace)
    type(lsmr_pacer), intent(in) :: pace
    allowance = 0.1_dp*pace%spent + 0.8_dp*pace%sure - pace%invested
  end function allowance

  ! Whether it is worth looking at the pattern of A.
  pure logical function may_examine(pace)
    type(lsmr_pacer), intent(in) :: pace
    may_examine = allowance(pace) >= 1.5_dp*pace%set_up_cost
  end function may_examine

  ! What the ordering may spend, or 0 if it is not worth trying.
  pure integer(i8) function order_budget(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size
    real(dp) :: fixed, budget

    fixed = pace%set_up_cost + 2*size%products
    budget = allowance(pace) - fixed
    order_budget = 0
    if (budget >= max(fixed/2, 2*pace%last_budget)) order_budget = int(budget/scan_cost, i8)
  end function order_budget

  pure subroutine charge_order(pace, size, left)
    type(lsmr_pacer), intent(inout) :: pace
    type(factor_size), intent(in) :: size
    integer(i8), intent(in) :: left

    pace%last_budget = scan_cost*order_budget(pace, size)
    pace%invested = pace%invested + allowance(pace) - scan_cost*max(left, 0_i8)
  end subroutine charge_order

  pure logical function factor_pays(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size
    real(dp) :: cost, most

    most = min(0.2_dp*pace%spent + 2*pace%sure - pace%invested, pace%ahead)
    cost = 300000 + 80*pace%n + 2.6_dp*size%products + merge(10, 32, &
      size%is_complete)*size%entries &
      + 6*(pace%iteration_cost + 2*size%entries)
    if (size%is_complete) then
      cost = cost + dense_cost*size%work
    else
      ! It takes a few shifts, has no dense blocks, and may not help at all.
      cost = 3*(cost + 2*size%work)
      most = min(most, pace%spent/2)
    end if
    factor_pays = cost < most
  end function factor_pays
end module lsmr_pace
