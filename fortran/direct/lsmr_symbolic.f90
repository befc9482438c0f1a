! Finds the panels of a Cholesky factor from the graph of its matrix.
module lsmr_symbolic
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_runtime, only: lsmr_timer, is_late
  use lsmr_storage, only: obtain, release, lengthen
  use lsmr_supernodes, only: supernode_tree
  use lsmr_graphs, only: lsmr_graph, look_ahead
  use lsmr_panels_d, only: panel_width
  implicit none
  private
  public :: analyse, discard_analysis, dense_tree

  ! Columns with the same rows below them, or nearly. Supernode s has the columns first(s) to
  ! first(s + 1) - 1, and the rows that follow row_at(s) up to row_at(s + 1).
  type :: supernodes
    integer(i4) :: count = 0
    integer(i4), pointer :: first(:) => null(), owner(:) => null()
    integer(i8), pointer :: row_at(:) => null()
  end type supernodes

  type, public :: tree_analysis
    private
    integer :: passes = 0
    type(supernodes) :: nodes
    integer(i4), pointer :: work(:) => null()
  end type tree_analysis

contains

  ! Call it until it is done. The tree's order is a postorder of the given one, which has the same
  ! fill. next_merged is as in lsmr_graph_reduction: a column that follows its twin brings nothing new.
  subroutine analyse(a, graph, next_merged, order, parts, tree, timer, done, failed)
    type(tree_analysis), intent(inout) :: a
    type(lsmr_graph), intent(in) :: graph
    integer(i4), intent(in) :: next_merged(graph%n), order(graph%n)
    integer, intent(in) :: parts
    type(supernode_tree), intent(inout) :: tree
    type(lsmr_timer), intent(inout) :: timer
    logical, intent(out) :: done
    logical, intent(inout) :: failed
    integer(i4) :: n

    n = graph%n
    if (a%passes == 0) then
      call obtain(a%work, 5*(n + 1_i8), failed)
      call begin_tree(tree, a%nodes, n, n, first_capacity(n), failed)
    end if
    done = .false.
    do while (.not. (done .or. failed))
      call make_pass(a%work)
      if (is_late(timer, real(graph%starts(n + 1), dp))) exit
    end do
    if (done .or. failed) call discard_analysis(a)

  contains

    subroutine make_pass(w)
      integer(i4), intent(inout) :: w(n + 1, 5)

      a%passes = a%passes + 1
      select case (a%passes)
      case (1)
        call find_parents(n, graph%starts, graph%lists, next_merged, order, w(:, 1), w(:, 2), w(:, 3))
        call postorder(n, order, w(:, 2), w(:, 3), w(:, 4), w(:, 5), tree%order, w(:, 1))
      case (2)
        call merge_columns(n, graph%starts, graph%lists, next_merged, tree%order, w(:, 1), w(:, 2), &
          w(:, 3), w(:, 4), w(:, 5), a%nodes, tree%rows, failed)
      case (3)
        call sort_rows(a%nodes, n, tree%rows, failed)
      case default
        call share_out(a%nodes, n, tree%rows, parts, w)
        call cut_panels(a%nodes, tree, parts, failed)
        done = .true.
      end select
    end subroutine make_pass
  end subroutine analyse

  subroutine discard_analysis(a)
    type(tree_analysis), intent(inout) :: a

    call release(a%work)
    call discard_nodes(a%nodes)
    a%passes = 0
  end subroutine discard_analysis

  subroutine discard_nodes(nodes)
    type(supernodes), intent(inout) :: nodes

    call release(nodes%first)
    call release(nodes%owner)
    call release(nodes%row_at)
  end subroutine discard_nodes

  ! Of the rows. Pages that are never touched cost nothing.
  pure integer(i8) function first_capacity(n)
    integer(i4), intent(in) :: n
    first_capacity = 12_i8*n + 16
  end function first_capacity

  ! The tree of a full matrix, in its own order.
  subroutine dense_tree(n, tree, failed)
    integer(i4), intent(in) :: n
    type(supernode_tree), intent(inout) :: tree
    logical, intent(inout) :: failed
    type(supernodes) :: nodes
    integer(i4) :: j

    call begin_tree(tree, nodes, n, 1, n + 1_i8, failed)
    if (.not. failed) then
      do j = 1, n
        tree%order(j) = j
        tree%rows(j) = j
      end do
      nodes%count = min(n, 1)
      nodes%first = (/ 1, n + 1 /)
      nodes%row_at = (/ 0, n /)
      nodes%owner = merge(1, 0, n <= panel_width)
    end if
    call cut_panels(nodes, tree, 1, failed)
    call discard_nodes(nodes)
  end subroutine dense_tree

  subroutine begin_tree(tree, nodes, n, most_nodes, rows, failed)
    type(supernode_tree), intent(inout) :: tree
    type(supernodes), intent(inout) :: nodes
    integer(i4), intent(in) :: n, most_nodes
    integer(i8), intent(in) :: rows
    logical, intent(inout) :: failed

    tree%n = n
    call obtain(tree%order, int(n, i8), failed)
    call obtain(tree%rows, rows, failed)
    call obtain(nodes%first, most_nodes + 1_i8, failed)
    call obtain(nodes%owner, most_nodes + 1_i8, failed)
    call obtain(nodes%row_at, most_nodes + 1_i8, failed)
  end subroutine begin_tree

  ! The elimination tree, by Liu's method with compressed paths.
  subroutine find_parents(n, starts, lists, next_merged, order, position, parent, ancestor)
    integer(i4), intent(in) :: n, lists(*), next_merged(n), order(n)
    integer(i8), intent(in) :: starts(n + 1)
    integer(i4), intent(out) :: position(n), parent(n), ancestor(n)
    integer(i8) :: at
    integer(i4) :: k, i, next

    do k = 1, n
      position(order(k)) = k
    end do
    do k = 1, n
      parent(k) = 0
      ancestor(k) = n + 1
      call look_ahead(n, starts, lists, order, k)
      if (next_merged(order(max(k - 1, 1))) == order(k)) then
        parent(k - 1) = k
        ancestor(k - 1) = k
        cycle
      end if
      do at = starts(order(k)), starts(order(k) + 1) - 1
        i = position(lists(at))
        do while (i < k)
          next = ancestor(i)
          ancestor(i) = k
          if (next > n) parent(i) = k
          i = next
        end do
      end do
    end do
  end subroutine find_parents

  ! Numbers each subtree without gaps. parent_after is the parent in the new numbers.
  pure subroutine postorder(n, order, parent, sizes, next, place, order_after, parent_after)
    integer(i4), intent(in) :: n, order(n), parent(n)
    integer(i4), intent(out) :: sizes(0:n), next(0:n), place(0:n), order_after(n), parent_after(n)
    integer(i4) :: k

    sizes = 1
    do k = 1, n
      sizes(parent(k)) = sizes(parent(k)) + sizes(k)
    end do
    place(0) = 0
    next(0) = n
    do k = n, 1, -1
      place(k) = next(parent(k))
      next(parent(k)) = place(k) - sizes(k)
      next(k) = place(k) - 1
      order_after(place(k)) = order(k)
      parent_after(place(k)) = place(parent(k))
    end do
  end subroutine postorder

  ! A column's rows are its own and those of its children. It joins the supernode of its last
  ! child if that brings few zeros.
  subroutine merge_columns(n, starts, lists, next_merged, order, parent, position, mark, eldest, &
      sibling, &
      nodes, rows, failed)
    integer(i4), intent(in) :: n, lists(*), next_merged(n), order(n), parent(n)
    integer(i8), intent(in) :: starts(n + 1)
    integer(i4), intent(out) :: position(n), mark(n), eldest(0:n), sibling(n)
    type(supernodes), intent(inout) :: nodes
    integer(i4), pointer :: rows(:)
    logical, intent(inout) :: failed
    integer(i8) :: used, before, capacity, at, zeros
    integer(i4) :: j, s, child, width
    logical :: follows_child

    do j = 1, n
      position(order(j)) = j
    end do
    mark = 0
    eldest = 0
    capacity = first_capacity(n)
    used = 0
    zeros = 0
    s = 0
    do j = 1, n
      if (used + n >= capacity) then
        capacity = 2*capacity
        call lengthen(rows, used, capacity, failed)
        if (failed) return
      end if
      before = used
      follows_child = j > 1
      if (follows_child) follows_child = parent(j - 1) == j
      call look_ahead(n, starts, lists, order, j)
      if (follows_child .and. next_merged(order(max(j - 1, 1))) == order(j)) cycle
      if (.not. follows_child) call begin_node()
      call add_neighbours(1_i8, order(j), position, j, s, mark, rows, used)
      call add_neighbours(starts(order(j) + 1) - starts(order(j)), lists(starts(order(j))), &
        position, j, s, mark, rows, used)
      child = eldest(j)
      do while (child /= 0)
        call add_rows_of(child)
        child = sibling(child)
      end do
      if (.not. follows_child) cycle
      width = j - nodes%first(s)
      zeros = zeros + (used - before)*width
      if (used == before .or. zeros <= tolerated(width)*(width + 1)*(used - nodes%row_at(s))) cycle
      call begin_node()
      do at = before + 1, used
        mark(rows(at)) = s
      end do
      call add_rows_of(s - 1)
    end do
    nodes%count = s
    nodes%first(s + 1) = n + 1
    nodes%row_at(s + 1) = used

  contains

    subroutine begin_node()
      if (s > 0) then
        sibling(s) = eldest(parent(j - 1))
        eldest(parent(j - 1)) = s
      end if
      s = s + 1
      nodes%first(s) = j
      nodes%row_at(s) = before
      zeros = 0
    end subroutine begin_node

    subroutine add_rows_of(node)
      integer(i4), intent(in) :: node
      call add_own(nodes%row_at(node) + 1, nodes%row_at(node + 1), j, s, mark, rows, used)
    end subroutine add_rows_of
  end subroutine merge_columns

  ! These two append to rows(:used) those from `least` on that have no mark of s yet. They do not
  ! branch, which would go either way as often.
  pure subroutine add_neighbours(count, neighbours, position, least, s, mark, rows, used)
    integer(i8), intent(in) :: count
    integer(i4), intent(in) :: neighbours(count), position(*), least, s
    integer(i4), intent(inout) :: mark(*), rows(*)
    integer(i8), intent(inout) :: used
    integer(i8) :: k
    integer(i4) :: row

    do k = 1, count
      row = max(position(neighbours(k)), least)
      rows(used + 1) = row
      used = used + merge(1, 0, mark(row) /= s)
      mark(row) = s
    end do
  end subroutine add_neighbours

  pure subroutine add_own(first, last, least, s, mark, rows, used)
    integer(i8), intent(in) :: first, last
    integer(i4), intent(in) :: least, s
    integer(i4), intent(inout) :: mark(*), rows(*)
    integer(i8), intent(inout) :: used
    integer(i8) :: k
    integer(i4) :: row

    do k = first, last
      row = max(rows(k), least)
      rows(used + 1) = row
      used = used + merge(1, 0, mark(row) /= s)
      mark(row) = s
    end do
  end subroutine add_own

  ! The share of zeros that a supernode of this width may have. Narrow ones are slow.
  pure real(dp) function tolerated(width)
    integer(i4), intent(in) :: width
    tolerated = min(0.35_dp, 0.02_dp + 2.0_dp/width)
  end function tolerated

  ! Sorts every supernode's rows, by listing the supernodes of each row.
  subroutine sort_rows(nodes, n, rows, failed)
    type(supernodes), intent(in) :: nodes
    integer(i4), intent(in) :: n
    integer(i4), intent(inout) :: rows(*)
    logical, intent(inout) :: failed
    integer(i8), pointer :: ends(:), next(:)
    integer(i4), pointer :: holders(:)
    integer(i8) :: at
    integer(i4) :: s, row

    nullify(ends, next, holders)
    call obtain(ends, n + 1_i8, failed)
    call obtain(next, nodes%count + 1_i8, failed)
    call obtain(holders, nodes%row_at(nodes%count + 1), failed)
    if (.not. failed) then
      ends = 0
      do at = 1, nodes%row_at(nodes%count + 1)
        ends(rows(at) + 1) = ends(rows(at) + 1) + 1
      end do
      do row = 2, n
        ends(row) = ends(row) + ends(row - 1)
      end do
      do s = 1, nodes%count
        next(s) = nodes%row_at(s)
        do at = nodes%row_at(s) + 1, nodes%row_at(s + 1)
          ends(rows(at)) = ends(rows(at)) + 1
          holders(ends(rows(at))) = s
        end do
      end do
      at = 0
      do row = 1, n
        do while (at < ends(row))
          at = at + 1
          next(holders(at)) = next(holders(at)) + 1
          rows(next(holders(at))) = row
        end do
      end do
    end if
    call release(ends)
    call release(next)
    call release(holders)
  end subroutine sort_rows

  ! Supernodes with much beneath them are the top. The subtrees below go to the parts in order.
  subroutine share_out(nodes, n, rows, parts, work)
    type(supernodes), intent(inout) :: nodes
    integer(i4), intent(in) :: n, rows(*)
    integer, intent(in) :: parts
    integer(i4), intent(out) :: work(n + 1, 2)
    real(dp) :: total, below, given
    integer(i4) :: s, root

    ! work holds the supernode of each column, and the first supernode of each subtree.
    total = 0
    do s = 1, nodes%count
      work(nodes%first(s):nodes%first(s + 1) - 1, 1) = s
      work(s, 2) = s
      total = total + entries(s)
    end do
    ! Until the owners are known, they hold the weight so far, in millionths.
    given = 0
    do s = 1, nodes%count
      given = given + entries(s)
      nodes%owner(s) = int(1.0e6_dp*given/total, i4)
      if (parent_of(s) > 0) work(parent_of(s), 2) = min(work(parent_of(s), 2), work(s, 2))
    end do
    below = 0
    do s = nodes%count, 1, -1
      given = nodes%owner(s)
      if (work(s, 2) > 1) given = given - nodes%owner(work(s, 2) - 1)
      nodes%owner(s) = merge(0, 1, parts > 1 .and. given > 1.0e6_dp/(8*parts))
      below = below + nodes%owner(s)*entries(s)
    end do
    given = 0
    root = 0
    do s = nodes%count, 1, -1
      if (nodes%owner(s) == 0) cycle
      if (root == 0) root = s
      if (s < work(root, 2)) root = s
      if (s == root) nodes%owner(s) = parts - min(int(parts*given/below), parts - 1)
      nodes%owner(s) = nodes%owner(root)
      given = given + entries(s)
    end do

  contains

    real(dp) function entries(node)
      integer(i4), intent(in) :: node
      entries = 20 + real(nodes%first(node + 1) - nodes%first(node), dp) &
        *real(nodes%row_at(node + 1) - nodes%row_at(node), dp)
    end function entries

    integer(i4) function parent_of(node)
      integer(i4), intent(in) :: node
      integer(i8) :: at

      at = nodes%row_at(node) + nodes%first(node + 1) - nodes%first(node) + 1
      parent_of = 0
      if (at <= nodes%row_at(node + 1)) parent_of = work(rows(at), 1)
    end function parent_of
  end subroutine share_out

  ! Cuts wide supernodes into panels, which share their rows. The supernodes are freed.
  subroutine cut_panels(nodes, tree, parts, failed)
    type(supernodes), intent(inout) :: nodes
    type(supernode_tree), intent(inout) :: tree
    integer, intent(in) :: parts
    logical, intent(inout) :: failed
    integer(i8) :: most
    integer(i4) :: s, p, column

    most = nodes%count + tree%n/panel_width + 1_i8
    call obtain(tree%first, most, failed)
    call obtain(tree%height, most, failed)
    call obtain(tree%owner, most, failed)
    call obtain(tree%row_at, most, failed)
    call obtain(tree%value_at, most, failed)
    if (.not. failed) then
      tree%parts = parts
      tree%last_panel(:parts) = 0
      tree%value_at(1) = 0
      tree%tallest = 0
      p = 0
      do s = 1, nodes%count
        do column = nodes%first(s), nodes%first(s + 1) - 1, panel_width
          p = p + 1
          tree%first(p) = column
          tree%owner(p) = nodes%owner(s)
          tree%row_at(p) = nodes%row_at(s) + column - nodes%first(s)
          tree%height(p) = int(nodes%row_at(s + 1) - tree%row_at(p), i4)
          tree%tallest = max(tree%tallest, tree%height(p))
          tree%value_at(p + 1) = tree%value_at(p) &
            + int(tree%height(p), i8)*min(panel_width, nodes%first(s + 1) - column)
          if (nodes%owner(s) > 0) tree%last_panel(nodes%owner(s):parts) = p
        end do
      end do
      tree%panels = p
      tree%first(p + 1) = tree%n + 1
      call find_slots(nodes, tree, failed)
    end if
  end subroutine cut_panels

  subroutine find_slots(nodes, tree, failed)
    type(supernodes), intent(in) :: nodes
    type(supernode_tree), intent(inout) :: tree
    logical, intent(inout) :: failed
    integer(i4), pointer :: rank(:)
    integer(i8) :: at
    integer(i4) :: s, column, row

    nullify(rank)
    call obtain(rank, int(tree%n, i8), failed)
    call obtain(tree%top, int(tree%n, i8), failed)
    call obtain(tree%slots, nodes%row_at(nodes%count + 1) + 1, failed)
    tree%top_count = 0
    do s = 1, merge(0, nodes%count, failed)
      do column = nodes%first(s), nodes%first(s + 1) - 1
        rank(column) = 0
        if (nodes%owner(s) > 0) cycle
        tree%top_count = tree%top_count + 1
        tree%top(tree%top_count) = column
        rank(column) = tree%top_count
      end do
    end do
    do s = 1, merge(0, nodes%count, failed)
      do at = nodes%row_at(s) + 1, nodes%row_at(s + 1)
        row = tree%rows(at)
        if (nodes%owner(s) > 0 .and. rank(row) > 0) then
          row = tree%n + (nodes%owner(s) - 1)*tree%top_count + rank(row)
        end if
        tree%slots(at) = row
      end do
    end do
    call release(rank)
  end subroutine find_slots
end module lsmr_symbolic
