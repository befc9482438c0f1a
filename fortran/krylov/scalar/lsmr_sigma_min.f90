! Estimates the smallest singular value of A P, and so bounds the error e = x - x* of a track. This
! is incremental condition estimation (Bischof, 1990), in the form that estimates the norm of R_k^-1
! (Duff and Voemel, 2002), with R_k from step 5. sigma falls to the smallest singular value that the
! iteration has met. Then |A e| <= |P^H A^H r| / sigma, and |A e| <= |r| in any case.
module lsmr_sigma_min
  use lsmr_kinds, only: dp, i8
  implicit none
  private
  public :: start_bound, extend_bound

  ! The last iterate known to be free of the null space; see lsmr_rollback.
  type, public :: rollback_point
    logical :: is_set = .false.
    real(dp) :: normar = huge(1.0_dp), normr = 0, normx = 0, sigma = 0
  end type rollback_point

  type, public :: error_bound
    real(dp) :: sigma = huge(1.0_dp)   ! over all cycles
    real(dp) :: normar = 0, first_normar = 0, normr = 0   ! of A P: now, and when the solve began
    real(dp) :: true_normar = 0, true_normr = 0   ! of A, when they were last recomputed from x
    real(dp) :: miss = 1               ! the estimated error over the accuracy target
    integer(i8) :: met_at = 0          ! the iteration at which the rules first held
    integer :: accurate_for = 0        ! iterations in a row
    logical :: is_at_noise = .false.   ! what the next step meets is a rounding error
    ! Of R_k^-1: the squares of its last column w and of a long combination y, and y^T w.
    real(dp) :: w_squares = 0, y_squares = 0, y_dot_w = 0, theta = 0
    type(rollback_point) :: rollback
  end type error_bound

contains

  pure subroutine start_bound(bound, normar, normr)
    type(error_bound), intent(inout) :: bound
    real(dp), intent(in) :: normar, normr
    type(rollback_point) :: none

    bound%normar = normar
    bound%normr = normr
    if (bound%first_normar == 0) bound%first_normar = normar
    bound%is_at_noise = .false.
    bound%w_squares = 0
    bound%y_squares = 0
    bound%y_dot_w = 0
    bound%theta = 0
    bound%rollback = none
  end subroutine start_bound

  ! R_k has gained the diagonal entry rho, and will get next_theta beside it. Its inverse gains the
  ! column w = (-theta w, 1) / rho, and y becomes the longest unit combination of y and w.
  pure subroutine extend_bound(bound, rho, next_theta)
    type(error_bound), intent(inout) :: bound
    real(dp), intent(in) :: rho, next_theta
    real(dp), parameter :: vast = 1.0e140_dp
    real(dp) :: dot, half_gap, radius, y_weight

    dot = -(bound%theta/rho)*bound%y_dot_w
    bound%w_squares = min((bound%theta**2*bound%w_squares + 1)/rho**2, vast)
    bound%theta = next_theta
    half_gap = (bound%y_squares - bound%w_squares)/2
    radius = sqrt(half_gap**2 + min(dot**2, vast**2))
    y_weight = 0.5_dp
    if (radius > 0) y_weight = (1 + half_gap/radius)/2
    bound%y_squares = min(bound%w_squares + half_gap + radius, vast)
    bound%y_dot_w = sqrt(max(y_weight, 0.0_dp))*dot &
      + sign(sqrt(max(1 - y_weight, 0.0_dp)), dot)*bound%w_squares
    if (bound%is_at_noise) return
    bound%sigma = min(bound%sigma, 1/sqrt(max(bound%y_squares, 1/vast)))
  end subroutine extend_bound
end module lsmr_sigma_min
