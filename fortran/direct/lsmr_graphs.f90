! A graph without loops that lists each edge from both ends. Vertices count from 1.
module lsmr_graphs
  use lsmr_kinds, only: i4, i8
  use lsmr_storage, only: release
  use lsmr_prefetch, only: prefetch, steps_ahead
  implicit none
  private
  public :: discard_graph, edge_count, fingerprint, look_ahead

  ! The neighbours of j are lists(starts(j):starts(j + 1) - 1).
  type, public :: lsmr_graph
    integer(i4) :: n = 0
    integer(i8), pointer :: starts(:) => null()
    integer(i4), pointer :: lists(:) => null()
  end type lsmr_graph

contains

  ! Each edge counts twice.
  pure integer(i8) function edge_count(graph)
    type(lsmr_graph), intent(in) :: graph
    edge_count = graph%starts(graph%n + 1) - 1
  end function edge_count

  ! Prefetches for a loop that has come to vertex order(k).
  subroutine look_ahead(n, starts, lists, order, k)
    integer(i4), intent(in) :: n, lists(*), order(n), k
    integer(i8), intent(in) :: starts(n + 1)

    call prefetch(starts(order(min(k + 2*steps_ahead, n))))
    call prefetch(lists(starts(order(min(k + steps_ahead, n)))))
    call prefetch(lists(starts(order(min(k + steps_ahead, n)) + 1)))
  end subroutine look_ahead

  ! A 64-bit hash of the graph.
  pure integer(i8) function fingerprint(graph) result(bits)
    type(lsmr_graph), intent(in) :: graph
    integer(i8) :: k
    integer(i4) :: j

    bits = graph%n
    do j = 1, graph%n
      do k = graph%starts(j), graph%starts(j + 1) - 1
        bits = ieor(ishftc(bits, 23), int(graph%lists(k), i8))
      end do
      bits = ieor(bits, graph%starts(j + 1))
      bits = ieor(bits, ishft(bits, 13))
      bits = ieor(bits, ishft(bits, -7))
    end do
  end function fingerprint

  subroutine discard_graph(graph)
    type(lsmr_graph), intent(inout) :: graph

    call release(graph%starts)
    call release(graph%lists)
  end subroutine discard_graph
end module lsmr_graphs
