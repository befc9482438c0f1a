! The table of a laid-out matrix. A run is some rows that one kernel sweeps; their indices and
! values lie in pools that all runs share.
module lsmr_run_tables
  use lsmr_kinds, only: i8
  implicit none
  private
  public :: is_narrow

  ! A run is a column of an integer(i8) table with these rows. Offsets count from 0.
  integer, parameter, public :: run_kind = 1, run_store = 2
  integer, parameter, public :: run_first_row = 3   ! in sorted order
  integer, parameter, public :: run_height = 4
  integer, parameter, public :: run_length = 5      ! entries in each row, padding included
  integer, parameter, public :: run_index_at = 6, run_value_at = 7
  integer, parameter, public :: run_low = 8, run_high = 9   ! the columns that its window touches
  integer, parameter, public :: run_work_before = 10
  integer, parameter, public :: run_step = 11       ! 2 if v and w are interleaved for it, else 1
  integer, parameter, public :: run_fields = 11

  ! Each kind is described with its kernel.
  integer(i8), parameter, public :: kind_rows = 1, kind_slices = 2, kind_stencil = 3
  integer(i8), parameter, public :: kind_groups = 4

  ! The values are all 1; or integers in one byte; or in full; or the same in each row.
  integer(i8), parameter, public :: store_ones = 1, store_small = 2, store_full = 3
  integer(i8), parameter, public :: store_repeated = 4

  ! A narrow index is run_step (column - run_low) - narrow_offset, in 16 bits.
  integer(i8), parameter, public :: narrow_offset = 32768

  ! Rows are sorted only within a window of this many.
  integer, parameter, public :: window_rows = 4096

contains

  pure logical function is_narrow(low, high, step)
    integer(i8), intent(in) :: low, high, step
    is_narrow = step*(high - low) < 2*narrow_offset - 1
  end function is_narrow
end module lsmr_run_tables
