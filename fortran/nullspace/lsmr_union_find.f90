! Finds the solutions of equations x_i = x_j, x_i = -x_j and x_i = 0, by union-find with path
! halving (Tarjan and van Leeuwen, 1984). Each column has a sign relative to the root of its set.
! Column 0 stands for the value 0, so a set that is joined to it cannot move.
module lsmr_union_find
  use lsmr_kinds, only: dp, i4, i8
  use lsmr_storage, only: obtain
  use lsmr_component_vectors, only: component_vectors
  implicit none
  private
  public :: unite, number_sets

contains

  ! A link is twice the parent, plus 1 if the signs differ. So is the result, for the root.
  integer(i4) function root_of(links, column) result(root)
    integer(i4), intent(inout) :: links(0:*)
    integer(i4), intent(in) :: column
    integer(i4) :: j

    j = column
    root = 0
    do while (links(j) /= 2*j)
      links(j) = ieor(links(ishft(links(j), -1)), iand(links(j), 1))
      root = ieor(root, iand(links(j), 1))
      j = ishft(links(j), -1)
    end do
    root = root + 2*j
  end function root_of

  ! Adds x_i = x_j, or x_i = -x_j if flip is 1. Counts it in `added` unless it already follows.
  subroutine unite(links, i, j, flip, added)
    integer(i4), intent(inout) :: links(0:*), added
    integer(i4), intent(in) :: i, j, flip
    integer(i4) :: first, second

    first = root_of(links, i)
    second = ieor(root_of(links, j), flip)
    if (first == second .or. max(first, second) < 2) return
    added = added + 1
    if (ieor(first, second) == 1) then
      links(ishft(first, -1)) = 0
    else
      links(ishft(max(first, second), -1)) = ieor(min(first, second), iand(max(first, second), 1))
    end if
  end subroutine unite

  ! Each set that can move becomes a group, unless it is an empty column.
  subroutine number_sets(n, links, norms, c, failed)
    integer(i4), intent(in) :: n
    integer(i4), intent(inout) :: links(0:n)
    real(dp), intent(in) :: norms(n)
    type(component_vectors), intent(inout) :: c
    logical, intent(inout) :: failed
    integer(i4) :: j, root

    call obtain(c%groups, int(n, i8), failed)
    if (failed) return
    ! A root is the first column of its set.
    do j = 1, n
      root = root_of(links, j)
      c%groups(j) = 0
      if (root == 2*j .and. norms(j) > 0) then
        c%count = c%count + 1
        c%groups(j) = c%count
      else if (root > 1 .and. root /= 2*j) then
        c%groups(j) = (1 - 2*iand(root, 1))*c%groups(ishft(root, -1))
      end if
    end do
    call obtain(c%shares, int(c%count, i8), failed)
    if (failed) return
    c%shares = 0
    do j = 1, n
      if (c%groups(j) /= 0) c%shares(abs(c%groups(j))) = c%shares(abs(c%groups(j))) + 1
    end do
    c%shares = 1/c%shares
  end subroutine number_sets
end module lsmr_union_find
