! What each step towards a preconditioner costs, in the nanoseconds of lsmr_forecast, and whether to
! take it.
!
! The price of a factor is known only once its order has been paid for. Where the structure of A
! promises a cheap one, the steps are taken as soon as the convergence looks slow. Elsewhere they
! are a bet, which gets a share of the forecast that grows with the evidence.
module lsmr_cost_model
  use lsmr_kinds, only: dp, i8
  use lsmr_row_groups, only: row_survey
  use lsmr_forecast, only: lsmr_pacer
  implicit none
  private
  public :: is_trifling, may_examine, normal_pays, multilevel_pays, peeling_pays, order_budget
  public :: factor_pays, charge_normal, charge_peeling, charge_order, cycle_cost, choose_sketch

  real(dp), parameter :: scan_cost = 4.5_dp    ! of a unit of the ordering's budget
  real(dp), parameter :: dense_cost = 0.04_dp   ! of a multiplication in a panel

  ! The iterations before the structure counts, and before any bet.
  real(dp), parameter :: first_look = 4, first_bet = 16

  ! What a multilevel preconditioner usually takes.
  real(dp), parameter :: multilevel_iterations = 14

  ! A sketch of k piles leaves no singular value of A P below 1 / sqrt(k), whatever its signs.
  integer, parameter :: most_piles = 16

  ! What is known so far.
  type, public :: factor_size
    real(dp) :: n = 0                   ! the columns of the factor
    type(row_survey) :: rows
    real(dp) :: edges = 0, widest = 0   ! of the graph of A^H A; see lsmr_graph_search
    real(dp) :: entries = 0, work = 0   ! of the factor
    real(dp) :: sketch = 0              ! the rows of the sketch that stands in for a dense A, or 0
    logical :: is_complete = .false., is_dense = .false.
  end type factor_size

contains

  ! Whether a dense factor of this many multiplications costs no more than a short solve.
  pure logical function is_trifling(pace, work)
    type(lsmr_pacer), intent(in) :: pace
    real(dp), intent(in) :: work
    is_trifling = dense_cost*work <= 8*pace%iteration_cost
  end function is_trifling

  ! What may still be bet.
  pure real(dp) function stake(pace)
    type(lsmr_pacer), intent(in) :: pace
    real(dp) :: share

    share = min(0.15_dp + pace%done/200, 0.8_dp)
    if (pace%done < first_bet) share = 0
    if (pace%is_granted) share = 0.8_dp
    stake = 0.2_dp*pace%spent + share*pace%sure - pace%invested
  end function stake

  ! Whether it is worth looking at the rows of A.
  pure logical function may_examine(pace)
    type(lsmr_pacer), intent(in) :: pace

    may_examine = (pace%done >= first_look .or. pace%is_granted) &
      .and. pace%ahead + pace%spent > 100000 + merge(20, 50, pace%is_slow)*pace%plain_cost
  end function may_examine

  pure real(dp) function normal_cost(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size
    normal_cost = 20000 + 50*size%n + 5*pace%entries &
      + (3.5_dp - size%rows%repeated)*size%rows%products
  end function normal_cost

  pure real(dp) function peeling_cost(size)
    type(factor_size), intent(in) :: size
    peeling_cost = 20000 + 30*size%n + 6*size%edges
  end function peeling_cost

  ! From its order on, with the few iterations that follow.
  pure real(dp) function factor_cost(pace, size, entries, work) result(cost)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size
    real(dp), intent(in) :: entries, work
    real(dp) :: iterations

    iterations = 5 + pace%others
    ! With a sketch, each gains only a factor sqrt(sketch / n).
    if (size%sketch > 0) iterations = iterations + (1 + pace%others/2)*35/log(size%sketch/size%n)
    cost = 100000 + 200*size%n + 8*size%edges + 8*entries + dense_cost*work &
      + iterations*(pace%plain_cost + 1.5_dp*entries)
  end function factor_cost

  ! For a dense factor: the sketch that saves the most, if any saves.
  pure subroutine choose_sketch(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(inout) :: size
    type(factor_size) :: trial
    integer :: piles

    trial = size
    do piles = 2, most_piles
      trial%sketch = aint((pace%m + piles - 1)/piles)
      if (trial%sketch < 8*size%n) exit
      trial%work = size%entries*(trial%sketch + size%n/3)
      if (factor_cost(pace, trial, trial%entries, trial%work) &
        < factor_cost(pace, size, size%entries, size%work)) size = trial
    end do
  end subroutine choose_sketch

  ! A guess at the order and the factor, from the size of a separator. It is right for a mesh, and
  ! too high for a tree.
  pure real(dp) function mesh_cost(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size

    mesh_cost = peeling_cost(size) + 250*size%n + 15*size%edges + factor_cost(pace, size, &
      size%edges + 3*size%n*log(1 + size%widest) + size%widest**2, &
      size%widest*max(5*size%n, 2*size%widest**2))
  end function mesh_cost

  ! Of a cycle that reads this many entries.
  pure real(dp) function cycle_cost(entries)
    real(dp), intent(in) :: entries
    cycle_cost = 0.9_dp*entries
  end function cycle_cost

  pure real(dp) function multilevel_cost(pace, edges, widest)
    type(lsmr_pacer), intent(in) :: pace
    real(dp), intent(in) :: edges, widest

    multilevel_cost = 200000 + 50*(edges + 4*pace%n) + multilevel_iterations*(1 + pace%others) &
      *(pace%plain_cost + 6*pace%n + cycle_cost(3*(edges + 4*pace%n)))
    ! A graph without small separators keeps its edges as it is coarsened.
    if (widest**3 > 8*pace%n**2) multilevel_cost = 2*multilevel_cost
  end function multilevel_cost

  ! Blocks of rows with one pattern are the mark of a Jacobian, whose factor is usually small.
  pure logical function has_blocks(size)
    type(factor_size), intent(in) :: size
    has_blocks = size%rows%repeated > 0.3_dp .and. size%rows%longest > 2
  end function has_blocks

  ! A new preconditioner converges at an even rate, so its forecast can be believed.
  pure logical function is_steady(pace)
    type(lsmr_pacer), intent(in) :: pace
    is_steady = pace%began > 0 .and. pace%done < 4*multilevel_iterations .and. .not. pace%is_granted
  end function is_steady

  ! The cost of going on as now. Forecasts fall short for a graph or a Jacobian that converges
  ! slowly, and for any solve that has taken long.
  pure real(dp) function outlook(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size

    outlook = pace%ahead
    if (pace%is_granted .or. size%is_dense .or. is_steady(pace)) return
    if (pace%is_slow .and. (has_blocks(size) .or. size%rows%longest <= 2)) outlook = 3*outlook
    outlook = outlook + min(outlook, pace%spent/2)
  end function outlook

  pure logical function normal_pays(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size
    real(dp) :: cost

    cost = normal_cost(pace, size)
    normal_pays = cost < stake(pace) .and. 2.5_dp*cost < outlook(pace, size)
    if (has_blocks(size)) normal_pays = normal_pays .or. 2.5_dp*cost < outlook(pace, size)
    ! Rows of two entries are the edges of a graph.
    if (size%rows%longest <= 2) normal_pays = normal_pays &
      .or. cost + multilevel_cost(pace, min(pace%entries, 4*pace%n), 0.0_dp) < outlook(pace, size)
  end function normal_pays

  pure logical function multilevel_pays(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size
    multilevel_pays = multilevel_cost(pace, size%edges, size%widest) < min(outlook(pace, size), &
      mesh_cost(pace, size))
  end function multilevel_pays

  ! What the order may cost, peeling included.
  pure real(dp) function allowance(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size

    allowance = stake(pace)
    if (has_blocks(size) .or. mesh_cost(pace, size) < outlook(pace, size)) then
      allowance = max(allowance, 0.8_dp*outlook(pace, size) - pace%invested)
    end if
  end function allowance

  pure logical function peeling_pays(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size

    peeling_pays = 3*peeling_cost(size) < allowance(pace, size) &
      .and. factor_cost(pace, size, size%edges/2, 0.0_dp) < outlook(pace, size)
    if (is_steady(pace)) peeling_pays = mesh_cost(pace, size) < outlook(pace, size)
  end function peeling_pays

  pure integer(i8) function order_budget(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size
    order_budget = int(min(allowance(pace, size)/scan_cost, 1.0e18_dp), i8)
  end function order_budget

  pure logical function factor_pays(pace, size)
    type(lsmr_pacer), intent(in) :: pace
    type(factor_size), intent(in) :: size
    real(dp) :: cost, most

    cost = factor_cost(pace, size, size%entries, size%work)
    most = outlook(pace, size)
    if (.not. size%is_complete) then
      ! It takes a few shifts, has no dense blocks, and may not help at all.
      cost = 3*(cost + 22*size%entries + 2*size%work)
      most = min(pace%sure, pace%spent/2)
    end if
    factor_pays = cost < most
  end function factor_pays

  pure subroutine charge_normal(pace, size)
    type(lsmr_pacer), intent(inout) :: pace
    type(factor_size), intent(in) :: size
    pace%invested = pace%invested + normal_cost(pace, size)
  end subroutine charge_normal

  pure subroutine charge_peeling(pace, size)
    type(lsmr_pacer), intent(inout) :: pace
    type(factor_size), intent(in) :: size
    pace%invested = pace%invested + peeling_cost(size)
  end subroutine charge_peeling

  pure subroutine charge_order(pace, used)
    type(lsmr_pacer), intent(inout) :: pace
    integer(i8), intent(in) :: used
    pace%invested = pace%invested + scan_cost*used
  end subroutine charge_order
end module lsmr_cost_model
