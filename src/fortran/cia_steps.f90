!> Beeman and velocity Verlet steps on a caller's arrays.
!>
!> Stage 1 moves the atoms, the caller renews the forces, and stage 2 completes the velocities.
module cia_steps
  use cia_kinds, only: ip, wp, status_bad_argument, status_not_finite, status_ok
  use cia_checks, only: all_finite, all_positive
  implicit none
  private
  public :: beeman_step, verlet_step, step_status, beeman_stage, verlet_stage

contains

  !> Start with `old_force` equal to `force`.
  pure subroutine beeman_step(stage, atoms, x, v, force, old_force, mass, time_step, status) &
    bind(c, name="cia_beeman_step")
    integer(ip), value, intent(in) :: stage, atoms
    real(wp), intent(inout) :: x(3, atoms), v(3, atoms), old_force(3, atoms)
    real(wp), intent(in) :: force(3, atoms), mass(atoms)
    real(wp), value, intent(in) :: time_step
    integer(ip), intent(out) :: status

    status = step_status(stage, 3_ip, atoms, x, v, force, old_force, mass, time_step)
    if (status == status_ok) call beeman_stage(stage, 3_ip, atoms, x, v, force, old_force, mass, time_step)
  end subroutine beeman_step

  pure subroutine verlet_step(stage, atoms, x, v, force, mass, time_step, status) &
    bind(c, name="cia_verlet_step")
    integer(ip), value, intent(in) :: stage, atoms
    real(wp), intent(inout) :: x(3, atoms), v(3, atoms)
    real(wp), intent(in) :: force(3, atoms), mass(atoms)
    real(wp), value, intent(in) :: time_step
    integer(ip), intent(out) :: status

    status = step_status(stage, 3_ip, atoms, x, v, force, force, mass, time_step)
    if (status == status_ok) call verlet_stage(stage, 3_ip, atoms, x, v, force, mass, time_step)
  end subroutine verlet_step

  pure function step_status(stage, axes, atoms, x, v, force, old_force, mass, time_step) result(status)
    integer(ip), intent(in) :: stage, axes, atoms
    real(wp), intent(in) :: x(axes, atoms), v(axes, atoms), force(axes, atoms), old_force(axes, atoms)
    real(wp), intent(in) :: mass(atoms), time_step
    integer(ip) :: status

    status = status_bad_argument
    if (stage < 1 .or. stage > 2 .or. atoms < 1) return
    if (.not. (all_positive(mass) .and. all_finite(1_ip, [time_step]))) return
    status = status_not_finite
    if (.not. (all_finite(size(x), x) .and. all_finite(size(x), v))) return
    if (all_finite(size(x), force) .and. all_finite(size(x), old_force)) status = status_ok
  end function step_status

  pure subroutine beeman_stage(stage, axes, atoms, x, v, force, old_force, mass, time_step)
    integer(ip), intent(in) :: stage, axes, atoms
    real(wp), intent(inout) :: x(axes, atoms), v(axes, atoms), old_force(axes, atoms)
    real(wp), intent(in) :: force(axes, atoms), mass(atoms), time_step

    if (stage == 1) then
      call kick(axes, atoms, v, 4.0_wp, force, -1.0_wp, old_force, mass, time_step/6)
      call add_scaled(size(x), x, time_step, v)
      old_force = force
    else
      call kick(axes, atoms, v, 2.0_wp, force, 1.0_wp, old_force, mass, time_step/6)
    end if
  end subroutine beeman_stage

  pure subroutine verlet_stage(stage, axes, atoms, x, v, force, mass, time_step)
    integer(ip), intent(in) :: stage, axes, atoms
    real(wp), intent(inout) :: x(axes, atoms), v(axes, atoms)
    real(wp), intent(in) :: force(axes, atoms), mass(atoms), time_step

    call kick(axes, atoms, v, 1.0_wp, force, 0.0_wp, force, mass, time_step/2)
    if (stage == 1) call add_scaled(size(x), x, time_step, v)
  end subroutine verlet_stage

  !> `axes` is 1 or 3. Each case has its own loop, which vectorises.
  pure subroutine kick(axes, atoms, v, share, force, old_share, old_force, mass, time)
    integer(ip), intent(in) :: axes, atoms
    real(wp), intent(inout) :: v(axes*atoms)
    real(wp), intent(in) :: share, force(axes*atoms), old_share, old_force(axes*atoms), mass(atoms), time
    integer(ip) :: i, k

    if (axes == 1) then
      v = v + (time/mass)*(share*force + old_share*old_force)
      return
    end if
    do i = 1, atoms
      do k = 3*i - 2, 3*i
        v(k) = v(k) + (time/mass(i))*(share*force(k) + old_share*old_force(k))
      end do
    end do
  end subroutine kick

  pure subroutine add_scaled(entries, total, factor, values)
    integer(ip), intent(in) :: entries
    real(wp), intent(inout) :: total(entries)
    real(wp), intent(in) :: factor, values(entries)

    total = total + factor*values
  end subroutine add_scaled
end module cia_steps
