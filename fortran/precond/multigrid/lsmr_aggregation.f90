! Coarsens a Laplacian, level by level. Each vertex is paired with its strongest free neighbour, and
! then the pairs are. A vertex whose strong neighbours are all taken joins one of them, so that a
! star collapses at once. Hubs stay as they are on every level.
module lsmr_aggregation
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_storage, only: obtain, release
  use lsmr_multigrid_types, only: level, discard_level
  implicit none
  private
  public :: coarsen, coarsen_further, obtain_level

  ! A free neighbour will do if the link to it has this share of the strongest one's strength.
  real(dp), parameter :: fair_share = 0.45_dp

  ! Two pairs stay apart if their link is weaker than those of a regular graph of the same degree,
  ! or than this.
  real(dp), parameter :: weakest_link = 0.24_dp

  ! A diagonal that outweighs the rest of its row by this much needs only the smoother.
  real(dp), parameter :: dominance = 5

contains

  subroutine obtain_level(a, n, entries, failed)
    type(level), intent(inout) :: a
    integer(i4), intent(in) :: n
    integer(i8), intent(in) :: entries
    logical, intent(inout) :: failed

    a%n = n
    call obtain(a%starts, n + 1_i8, failed)
    call obtain(a%columns, entries + 1, failed)
    call obtain(a%values, entries + 1, failed)
    call obtain(a%diagonal, int(n, i8), failed)
    call obtain(a%mass, int(n, i8), failed)
    call obtain(a%is_hub, int(n, i8), failed)
  end subroutine obtain_level

  ! A vertex whose diagonal is at most `least` times its mass is a whole component without any
  ! anchor. It goes no further, and is counted in `nulls`.
  subroutine coarsen(fine, least, next, nulls, failed)
    type(level), intent(inout) :: fine
    real(dp), intent(in) :: least
    type(level), intent(inout) :: next
    integer(i4), intent(inout) :: nulls
    logical, intent(inout) :: failed

    call merge_once(fine, fine%diagonal, 0.0_dp, least, next, nulls, failed)
  end subroutine coarsen

  ! It follows coarsen.
  subroutine coarsen_further(fine, least, next, nulls, failed)
    type(level), intent(inout) :: fine, next
    real(dp), intent(in) :: least
    integer(i4), intent(inout) :: nulls
    logical, intent(inout) :: failed
    real(dp) :: weakest
    integer(i4) :: before

    weakest = min(weakest_link, 0.95_dp*fine%n/fine%starts(fine%n + 1))
    if (3*next%n > fine%n) call merge_again(fine, weakest, least, next, nulls, failed)
    ! Where neighbours have few neighbours in common, merging them saves few entries.
    do while (.not. failed)
      if (next%starts(next%n + 1) < 0.7*fine%starts(fine%n + 1) .or. next%n < 100) exit
      before = next%n
      call merge_again(fine, 0.0_dp, least, next, nulls, failed)
      if (next%n > 0.8*before) exit
    end do
  end subroutine coarsen_further

  ! Merges the aggregates of `next`, and replaces it.
  subroutine merge_again(fine, weakest, least, next, nulls, failed)
    type(level), intent(inout) :: fine, next
    real(dp), intent(in) :: weakest, least
    integer(i4), intent(inout) :: nulls
    logical, intent(inout) :: failed
    type(level) :: pairs
    real(dp), pointer :: sums(:)
    integer(i4) :: i

    pairs = next
    nullify(sums, next%starts, next%columns, next%values, next%diagonal, next%mass, next%is_hub)
    ! The smoother works on the fine level, so that is whose diagonal matters.
    call obtain(sums, pairs%n + 1_i8, failed)
    if (.not. failed) then
      call sum_members(pairs%n, fine%member_starts, fine%members, fine%diagonal, sums)
      call merge_once(pairs, sums, weakest, least, next, nulls, failed)
    end if
    if (.not. failed) then
      do i = 1, fine%n
        if (fine%coarse(i) > 0) fine%coarse(i) = pairs%coarse(fine%coarse(i))
      end do
      call list_members(fine%n, next%n, fine%coarse, fine%member_starts, fine%members)
    end if
    call release(sums)
    call discard_level(pairs)
  end subroutine merge_again

  subroutine merge_once(a, sizes, weakest, least, next, nulls, failed)
    type(level), intent(inout) :: a
    real(dp), intent(in) :: sizes(*), weakest, least
    type(level), intent(inout) :: next
    integer(i4), intent(inout) :: nulls
    logical, intent(inout) :: failed
    real(dp), pointer :: softness(:)
    integer(i4), pointer :: places(:)
    integer(i4) :: count, i

    nullify(softness, places)
    call obtain(softness, a%n + 1_i8, failed)
    call obtain(a%coarse, a%n + 1_i8, failed)
    call obtain(a%members, a%n + 1_i8, failed)
    if (.not. failed) then
      call weigh(a, sizes, least, a%starts, a%values, softness, a%coarse, nulls)
      call pair(a%n, a%starts, a%columns, a%values, softness, weakest, a%coarse, count)
      call obtain(a%member_starts, count + 2_i8, failed)
      call obtain(places, count + 1_i8, failed)
      call obtain_level(next, count, a%starts(a%n + 1) - 1_i8, failed)
    end if
    if (.not. failed) then
      call list_members(a%n, count, a%coarse, a%member_starts, a%members)
      call sum_members(count, a%member_starts, a%members, a%mass, next%mass)
      do i = 1, count
        next%is_hub(i) = a%is_hub(a%members(a%member_starts(i)))
      end do
      call contract(count, a%member_starts, a%members, a%coarse, a%starts, a%columns, a%values, &
        a%diagonal, places, next%starts, next%columns, next%values, next%diagonal)
    end if
    call release(softness)
    call release(places)
  end subroutine merge_once

  ! softness is 1 / size, or 0 for a vertex that is not to be paired. coarse is 0 for one that is
  ! left out of the next level, and -1 otherwise.
  subroutine weigh(a, sizes, least, starts, values, softness, coarse, nulls)
    type(level), intent(in) :: a
    real(dp), intent(in) :: sizes(a%n), least, values(*)
    integer(i4), intent(in) :: starts(a%n + 1)
    real(dp), intent(out) :: softness(a%n)
    integer(i4), intent(out) :: coarse(a%n)
    integer(i4), intent(inout) :: nulls
    real(dp) :: links
    integer(i4) :: i, k
    logical :: has_hubs

    has_hubs = any(a%is_hub /= 0)
    do i = 1, a%n
      softness(i) = 0
      coarse(i) = -1
      if (a%is_hub(i) /= 0) cycle
      links = 0
      do k = starts(i), starts(i + 1) - 1
        if (has_hubs) then
          if (a%is_hub(a%columns(k)) /= 0) cycle
        end if
        links = links + abs(values(k))
      end do
      if (a%diagonal(i) <= least*a%mass(i)) then
        coarse(i) = 0
        if (a%mass(i) > 0) nulls = nulls + 1
      else if (a%diagonal(i) >= dominance*links) then
        coarse(i) = 0
      else
        softness(i) = 1/sizes(i)
      end if
    end do
  end subroutine weigh

  ! The strength of a link is the reciprocal of the factor by which the pair would slow the
  ! convergence (Napov and Notay, 2012). Meanwhile, a vertex that has joined a pair is negative.
  pure subroutine pair(n, starts, columns, values, softness, weakest, coarse, count)
    integer(i4), intent(in) :: n, starts(n + 1), columns(*)
    real(dp), intent(in) :: values(*), weakest
    real(dp), intent(inout) :: softness(n)   ! becomes that of the aggregate
    integer(i4), intent(inout) :: coarse(n)
    integer(i4), intent(out) :: count
    ! Rounding errors must not break the ties of a regular grid.
    real(dp), parameter :: clearly = 1.01_dp
    real(dp) :: strength, best_free, best_taken
    integer(i4) :: i, j, k, free, taken

    count = 0
    do i = 1, n
      if (coarse(i) /= -1) cycle
      best_free = 0
      best_taken = 0
      free = 0
      taken = 0
      do k = starts(i), merge(starts(i + 1) - 1, 0, softness(i) > 0)
        j = columns(k)
        if (softness(j) == 0) cycle
        strength = -values(k)*(softness(i) + softness(j))
        if (strength < weakest) cycle
        if (coarse(j) == -1) then
          if (strength <= clearly*best_free) cycle
          best_free = strength
          free = j
        else
          if (coarse(j) < 0) strength = strength/4
          if (strength <= clearly*best_taken) cycle
          best_taken = strength
          taken = j
        end if
      end do
      if (best_free < fair_share*best_taken) then
        coarse(i) = merge(coarse(taken), -1 - coarse(taken), coarse(taken) < 0)
        softness(i) = softness(taken)
      else
        count = count + 1
        coarse(i) = count
        if (free == 0) cycle
        coarse(free) = count
        softness(i) = 1/(1/softness(i) + 1/softness(free))
        softness(free) = softness(i)
      end if
    end do
    coarse = merge(coarse, -1 - coarse, coarse >= 0)
  end subroutine pair

  pure subroutine list_members(n, count, coarse, starts, members)
    integer(i4), intent(in) :: n, count, coarse(n)
    integer(i4), intent(out) :: starts(0:count + 1), members(n)
    integer(i4) :: i

    starts = 0
    do i = 1, n
      starts(coarse(i) + 1) = starts(coarse(i) + 1) + 1
    end do
    starts(:1) = 1
    do i = 2, count
      starts(i) = starts(i) + starts(i - 1)
    end do
    do i = 1, n
      if (coarse(i) == 0) cycle
      members(starts(coarse(i))) = i
      starts(coarse(i)) = starts(coarse(i)) + 1
    end do
  end subroutine list_members

  pure subroutine sum_members(count, starts, members, x, sums)
    integer(i4), intent(in) :: count, starts(count + 1), members(*)
    real(dp), intent(in) :: x(*)
    real(dp), intent(out) :: sums(count)
    integer(i4) :: i, k

    do i = 1, count
      sums(i) = 0
      do k = starts(i), starts(i + 1) - 1
        sums(i) = sums(i) + x(members(k))
      end do
    end do
  end subroutine sum_members

  ! The Galerkin product.
  pure subroutine contract(count, member_starts, members, coarse, starts, columns, values, &
      diagonal, &
      places, new_starts, new_columns, new_values, new_diagonal)
    integer(i4), intent(in) :: count, member_starts(count + 1), members(*), coarse(*)
    integer(i4), intent(in) :: starts(*), columns(*)
    real(dp), intent(in) :: values(*), diagonal(*)
    integer(i4), intent(out) :: places(0:count), new_starts(count + 1)
    integer(i4), intent(inout) :: new_columns(*)
    real(dp), intent(inout) :: new_values(*)
    real(dp), intent(out) :: new_diagonal(count)
    real(dp) :: own
    integer(i4) :: row, member, k, j, first, next

    places = 0
    next = 1
    do row = 1, count
      first = next
      new_starts(row) = first
      own = 0
      do member = member_starts(row), member_starts(row + 1) - 1
        own = own + diagonal(members(member))
        do k = starts(members(member)), starts(members(member) + 1) - 1
          j = coarse(columns(k))
          if (j == row) then
            own = own + values(k)
          else if (places(j) >= first) then
            new_values(places(j)) = new_values(places(j)) + values(k)
          else if (j > 0) then
            places(j) = next
            new_columns(next) = j
            new_values(next) = values(k)
            next = next + 1
          end if
        end do
      end do
      new_diagonal(row) = own
    end do
    new_starts(count + 1) = next
  end subroutine contract
end module lsmr_aggregation
