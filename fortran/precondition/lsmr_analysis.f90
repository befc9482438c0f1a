! Plans an incomplete Cholesky factor of A^H A from the pattern of A, which is given by rows and
! by columns with indices from 0.
module lsmr_analysis
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_runtime, only: lsmr_timer, is_late
  use lsmr_storage, only: obtain, release
  use lsmr_selection, only: append_unseen
  use lsmr_minimum_degree, only: elimination, minimum_degree, discard_elimination
  implicit none
  private
  public :: drop_dense_rows, order_columns, discard_ordering, limit_columns

  ! The graph of A^H A, as far as it has been listed, and then its elimination.
  type, public :: ordering
    private
    integer(i8), pointer :: starts(:) => null()
    integer(i4), pointer :: lists(:) => null(), seen(:) => null()
    integer(i4) :: listed = 0
    type(elimination) :: elimination
  end type ordering

contains

  ! A row of length l puts l^2 entries into A^H A. Leaving out a few such rows costs about one
  ! iteration each. Sets row_weights to 0 for them, and returns the sum of l^2 over the rest.
  pure subroutine drop_dense_rows(m, n, row_starts, row_weights, products, has_dropped)
    integer(i4), intent(in) :: m, n, row_starts(0:m)
    real(dp), intent(inout) :: row_weights(m)
    real(dp), intent(out) :: products
    logical, intent(out) :: has_dropped
    real(dp) :: longest, length
    integer(i4) :: i

    longest = max(1000.0_dp, 3*sqrt(real(n, dp)), 10*real(row_starts(m), dp)/max(m, 1))
    products = 0
    has_dropped = .false.
    do i = 1, m
      length = row_starts(i) - row_starts(i - 1)
      has_dropped = has_dropped .or. length > longest
      if (length > longest) row_weights(i) = 0
      if (row_weights(i) > 0) products = products + length**2
    end do
  end subroutine drop_dense_rows

  ! order(k) is the k-th column to eliminate, from 1, and counts(k) bounds its entries in the
  ! complete factor. If the graph of A^H A has more than max_edges entries it is never held, and
  ! the columns go by their own lengths. Call it again, with the same arguments, until it is done.
  subroutine order_columns(state, n, row_starts, row_columns, column_starts, column_rows, &
      row_weights, max_edges, budget, order, counts, timer, done, failed)
    type(ordering), intent(inout) :: state
    integer(i4), intent(in) :: n, row_starts(0:*), row_columns(0:*)
    integer(i4), intent(in) :: column_starts(0:n), column_rows(0:*)
    real(dp), intent(in) :: row_weights(0:*)
    integer(i8), intent(in) :: max_edges
    integer(i8), intent(inout) :: budget   ! see minimum_degree
    integer(i4), intent(inout) :: order(n), counts(n)
    type(lsmr_timer), intent(inout) :: timer
    logical, intent(out) :: done, failed   ! failed: memory was refused

    failed = .false.
    if (.not. associated(state%starts)) then
      call obtain(state%starts, n + 1_i8, failed)
      call obtain(state%lists, max_edges + n + 1, failed)
      call obtain(state%seen, n + 1_i8, failed)
      if (.not. failed) state%seen = 0
      if (.not. failed) state%starts(1) = 1
    end if
    done = failed
    if (.not. failed) call list_edges(state%listed, state%starts, state%lists, state%seen)
    if (state%listed == n .and. .not. done) then
      call minimum_degree(state%elimination, n, state%starts, state%lists, budget, order, counts, &
        timer, done, failed)
    end if
    if (done) call discard_ordering(state)

  contains

    subroutine list_edges(j, starts, lists, seen)
      integer(i4), intent(inout) :: j, lists(*), seen(*)
      integer(i8), intent(inout) :: starts(*)
      integer(i4) :: k, row, found
      real(dp) :: scanned

      do while (j < n)
        j = j + 1
        seen(j) = j
        found = 0
        scanned = 1
        do k = column_starts(j - 1), column_starts(j) - 1
          row = column_rows(k)
          if (row_weights(row) == 0) cycle
          call append_unseen(row_starts(row + 1) - row_starts(row), row_columns(row_starts(row)), &
            j, seen, lists(starts(j)), found)
          scanned = scanned + (row_starts(row + 1) - row_starts(row))
        end do
        starts(j + 1) = starts(j) + found
        lists(starts(j):starts(j + 1) - 1) = lists(starts(j):starts(j + 1) - 1) + 1
        done = starts(j + 1) > max_edges + 1
        if (done) call order_by_length(n, column_starts, order, counts)
        if (is_late(timer, scanned) .or. done) return
      end do
    end subroutine list_edges
  end subroutine order_columns

  subroutine discard_ordering(state)
    type(ordering), intent(inout) :: state

    call release(state%starts)
    call release(state%lists)
    call release(state%seen)
    state%listed = 0
    call discard_elimination(state%elimination)
  end subroutine discard_ordering

  pure subroutine order_by_length(n, column_starts, order, counts)
    integer(i4), intent(in) :: n, column_starts(0:n)
    integer(i4), intent(out) :: order(n), counts(n)
    integer(i4) :: j, length, total, here

    ! counts serves first as the tally of a counting sort.
    counts = 0
    do j = 1, n
      length = min(column_starts(j) - column_starts(j - 1) + 1, n)
      counts(length) = counts(length) + 1
    end do
    total = 0
    do length = 1, n
      here = counts(length)
      counts(length) = total
      total = total + here
    end do
    do j = 1, n
      length = min(column_starts(j) - column_starts(j - 1) + 1, n)
      counts(length) = counts(length) + 1
      order(counts(length)) = j
    end do
    do j = 1, n
      counts(j) = n - j
    end do
  end subroutine order_by_length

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
end module lsmr_analysis
