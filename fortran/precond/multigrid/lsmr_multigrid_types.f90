! A hierarchy of ever coarser symmetric matrices, each the Galerkin product of the one before with
! a prolongation that copies one value to all the vertices of an aggregate.
module lsmr_multigrid_types
  use lsmr_kinds, only: dp, i1, i4, i8, max_parts
  use lsmr_storage, only: release
  implicit none
  private
  public :: discard_level, discard_hierarchy

  integer, parameter, public :: most_levels = 40

  type, public :: level
    ! Row i has its entries off the diagonal in starts(i):starts(i + 1) - 1. Those with earlier
    ! rows of its own part come before across(i), and those with later ones from later(i) on.
    integer(i4) :: n = 0
    integer(i4), pointer :: starts(:) => null(), across(:) => null(), later(:) => null()
    integer(i4), pointer :: columns(:) => null()
    real(dp), pointer :: values(:) => null(), diagonal(:) => null()
    ! The smoother divides by the diagonal plus `excess`, which makes up for the other parts.
    real(dp), pointer :: inverse(:) => null(), excess(:) => null()
    integer :: parts = 1
    integer(i4) :: cuts(0:max_parts)

    ! The aggregate of each vertex, or 0, and the vertices of each aggregate.
    integer(i4), pointer :: coarse(:) => null(), member_starts(:) => null(), members(:) => null()
    integer :: visits = 1      ! to the next level, in one cycle of this one
    real(dp) :: weight = 1     ! of each visit's correction
    integer(i8) :: work_at = 0

    ! While it is being built: the finest diagonal, summed over each vertex; and which are hubs.
    real(dp), pointer :: mass(:) => null()
    integer(i1), pointer :: is_hub(:) => null()
  end type level

  type, public :: hierarchy
    integer :: depth = 0
    integer :: passes = 0                            ! made on the deepest level, while it is built
    type(level) :: levels(most_levels)
    real(dp), pointer :: last_inverse(:) => null()   ! dense; null if the last level is smoothed
    real(dp), pointer :: signs(:) => null()          ! the finest matrix has been flipped by these
    ! The finest matrix is a true Laplacian, so a vector that is nearly null shows in the others.
    logical :: is_exact = .false.
    integer(i8) :: work_size = 0
  end type hierarchy

contains

  subroutine discard_level(a)
    type(level), intent(inout) :: a

    call release(a%starts)
    call release(a%across)
    call release(a%later)
    call release(a%columns)
    call release(a%values)
    call release(a%diagonal)
    call release(a%inverse)
    call release(a%excess)
    call release(a%coarse)
    call release(a%member_starts)
    call release(a%members)
    call release(a%mass)
    call release(a%is_hub)
  end subroutine discard_level

  subroutine discard_hierarchy(h)
    type(hierarchy), pointer :: h
    integer :: l

    if (.not. associated(h)) return
    do l = 1, most_levels
      call discard_level(h%levels(l))
    end do
    call release(h%last_inverse)
    call release(h%signs)
    deallocate(h)
  end subroutine discard_hierarchy
end module lsmr_multigrid_types
