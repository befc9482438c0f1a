! The pattern of a complete Cholesky factor, as dense panels of neighbouring columns.
!
! Panel p has the columns first(p) to first(p + 1) - 1, and height(p) rows, which begin with those
! columns. Each part owns whole subtrees of the elimination tree, so parts need nothing of each
! other. What is left, the top, has the owner 0.
module lsmr_trees
  use lsmr_kinds, only: i4, i8, max_parts
  use lsmr_storage, only: release
  implicit none
  private
  public :: discard_tree

  type, public :: panel_tree
    integer(i4) :: n = 0, panels = 0
    integer(i4), pointer :: order(:) => null()   ! the column of A behind each of the factor's
    integer(i4), pointer :: first(:) => null(), height(:) => null(), owner(:) => null()
    integer(i8), pointer :: row_at(:) => null(), value_at(:) => null()   ! counted from 0
    integer(i4), pointer :: rows(:) => null()
    integer(i4) :: tallest = 0

    ! Part k's panels lie in last_panel(k - 1) + 1:last_panel(k).
    integer :: parts = 1
    integer(i4) :: last_panel(0:max_parts)
    ! In a solve, each part has a copy of the top's entries, after the n shared ones. `slots` is
    ! `rows` with those places put in.
    integer(i4) :: top_count = 0
    integer(i4), pointer :: top(:) => null(), slots(:) => null()
  end type panel_tree

contains

  subroutine discard_tree(tree)
    type(panel_tree), intent(inout) :: tree

    call release(tree%order)
    call release(tree%first)
    call release(tree%height)
    call release(tree%owner)
    call release(tree%row_at)
    call release(tree%value_at)
    call release(tree%rows)
    call release(tree%top)
    call release(tree%slots)
    tree%panels = 0
  end subroutine discard_tree
end module lsmr_trees
