! Reduces a graph before the minimum-degree ordering. Vertices with the same neighbours are merged
! into a supervariable, as in the graph compression of Ashcraft (1995). Then each vertex with far
! fewer neighbours than any of those has is eliminated. No two such are neighbours, so they form a
! block-diagonal part of the matrix: the levels of a large categorical variable, or the points of a
! bundle adjustment. The reduced graph is that of the Schur complement.
module lsmr_graph_reduction
  use lsmr_kinds, only: i4, i8
  use lsmr_tuning, only: early_degree_ratio, early_degree, early_degree_per_mean
  use lsmr_storage, only: obtain, release
  use lsmr_graphs, only: lsmr_graph, discard_graph
  implicit none
  private
  public :: reduce_graph, discard_reduced_graph

  type, public :: reduced_graph
    type(lsmr_graph) :: graph
    integer(i4), pointer :: sizes(:) => null()     ! the vertices in each supervariable
    integer(i4), pointer :: leaders(:) => null()   ! the first of them
    integer(i4), pointer :: next_merged(:) => null()   ! the next in its supervariable, or 0
    integer(i4) :: eliminated = 0                  ! the vertices that were ordered first
  end type reduced_graph

contains

  ! Begins order and counts, which minimum_degree completes.
  subroutine reduce_graph(whole, reduced, order, counts, failed)
    type(lsmr_graph), intent(in) :: whole
    type(reduced_graph), intent(inout) :: reduced
    integer(i4), intent(inout) :: order(whole%n), counts(whole%n)
    logical, intent(inout) :: failed
    integer(i4), pointer :: work(:)

    nullify(work)
    call obtain(work, 3*(whole%n + 2_i8), failed)
    call obtain(reduced%next_merged, whole%n + 1_i8, failed)
    if (.not. failed) call reduce(whole%n, work)
    call release(work)

  contains

    ! w(j, 1) becomes 0 if j is merged, -1 if it is eliminated, or its place in the reduced graph.
    subroutine reduce(n, w)
      integer(i4), intent(in) :: n
      integer(i4), intent(out) :: w(0:n + 1, 3)
      integer(i8) :: most_edges
      integer(i4) :: j

      call find_supervariables(n, whole%starts, whole%lists, w(:, 1), w(:, 2), w(:, 3), &
        reduced%next_merged)
      call eliminate_early(n, whole%starts, whole%lists, reduced%next_merged, w(:, 1), order, &
        counts, reduced%eliminated, most_edges)
      reduced%graph%n = count(w(1:n, 1) > 0)
      most_edges = min(most_edges, int(reduced%graph%n, i8)**2)
      call obtain(reduced%sizes, reduced%graph%n + 1_i8, failed)
      call obtain(reduced%leaders, reduced%graph%n + 1_i8, failed)
      call obtain(reduced%graph%starts, reduced%graph%n + 1_i8, failed)
      call obtain(reduced%graph%lists, most_edges + 1, failed)
      if (failed) return
      reduced%graph%n = 0
      do j = 1, n
        if (w(j, 1) <= 0) cycle
        reduced%graph%n = reduced%graph%n + 1
        reduced%sizes(reduced%graph%n) = w(j, 1)
        reduced%leaders(reduced%graph%n) = j
        w(j, 1) = reduced%graph%n
      end do
      call list_edges(reduced%graph%n, whole%starts, whole%lists, w(:, 1), &
        reduced%leaders, w(:, 2), reduced%graph%starts, reduced%graph%lists)
    end subroutine reduce
  end subroutine reduce_graph

  ! sizes(j) becomes the size of the supervariable whose first vertex is j, or 0.
  pure subroutine find_supervariables(n, starts, lists, sizes, hashes, marks, next_merged)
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
        if (i < j .or. sizes(i) == 0) cycle
        if (starts(i + 1) - starts(i) /= starts(j + 1) - starts(j)) cycle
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
  end subroutine find_supervariables

  ! Orders the vertices that go first, and sets their sizes to -1. Bounds the edges that are left.
  pure subroutine eliminate_early(n, starts, lists, next_merged, sizes, order, counts, eliminated, &
      most_edges)
    integer(i4), intent(in) :: n, lists(*), next_merged(n)
    integer(i8), intent(in) :: starts(n + 1)
    integer(i4), intent(inout) :: sizes(0:n), order(n), counts(n)
    integer(i4), intent(out) :: eliminated
    integer(i8), intent(out) :: most_edges
    integer(i8) :: k, degree, leaders, most_degree
    integer(i4) :: j, i

    most_degree = early_degree + early_degree_per_mean*starts(n + 1)/max(n, 1)
    eliminated = 0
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
        eliminated = eliminated + 1
        order(eliminated) = i
        counts(eliminated) = int(degree, i4)
        degree = degree - 1
        i = next_merged(i)
      end do
    end do
  end subroutine eliminate_early

  pure subroutine list_edges(n, whole_starts, whole_lists, place, leaders, marks, starts, lists)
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
  end subroutine list_edges

  subroutine discard_reduced_graph(reduced)
    type(reduced_graph), intent(inout) :: reduced

    call discard_graph(reduced%graph)
    call release(reduced%sizes)
    call release(reduced%leaders)
    call release(reduced%next_merged)
  end subroutine discard_reduced_graph
end module lsmr_graph_reduction
