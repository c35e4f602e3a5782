!> Velocity Verlet trajectories of four atoms, vectorised across trajectories.
module cia_collisions
  use cia_kinds, only: ip, wp
  use cia_checks, only: all_finite
  use cia_polynomials, only: width
  use cia_reactive, only: get_distances, get_energies, one_end, other_end
  implicit none
  private
  public :: run_collisions

  !> Steps between looks at whether a trajectory has ended.
  integer(ip), parameter :: stride = 32
  integer(ip), parameter :: finished = 0, out_of_time = 1, blown_up = 2

contains

  !> Advance each state (positions, then velocities) until its fragments part.
  !>
  !> An atom of `inverse_mass` zero only stands in for a missing one. `spread` is the range of the
  !> total energy; a trajectory is given up once that passes `tolerance`.
  subroutine run_collisions(count, states, inverse_mass, length, surface, time_step, most_steps, gap, &
                            tolerance, spread, fate) bind(c, name="cia_run_collisions")
    integer(ip), intent(in) :: count, length, most_steps
    real(wp), intent(inout) :: states(12, 2, count)
    real(wp), intent(in) :: inverse_mass(4), surface(length), time_step, gap, tolerance
    real(wp), intent(out) :: spread(count)
    integer(ip), intent(out) :: fate(count)
    real(wp), dimension(width, 12) :: x, v, gradient
    real(wp), dimension(width) :: energy, low, high
    real(wp) :: kick(12), mass(12), r(width, 6)
    integer(ip) :: which(width), steps(width), started, k, c
    logical :: renewed

    kick = [(inverse_mass([k, k, k])*time_step/2, k=1, 4)]
    mass = merge(time_step/2, 0.0_wp, kick > 0)/max(kick, tiny(1.0_wp))
    started = 0
    do k = 1, width
      call start_next(k)
    end do
    do while (any(which > 0))
      if (renewed) call get_energies(surface, which > 0, x, energy, gradient)
      renewed = .false.
      do k = 1, stride
        do c = 1, 12
          v(:, c) = v(:, c) - kick(c)*gradient(:, c)
          x(:, c) = x(:, c) + time_step*v(:, c)
        end do
        call get_energies(surface, which > 0, x, energy, gradient)
        do c = 1, 12
          v(:, c) = v(:, c) - kick(c)*gradient(:, c)
          energy = energy + mass(c)/2*v(:, c)**2
        end do
        low = min(low, energy)
        high = max(high, energy)
      end do
      steps = steps + stride
      call get_distances(x, r)
      do k = 1, width
        if (which(k) == 0) cycle
        if (.not. all_finite(13_ip, [v(k, :), energy(k)])) then
          call finish(k, blown_up)
        else if (high(k) - low(k) > tolerance) then
          call finish(k, blown_up)
        else if (parted(r(k, :), x(k, :), v(k, :), mass(::3), gap)) then
          call finish(k, finished)
        else if (steps(k) >= most_steps) then
          call finish(k, out_of_time)
        end if
      end do
    end do

  contains

    !> With nothing left to start, a lane repeats the last state unheeded.
    subroutine start_next(lane)
      integer(ip), intent(in) :: lane

      which(lane) = merge(started + 1, 0, started < count)
      started = min(started + 1, count)
      x(lane, :) = states(:, 1, started)
      v(lane, :) = states(:, 2, started)
      steps(lane) = 0
      low(lane) = huge(1.0_wp)
      high(lane) = -huge(1.0_wp)
      renewed = .true.
    end subroutine start_next

    subroutine finish(lane, outcome)
      integer(ip), intent(in) :: lane, outcome

      fate(which(lane)) = outcome
      spread(which(lane)) = tolerance
      if (outcome /= blown_up) then
        spread(which(lane)) = high(lane) - low(lane)
        states(:, 1, which(lane)) = x(lane, :)
        states(:, 2, which(lane)) = v(lane, :)
      end if
      call start_next(lane)
    end subroutine finish
  end subroutine run_collisions

  !> Whether the atoms form groups of one or two, over `gap` apart and all moving away from each other.
  pure logical function parted(r, x, v, mass, gap)
    real(wp), intent(in) :: r(6), x(3, 4), v(3, 4), mass(4), gap
    real(wp) :: centre(3, 4), motion(3, 4)
    integer(ip) :: partner(4), k, a, b

    parted = .false.
    partner = 0
    centre = x
    motion = v
    do k = 1, 6
      if (r(k) >= gap) cycle
      a = one_end(k)
      b = other_end(k)
      if (partner(a) > 0 .or. partner(b) > 0) return
      partner([a, b]) = [b, a]
      centre(:, a) = (mass(a)*x(:, a) + mass(b)*x(:, b))/(mass(a) + mass(b))
      motion(:, a) = (mass(a)*v(:, a) + mass(b)*v(:, b))/(mass(a) + mass(b))
      centre(:, b) = centre(:, a)
      motion(:, b) = motion(:, a)
    end do
    do k = 1, 6
      a = one_end(k)
      b = other_end(k)
      if (partner(a) == b .or. mass(a)*mass(b) <= 0) cycle
      if (dot_product(centre(:, a) - centre(:, b), motion(:, a) - motion(:, b)) <= 0) return
    end do
    parted = .true.
  end function parted
end module cia_collisions
