! The kinds of every number in the library.
module lsmr_kinds
  implicit none
  private

  integer, parameter, public :: sp = selected_real_kind(6), dp = selected_real_kind(15)
  ! Extended precision, or double where the compiler has nothing longer.
  integer, parameter, public :: ep = max(selected_real_kind(18), dp)
  integer, parameter, public :: i1 = selected_int_kind(2), i2 = selected_int_kind(4)
  integer, parameter, public :: i4 = selected_int_kind(9), i8 = selected_int_kind(18)

  ! The most parts that a sweep or a vector is cut into. It bounds the arrays of partial sums.
  integer, parameter, public :: max_parts = 128
end module lsmr_kinds
