!> Gives each atom its own share of the skin, and drops the pairs that then cannot meet.
!>
!> One skin for all must suit the fastest atom, which is four times faster than most. The
!> shares only predict: the guard divides each speed by the share, so a poor prediction
!> brings the next rebuild forward and never loses a pair.
module cia_margins
  use cia_kinds, only: ip, wp
  use cia_neighbours, only: pair_list
  use cia_selection, only: find_within
  use cia_separations, only: batch
  implicit none
  private
  public :: share_skin, prune_pairs

  !> Added to every share, for what attraction may add to a speed.
  real(wp), parameter :: slack = 0.08_wp

contains

  !> A share is the speed that the atom may reach, over the top speed of all.
  !> Pairs that may come within `near` are taken to collide head on.
  pure subroutine share_skin(atoms, p, inverse_mass, list, near, skin, share, top_speed)
    integer(ip), intent(in) :: atoms
    real(wp), intent(in) :: p(4, atoms), inverse_mass(atoms), near, skin
    type(pair_list), intent(in) :: list
    real(wp), intent(out) :: share(atoms), top_speed
    real(wp) :: per_speed, centre, closing
    integer(ip) :: chosen(batch + 8), done, found, i, j, k

    do i = 1, atoms
      share(i) = inverse_mass(i)*sqrt((p(1, i)**2 + p(2, i)**2) + (p(3, i)**2 + p(4, i)**2))
    end do
    top_speed = 1.0e-30_wp
    do i = 1, atoms
      top_speed = max(top_speed, share(i))
    end do
    per_speed = 1/top_speed
    share = min(1.0_wp, share*per_speed + slack)
    do done = 0, list%count - 1, batch
      call find_within(min(batch, list%count - done), list%r2(done + 1:), near + skin/2, found, chosen)
      do k = 1, found
        i = list%first(done + chosen(k))
        j = list%second(done + chosen(k))
        associate (w_i => inverse_mass(i), w_j => inverse_mass(j))
          closing = sqrt(sum((w_i*p(:, i) - w_j*p(:, j))**2))*per_speed
          if (list%r2(done + chosen(k)) > (near + closing*skin/2)**2) cycle
          centre = sqrt(sum((p(:, i) + p(:, j))**2))*per_speed*w_i*w_j
          share(i) = min(1.0_wp, max(share(i), (centre + closing*w_i)/(w_i + w_j) + slack))
          share(j) = min(1.0_wp, max(share(j), (centre + closing*w_j)/(w_i + w_j) + slack))
        end associate
      end do
    end do
  end subroutine share_skin

  pure subroutine prune_pairs(list, atoms, share, cutoff, skin)
    type(pair_list), intent(inout) :: list
    integer(ip), intent(in) :: atoms
    real(wp), intent(in) :: share(atoms), cutoff, skin
    real(wp) :: excess(batch)
    integer(ip) :: chosen(batch + 8), first(batch), second(batch), done, width, found, kept, k

    kept = 0
    do done = 0, list%count - 1, batch
      width = min(batch, list%count - done)
      first(:width) = list%first(done + 1:done + width)
      second(:width) = list%second(done + 1:done + width)
      do k = 1, width
        excess(k) = list%r2(done + k) - (cutoff + skin/2*(share(first(k)) + share(second(k))))**2
      end do
      call find_within(width, excess, 0.0_wp, found, chosen)
      do k = 1, found
        list%first(kept + k) = first(chosen(k))
        list%second(kept + k) = second(chosen(k))
      end do
      kept = kept + found
    end do
    list%count = kept
  end subroutine prune_pairs
end module cia_margins
