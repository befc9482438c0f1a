! Plans an incomplete Cholesky factor of A^H A from the pattern of A, which is given by rows and
! by columns with indices from 0.
module lsmr_analysis
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_selection, only: append_unseen
  use lsmr_minimum_degree, only: minimum_degree
  implicit none
  private
  public :: scale_columns, drop_dense_rows, order_columns, limit_columns

contains

  ! Turns the squared norms of A's columns into the reciprocal norms of those of [2^power A; D].
  ! A column whose square is below `smallest` counts as empty, and gets 0. spread is the ratio of
  ! the largest norm to the smallest of the others.
  pure subroutine scale_columns(n, power, smallest, squares, d_squares, spread)
    integer(i8), intent(in) :: n
    integer, intent(in) :: power
    real(dp), intent(in) :: smallest, d_squares(n)
    real(dp), intent(inout) :: squares(n)
    real(dp), intent(out) :: spread

    squares = scale(1.0_dp, 2*power)*squares + d_squares
    squares = merge(1/sqrt(max(squares, smallest)), 0.0_dp, squares > smallest)
    spread = 1
    if (any(squares > 0)) spread = maxval(squares)/minval(squares, squares > 0)
  end subroutine scale_columns

  ! A row of length l puts l^2 entries into A^H A. Leaving out a few such rows costs about one
  ! iteration each. Sets row_weights to 0 for them, and returns the sum of l^2 over the rest.
  pure subroutine drop_dense_rows(m, n, row_starts, row_weights, products)
    integer(i4), intent(in) :: m, n, row_starts(0:m)
    real(dp), intent(inout) :: row_weights(m)
    real(dp), intent(out) :: products
    real(dp) :: longest, length
    integer(i4) :: i

    longest = max(40.0_dp, 3*sqrt(real(n, dp)), 10*real(row_starts(m), dp)/max(m, 1))
    products = 0
    do i = 1, m
      length = row_starts(i) - row_starts(i - 1)
      if (length > longest) row_weights(i) = 0
      if (row_weights(i) > 0) products = products + length**2
    end do
  end subroutine drop_dense_rows

  ! order(k) is the k-th column to eliminate, from 1, and counts(k) bounds its entries in the
  ! complete factor. If the graph of A^H A has more than max_edges entries it is never held, and
  ! the columns go by their own lengths.
  subroutine order_columns(n, row_starts, row_columns, column_starts, column_rows, row_weights, &
      max_edges, budget, order, counts, failed)
    integer(i4), intent(in) :: n, row_starts(0:*), row_columns(0:*)
    integer(i4), intent(in) :: column_starts(0:n), column_rows(0:*)
    real(dp), intent(in) :: row_weights(0:*)
    integer(i8), intent(in) :: max_edges
    integer(i8), intent(inout) :: budget   ! see minimum_degree
    integer(i4), intent(out) :: order(n), counts(n)
    logical, intent(out) :: failed   ! memory was refused
    integer(i8), allocatable :: starts(:)
    integer(i4), allocatable :: lists(:), seen(:)
    integer(i8) :: next
    integer(i4) :: j, k, row, found
    integer :: status

    allocate(starts(n + 1), lists(max_edges + n + 1), seen(n), stat=status)
    failed = status /= 0
    if (failed) return
    seen = 0
    next = 1
    do j = 1, n
      starts(j) = next
      seen(j) = j
      found = 0
      do k = column_starts(j - 1), column_starts(j) - 1
        row = column_rows(k)
        if (row_weights(row) == 0) cycle
        call append_unseen(row_starts(row + 1) - row_starts(row), row_columns(row_starts(row)), &
          j, seen, lists(next), found)
      end do
      lists(next:next + found - 1) = lists(next:next + found - 1) + 1
      next = next + found
      if (next > max_edges + 1) then
        call order_by_length(n, column_starts, order, counts)
        return
      end if
    end do
    starts(n + 1) = next
    call minimum_degree(n, starts, lists, budget, order, counts, failed)
  end subroutine order_columns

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
