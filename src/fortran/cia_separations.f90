!> Minimum-image separations of listed pairs in an orthorhombic box.
!>
!> Vectors are padded to four numbers, the last zero, so that an atom is one SIMD load.
!> The simd directives make the compiler vectorise over those four, not gather across pairs.
module cia_separations
  use cia_kinds, only: ip, wp
  implicit none
  private
  public :: get_separations, nearest_image

  !> Pairs handled at a time; the work arrays of a batch stay in the first-level cache.
  integer(ip), parameter, public :: batch = 128

  !> Adding and removing this rounds to a whole number without a library call.
  real(wp), parameter :: rounder = 1.5_wp*2.0_wp**52

contains

  elemental function nearest_image(offset, edge, inverse_edge) result(folded)
    real(wp), intent(in) :: offset, edge, inverse_edge
    real(wp) :: folded

    folded = offset - edge*((offset*inverse_edge + rounder) - rounder)
  end function nearest_image

  !> Vectors from `second` to `first`, and their squared lengths.
  pure subroutine get_separations(atoms, x, box, pairs, first, second, d, r2)
    integer(ip), intent(in) :: atoms, pairs
    real(wp), intent(in) :: x(4, atoms), box(3)
    integer(ip), intent(in) :: first(pairs), second(pairs)
    real(wp), intent(out) :: d(4, pairs), r2(pairs)
    real(wp) :: edge(4), inverse_edge(4)
    integer(ip) :: k, c

    edge = [box, 1.0_wp]
    inverse_edge = 1/edge
    do k = 1, pairs
      !$omp simd simdlen(4)
      do c = 1, 4
        d(c, k) = nearest_image(x(c, first(k)) - x(c, second(k)), edge(c), inverse_edge(c))
      end do
    end do
    do k = 1, pairs
      r2(k) = (d(1, k)**2 + d(2, k)**2) + (d(3, k)**2 + d(4, k)**2)
    end do
  end subroutine get_separations
end module cia_separations
