! A breadth-first search, which gives a spanning forest and the size of a separator. It avoids hubs:
! the vertices that neighbour a large part of the graph, as a covariate does.
module lsmr_graph_search
  use lsmr_kinds, only: i4, i8
  use lsmr_tuning, only: search_hub_one_in, search_hub_degree
  use lsmr_storage, only: obtain, release
  use lsmr_graphs, only: lsmr_graph
  use lsmr_prefetch, only: prefetch, steps_ahead
  implicit none
  private
  public :: search_graph, discard_search

  type, public :: graph_search
    integer(i4) :: hubs = 0
    integer(i4) :: widest = 0   ! the most vertices at one distance, which form a separator
    integer(i4), pointer :: non_hub(:) => null()   ! 1, or 0 for a hub
    ! For each vertex, in the order of the search: its parent, or 0, and the edge from that.
    integer(i4), pointer :: links(:) => null()
  end type graph_search

contains

  subroutine search_graph(graph, search, failed)
    type(lsmr_graph), intent(in) :: graph
    type(graph_search), intent(inout) :: search
    logical, intent(inout) :: failed
    integer(i4), pointer :: queue(:)

    nullify(queue)
    call obtain(queue, graph%n + 1_i8, failed)
    call obtain(search%non_hub, int(graph%n, i8), failed)
    call obtain(search%links, 2*(graph%n + 1_i8), failed)
    if (.not. failed) call visit(graph%n, graph%starts, graph%lists, queue, search%non_hub, &
      search%links)
    call release(queue)

  contains

    subroutine visit(n, starts, lists, order, non_hub, links)
      integer(i4), intent(in) :: n, lists(*)
      integer(i8), intent(in) :: starts(n + 1)
      integer(i4), intent(out) :: order(n), non_hub(n), links(2, n)
      integer(i4) :: root, done, found, front, i, k, width, few

      non_hub = merge(0, -1, starts(2:) - starts(:n) > max(n/search_hub_one_in, search_hub_degree))
      search%hubs = count(non_hub == 0)
      done = 0
      few = int(4*starts(n + 1)/(5_i8*n + 1) + 1, i4)
      found = 0
      do root = 1, n
        if (non_hub(root) >= 0) cycle
        found = found + 1
        order(found) = root
        links(:, found) = 0
        non_hub(root) = 1
        front = done
        do while (done < found)
          if (done == front) then
            width = 0
            front = found
          end if
          done = done + 1
          i = order(done)
          ! Vertices of few neighbours are eliminated early, and separate nothing.
          if (starts(i + 1) - starts(i) >= few) width = width + 1
          search%widest = max(search%widest, width)
          call prefetch(lists(starts(order(min(done + steps_ahead, found)))))
          do k = int(starts(i), i4), int(starts(i + 1) - 1, i4)
            if (non_hub(lists(k)) >= 0) cycle
            non_hub(lists(k)) = 1
            found = found + 1
            order(found) = lists(k)
            links(:, found) = (/ i, k /)
          end do
        end do
      end do
    end subroutine visit
  end subroutine search_graph

  subroutine discard_search(search)
    type(graph_search), intent(inout) :: search

    call release(search%non_hub)
    call release(search%links)
  end subroutine discard_search
end module lsmr_graph_search
