!> Constant-energy molecular dynamics that reports close unlike pairs frame by frame.
module cia_dynamics
  use cia_kinds, only: ip, wp, status_bad_argument, status_box_too_small, status_ok, &
                       status_out_of_memory, status_output_full
  use cia_forces, only: spline_table, add_pair_forces, new_spline_table, sum_pair_energies
  use cia_gas, only: gas_state, drift, land, new_gas, rebuild
  use cia_selection, only: find_positive, find_within
  use cia_separations, only: batch, get_separations
  implicit none
  private
  public :: advance_gas

  !> The listed unlike pairs, the lower kind first; valid until the next rebuild.
  type :: unlike_pairs
    integer(ip) :: count = 0
    integer(ip), allocatable :: first(:), second(:)
  end type unlike_pairs

contains

  !> Run `frames` times `steps` time steps, by Beeman's method if `old_force` has a
  !> column per atom and by velocity Verlet if it has none.
  !>
  !> After each frame, unlike pairs closer than `reach` are appended to `pair_ids`
  !> (atoms from zero, the lower kind first) and `pair_vectors` (first minus second), and
  !> `frame_end` takes the number of pairs so far. The atoms are unchanged on failure.
  subroutine advance_gas(atoms, x, v, kind, remembered, old_force, box, kinds, mass, &
                         intervals, cubics, inner, cutoff, skin, near, time_step, steps, frames, &
                         reach, capacity, pair_ids, pair_vectors, frame_end, potential, status) &
    bind(c, name="cia_advance_gas")
    integer(ip), intent(in) :: atoms, remembered, kinds, intervals, steps, frames, capacity
    real(wp), intent(inout) :: x(3, atoms), v(3, atoms), old_force(3, remembered)
    integer(ip), intent(in) :: kind(atoms)
    real(wp), intent(in) :: box(3), mass(0:kinds - 1), cubics(4, intervals, kinds, kinds)
    real(wp), intent(in) :: inner, cutoff, skin, near, time_step, reach
    integer(ip), intent(out) :: pair_ids(2, capacity), frame_end(frames)
    real(wp), intent(out) :: pair_vectors(3, capacity)
    !> Potential energy after the last step.
    real(wp), intent(out) :: potential
    integer(ip), intent(out) :: status
    type(spline_table) :: table
    type(gas_state), target :: gas
    type(unlike_pairs) :: unlike
    real(wp), allocatable :: force(:, :)
    integer(ip) :: frame, step, recorded
    logical :: beeman, stale

    beeman = remembered > 0
    potential = 0
    status = status_bad_argument
    if (any(kind < 0 .or. kind >= kinds) .or. reach > cutoff .or. skin < 0) return
    if (beeman .and. remembered /= atoms) return
    status = status_box_too_small
    if (2*cutoff > minval(box)) return

    call new_spline_table(table, intervals, kinds, cubics, inner, cutoff)
    call new_gas(gas, atoms, box, cutoff, skin, near, beeman, status)
    allocate (force(4, remembered), stat=step)
    if (step /= 0) status = status_out_of_memory
    if (status /= status_ok) return
    call load_atoms(gas, x, v, old_force, kind, mass)
    call rebuild(gas, table, status)
    if (status /= status_ok) return

    if (beeman) then
      call get_forces(gas, table, force)
    else if (frames > 0 .and. steps > 0) then
      call kick(gas, table, time_step/2)
    end if
    recorded = 0
    stale = .true.
    do frame = 1, frames
      do step = 1, steps
        if (beeman) then
          call beeman_step(gas, table, time_step, force, status)
        else
          ! The half kicks that end one Verlet step and begin the next are merged.
          call drift(gas, table, time_step, status)
          if (status /= status_ok) return
          call kick(gas, table, merge(time_step/2, time_step, frame == frames .and. step == steps))
        end if
        if (status /= status_ok) return
        stale = stale .or. gas%elapsed <= 0
      end do
      if (reach > 0) then
        if (stale) call list_unlike(gas, unlike)
        stale = .false.
        call record_pairs(gas, unlike, reach, capacity, pair_ids, pair_vectors, recorded, status)
        if (status /= status_ok) return
      end if
      frame_end(frame) = recorded
    end do

    potential = sum_pair_energies(table, gas%active%count, gas%active%x, box, gas%pairs%count, &
                                  gas%pairs%first, gas%pairs%second, gas%offset)
    call land(gas)
    call store_atoms(gas, x, v, old_force)
  end subroutine advance_gas

  pure subroutine kick(gas, table, time)
    type(gas_state), intent(inout) :: gas
    type(spline_table), intent(in) :: table
    real(wp), intent(in) :: time

    call add_pair_forces(table, gas%active%count, gas%active%x, gas%grid%box, gas%pairs%count, &
                         gas%pairs%first, gas%pairs%second, gas%offset, time, gas%active%p)
  end subroutine kick

  pure subroutine get_forces(gas, table, force)
    type(gas_state), intent(in) :: gas
    type(spline_table), intent(in) :: table
    real(wp), contiguous, intent(inout) :: force(:, :)

    force(:, :gas%active%count) = 0
    call add_pair_forces(table, gas%active%count, gas%active%x, gas%grid%box, gas%pairs%count, &
                         gas%pairs%first, gas%pairs%second, gas%offset, 1.0_wp, force)
  end subroutine get_forces

  !> Beeman's step, written as kick, drift and kick so that it shares the guarded drift.
  pure subroutine beeman_step(gas, table, time_step, force, status)
    type(gas_state), intent(inout) :: gas
    type(spline_table), intent(in) :: table
    real(wp), intent(in) :: time_step
    real(wp), contiguous, intent(inout) :: force(:, :)
    integer(ip), intent(out) :: status
    integer(ip) :: n

    n = gas%active%count
    gas%active%p(:, :n) = gas%active%p(:, :n) &
                          + time_step/6*(4*force(:, :n) - gas%active%old_force(:, :n))
    gas%active%old_force(:, :n) = force(:, :n)
    call drift(gas, table, time_step, status)
    if (status /= status_ok) return
    call get_forces(gas, table, force)
    n = gas%active%count
    gas%active%p(:, :n) = gas%active%p(:, :n) &
                          + time_step/6*(2*force(:, :n) + gas%active%old_force(:, :n))
  end subroutine beeman_step

  pure subroutine list_unlike(gas, unlike)
    type(gas_state), intent(in) :: gas
    type(unlike_pairs), intent(out) :: unlike
    integer(ip) :: k, i, j

    allocate (unlike%first(gas%pairs%count + 8), unlike%second(gas%pairs%count))
    do k = 1, gas%pairs%count
      unlike%second(k) = abs(gas%active%kind(gas%pairs%first(k)) - gas%active%kind(gas%pairs%second(k)))
    end do
    call find_positive(gas%pairs%count, unlike%second, unlike%count, unlike%first)
    do k = 1, unlike%count
      i = gas%pairs%first(unlike%first(k))
      j = gas%pairs%second(unlike%first(k))
      unlike%first(k) = j + (i - j)*max(0, min(1, gas%active%kind(j) - gas%active%kind(i)))
      unlike%second(k) = i + j - unlike%first(k)
    end do
  end subroutine list_unlike

  pure subroutine record_pairs(gas, unlike, reach, capacity, ids, vectors, recorded, status)
    type(gas_state), intent(in) :: gas
    type(unlike_pairs), intent(in) :: unlike
    real(wp), intent(in) :: reach
    integer(ip), intent(in) :: capacity
    integer(ip), intent(inout) :: ids(2, capacity), recorded, status
    real(wp), intent(inout) :: vectors(3, capacity)
    real(wp) :: d(4, batch), r2(batch)
    integer(ip) :: chosen(batch + 8), done, width, kept, k

    do done = 0, unlike%count - 1, batch
      width = min(batch, unlike%count - done)
      call get_separations(gas%active%count, gas%active%x, gas%grid%box, width, &
                           unlike%first(done + 1:), unlike%second(done + 1:), d, r2)
      call find_within(width, r2, reach, kept, chosen)
      if (recorded + kept > capacity) then
        status = status_output_full
        return
      end if
      do k = 1, kept
        ids(1, recorded + k) = gas%active%id(unlike%first(done + chosen(k)))
        ids(2, recorded + k) = gas%active%id(unlike%second(done + chosen(k)))
        vectors(:, recorded + k) = d(1:3, chosen(k))
      end do
      recorded = recorded + kept
    end do
  end subroutine record_pairs

  pure subroutine load_atoms(gas, x, v, old_force, kind, mass)
    type(gas_state), intent(inout) :: gas
    real(wp), contiguous, intent(in) :: x(:, :), v(:, :), old_force(:, :), mass(0:)
    integer(ip), intent(in) :: kind(:)
    integer(ip) :: i

    do i = 1, size(kind)
      gas%all%x(:, i) = [x(1, i), x(2, i), x(3, i), 0.0_wp]
      gas%all%p(:, i) = [v(1, i), v(2, i), v(3, i), 0.0_wp]*mass(kind(i))
      gas%all%inverse_mass(i) = 1/mass(kind(i))
      gas%all%id(i) = i - 1
      gas%all%kind(i) = kind(i)
    end do
    gas%all%old_force(1:3, :) = old_force
    gas%all%old_force(4, :) = 0
  end subroutine load_atoms

  pure subroutine store_atoms(gas, x, v, old_force)
    type(gas_state), intent(in) :: gas
    real(wp), contiguous, intent(inout) :: x(:, :), v(:, :), old_force(:, :)
    integer(ip) :: i, id

    do i = 1, gas%all%count
      id = gas%all%id(i) + 1
      x(1:3, id) = gas%all%x(1:3, i)
      v(1:3, id) = gas%all%p(1:3, i)*gas%all%inverse_mass(i)
      if (size(old_force) > 0) old_force(1:3, id) = gas%all%old_force(1:3, i)
    end do
  end subroutine store_atoms
end module cia_dynamics
