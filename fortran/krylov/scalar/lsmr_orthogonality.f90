! Estimates the loss of orthogonality in V by Simon's omega recurrence (1984), from scalars alone.
! It serves the partial reorthogonalisation of section 7.3.3.
!
! V is the Lanczos basis of A^H A for the tridiagonal B^T B, whose diagonal is
! delta_k = alpha_k^2 + beta_{k+1}^2 and whose off-diagonal is gamma_k = alpha_k beta_k. Taking
! the inner product of step k with v_j, and of step j with v_k, gives for omega_kj = v_k^H v_j
!   gamma_{k+1} omega_{k+1,j} = gamma_{j+1} omega_{k,j+1} + (delta_j - delta_k) omega_kj
!                               + gamma_j omega_{k,j-1} - gamma_k omega_{k-1,j} + rounding.
module lsmr_orthogonality
  use lsmr_kinds, only: dp, i8
  implicit none
  private
  public :: track_orthogonality, reset_orthogonality

  ! A ledger has one column for each vector. Rows 1 and 2 hold omega for even and odd k.
  integer, parameter, public :: ledger_rows = 4
  integer, parameter :: delta = 3, gamma = 4

contains

  ! Estimates the largest |v_{k+1}^H v_j|, j <= k. The ledger needs k + 1 columns.
  pure subroutine track_orthogonality(ledger, k, alpha, beta, next_alpha, norm, roundoff, loss)
    real(dp), intent(inout) :: ledger(:, :)
    integer(i8), intent(in) :: k
    real(dp), intent(in) :: alpha, beta, next_alpha   ! alpha_k, beta_{k+1}, alpha_{k+1}
    real(dp), intent(in) :: norm                      ! an estimate of |A|_2
    real(dp), intent(in) :: roundoff
    real(dp), intent(out) :: loss
    real(dp) :: noise, omega
    integer(i8) :: j
    integer :: now, next

    now = 1 + int(mod(k, 2_i8))
    next = 3 - now
    ledger(delta, k) = alpha**2 + beta**2
    ledger(gamma, k + 1) = next_alpha*beta
    ledger(now, k) = 1
    noise = roundoff*norm**2
    do j = 1, k - 1
      omega = ledger(gamma, j + 1)*ledger(now, j + 1) - ledger(gamma, k)*ledger(next, j) &
        + (ledger(delta, j) - ledger(delta, k))*ledger(now, j)
      if (j > 1) omega = omega + ledger(gamma, j)*ledger(now, j - 1)
      ledger(next, j) = (omega + sign(noise, omega))/ledger(gamma, k + 1)
    end do
    ledger(next, k) = noise/ledger(gamma, k + 1)
    loss = maxval(abs(ledger(next, 1:k)))
  end subroutine track_orthogonality

  ! Records that v_{k+1} has been made orthogonal to all before it.
  pure subroutine reset_orthogonality(ledger, k, roundoff)
    real(dp), intent(inout) :: ledger(:, :)
    integer(i8), intent(in) :: k
    real(dp), intent(in) :: roundoff
    ledger(1 + mod(k + 1, 2_i8), 1:k) = roundoff
  end subroutine reset_orthogonality
end module lsmr_orthogonality
