! What a Fortran program needs to call lsmr_solve_csr, in any precision.
module lsmr
  use lsmr_kinds, only: sp, dp, i4, i8
  use lsmr_settings, only: lsmr_options, method_lsmr, method_lsqr, method_hybrid, &
    reorthogonalize_none, reorthogonalize_v, reorthogonalize_u, reorthogonalize_both, &
    reorthogonalize_partial
  use lsmr_stopping, only: is_converged
  use lsmr_tracks, only: lsmr_track
  use lsmr_csr_s, only: lsmr_solve_csr
  use lsmr_csr_d, only: lsmr_solve_csr
  use lsmr_csr_c, only: lsmr_solve_csr
  use lsmr_csr_z, only: lsmr_solve_csr
  implicit none
  private
  public :: sp, dp, i4, i8, lsmr_options, lsmr_track, lsmr_solve_csr, is_converged
  public :: method_lsmr, method_lsqr, method_hybrid, reorthogonalize_none, reorthogonalize_v
  public :: reorthogonalize_u, reorthogonalize_both, reorthogonalize_partial
end module lsmr
