! Collecting, selecting and sorting the entries of one sparse column.
module lsmr_quickselect
  use lsmr_kinds, only: dp, i4
  implicit none
  private
  public :: append_unseen, keep_largest, sort_ascending

contains

  ! Appends to list(:length) the items whose mark is not yet `stamp`, and marks them.
  pure subroutine append_unseen(count, items, stamp, marks, list, length)
    integer(i4), intent(in) :: count, items(count), stamp
    integer(i4), intent(inout) :: marks(0:*), list(0:*), length
    integer(i4) :: at, item, next

    next = length
    do at = 1, count
      item = items(at)
      if (marks(item) == stamp) cycle
      list(next) = item
      next = next + 1
      marks(item) = stamp
    end do
    length = next
  end subroutine append_unseen

  ! Moves the `keep` items of largest size to the front, by quickselect (Hoare, 1961).
  pure subroutine keep_largest(count, keep, sizes, items)
    integer(i4), intent(in) :: count, keep
    real(dp), intent(inout) :: sizes(count)
    integer(i4), intent(inout) :: items(count)
    real(dp) :: split, held_size
    integer(i4) :: low, high, i, j, held

    low = 1
    high = count
    do while (low < high .and. keep > 0)
      split = sizes(keep)
      i = low
      j = high
      do while (i <= j)
        do while (sizes(i) > split)
          i = i + 1
        end do
        do while (sizes(j) < split)
          j = j - 1
        end do
        if (i > j) exit
        held_size = sizes(i)
        sizes(i) = sizes(j)
        sizes(j) = held_size
        held = items(i)
        items(i) = items(j)
        items(j) = held
        i = i + 1
        j = j - 1
      end do
      if (j < keep) low = i
      if (keep < i) high = j
    end do
  end subroutine keep_largest

  ! Shell's sort, with gaps 1, 4, 13, ...
  pure subroutine sort_ascending(count, items)
    integer(i4), intent(in) :: count
    integer(i4), intent(inout) :: items(count)
    integer(i4) :: gap, i, j, held

    gap = 1
    do while (gap < count/9)
      gap = 3*gap + 1
    end do
    do while (gap > 0)
      do i = gap + 1, count
        held = items(i)
        do j = i, gap + 1, -gap
          if (items(j - gap) <= held) exit
          items(j) = items(j - gap)
        end do
        items(j) = held
      end do
      gap = gap/3
    end do
  end subroutine sort_ascending
end module lsmr_quickselect
