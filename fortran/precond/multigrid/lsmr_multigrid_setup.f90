! Builds the hierarchy of lsmr_multigrid_types from its finest matrix, one pass for each call.
module lsmr_multigrid_setup
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_storage, only: obtain, release
  use lsmr_multigrid_types, only: hierarchy, level, most_levels, discard_level
  use lsmr_aggregation, only: coarsen, coarsen_further
  implicit none
  private
  public :: extend_hierarchy, cycle_entries

  ! A level with this many vertices besides its hubs is inverted.
  integer(i4), parameter :: smallest_level = 40

  ! Aggregates overstate the energy of a smooth error, so their corrections are stretched.
  real(dp), parameter :: single_weight = 1.5_dp, double_weight = 1.7_dp

  ! All the visits to a level may cost this share of those to the level above.
  real(dp), parameter :: visits_share = 0.85_dp

  ! The parts of a level must be this large, and leave at most this share of its entries between.
  integer(i4), parameter :: smallest_part = 8000
  real(dp), parameter :: most_across = 0.05_dp

contains

  ! nulls and least are as for coarsen.
  subroutine extend_hierarchy(h, least, parts, team, nulls, done, failed)
    type(hierarchy), intent(inout) :: h
    real(dp), intent(in) :: least
    integer, intent(in) :: parts, team
    integer(i4), intent(inout) :: nulls
    logical, intent(out) :: done
    logical, intent(inout) :: failed
    integer :: l

    l = h%depth
    done = .false.
    h%passes = h%passes + 1
    if (h%levels(l)%n - count(h%levels(l)%is_hub /= 0) <= smallest_level) then
      call obtain(h%last_inverse, int(h%levels(l)%n, i8)**2, failed)
      if (.not. failed) call invert(h%levels(l), least, h%last_inverse, nulls, failed)
      done = .true.
    else if (l < most_levels) then
      if (h%passes == 1) call coarsen(h%levels(l), least, h%levels(l + 1), nulls, failed)
      if (h%passes == 2) call coarsen_further(h%levels(l), least, h%levels(l + 1), nulls, failed)
      if (h%passes <= 2) return
      done = h%levels(l + 1)%n == 0 .or. h%levels(l + 1)%n > 0.8*h%levels(l)%n
      if (done) call discard_level(h%levels(l + 1))
    end if
    h%passes = 0
    done = done .or. l == most_levels
    call arrange(h%levels(l), least, parts, team, failed)
    call release(h%levels(l)%mass)
    if (.not. done) h%depth = l + 1
    if (done .and. .not. failed) call plan_visits(h)
  end subroutine extend_hierarchy

  ! The entries that one cycle reads.
  pure real(dp) function cycle_entries(h) result(total)
    type(hierarchy), intent(in) :: h
    integer :: l

    total = 0
    do l = h%depth, 1, -1
      total = 2*size_of(h%levels(l)) + h%levels(l)%visits*total
    end do
  end function cycle_entries

  pure real(dp) function size_of(a)
    type(level), intent(in) :: a
    size_of = a%starts(a%n + 1) + 4.0_dp*a%n
  end function size_of

  ! Below a level that is visited twice, a single visit must not be stretched; see lsmr_multigrid_cycle.
  subroutine plan_visits(h)
    type(hierarchy), intent(inout) :: h
    real(dp) :: allowed, visits
    integer :: l

    h%work_size = 0
    allowed = 0.7_dp*size_of(h%levels(1))
    visits = 1
    do l = 1, h%depth
      h%levels(l)%work_at = h%work_size
      h%work_size = h%work_size + 4*(h%levels(l)%n + 1_i8)
      if (l == h%depth) exit
      allowed = visits_share*allowed
      if (l == h%depth - 1 .and. associated(h%last_inverse)) then
        continue
      else if (2*visits*size_of(h%levels(l + 1)) <= allowed) then
        h%levels(l)%visits = 2
        h%levels(l)%weight = double_weight
        visits = 2*visits
      else if (visits == 1) then
        h%levels(l)%weight = single_weight
      end if
    end do
  end subroutine plan_visits

  ! Cuts a level into parts, and sorts each row into the three groups that lsmr_multigrid_types describes.
  subroutine arrange(a, least, parts, team, failed)
    type(level), intent(inout) :: a
    real(dp), intent(in) :: least
    integer, intent(in) :: parts, team
    logical, intent(inout) :: failed
    integer :: part

    call obtain(a%across, a%n + 1_i8, failed)
    call obtain(a%later, a%n + 1_i8, failed)
    call obtain(a%inverse, int(a%n, i8), failed)
    call obtain(a%excess, int(a%n, i8), failed)
    if (failed) return
    a%parts = max(1, min(parts, int(size_of(a)/smallest_part)))
    if (any(a%is_hub /= 0)) a%parts = 1
    do while (a%parts > 1)
      if (share_across(a%n, a%parts, a%starts, a%columns) <= most_across) exit
      a%parts = a%parts/2
    end do
    do part = 0, a%parts
      a%cuts(part) = last_row(a%n, part, a%parts)
    end do
    !$omp parallel do num_threads(team) if (team > 1 .and. a%parts > 1)
    do part = 1, a%parts
      call sort_rows(a%cuts(part - 1) + 1, a%cuts(part), a%starts, a%columns, a%values, &
        a%across, a%later, a%excess)
    end do
    a%inverse = merge(1/max(a%diagonal + a%excess, tiny(least)), 0.0_dp, a%diagonal > least*a%mass)
  end subroutine arrange

  pure integer(i4) function last_row(n, part, parts)
    integer(i4), intent(in) :: n
    integer, intent(in) :: part, parts
    last_row = int(n*int(part, i8)/parts, i4)
  end function last_row

  ! The share of the entries that would lie between this many parts, in a sample of the rows.
  pure real(dp) function share_across(n, parts, starts, columns) result(share)
    integer(i4), intent(in) :: n, starts(*), columns(*)
    integer, intent(in) :: parts
    integer(i8) :: across, seen
    integer(i4) :: first, last, i
    integer :: part

    across = 0
    seen = 1
    do part = 1, parts
      first = last_row(n, part - 1, parts) + 1
      last = last_row(n, part, parts)
      do i = first, last, 1 + 2*min(n/4000, 6)
        seen = seen + starts(i + 1) - starts(i)
        across = across + count(columns(starts(i):starts(i + 1) - 1) < first &
          .or. columns(starts(i):starts(i + 1) - 1) > last)
      end do
    end do
    share = real(across, dp)/seen
  end function share_across

  pure subroutine sort_rows(first, last, starts, columns, values, across, later, excess)
    integer(i4), intent(in) :: first, last, starts(*)
    integer(i4), intent(inout) :: columns(*), across(*), later(*)
    real(dp), intent(inout) :: values(*), excess(*)
    real(dp) :: value
    integer(i4) :: i, j, k, low, high, other

    do i = first, last
      low = starts(i)
      high = starts(i + 1)
      k = low
      do while (k < high)
        j = columns(k)
        if (j < first .or. j > last) then
          k = k + 1
          cycle
        end if
        if (j < i) then
          other = low
          low = low + 1
        else
          high = high - 1
          other = high
        end if
        value = values(k)
        columns(k) = columns(other)
        values(k) = values(other)
        columns(other) = j
        values(other) = value
        if (j < i) k = k + 1
      end do
      across(i) = low
      later(i) = high
      excess(i) = sum(abs(values(low:high - 1)))/2
    end do
  end subroutine sort_rows

  ! By symmetric sweeps, each on the pivot that is largest beside its mass. What is left once all
  ! are small is a null space, and gets zeros.
  subroutine invert(a, least, inverse, nulls, failed)
    type(level), intent(in) :: a
    real(dp), intent(in) :: least
    real(dp), intent(out) :: inverse(a%n, a%n)
    integer(i4), intent(inout) :: nulls
    logical, intent(inout) :: failed
    real(dp), pointer :: column(:), left(:)
    integer(i4) :: i, k, p

    nullify(column, left)
    call obtain(column, int(a%n, i8), failed)
    call obtain(left, int(a%n, i8), failed)
    if (.not. failed) then
      inverse = 0
      left = merge(1/max(a%mass, tiny(least)), 0.0_dp, a%mass > 0)
      do i = 1, a%n
        inverse(i, i) = a%diagonal(i)
        do k = a%starts(i), a%starts(i + 1) - 1
          inverse(a%columns(k), i) = a%values(k)
        end do
      end do
      do k = 1, a%n
        do i = 1, a%n
          column(i) = left(i)*inverse(i, i)
        end do
        p = maxloc(column, 1)
        if (column(p) <= least) exit
        left(p) = 0
        call sweep(inverse(p, p) + 0)
      end do
      inverse = -inverse
      do i = 1, a%n
        if (left(i) == 0) cycle
        nulls = nulls + 1
        inverse(:, i) = 0
        inverse(i, :) = 0
      end do
    end if
    call release(column)
    call release(left)

  contains

    subroutine sweep(pivot)
      real(dp), intent(in) :: pivot
      integer(i4) :: j

      column = inverse(:, p)
      do j = 1, a%n
        inverse(:, j) = inverse(:, j) - (column(j)/pivot)*column
      end do
      inverse(:, p) = column/pivot
      inverse(p, :) = column/pivot
      inverse(p, p) = -1/pivot
    end subroutine sweep
  end subroutine invert
end module lsmr_multigrid_setup
