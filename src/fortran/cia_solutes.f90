!> Trajectories of a solute atom or diatomic, with memory friction or among solvent atoms.
!>
!> A bond's force lies along it, as a pair's dipole does, so the two share their spline kernel.
module cia_solutes
  use cia_kinds, only: ip, wp, status_bad_argument, status_not_finite, status_ok, status_out_of_memory
  use cia_checks, only: all_finite
  use cia_dipoles, only: get_pair_dipoles
  use cia_friction, only: advance_modes
  use cia_listed, only: add_lennard_jones
  use cia_partners, only: pad_positions, sort_padded
  use cia_steps, only: beeman_stage, verlet_stage
  implicit none
  private
  public :: advance_ensemble, advance_solution

contains

  !> Beeman steps of `lanes` independent solutes of one or two like `atoms`, with unit masses.
  !>
  !> `trace` takes the accelerations after every `stride` steps, as far as it has room.
  pure subroutine advance_ensemble(lanes, atoms, x, v, a, old_a, modes, table, state, intervals, bond, &
                                   reach, time_step, steps, noise, stride, records, trace, status) &
    bind(c, name="cia_advance_ensemble")
    integer(ip), intent(in) :: lanes, atoms, modes, intervals, steps, stride, records
    real(wp), dimension(3, lanes, atoms), intent(inout) :: x, v, a, old_a
    real(wp), intent(in) :: table(6, modes), bond(4, intervals), reach, time_step
    real(wp), intent(in) :: noise(3, lanes, atoms, steps)
    real(wp), intent(inout) :: state(3, lanes, atoms, 0:2*modes)
    real(wp), intent(out) :: trace(3, lanes, atoms, records)
    integer(ip), intent(out) :: status
    real(wp) :: ones(3*lanes*atoms), solvent(3, lanes, atoms), apart(3, lanes), pull(3, lanes)
    integer(ip) :: step

    ones = 1
    status = status_not_finite
    do step = 1, steps
      call advance_modes(size(v), v, noise(:, :, :, step), modes, table, state, solvent)
      call beeman_stage(1_ip, 1_ip, size(x), x, v, a, old_a, ones, time_step)
      a = solvent
      if (atoms == 2) then
        apart = x(:, :, 1) - x(:, :, 2)
        if (.not. all_finite(size(apart), apart)) return
        call get_pair_dipoles(lanes, apart, intervals, bond, reach, pull)
        a(:, :, 1) = a(:, :, 1) + pull
        a(:, :, 2) = a(:, :, 2) - pull
      end if
      call beeman_stage(2_ip, 1_ip, size(x), x, v, a, old_a, ones, time_step)
      if (mod(step, stride) == 0 .and. step/stride <= records) trace(:, :, :, step/stride) = a
    end do
    if (all_finite(size(v), v)) status = status_ok
  end subroutine advance_ensemble

  !> Verlet steps of a Lennard-Jones liquid whose first `solutes` atoms are of kind 1.
  !>
  !> Two solute atoms are held at the length `rigid` if that is positive, and otherwise joined by
  !> `bond`. After every `stride` steps, `trace` takes their positions and the solvent's forces.
  pure subroutine advance_solution(atoms, solutes, x, v, mass, box, cutoff, skin, epsilon, sigma, capacity, &
                                   intervals, bond, reach, rigid, time_step, stride, records, trace, &
                                   potential, status) bind(c, name="cia_advance_solution")
    integer(ip), intent(in) :: atoms, solutes, capacity, intervals, stride, records
    real(wp), intent(inout) :: x(3, atoms), v(3, atoms)
    real(wp), intent(in) :: mass(atoms), box(3), cutoff, skin, epsilon(3), sigma(3)
    real(wp), intent(in) :: bond(4, intervals), reach, rigid, time_step
    real(wp), intent(out) :: trace(3, solutes, 2, records), potential
    integer(ip), intent(out) :: status
    real(wp), allocatable :: padded(:, :), total(:, :), force(:, :), reference(:, :)
    integer(ip), allocatable :: kind(:), first(:), second(:)
    real(wp) :: before(3), pull(3)
    integer(ip) :: ends(3), sorts, needed, step

    potential = 0
    status = status_bad_argument
    if (solutes < 1 .or. solutes > min(2, atoms - 1) .or. stride < 1) return
    allocate (total(4, atoms), force(3, atoms), reference(3, atoms), kind(atoms), first(capacity), &
              second(capacity), stat=status)
    if (status /= 0) status = status_out_of_memory
    if (status /= status_ok) return
    kind = 2
    kind(:solutes) = 1
    sorts = 0
    reference = 0
    do step = 0, stride*records
      if (step > 0) then
        before = x(:, 1) - x(:, 2)
        call verlet_stage(1_ip, 3_ip, atoms, x, v, force, mass, time_step)
        if (rigid > 0) call restore_length(x(:, :2), v(:, :2), before, rigid, time_step)
      end if
      call pad_positions(x(1, :), x(2, :), x(3, :), padded, status)
      if (status /= status_ok) return
      call sort_padded(atoms, padded, 2_ip, kind, box, cutoff, skin, reference, capacity, first, second, &
                       ends, sorts, needed, status)
      if (status /= status_ok) return
      total = 0
      call add_lennard_jones(atoms, padded, box, cutoff, epsilon, sigma, first, second, ends, &
                             total, potential)
      force = total(1:3, :)
      if (solutes == 2 .and. rigid <= 0) then
        call get_pair_dipoles(1_ip, x(:, 1) - x(:, 2), intervals, bond, reach, pull)
        force(:, 1) = force(:, 1) + pull
        force(:, 2) = force(:, 2) - pull
      end if
      if (step == 0) cycle
      call verlet_stage(2_ip, 3_ip, atoms, x, v, force, mass, time_step)
      if (rigid > 0) call stop_stretching(x(:, 1) - x(:, 2), v(:, :2))
      if (mod(step, stride) == 0) then
        trace(:, :, 1, step/stride) = x(:, :solutes)
        trace(:, :, 2, step/stride) = total(1:3, :solutes)
      end if
    end do
  end subroutine advance_solution

  !> RATTLE's two corrections, which are exact for one bond between equal masses.
  pure subroutine restore_length(x, v, before, length, time_step)
    real(wp), intent(inout) :: x(3, 2), v(3, 2)
    real(wp), intent(in) :: before(3), length, time_step
    real(wp) :: now(3), overlap, root, shift(3, 2)

    now = x(:, 1) - x(:, 2)
    overlap = dot_product(now, before)
    root = sqrt(max(0.0_wp, overlap**2 - sum(before**2)*(sum(now**2) - length**2)))
    shift(:, 1) = before*(root - overlap)/(2*sum(before**2))
    shift(:, 2) = -shift(:, 1)
    x = x + shift
    v = v + shift/time_step
  end subroutine restore_length

  pure subroutine stop_stretching(bond, v)
    real(wp), intent(in) :: bond(3)
    real(wp), intent(inout) :: v(3, 2)
    real(wp) :: along(3)

    along = bond*dot_product(bond, v(:, 1) - v(:, 2))/(2*sum(bond**2))
    v(:, 1) = v(:, 1) - along
    v(:, 2) = v(:, 2) + along
  end subroutine stop_stretching
end module cia_solutes
