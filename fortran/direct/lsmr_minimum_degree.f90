! A fill-reducing order by approximate minimum degree.
!
! An eliminated vertex becomes an "element" that stands for the clique of its neighbours, so the
! graph never grows. A vertex's degree is bounded from the sizes of its elements instead of being
! counted. Vertices with the same neighbours are merged, and their weights added.
module lsmr_minimum_degree
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_runtime, only: lsmr_timer, is_late
  use lsmr_storage, only: obtain, release
  implicit none
  private
  public :: minimum_degree, discard_elimination

  ! Visiting a vertex takes as long as scanning this many entries of its list.
  integer(i8), parameter :: visit_cost = 6

  ! Once a pivot neighbours this share of what is left, all of that is as good as dense.
  real, parameter :: dense_share = 0.8

  type :: vertex
    integer(i8) :: first = 0        ! its list: elements, then vertices
    integer(i4) :: elements = 0, length = 0
    integer(i4) :: weight = 1       ! 0 once merged, eliminated or set aside
    integer(i4) :: degree = 0, previous = 0, next = 0   ! its place in the lists by degree
    integer(i4) :: in_pivot = 0     ! the last step whose pivot it neighboured
    integer(i4) :: chain = 0, chain_end = 0   ! the vertices merged into it
    integer(i4) :: hash = 0, same_hash = 0, compared = 0
  end type vertex

  type :: element
    integer(i8) :: first = 0        ! its vertices, in the pool
    integer(i4) :: length = -1      ! -1 once absorbed
    integer(i4) :: weight = 0
    integer(i4) :: outside = 0, seen = 0   ! its weight outside the pivot's element, at step `seen`
  end type element

  type :: tally
    integer(i8) :: used = 0   ! of the pool
    integer(i4) :: step = 0, lowest = 0, placed = 0, hubs = 0, comparisons = 0
    integer(i4) :: left = 0, hub_weight = 0   ! the weight still to be placed, and that of the hubs
  end type tally

  ! An ordering in progress.
  type, public :: elimination
    private
    type(vertex), pointer :: v(:) => null()
    type(element), pointer :: e(:) => null()
    integer(i4), pointer :: pool(:) => null(), by_degree(:) => null(), by_hash(:) => null()
    integer(i4), pointer :: pivots(:) => null()
    type(tally) :: so_far
  end type elimination

contains

  ! For the arrays of an lsmr_graph, whose vertex i stands for sizes(i) columns. `lists` is
  ! destroyed. counts(k) bounds the entries of the Cholesky factor below those of vertex order(k).
  ! No one can tell beforehand how long it takes, so it returns once it has spent its budget of
  ! list entries, or at the deadline. Call it again until it is done.
  subroutine minimum_degree(state, n, starts, lists, sizes, budget, order, counts, timer, done, &
      failed)
    type(elimination), intent(inout) :: state
    integer(i4), intent(in) :: n, sizes(n)
    integer(i8), intent(in) :: starts(n + 1)
    integer(i4), intent(inout) :: lists(*), order(n), counts(n)
    integer(i8), intent(inout) :: budget   ! what is left, which may be negative
    type(lsmr_timer), intent(inout) :: timer
    logical, intent(out) :: done, failed   ! failed: memory was refused
    integer(i8) :: pool_size
    integer :: status

    pool_size = starts(n + 1) + 2*int(n, i8)
    failed = .false.
    if (.not. associated(state%v)) then
      allocate(state%v(n), state%e(n), stat=status)
      failed = status /= 0
      call obtain(state%pool, pool_size, failed)
      call obtain(state%by_degree, sum(sizes) + 1_i8, failed)
      call obtain(state%by_hash, 2_i8**hash_bits(n), failed)
      call obtain(state%pivots, int(n, i8), failed)
    end if
    done = failed
    if (.not. failed) then
      call eliminate(n, starts, lists, sizes, budget, order, counts, state%v, state%e, pool_size, &
        state%pool, state%by_degree, state%by_hash, state%pivots, state%so_far, timer, done)
    end if
    if (done) call discard_elimination(state)
  end subroutine minimum_degree

  ! The table of hashes serves one pivot at a time, and a small one stays in the cache.
  pure integer function hash_bits(n)
    integer(i4), intent(in) :: n
    hash_bits = min(exponent(real(n + 1)), 12)
  end function hash_bits

  subroutine discard_elimination(state)
    type(elimination), intent(inout) :: state
    type(tally) :: nothing

    if (associated(state%v)) deallocate(state%v)
    if (associated(state%e)) deallocate(state%e)
    call release(state%pool)
    call release(state%by_degree)
    call release(state%by_hash)
    call release(state%pivots)
    state%so_far = nothing
  end subroutine discard_elimination

  subroutine eliminate(n, starts, lists, sizes, budget, order, counts, v, e, pool_size, pool, &
      by_degree, by_hash, pivots, so_far, timer, done)
    integer(i4), intent(in) :: n, sizes(n)
    integer(i8), intent(in) :: starts(n + 1), pool_size
    integer(i8), intent(inout) :: budget
    integer(i4), intent(inout) :: lists(*), order(n), counts(n), pool(pool_size)
    integer(i4), intent(inout) :: by_degree(0:*), by_hash(0:*), pivots(n)
    type(vertex), intent(inout) :: v(n)
    type(element), intent(inout) :: e(n)
    type(tally), intent(inout) :: so_far
    type(lsmr_timer), intent(inout) :: timer
    logical, intent(out) :: done
    integer(i8) :: used, before_step, hash_mask
    integer(i4) :: step, pivot, lowest, placed, hubs, comparisons, left, hub_weight

    used = so_far%used
    step = so_far%step
    lowest = so_far%lowest
    placed = so_far%placed
    hubs = so_far%hubs
    comparisons = so_far%comparisons
    left = so_far%left
    hub_weight = so_far%hub_weight
    hash_mask = 2**hash_bits(n) - 1
    if (step == 0) call set_up()
    do while (placed < n - hubs .and. budget >= 0)
      step = step + 1
      before_step = budget
      do while (by_degree(lowest) == 0)
        lowest = lowest + 1
      end do
      pivot = by_degree(lowest)
      call form_element()
      if (e(pivot)%weight >= dense_share*left) then
        call take_the_rest()
      else
        call measure_elements()
        call prune_lists()
        call merge_twins()
      end if
      call close_step()
      if (is_late(timer, real(before_step - budget + visit_cost, dp))) exit
    end do
    done = placed >= n - hubs
    so_far = tally(used, step, lowest, placed, hubs, comparisons, left, hub_weight)

  contains

    ! Hubs would be scanned at almost every step, and belong at the end anyway.
    subroutine set_up()
      integer(i8) :: k
      integer(i4) :: i, degree

      left = sum(sizes)
      by_degree(:left) = 0
      by_hash(:hash_mask) = 0
      do i = n, 1, -1
        v(i)%first = starts(i)
        v(i)%length = int(starts(i + 1) - starts(i), i4)
        v(i)%chain_end = i
        v(i)%weight = sizes(i)
        if (v(i)%length > 16 + 10*sqrt(real(n))) then
          v(i)%weight = 0
          order(n - hubs) = i
          counts(n - hubs) = hub_weight
          hubs = hubs + 1
          hub_weight = hub_weight + sizes(i)
        else
          degree = 0
          do k = starts(i), starts(i + 1) - 1
            degree = degree + sizes(lists(k))
          end do
          call enlist(i, degree)
        end if
      end do
      left = left - hub_weight
    end subroutine set_up

    subroutine take_the_rest()
      integer(i4) :: i

      do i = 1, n
        if (v(i)%weight > 0) call chain(i, pivot)
      end do
      e(pivot)%weight = 0
    end subroutine take_the_rest

    subroutine enlist(i, degree)
      integer(i4), intent(in) :: i, degree

      v(i)%degree = degree
      v(i)%previous = 0
      v(i)%next = by_degree(degree)
      if (v(i)%next /= 0) v(v(i)%next)%previous = i
      by_degree(degree) = i
      lowest = min(lowest, degree)
    end subroutine enlist

    subroutine delist(i)
      integer(i4), intent(in) :: i

      if (v(i)%next /= 0) v(v(i)%next)%previous = v(i)%previous
      if (v(i)%previous /= 0) then
        v(v(i)%previous)%next = v(i)%next
      else
        by_degree(v(i)%degree) = v(i)%next
      end if
    end subroutine delist

    ! Vertex i will be ordered along with `into`.
    subroutine chain(i, into)
      integer(i4), intent(in) :: i, into

      v(v(into)%chain_end)%chain = i
      v(into)%chain_end = v(i)%chain_end
      v(i)%weight = 0
    end subroutine chain

    ! The pivot's element is the union of its vertices and its elements, which it absorbs.
    subroutine form_element()
      integer(i8) :: k, at
      integer(i4) :: old

      if (used + n > pool_size) call compact_pool()
      call delist(pivot)
      v(pivot)%weight = 0
      pivots(step) = pivot
      e(pivot)%first = used + 1
      do k = v(pivot)%first, v(pivot)%first + v(pivot)%elements - 1
        old = lists(k)
        do at = e(old)%first, e(old)%first + e(old)%length - 1
          call join(pool(at))
        end do
        e(old)%length = -1
      end do
      do k = v(pivot)%first + v(pivot)%elements, v(pivot)%first + v(pivot)%length - 1
        call join(lists(k))
      end do
    end subroutine form_element

    subroutine join(i)
      integer(i4), intent(in) :: i

      if (v(i)%weight == 0 .or. v(i)%in_pivot == step) return
      v(i)%in_pivot = step
      e(pivot)%weight = e(pivot)%weight + v(i)%weight
      used = used + 1
      pool(used) = i
      call delist(i)
    end subroutine join

    subroutine compact_pool()
      integer(i8) :: k
      integer(i4) :: earlier, old

      used = 0
      do earlier = 1, step - 1
        old = pivots(earlier)
        do k = 1, e(old)%length
          pool(used + k) = pool(e(old)%first + k - 1)
        end do
        e(old)%first = used + 1
        used = used + max(e(old)%length, 0)
      end do
    end subroutine compact_pool

    ! For each element that meets the pivot's, the weight that lies outside it.
    subroutine measure_elements()
      integer(i8) :: at, k
      integer(i4) :: i, old

      do at = e(pivot)%first, used
        i = pool(at)
        do k = v(i)%first, v(i)%first + v(i)%elements - 1
          old = lists(k)
          if (e(old)%seen /= step) e(old)%outside = e(old)%weight
          e(old)%seen = step
          e(old)%outside = e(old)%outside - v(i)%weight
        end do
      end do
    end subroutine measure_elements

    ! Drops from each neighbour's list what the new element covers, and bounds its degree outside
    ! that element. A neighbour with nothing outside is eliminated with the pivot.
    subroutine prune_lists()
      integer(i8) :: at, k, kept, first_vertex, outside, hash
      integer(i4) :: i, j

      do at = e(pivot)%first, used
        i = pool(at)
        budget = budget - v(i)%length - visit_cost
        kept = v(i)%first
        outside = 0
        hash = 0
        do k = v(i)%first, v(i)%first + v(i)%elements - 1
          j = lists(k)
          if (e(j)%outside == 0) e(j)%length = -1
          if (e(j)%length < 0) cycle
          outside = outside + e(j)%outside
          hash = hash + j
          lists(kept) = j
          kept = kept + 1
        end do
        first_vertex = kept
        do k = v(i)%first + v(i)%elements, v(i)%first + v(i)%length - 1
          j = lists(k)
          if (v(j)%weight == 0 .or. v(j)%in_pivot == step) cycle
          outside = outside + v(j)%weight
          hash = hash + j
          lists(kept) = j
          kept = kept + 1
        end do
        if (kept == v(i)%first) then
          e(pivot)%weight = e(pivot)%weight - v(i)%weight
          call chain(i, pivot)
          cycle
        end if
        ! There is room: the list has lost the pivot, or an element that the pivot absorbed.
        lists(kept) = lists(first_vertex)
        lists(first_vertex) = pivot
        v(i)%elements = int(first_vertex - v(i)%first + 1, i4)
        v(i)%length = int(kept - v(i)%first + 1, i4)
        v(i)%degree = int(min(int(v(i)%degree, i8), outside), i4)
        v(i)%hash = int(iand(hash, hash_mask), i4)
        v(i)%same_hash = by_hash(v(i)%hash)
        by_hash(v(i)%hash) = i
      end do
    end subroutine prune_lists

    subroutine merge_twins()
      integer(i8) :: at
      integer(i4) :: i, j

      do at = e(pivot)%first, used
        if (v(pool(at))%weight == 0) cycle
        i = by_hash(v(pool(at))%hash)
        by_hash(v(pool(at))%hash) = 0
        do while (i /= 0)
          j = v(i)%same_hash
          if (j /= 0 .and. v(i)%weight > 0) call absorb_twins_of(i, j)
          i = j
        end do
      end do
    end subroutine merge_twins

    subroutine absorb_twins_of(i, first_candidate)
      integer(i4), intent(in) :: i, first_candidate
      integer(i8) :: k
      integer(i4) :: j

      if (comparisons == huge(comparisons)) return
      comparisons = comparisons + 1
      do k = v(i)%first, v(i)%first + v(i)%length - 1
        v(lists(k))%compared = comparisons
      end do
      j = first_candidate
      do while (j /= 0)
        if (v(j)%weight > 0 .and. v(j)%length == v(i)%length) then
          do k = v(j)%first, v(j)%first + v(j)%length - 1
            if (v(lists(k))%compared /= comparisons) exit
          end do
          if (k == v(j)%first + v(j)%length) then
            v(i)%weight = v(i)%weight + v(j)%weight
            call chain(j, i)
          end if
        end if
        j = v(j)%same_hash
      end do
    end subroutine absorb_twins_of

    ! Orders the pivot and its chain, and returns the neighbours to the lists by degree.
    subroutine close_step()
      integer(i8) :: at, kept
      integer(i4) :: i, k, before, below

      before = placed
      i = pivot
      do while (i /= 0)
        placed = placed + 1
        order(placed) = i
        i = v(i)%chain
      end do
      below = 0
      do k = placed, before + 1, -1
        counts(k) = e(pivot)%weight + below + hub_weight
        below = below + sizes(order(k))
      end do
      left = left - below
      kept = e(pivot)%first - 1
      do at = e(pivot)%first, used
        i = pool(at)
        if (v(i)%weight == 0) cycle
        call enlist(i, min(v(i)%degree + e(pivot)%weight, left) - v(i)%weight)
        kept = kept + 1
        pool(kept) = i
      end do
      used = kept
      e(pivot)%length = int(used - e(pivot)%first + 1, i4)
    end subroutine close_step
  end subroutine eliminate
end module lsmr_minimum_degree
