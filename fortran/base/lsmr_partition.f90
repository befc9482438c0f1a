! Cuts work into parts. The cuts depend on sizes alone, never on the number of threads, and partial
! sums are added in the order of the parts. So results repeat bit for bit.
module lsmr_partition
  use lsmr_kinds, only: i4, i8, max_parts
  use lsmr_tuning, only: least_piece_length
  implicit none
  private
  public :: piece_count, even_cut, exact_cut, spaced

  ! In entries. A line is a whole cache line in every precision.
  integer, parameter :: line = 16, gap = 17*line

contains

  ! Into how many pieces a vector is cut: a power of two, so that most teams divide it evenly.
  pure integer function piece_count(n)
    integer(i8), intent(in) :: n

    piece_count = 1
    do while (piece_count < max_parts .and. 2*piece_count*least_piece_length <= n)
      piece_count = 2*piece_count
    end do
  end function piece_count

  ! The last item of part `part` out of `parts`, on a cache line's edge; 0 for part 0.
  pure integer(i8) function even_cut(n, part, parts)
    integer(i8), intent(in) :: n
    integer, intent(in) :: part, parts

    even_cut = n
    if (part < parts) even_cut = ((n*part)/parts/line)*line
  end function even_cut

  ! The same, but not rounded to a cache line.
  pure integer(i4) function exact_cut(n, part, parts)
    integer(i4), intent(in) :: n
    integer, intent(in) :: part, parts
    exact_cut = int(n*int(part, i8)/parts, i4)
  end function exact_cut

  ! The distance between arrays of n entries that different threads write. The gap prevents false
  ! sharing of the cache lines at the ends, and of those prefetched beyond.
  pure integer(i8) function spaced(n)
    integer(i8), intent(in) :: n
    spaced = line*((n + line - 1)/line) + gap
  end function spaced
end module lsmr_partition
