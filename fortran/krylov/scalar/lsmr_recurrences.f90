! The rotations and norms of LSMR and LSQR: section 5.2 of Fong and Saunders (2011), step by step.
module lsmr_recurrences
  use lsmr_kinds, only: dp
  implicit none
  private
  public :: start_recurrence, rotate

  ! Suffixes spell the paper's accents: bar, tilde, hat, d for a dot and dd for two.
  type, public :: lsmr_recurrence
    real(dp) :: lambda = 0
    real(dp) :: alphabar = 0, rho = 1, c = 1, s = 0
    real(dp) :: rhobar = 1, cbar = 1, sbar = 0, zeta = 0, zetabar = 0
    real(dp) :: betadd = 0, betad = 0, rhod = 1, tautilde = 0, thetatilde = 0
    real(dp) :: d = 0
    real(dp) :: rhobar_max = 0, rhobar_min = huge(1.0_dp)

    ! Step 7 is hbar = h - hbar_decay hbar, x = x + lsmr_step hbar, h = v - h_decay h.
    ! LSQR has the same h, and x = x + lsqr_step h.
    real(dp) :: hbar_decay = 0, lsmr_step = 0, h_decay = 0, lsqr_step = 0

    real(dp) :: lsmr_normr = 0, lsmr_normar = 0, lsqr_normr = 0, lsqr_normar = 0, conda = 1
  end type lsmr_recurrence

contains

  ! sqrt(a^2 + b^2), without overflow or underflow.
  elemental real(dp) function pythag(a, b)
    real(dp), intent(in) :: a, b
    real(dp), parameter :: safe = 2.0_dp**480
    integer :: e

    pythag = max(abs(a), abs(b))
    if (pythag < safe .and. pythag > 1/safe) then
      pythag = sqrt(a**2 + b**2)
    else if (pythag > 0 .and. pythag <= huge(a)) then
      e = exponent(pythag)
      pythag = scale(sqrt(scale(a, -e)**2 + scale(b, -e)**2), e)
    end if
  end function pythag

  ! Step 1, from alpha_1 and beta_1.
  pure type(lsmr_recurrence) function start_recurrence(alpha, beta, lambda) result(r)
    real(dp), intent(in) :: alpha, beta, lambda

    r%lambda = lambda
    r%alphabar = alpha
    r%zetabar = alpha*beta
    r%betadd = beta
  end function start_recurrence

  ! Steps 4 to 12 of iteration k, from alpha_{k+1} and beta_{k+1}. If either is zero, so is
  ! zetabar, and the stopping rules end the solve (section 3.5).
  pure subroutine rotate(r, alpha, beta)
    type(lsmr_recurrence), intent(inout) :: r
    real(dp), intent(in) :: alpha, beta
    real(dp) :: alphahat, chat, shat, theta, thetabar, diagonal, betaacute, betahat
    real(dp) :: rho_old, rhobar_old, zeta_old

    rho_old = r%rho
    rhobar_old = r%rhobar
    zeta_old = r%zeta

    ! Step 4: Phat_k eliminates lambda.
    alphahat = r%alphabar
    chat = 1
    shat = 0
    if (r%lambda > 0) then
      alphahat = pythag(r%alphabar, r%lambda)
      chat = r%alphabar/alphahat
      shat = r%lambda/alphahat
    end if

    ! Step 5: P_k turns B_k into R_k.
    r%rho = pythag(alphahat, beta)
    r%c = alphahat/r%rho
    r%s = beta/r%rho
    theta = r%s*alpha
    r%alphabar = r%c*alpha

    ! Step 6: Pbar_k turns R_k^T into Rbar_k.
    thetabar = r%sbar*r%rho
    diagonal = r%cbar*r%rho
    r%rhobar = pythag(diagonal, theta)
    r%cbar = diagonal/r%rhobar
    r%sbar = theta/r%rhobar
    r%zeta = r%cbar*r%zetabar
    r%zetabar = -r%sbar*r%zetabar

    ! Step 7. Dividing twice keeps products of two rhos from leaving the range.
    r%hbar_decay = (thetabar/rho_old)*(r%rho/rhobar_old)
    r%lsmr_step = (r%zeta/r%rho)/r%rhobar
    r%h_decay = theta/r%rho

    ! Step 8. The sum d takes betacheck = -shat betadd, as section 5.1 derives.
    betaacute = chat*r%betadd
    r%d = r%d + (shat*r%betadd)**2
    betahat = r%c*betaacute
    r%betadd = -r%s*betaacute

    r%lsqr_step = betahat/r%rho
    r%lsqr_normr = sqrt(r%d + r%betadd**2)
    r%lsqr_normar = abs(r%alphabar*r%betadd)
    call estimate_lsmr_residual(r, thetabar, betahat, zeta_old)
    r%lsmr_normar = abs(r%zetabar)

    ! Section 3.4. rhobar_0 = 1 stays out: it would tie the estimate to the scale of A.
    r%conda = max(r%rhobar_max, diagonal)/max(min(r%rhobar_min, diagonal), tiny(diagonal))
    r%rhobar_max = max(r%rhobar_max, r%rhobar)
    r%rhobar_min = min(r%rhobar_min, r%rhobar)
  end subroutine rotate

  ! Steps 9 to 11: the third QR factorisation, which gives |r_k| (section 3.1).
  pure subroutine estimate_lsmr_residual(r, thetabar, betahat, zeta_old)
    type(lsmr_recurrence), intent(inout) :: r
    real(dp), intent(in) :: thetabar, betahat, zeta_old
    real(dp) :: rhotilde, ctilde, stilde, taud

    rhotilde = pythag(r%rhod, thetabar)
    ctilde = r%rhod/rhotilde
    stilde = thetabar/rhotilde
    r%tautilde = (zeta_old - r%thetatilde*r%tautilde)/rhotilde
    r%thetatilde = stilde*r%rhobar
    r%rhod = ctilde*r%rhobar
    r%betad = -stilde*r%betad + ctilde*betahat
    taud = (r%zeta - r%thetatilde*r%tautilde)/r%rhod
    r%lsmr_normr = sqrt(r%d + (r%betad - taud)**2 + r%betadd**2)
  end subroutine estimate_lsmr_residual
end module lsmr_recurrences
