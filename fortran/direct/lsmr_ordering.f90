! A fill-reducing order and its column counts: graph reduction, and then minimum degree.
module lsmr_ordering
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_runtime, only: lsmr_timer
  use lsmr_storage, only: obtain, release
  use lsmr_graphs, only: lsmr_graph, discard_graph
  use lsmr_graph_reduction, only: reduced_graph, reduce_graph, expand_order, discard_reduced_graph
  use lsmr_minimum_degree, only: elimination, minimum_degree, discard_elimination
  implicit none
  private
  public :: begin_ordering, order_columns, discard_ordering, limit_columns

  ! The reduced graph, and its elimination as far as it has come.
  type, public :: ordering
    type(reduced_graph) :: reduced
    integer(i4), pointer :: order(:) => null(), counts(:) => null()
    type(elimination) :: elimination
  end type ordering

contains

  subroutine begin_ordering(state, graph, order, counts, failed)
    type(ordering), intent(inout) :: state
    type(lsmr_graph), intent(in) :: graph
    integer(i4), intent(inout) :: order(graph%n), counts(graph%n)
    logical, intent(inout) :: failed

    call reduce_graph(graph, state%reduced, order, counts, failed)
    call obtain(state%order, state%reduced%graph%n + 1_i8, failed)
    call obtain(state%counts, state%reduced%graph%n + 1_i8, failed)
  end subroutine begin_ordering

  ! order(k) is the k-th column to eliminate, from 1, and counts(k) bounds its entries in the
  ! complete factor. Call it again until it is done, with a new budget if that has run out.
  subroutine order_columns(state, budget, order, counts, timer, done, failed)
    type(ordering), intent(inout) :: state
    integer(i8), intent(inout) :: budget   ! see minimum_degree
    integer(i4), intent(inout) :: order(*), counts(*)
    type(lsmr_timer), intent(inout) :: timer
    logical, intent(out) :: done, failed   ! failed: memory was refused

    call minimum_degree(state%elimination, state%reduced%graph%n, state%reduced%graph%starts, &
      state%reduced%graph%lists, state%reduced%sizes, budget, state%order, state%counts, &
      timer, done, failed)
    if (done .and. .not. failed) then
      call expand_order(state%reduced, state%order, state%counts, order, counts)
    end if
    if (done) call discard_graph(state%reduced%graph)
  end subroutine order_columns

  subroutine discard_ordering(state)
    type(ordering), intent(inout) :: state

    call discard_reduced_graph(state%reduced)
    call release(state%order)
    call release(state%counts)
    call discard_elimination(state%elimination)
  end subroutine discard_ordering

  ! Caps counts at the largest number for which the factor keeps within both budgets. Returns
  ! its entries, and the multiplications that it will take.
  pure subroutine limit_columns(n, max_entries, max_work, counts, entries, work, complete)
    integer(i4), intent(in) :: n
    real(dp), intent(in) :: max_entries, max_work
    integer(i4), intent(inout) :: counts(n)
    real(dp), intent(out) :: entries, work
    logical, intent(out) :: complete
    integer(i4) :: low, high, middle

    high = max(maxval(counts), 0)
    complete = fits(high)
    low = merge(high, 0, complete)
    do while (low < high)
      middle = low + (high - low + 1)/2
      if (fits(middle)) then
        low = middle
      else
        high = middle - 1
      end if
    end do
    counts = min(counts, low)
    entries = sum(real(counts, dp))
    work = sum(real(counts, dp)**2)/2

  contains

    pure logical function fits(limit)
      integer(i4), intent(in) :: limit
      fits = sum(real(min(counts, limit), dp)) <= max_entries &
        .and. sum(real(min(counts, limit), dp)**2)/2 <= max_work
    end function fits
  end subroutine limit_columns
end module lsmr_ordering
