!> Predicts where each atom can be during a leg, and drops the pairs that then cannot meet.
!>
!> Most atoms of a gas keep to a straight line. One that may collide is only known to stay
!> within a growing ball. The forecast is checked on the way, so a poor one shortens the
!> leg and never loses a pair.
module cia_forecast
  use cia_kinds, only: ip, wp
  use cia_forces, only: spline_table, pair_energy, table_offset
  use cia_neighbours, only: pair_list
  use cia_selection, only: find_within
  use cia_separations, only: batch, get_separations
  implicit none
  private
  public :: forecast, new_forecast, predict, prune_pairs

  !> After a time t, an atom is within (spread + slack) t of x + carried p t.
  type :: forecast
    !> `carried` is the inverse mass, or zero for an atom that may collide.
    real(wp), allocatable :: carried(:), spread(:)
    !> The highest speed expected of each atom and of all, without the slack.
    real(wp), allocatable :: speed(:)
    real(wp) :: top_speed, slack
  end type forecast

  !> What distant atoms may add to a speed, as a share of the top speed.
  real(wp), parameter :: slack_share = 0.05_wp

contains

  pure subroutine new_forecast(ahead, atoms, failed)
    type(forecast), intent(out) :: ahead
    integer(ip), intent(in) :: atoms
    integer, intent(out) :: failed

    allocate (ahead%carried(atoms), ahead%spread(atoms), ahead%speed(atoms), stat=failed)
    if (failed /= 0) return
    ahead%spread = 0
  end subroutine new_forecast

  !> Pairs that may come within `near`, before the fastest atom covers half the skin, are
  !> taken to collide head on.
  pure subroutine predict(ahead, atoms, x, p, inverse_mass, kind, box, table, list, near, skin)
    type(forecast), intent(inout) :: ahead
    integer(ip), intent(in) :: atoms, kind(atoms)
    real(wp), intent(in) :: x(4, atoms), p(4, atoms), inverse_mass(atoms), box(3), near, skin
    type(spline_table), intent(in) :: table
    type(pair_list), intent(in) :: list
    integer(ip), allocatable :: close_by(:)
    integer(ip) :: first(batch), second(batch), chosen(batch + 8), candidates, round, done, width
    integer(ip) :: found, i, j, k
    real(wp) :: time, rise

    call free_speeds(atoms, p, inverse_mass, ahead%speed, ahead%top_speed)
    ahead%carried = inverse_mass
    ahead%spread = 0
    ahead%slack = slack_share*ahead%top_speed
    if (list%count == 0) return
    time = skin/2/(ahead%top_speed + ahead%slack)
    allocate (close_by(list%count + 8))
    call find_within(list%count, list%r2, near + skin/2, candidates, close_by)
    ! The second round finds those that a deflected atom may hit.
    do round = 1, 2
      do done = 0, candidates - 1, batch
        width = min(batch, candidates - done)
        first(:width) = list%first(close_by(done + 1:done + width))
        second(:width) = list%second(close_by(done + 1:done + width))
        call find_meeting(atoms, x, p, ahead%carried, ahead%spread, box, width, first, second, near, &
                          time, found, chosen)
        do k = 1, found
          i = first(chosen(k))
          j = second(chosen(k))
          if (round == 2 .and. ahead%carried(i) + ahead%carried(j) <= 0) cycle
          rise = table%depth + pair_energy(table, table_offset(table, kind(i), kind(j)), &
                                           list%r2(close_by(done + chosen(k))))
          call collide(ahead, i, j, p(:, i), p(:, j), inverse_mass(i), inverse_mass(j), rise)
        end do
      end do
      if (list%count > atoms) exit
    end do
  end subroutine predict

  pure subroutine free_speeds(atoms, p, inverse_mass, speed, top_speed)
    integer(ip), intent(in) :: atoms
    real(wp), intent(in) :: p(4, atoms), inverse_mass(atoms)
    real(wp), intent(out) :: speed(atoms), top_speed
    integer(ip) :: i

    top_speed = 1.0e-30_wp
    do i = 1, atoms
      speed(i) = inverse_mass(i)*sqrt((p(1, i)**2 + p(2, i)**2) + (p(3, i)**2 + p(4, i)**2))
      top_speed = max(top_speed, speed(i))
    end do
  end subroutine free_speeds

  !> The pair may turn `rise`, its energy above the deepest well, into speed.
  pure subroutine collide(ahead, i, j, p_i, p_j, w_i, w_j, rise)
    type(forecast), intent(inout) :: ahead
    integer(ip), intent(in) :: i, j
    real(wp), intent(in) :: p_i(4), p_j(4), w_i, w_j, rise
    real(wp) :: closing, centre

    closing = sqrt(sum((w_i*p_i - w_j*p_j)**2) + 2*max(rise, 0.0_wp)*(w_i + w_j))
    centre = sqrt(sum((p_i + p_j)**2))*w_i*w_j
    ahead%speed(i) = max(ahead%speed(i), (centre + closing*w_i)/(w_i + w_j))
    ahead%speed(j) = max(ahead%speed(j), (centre + closing*w_j)/(w_i + w_j))
    ahead%top_speed = max(ahead%top_speed, ahead%speed(i), ahead%speed(j))
    ahead%spread(i) = ahead%speed(i)
    ahead%spread(j) = ahead%speed(j)
    ahead%carried(i) = 0
    ahead%carried(j) = 0
  end subroutine collide

  !> Keep the pairs that may come within `cutoff` during `time`.
  pure subroutine prune_pairs(ahead, atoms, x, p, box, list, cutoff, time)
    type(forecast), intent(in) :: ahead
    integer(ip), intent(in) :: atoms
    real(wp), intent(in) :: x(4, atoms), p(4, atoms), box(3), cutoff, time
    type(pair_list), intent(inout) :: list
    real(wp) :: excess(batch), radius
    integer(ip) :: chosen(batch + 8), first(batch), second(batch), done, width, found, kept, k

    radius = cutoff + 2*ahead%slack*time
    kept = 0
    do done = 0, list%count - 1, batch
      width = min(batch, list%count - done)
      ! Speeds alone rule most pairs out, and cost less than directions.
      do k = 1, width
        excess(k) = ahead%speed(list%first(done + k)) + ahead%speed(list%second(done + k))
        excess(k) = list%r2(done + k) - (radius + time*excess(k))**2
      end do
      call find_within(width, excess, 0.0_wp, found, chosen)
      width = found
      do k = 1, width
        first(k) = list%first(done + chosen(k))
        second(k) = list%second(done + chosen(k))
      end do
      call find_meeting(atoms, x, p, ahead%carried, ahead%spread, box, width, first, second, radius, &
                        time, found, chosen)
      do k = 1, found
        list%first(kept + k) = first(chosen(k))
        list%second(kept + k) = second(chosen(k))
      end do
      kept = kept + found
    end do
    list%count = kept
  end subroutine prune_pairs

  !> The places, in a batch, of the pairs whose forecasts come within `radius` during `time`.
  pure subroutine find_meeting(atoms, x, p, carried, spread, box, pairs, first, second, radius, time, &
                               found, chosen)
    integer(ip), intent(in) :: atoms, pairs, first(pairs), second(pairs)
    real(wp), intent(in) :: x(4, atoms), p(4, atoms), carried(atoms), spread(atoms), box(3), radius, time
    integer(ip), intent(out) :: found, chosen(batch + 8)
    real(wp) :: d(4, batch), v(4, batch), r2(batch), excess(batch), along, v2, t, other_image
    integer(ip) :: k, axis

    call get_separations(atoms, x, box, pairs, first, second, d, r2)
    do k = 1, pairs
      !$omp simd simdlen(4)
      do axis = 1, 4
        v(axis, k) = carried(first(k))*p(axis, first(k)) - carried(second(k))*p(axis, second(k))
      end do
      excess(k) = radius + time*(spread(first(k)) + spread(second(k)))
    end do
    do k = 1, pairs
      along = (d(1, k)*v(1, k) + d(2, k)*v(2, k)) + (d(3, k)*v(3, k) + d(4, k)*v(4, k))
      v2 = (v(1, k)**2 + v(2, k)**2) + (v(3, k)**2 + v(4, k)**2)
      t = max(0.0_wp, min(time, -along/(v2 + 1.0e-100_wp)))
      ! In a small box the pair may also meet through the wall behind it.
      other_image = minval(box)/2 - time*sqrt(v2)
      excess(k) = min(r2(k) + t*(2*along + t*v2), max(other_image, 0.0_wp)**2) - excess(k)**2
    end do
    call find_within(pairs, excess, 0.0_wp, found, chosen)
  end subroutine find_meeting
end module cia_forecast
