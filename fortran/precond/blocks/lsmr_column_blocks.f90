! Finds the blocks of neighbouring columns that have nearly the same pattern, such as the parameters
! of one camera or subject. A is given in compressed rows, in any order, with indices from 0.
module lsmr_column_blocks
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_tuning, only: widest_block, least_pattern_cosine, least_share_in_blocks, &
    block_windows, block_window_rows
  use lsmr_random, only: sample_place
  use lsmr_storage, only: obtain, release
  implicit none
  private
  public :: find_column_blocks

  ! The counts that are kept for a column: the last row that had it, the rows that have it, and
  ! those that have the next column too.
  integer, parameter :: last_row = 1, rows_in = 2, with_next = 3

contains

  ! Block k has widths(k) columns, from firsts(k) on, counted from 1. A lone column is no block.
  subroutine find_column_blocks(m, n, starts, columns, count, firsts, widths, failed)
    integer(i4), intent(in) :: m, n, starts(0:m), columns(0:*)
    integer(i4), intent(out) :: count
    integer(i4), pointer :: firsts(:), widths(:)
    logical, intent(inout) :: failed
    integer(i4), pointer :: counts(:)
    integer(i4) :: first
    integer :: window

    count = 0
    nullify(counts)
    call obtain(counts, 3*(n + 2_i8), failed)
    if (failed) return
    ! A sample spares most matrices the pass over all rows. It takes windows of rows, since one row
    ! of a stencil looks like a block.
    counts = 0
    do window = 1, block_windows
      first = int(sample_place(window, int(m, i8)), i4)
      call count_rows(first + 1, first + min(block_window_rows, m - first), starts, columns, counts)
    end do
    if (has_blocks(n, counts)) then
      counts = 0
      call count_rows(1, m, starts, columns, counts)
      call obtain(firsts, n/2 + 1_i8, failed)
      call obtain(widths, n/2 + 1_i8, failed)
      if (.not. failed) call cut_runs(n, counts, count, firsts, widths)
    end if
    call release(counts)
  end subroutine find_column_blocks

  ! A row of one entry, such as a prior, couples no columns and is left out.
  pure subroutine count_rows(first, last, starts, columns, counts)
    integer(i4), intent(in) :: first, last, starts(0:*), columns(0:*)
    integer(i4), intent(inout) :: counts(3, -1:*)
    integer(i4) :: i, j, k

    do i = first, last
      if (starts(i) - starts(i - 1) < 2) cycle
      do k = starts(i - 1), starts(i) - 1
        j = columns(k)
        if (counts(last_row, j) == i) cycle
        counts(last_row, j) = i
        counts(rows_in, j) = counts(rows_in, j) + 1
        if (counts(last_row, j - 1) == i) counts(with_next, j - 1) = counts(with_next, j - 1) + 1
        if (counts(last_row, j + 1) == i) counts(with_next, j) = counts(with_next, j) + 1
      end do
    end do
  end subroutine count_rows

  ! Whether the first of two columns belongs in one block with the second.
  pure logical function is_linked(pair)
    integer(i4), intent(in) :: pair(3, 2)
    is_linked = real(pair(with_next, 1), dp)**2 &
      > least_pattern_cosine**2*pair(rows_in, 1)*pair(rows_in, 2)
  end function is_linked

  pure logical function has_blocks(n, counts)
    integer(i4), intent(in) :: n, counts(3, 0:n + 1)
    real(dp) :: linked, entries
    integer(i4) :: j

    linked = 0
    entries = 0
    do j = 1, n
      if (counts(rows_in, j) == 0) cycle
      entries = entries + counts(rows_in, j)
      if (is_linked(counts(1:3, j:j + 1))) linked = linked + counts(rows_in, j)
    end do
    has_blocks = linked > least_share_in_blocks*entries
  end function has_blocks

  ! A run of linked columns that is too wide for one block is cut into equal ones.
  pure subroutine cut_runs(n, counts, count, firsts, widths)
    integer(i4), intent(in) :: n, counts(3, 0:n + 1)
    integer(i4), intent(inout) :: count, firsts(*), widths(*)
    integer(i4) :: first, j, pieces

    first = 1
    do j = 1, n
      if (is_linked(counts(1:3, j:j + 1))) cycle
      do pieces = merge((j - first)/widest_block + 1, 0, j > first), 1, -1
        count = count + 1
        firsts(count) = first
        widths(count) = (j - first + 1)/pieces
        first = first + widths(count)
      end do
      first = j + 1
    end do
  end subroutine cut_runs
end module lsmr_column_blocks
