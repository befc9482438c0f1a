! Plans an incomplete Cholesky factor of A^H A from the pattern of A, which is given by rows and
! by columns with indices from 0.
module lsmr_analysis
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_minimum_degree, only: minimum_degree
  implicit none
  private
  public :: drop_dense_rows, order_columns, limit_columns

contains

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
      max_edges, order, counts, failed)
    integer(i4), intent(in) :: n, row_starts(0:*), row_columns(0:*)
    integer(i4), intent(in) :: column_starts(0:n), column_rows(0:*)
    real(dp), intent(in) :: row_weights(0:*)
    integer(i8), intent(in) :: max_edges
    integer(i4), intent(out) :: order(n), counts(n)
    logical, intent(out) :: failed   ! memory was refused
    integer(i8), allocatable :: starts(:)
    integer(i4), allocatable :: lists(:), seen(:)
    integer(i8) :: next
    integer(i4) :: j, k, row, at, other
    integer :: status

    allocate(starts(n + 1), lists(max_edges + n + 1), seen(n), stat=status)
    failed = status /= 0
    if (failed) return
    seen = 0
    next = 1
    do j = 1, n
      starts(j) = next
      seen(j) = j
      do k = column_starts(j - 1), column_starts(j) - 1
        row = column_rows(k)
        if (row_weights(row) == 0) cycle
        do at = row_starts(row), row_starts(row + 1) - 1
          ! Written without a branch, which could not be predicted.
          other = row_columns(at) + 1
          lists(next) = other
          next = next + merge(1, 0, seen(other) /= j)
          seen(other) = j
        end do
      end do
      if (next > max_edges + 1) then
        call order_by_length(n, column_starts, order, counts)
        return
      end if
    end do
    starts(n + 1) = next
    call minimum_degree(n, starts, lists, order, counts, failed)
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
