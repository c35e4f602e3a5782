! A compiled surface for a model file: a linear molecule with two Lennard-Jones sites, and an atom.
!     gfortran -O2 -shared -fPIC surface.f90 -o surface.so
! The geometry is R = r2 - r1, then the two unit axes. Everything is in atomic units.

subroutine cia_potential(geometry, energy, gradient) bind(c)
  use, intrinsic :: iso_c_binding, only: wp => c_double
  implicit none
  real(wp), intent(in) :: geometry(9)
  real(wp), intent(out) :: energy, gradient(9)
  real(wp), parameter :: offset = 1.04_wp, epsilon = 2.1e-4_wp, sigma = 6.3_wp
  real(wp) :: d(3), sixth, pull(3)
  integer :: side

  energy = 0
  gradient = 0
  do side = -1, 1, 2
    d = geometry(1:3) - side*offset*geometry(4:6)
    sixth = (sigma**2/sum(d**2))**3
    energy = energy + 4*epsilon*sixth*(sixth - 1)
    pull = 24*epsilon*sixth*(1 - 2*sixth)*d/sum(d**2)
    gradient(1:6) = gradient(1:6) + [pull, -side*offset*pull]
  end do
end subroutine cia_potential

subroutine cia_dipole(geometry, dipole) bind(c)
  use, intrinsic :: iso_c_binding, only: wp => c_double
  implicit none
  real(wp), intent(in) :: geometry(9)
  real(wp), intent(out) :: dipole(3)
  real(wp), parameter :: quadrupole = -1.1258_wp, polarisability = 11.0763_wp
  real(wp) :: r, cosine

  r = norm2(geometry(1:3))
  cosine = dot_product(geometry(1:3), geometry(4:6))/r
  dipole = 1.5_wp*quadrupole*polarisability/r**4 &
           *((5*cosine**2 - 1)*geometry(1:3)/r - 2*cosine*geometry(4:6))
end subroutine cia_dipole
