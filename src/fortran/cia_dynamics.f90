!> Constant-energy molecular dynamics that reports close unlike pairs frame by frame.
!>
!> Groups of atoms that cannot meet during a leg run through it one after another, so each
!> stays in the first-level cache. Stop n is the position after n steps.
module cia_dynamics
  use cia_kinds, only: ip, wp, status_bad_argument, status_box_too_small, status_ok, status_out_of_memory
  use cia_couples, only: step_couples
  use cia_forces, only: spline_table, add_pair_forces, new_spline_table, sum_pair_energies, table_offset
  use cia_gas, only: gas_state, fly, has_strayed, land, new_gas, plan_leg, select_atoms
  use cia_records, only: pair_record, close_frames, open_frames, record_frame, watch_unlike
  implicit none
  private
  public :: advance_gas

  !> What one call does, and what it has found.
  type :: journey
    type(spline_table) :: table
    type(pair_record) :: record
    real(wp) :: time_step
    !> The kicks at the first and the last stop, which alone tell Beeman's method from Verlet's.
    real(wp) :: first_kick, last_kick
    integer(ip) :: steps_per_frame, last_stop
    real(wp) :: potential = 0
    !> For Beeman's method, the forces at the last stop but one, in the caller's order.
    real(wp), allocatable :: old_force(:, :)
    !> The start of the table, for each pair of the present group.
    integer(ip), allocatable :: offset(:)
  end type journey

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
    integer(ip), target, intent(out) :: pair_ids(2, capacity), frame_end(frames)
    real(wp), target, intent(out) :: pair_vectors(3, capacity)
    !> Potential energy after the last step.
    real(wp), intent(out) :: potential
    integer(ip), intent(out) :: status
    type(gas_state), target :: gas
    type(journey) :: job
    real(wp) :: memory
    integer(ip) :: start, stops
    logical :: beeman

    potential = 0
    frame_end = 0
    status = status_bad_argument
    if (any(kind < 0 .or. kind >= kinds) .or. reach > cutoff .or. min(skin, time_step) < 0) return
    if (remembered > 0 .and. remembered /= atoms) return
    if (min(steps, frames) < 0 .or. real(steps, wp)*frames >= huge(steps)) return
    status = status_box_too_small
    if (2*cutoff > minval(box)) return

    job%time_step = merge(time_step, 0.0_wp, steps*frames > 0)
    job%steps_per_frame = max(steps, 1)
    job%last_stop = steps*frames
    beeman = remembered > 0 .and. job%last_stop > 0
    memory = merge(time_step/6, 0.0_wp, beeman)
    job%first_kick = job%time_step/2 + memory
    job%last_kick = job%time_step/2 - memory
    job%record%reach = reach
    job%record%ids => pair_ids
    job%record%vectors => pair_vectors
    job%record%frame_end => frame_end
    call new_spline_table(job%table, intervals, kinds, cubics, inner, cutoff)
    call new_gas(gas, atoms, box, cutoff, skin, near, status)
    allocate (job%old_force(3, merge(atoms, 0, beeman)), job%offset(0), stat=start)
    if (start /= 0) status = status_out_of_memory
    if (status /= status_ok) return
    gas%top_inverse_mass = 1/minval(mass)
    call load_atoms(gas, x, v, kind, mass, -memory, old_force)

    start = 0
    do while (start <= job%last_stop)
      call plan_leg(gas, job%table, job%time_step, job%last_stop + 1 - start, stops, status)
      if (status == status_ok) call run_leg(gas, job, start, stops, status)
      if (status /= status_ok) return
      call land(gas, (min(start + stops, job%last_stop) - start)*job%time_step)
      start = start + stops
    end do
    potential = job%potential
    if (beeman) old_force = job%old_force
    call store_atoms(gas, x, v, memory, old_force)
  end subroutine advance_gas

  !> Take all groups through `stops` stops from `start`, or fewer if one leaves its forecast.
  pure subroutine run_leg(gas, job, start, stops, status)
    type(gas_state), intent(inout) :: gas
    type(journey), intent(inout) :: job
    integer(ip), intent(in) :: start
    integer(ip), intent(inout) :: stops, status
    integer(ip) :: group, planned, too_far

    job%potential = 0
    if (start < job%last_stop .and. start + stops >= job%last_stop) job%old_force = 0
    call open_frames(job%record, (start + stops - 1)/job%steps_per_frame)
    too_far = 0
    do group = 1, gas%groups%count
      planned = stops
      call run_group(gas, job, group, start, stops, .true., status)
      if (status /= status_ok) return
      if (stops < planned) too_far = group
    end do
    do group = 1, too_far
      call run_group(gas, job, group, start, stops, .false., status)
    end do
    call close_frames(job%record, (start + stops - 1)/job%steps_per_frame)
  end subroutine run_leg

  !> At each stop the group is recorded and kicked, and then drifts to the next.
  !> A repeat over fewer stops is neither recorded nor checked, since the first pass was.
  pure subroutine run_group(gas, job, group, start, stops, first_pass, status)
    type(gas_state), intent(inout) :: gas
    type(journey), intent(inout) :: job
    integer(ip), intent(in) :: group, start
    integer(ip), intent(inout) :: stops, status
    logical, intent(in) :: first_pass
    real(wp) :: kick
    integer(ip) :: before, atoms, done, pairs, n, k, last, checked, period, steps
    logical :: couples, recording

    recording = first_pass .and. job%record%reach > 0
    before = gas%groups%last_member(group - 1)
    atoms = gas%groups%last_member(group) - before
    done = gas%groups%last_pair(group - 1)
    pairs = gas%groups%last_pair(group) - done
    associate (x => gas%members%x(:, before + 1:), p => gas%members%p(:, before + 1:), &
               id => gas%members%id(before + 1:), kind => gas%members%kind(before + 1:), &
               first => gas%pairs%first(done + 1:), second => gas%pairs%second(done + 1:), &
               inverse_mass => gas%members%inverse_mass(before + 1:), box => gas%grid%box)
      call select_atoms(gas%all, atoms, gas%groups%atom(before + 1:), gas%members, before)
      if (size(job%offset) < pairs) job%offset = spread(0, 1, pairs + pairs/8)
      do k = 1, pairs
        job%offset(k) = table_offset(job%table, kind(first(k)), kind(second(k)))
      end do
      if (recording) call watch_unlike(job%record, atoms, kind, pairs, first, second)
      couples = atoms == 2*pairs .and. 2*(gas%grid%radius + gas%skin) < minval(box)
      last = start + stops - 1
      period = gas%unchecked
      if (recording .and. period > job%steps_per_frame) period = period - mod(period, job%steps_per_frame)
      checked = start
      n = start
      do while (n <= last)
        if (first_pass .and. n > start .and. (mod(n, period) == 0 .or. n == last)) then
          if (has_strayed(gas, before, atoms, (n - start)*job%time_step)) then
            stops = checked + 1 - start
            return
          end if
          checked = n
        end if
        if (recording .and. n > 0 .and. mod(n, job%steps_per_frame) == 0) then
          call record_frame(job%record, n/job%steps_per_frame, atoms, x, id, box, status)
          if (status /= status_ok) return
        end if
        if (n == job%last_stop - 1 .and. size(job%old_force) > 0) then
          call remember_forces(job, atoms, x, id, box, pairs, first, second)
        end if
        steps = min(period - mod(n, period), min(last, job%last_stop - 1) - n)
        if (recording) steps = min(steps, job%steps_per_frame - mod(n, job%steps_per_frame))
        if (couples .and. n > 0 .and. steps > 1) then
          call step_couples(job%table, pairs, job%offset, inverse_mass, box, job%time_step, steps, x, p)
          n = n + steps
          cycle
        end if
        kick = merge(job%first_kick, merge(job%last_kick, job%time_step, n == job%last_stop), n == 0)
        call add_pair_forces(job%table, atoms, x, box, pairs, first, second, job%offset, kick, p)
        if (n < job%last_stop) then
          call fly(atoms, job%time_step, inverse_mass, p, x)
        else
          job%potential = job%potential &
                          + sum_pair_energies(job%table, atoms, x, box, pairs, first, second, job%offset)
        end if
        n = n + 1
      end do
    end associate
  end subroutine run_group

  pure subroutine remember_forces(job, atoms, x, id, box, pairs, first, second)
    type(journey), intent(inout) :: job
    integer(ip), intent(in) :: atoms, id(atoms), pairs, first(pairs), second(pairs)
    real(wp), intent(in) :: x(4, atoms), box(3)
    real(wp), allocatable :: force(:, :)

    allocate (force(4, atoms), source=0.0_wp)
    call add_pair_forces(job%table, atoms, x, box, pairs, first, second, job%offset, 1.0_wp, force)
    job%old_force(:, id + 1) = force(:3, :)
  end subroutine remember_forces

  !> Any `old_force` acts for `time`.
  pure subroutine load_atoms(gas, x, v, kind, mass, time, old_force)
    type(gas_state), intent(inout) :: gas
    real(wp), contiguous, intent(in) :: x(:, :), v(:, :), mass(0:), old_force(:, :)
    integer(ip), intent(in) :: kind(:)
    real(wp), intent(in) :: time
    integer(ip) :: i

    do i = 1, size(kind)
      gas%all%x(:, i) = [x(1, i), x(2, i), x(3, i), 0.0_wp]
      gas%all%p(:, i) = [v(1, i), v(2, i), v(3, i), 0.0_wp]*mass(kind(i))
      gas%all%inverse_mass(i) = 1/mass(kind(i))
      gas%all%id(i) = i - 1
      gas%all%kind(i) = kind(i)
    end do
    if (size(old_force) > 0) gas%all%p(:3, :) = gas%all%p(:3, :) + time*old_force
  end subroutine load_atoms

  pure subroutine store_atoms(gas, x, v, time, old_force)
    type(gas_state), intent(in) :: gas
    real(wp), intent(inout) :: x(3, gas%atoms), v(3, gas%atoms)
    real(wp), intent(in) :: time, old_force(:, :)
    real(wp) :: p(3)
    integer(ip) :: i, id

    do i = 1, gas%atoms
      id = gas%all%id(i) + 1
      x(:, id) = [gas%all%x(1, i), gas%all%x(2, i), gas%all%x(3, i)]
      p = [gas%all%p(1, i), gas%all%p(2, i), gas%all%p(3, i)]
      if (size(old_force) > 0) p = p + time*old_force(:, id)
      v(:, id) = p*gas%all%inverse_mass(i)
    end do
  end subroutine store_atoms
end module cia_dynamics
