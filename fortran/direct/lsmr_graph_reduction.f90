! Takes out of a graph what can be ordered without a search, and leaves its core.
!
! Twins, which have the same neighbours, become one vertex. A vertex with far fewer neighbours than
! any of those has goes first. No two such are neighbours, so together they are a diagonal or
! block-diagonal part of the matrix: the levels of a large factor, or the points of a bundle
! adjustment. The core is the graph of the Schur complement that eliminating them leaves.
module lsmr_graph_reduction
  use lsmr_kinds, only: i4, i8
  use lsmr_tuning, only: early_degree_ratio, early_degree, early_degree_per_mean
  use lsmr_storage, only: obtain, release
  use lsmr_graphs, only: lsmr_graph, discard_graph
  implicit none
  private
  public :: reduce_graph, expand_order, discard_reduced_graph

  type, public :: reduced_graph
    type(lsmr_graph) :: graph
    integer(i4), pointer :: sizes(:) => null()     ! the twins in each of its vertices
    integer(i4), pointer :: leaders(:) => null()   ! the first of them
    integer(i4), pointer :: next_merged(:) => null()
    integer(i4) :: peeled = 0                      ! the vertices that went first
  end type reduced_graph

contains

  ! Begins order and counts, which are as for minimum_degree.
  subroutine reduce_graph(whole, core, order, counts, failed)
    type(lsmr_graph), intent(in) :: whole
    type(reduced_graph), intent(inout) :: core
    integer(i4), intent(inout) :: order(whole%n), counts(whole%n)
    logical, intent(inout) :: failed
    integer(i4), pointer :: work(:)

    nullify(work)
    call obtain(work, 3*(whole%n + 2_i8), failed)
    call obtain(core%next_merged, whole%n + 1_i8, failed)
    if (.not. failed) call reduce(whole%n, work)
    call release(work)

  contains

    ! place(j) is 0 for a later twin, -1 for a vertex that goes first, or its place in the core.
    subroutine reduce(n, w)
      integer(i4), intent(in) :: n
      integer(i4), intent(out) :: w(0:n + 1, 3)
      integer(i8) :: most_edges
      integer(i4) :: j

      call find_twins(n, whole%starts, whole%lists, w(:, 1), w(:, 2), w(:, 3), core%next_merged)
      call peel(n, whole%starts, whole%lists, core%next_merged, w(:, 1), order, counts, core%peeled, &
        most_edges)
      core%graph%n = count(w(1:n, 1) > 0)
      most_edges = min(most_edges, int(core%graph%n, i8)**2)
      call obtain(core%sizes, core%graph%n + 1_i8, failed)
      call obtain(core%leaders, core%graph%n + 1_i8, failed)
      call obtain(core%graph%starts, core%graph%n + 1_i8, failed)
      call obtain(core%graph%lists, most_edges + 1, failed)
      if (failed) return
      core%graph%n = 0
      do j = 1, n
        if (w(j, 1) <= 0) cycle
        core%graph%n = core%graph%n + 1
        core%sizes(core%graph%n) = w(j, 1)
        core%leaders(core%graph%n) = j
        w(j, 1) = core%graph%n
      end do
      call list_core(core%graph%n, whole%starts, whole%lists, w(:, 1), core%leaders, w(:, 2), &
        core%graph%starts, core%graph%lists)
    end subroutine reduce
  end subroutine reduce_graph

  ! sizes(j) becomes the number of twins that j leads, itself included, or 0.
  pure subroutine find_twins(n, starts, lists, sizes, hashes, marks, next_merged)
    integer(i4), intent(in) :: n, lists(*)
    integer(i8), intent(in) :: starts(n + 1)
    integer(i4), intent(out) :: sizes(0:n), hashes(0:n), marks(0:n), next_merged(n)
    integer(i8) :: k, at, total
    integer(i4) :: j, i, last

    do j = 1, n
      total = j
      do k = starts(j), starts(j + 1) - 1
        total = total + lists(k)
      end do
      hashes(j) = int(iand(total + 7919*(starts(j + 1) - starts(j)), int(huge(1_i4), i8)), i4)
    end do
    sizes = 1
    marks = 0
    next_merged = 0
    do j = 1, n
      last = j
      do k = starts(j), merge(starts(j + 1) - 1, 0_i8, sizes(j) > 0)
        i = lists(k)
        if (hashes(i) /= hashes(j)) cycle
        if (i < j .or. sizes(i) == 0 .or. starts(i + 1) - starts(i) /= starts(j + 1) &
          - starts(j)) cycle
        do at = starts(j), merge(0_i8, starts(j + 1) - 1, marks(j) == j)
          marks(lists(at)) = j
        end do
        marks(j) = j
        do at = starts(i), starts(i + 1) - 1
          if (marks(lists(at)) /= j) exit
        end do
        if (at < starts(i + 1)) cycle
        sizes(i) = 0
        sizes(j) = sizes(j) + 1
        next_merged(last) = i
        last = i
      end do
    end do
  end subroutine find_twins

  ! Orders the vertices that go first, and sets their sizes to -1. Bounds the edges of the core.
  pure subroutine peel(n, starts, lists, next_merged, sizes, order, counts, peeled, most_edges)
    integer(i4), intent(in) :: n, lists(*), next_merged(n)
    integer(i8), intent(in) :: starts(n + 1)
    integer(i4), intent(inout) :: sizes(0:n), order(n), counts(n)
    integer(i4), intent(out) :: peeled
    integer(i8), intent(out) :: most_edges
    integer(i8) :: k, degree, leaders, most_degree
    integer(i4) :: j, i

    most_degree = early_degree + early_degree_per_mean*starts(n + 1)/max(n, 1)
    peeled = 0
    most_edges = 0
    do j = 1, n
      if (sizes(j) == 0) cycle
      degree = starts(j + 1) - starts(j)
      leaders = 0
      do k = starts(j), merge(starts(j + 1) - 1, 0_i8, degree <= most_degree)
        i = lists(k)
        if (sizes(i) == 0) cycle
        if (starts(i + 1) - starts(i) < early_degree_ratio*degree) exit
        leaders = leaders + 1
      end do
      if (k < starts(j + 1)) then
        most_edges = most_edges + degree
        cycle
      end if
      most_edges = most_edges + leaders**2
      sizes(j) = -1
      i = j
      do while (i /= 0)
        peeled = peeled + 1
        order(peeled) = i
        counts(peeled) = int(degree, i4)
        degree = degree - 1
        i = next_merged(i)
      end do
    end do
  end subroutine peel

  pure subroutine list_core(n, whole_starts, whole_lists, place, leaders, marks, starts, lists)
    integer(i4), intent(in) :: n, whole_lists(*), place(0:*), leaders(n)
    integer(i8), intent(in) :: whole_starts(*)
    integer(i4), intent(out) :: marks(-1:n)
    integer(i8), intent(out) :: starts(n + 1)
    integer(i4), intent(inout) :: lists(*)
    integer(i8) :: k, at, next
    integer(i4) :: j, i, other

    marks = 0
    next = 1
    do j = 1, n
      starts(j) = next
      marks(-1:0) = j
      marks(j) = j
      do k = whole_starts(leaders(j)), whole_starts(leaders(j) + 1) - 1
        i = whole_lists(k)
        other = place(i)
        lists(next) = other
        next = next + merge(1, 0, marks(other) /= j)
        marks(other) = j
        if (other >= 0) cycle
        do at = whole_starts(i), whole_starts(i + 1) - 1
          other = place(whole_lists(at))
          lists(next) = other
          next = next + merge(1, 0, marks(other) /= j)
          marks(other) = j
        end do
      end do
    end do
    starts(n + 1) = next
  end subroutine list_core

  ! Completes order and counts from those of the core, whose counts leave out a vertex's own twins.
  pure subroutine expand_order(core, core_order, core_counts, order, counts)
    type(reduced_graph), intent(in) :: core
    integer(i4), intent(in) :: core_order(*), core_counts(*)
    integer(i4), intent(inout) :: order(*), counts(*)
    integer(i4) :: k, placed, i, left

    placed = core%peeled
    do k = 1, core%graph%n
      i = core%leaders(core_order(k))
      do left = core%sizes(core_order(k)) - 1, 0, -1
        placed = placed + 1
        order(placed) = i
        counts(placed) = core_counts(k) + left
        i = core%next_merged(i)
      end do
    end do
  end subroutine expand_order

  subroutine discard_reduced_graph(core)
    type(reduced_graph), intent(inout) :: core

    call discard_graph(core%graph)
    call release(core%sizes)
    call release(core%leaders)
    call release(core%next_merged)
  end subroutine discard_reduced_graph
end module lsmr_graph_reduction
