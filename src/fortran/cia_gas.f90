!> A box of gas between two neighbour-list rebuilds.
!>
!> Atoms with a listed neighbour are copied into a compact active set, which the
!> integrators step. The others fly freely and are moved once, at the next rebuild.
module cia_gas
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use cia_kinds, only: ip, wp, status_ok, status_out_of_memory, status_unstable
  use cia_forces, only: spline_table, table_offset
  use cia_margins, only: prune_pairs, share_skin
  use cia_neighbours, only: cell_grid, pair_list, list_pairs, new_cell_grid, sort_into_cells
  use cia_selection, only: find_positive
  implicit none
  private
  public :: atom_set, gas_state, new_gas, rebuild, land, drift

  type :: atom_set
    integer(ip) :: count = 0
    !> Positions, momenta and, for Beeman's method, the previous forces.
    real(wp), pointer, contiguous :: x(:, :) => null(), p(:, :) => null()
    real(wp), allocatable :: old_force(:, :)
    !> Holds x and p, aligned so that no atom straddles two cache lines.
    real(wp), allocatable :: store(:)
    real(wp), allocatable :: inverse_mass(:)
    !> The caller's number for the atom, and its kind, both from zero.
    integer(ip), allocatable :: id(:), kind(:)
  end type atom_set

  type :: gas_state
    type(atom_set), allocatable :: all, active
    type(cell_grid) :: grid
    !> Pairs of active atoms, with the start of each one's spline table.
    type(pair_list) :: pairs
    integer(ip), allocatable :: offset(:)
    !> Where each active atom belongs in `all`.
    integer(ip), allocatable :: home(:)
    integer(ip), allocatable :: work(:)
    !> Every atom's share of the skin, and 1/(mass share)**2 of the active ones.
    real(wp), allocatable :: share(:), urgency(:)
    !> `near` is the distance within which forces change speeds markedly.
    real(wp) :: skin, near
    !> Since the last rebuild: time, and a bound on any atom's displacement over its share.
    real(wp) :: elapsed = 0, travel = 0
    real(wp) :: top_free_speed = 0
  end type gas_state

contains

  !> Allocate a gas; the caller then fills `gas%all` and calls `rebuild`.
  subroutine new_gas(gas, atoms, box, cutoff, skin, near, with_old_force, status)
    type(gas_state), target, intent(out) :: gas
    integer(ip), intent(in) :: atoms
    real(wp), intent(in) :: box(3), cutoff, skin, near
    logical, intent(in) :: with_old_force
    integer(ip), intent(out) :: status
    integer :: failed(2), lacking

    gas%skin = skin
    gas%near = near
    call new_atom_set(gas%all, atoms, with_old_force, failed(1))
    call new_atom_set(gas%active, atoms, with_old_force, failed(2))
    allocate (gas%home(atoms + 8), gas%work(atoms), gas%share(atoms), gas%urgency(atoms), &
              gas%offset(0), stat=lacking)
    call new_cell_grid(gas%grid, atoms, box, cutoff + skin, status)
    if (lacking /= 0 .or. any(failed /= 0)) status = status_out_of_memory
    gas%all%count = atoms
  end subroutine new_gas

  subroutine new_atom_set(set, atoms, with_old_force, failed)
    type(atom_set), allocatable, target, intent(out) :: set
    integer(ip), intent(in) :: atoms
    logical, intent(in) :: with_old_force
    integer, intent(out) :: failed
    integer(ip) :: skip, span

    ! Half a page between x and p keeps their loads and stores from aliasing in the cache.
    span = 512*(atoms/128 + 1) + 256
    allocate (set)
    allocate (set%store(2*span + 8), set%old_force(4, merge(atoms, 0, with_old_force)), &
              set%inverse_mass(atoms), set%id(atoms), set%kind(atoms), stat=failed)
    if (failed /= 0) return
    skip = int(modulo(-transfer(c_loc(set%store), 0_c_intptr_t), 64_c_intptr_t)/8, ip)
    set%x(1:4, 1:atoms) => set%store(skip + 1:skip + 4*atoms)
    set%p(1:4, 1:atoms) => set%store(skip + span + 1:skip + span + 4*atoms)
  end subroutine new_atom_set

  !> Move the active atoms for `time`, and rebuild the list if a pair could be missing.
  pure subroutine drift(gas, table, time, status)
    type(gas_state), intent(inout) :: gas
    type(spline_table), intent(in) :: table
    real(wp), intent(in) :: time
    integer(ip), intent(out) :: status
    integer(ip), parameter :: group = 256
    real(wp) :: speed, step
    integer(ip) :: start, width

    status = status_ok
    speed = gas%top_free_speed
    ! Backwards: the force loop runs forwards and leaves the last atoms in the cache.
    do start = 1 + group*((gas%active%count - 1)/group), 1, -group
      width = min(group, gas%active%count - start + 1)
      associate (a => gas%active)
        call fly(width, time, a%inverse_mass(start:), a%p(:, start:), a%x(:, start:))
        speed = max(speed, top_speed(width, gas%urgency(start:), a%p(:, start:)))
      end associate
    end do
    step = speed*time
    gas%elapsed = gas%elapsed + time
    gas%travel = gas%travel + step
    if (step > 100*minval(gas%grid%box)) then
      status = status_unstable
    else if (2*gas%travel > gas%skin) then
      call rebuild(gas, table, status)
    end if
  end subroutine drift

  pure subroutine fly(atoms, time, inverse_mass, p, x)
    integer(ip), intent(in) :: atoms
    real(wp), intent(in) :: time, inverse_mass(atoms), p(4, atoms)
    real(wp), intent(inout) :: x(4, atoms)
    integer(ip) :: i, axis

    !GCC$ unroll 4
    do i = 1, atoms
      !$omp simd simdlen(4)
      do axis = 1, 4
        x(axis, i) = x(axis, i) + (time*inverse_mass(i))*p(axis, i)
      end do
    end do
  end subroutine fly

  pure function top_speed(atoms, urgency, p) result(speed)
    integer(ip), intent(in) :: atoms
    real(wp), intent(in) :: urgency(atoms), p(4, atoms)
    real(wp) :: speed
    integer(ip) :: i

    speed = 0
    do i = 1, atoms
      speed = max(speed, urgency(i)*((p(1, i)**2 + p(2, i)**2) + (p(3, i)**2 + p(4, i)**2)))
    end do
    speed = sqrt(speed)
  end function top_speed

  !> Bring `gas%all` up to date. The active set is empty until the next rebuild.
  pure subroutine land(gas)
    type(gas_state), intent(inout) :: gas

    associate (all => gas%all, active => gas%active, n => gas%active%count)
      call fly(all%count, gas%elapsed, all%inverse_mass, all%p, all%x)
      call put(n, gas%home, active%x, all%count, all%x)
      call put(n, gas%home, active%p, all%count, all%p)
      if (size(all%old_force) > 0) call put(n, gas%home, active%old_force, all%count, all%old_force)
    end associate
    gas%active%count = 0
    gas%elapsed = 0
    gas%travel = 0
  end subroutine land

  pure subroutine rebuild(gas, table, status)
    type(gas_state), intent(inout) :: gas
    type(spline_table), intent(in) :: table
    integer(ip), intent(out) :: status
    type(atom_set), allocatable :: unsorted
    integer(ip) :: atoms, busy, pairs, k

    call land(gas)
    atoms = gas%all%count
    call sort_into_cells(gas%grid, atoms, gas%all%x, gas%work)
    ! The idle active set serves as the sort's second buffer.
    call move_alloc(gas%all, unsorted)
    call move_alloc(gas%active, gas%all)
    call select_atoms(unsorted, atoms, gas%work, gas%all)
    call move_alloc(unsorted, gas%active)

    call list_pairs(gas%grid, atoms, gas%all%x, gas%pairs, status)
    if (status /= status_ok) return
    call share_skin(atoms, gas%all%p, gas%all%inverse_mass, gas%pairs, gas%near, gas%skin, &
                    gas%share, gas%top_free_speed)
    call prune_pairs(gas%pairs, atoms, gas%share, table%cutoff, gas%skin)
    pairs = gas%pairs%count
    call renumber(atoms, pairs, gas%pairs%first, gas%pairs%second, gas%work, busy, gas%home)
    call select_atoms(gas%all, busy, gas%home, gas%active)
    do k = 1, busy
      gas%urgency(k) = (gas%active%inverse_mass(k)/gas%share(gas%home(k)))**2
    end do

    if (size(gas%offset) < pairs) then
      deallocate (gas%offset)
      allocate (gas%offset(size(gas%pairs%first)), stat=k)
      if (k /= 0) status = status_out_of_memory
      if (k /= 0) return
    end if
    do k = 1, pairs
      gas%offset(k) = table_offset(table, gas%active%kind(gas%pairs%first(k)), &
                                   gas%active%kind(gas%pairs%second(k)))
    end do
  end subroutine rebuild

  !> Find the atoms that occur in a pair, and make the pairs count those alone.
  pure subroutine renumber(atoms, pairs, first, second, rank, busy, home)
    integer(ip), intent(in) :: atoms, pairs
    integer(ip), intent(inout) :: first(pairs), second(pairs)
    integer(ip), intent(out) :: rank(atoms), busy, home(atoms + 8)
    integer(ip) :: i, k

    rank = 0
    do k = 1, pairs
      rank(first(k)) = 1
      rank(second(k)) = 1
    end do
    call find_positive(atoms, rank, busy, home)
    if (busy == atoms) return
    do i = 1, busy
      rank(home(i)) = i
    end do
    do k = 1, pairs
      first(k) = rank(first(k))
      second(k) = rank(second(k))
    end do
  end subroutine renumber

  pure subroutine select_atoms(source, atoms, which, chosen)
    type(atom_set), intent(in) :: source
    integer(ip), intent(in) :: atoms, which(atoms)
    type(atom_set), intent(inout) :: chosen
    integer(ip) :: i

    chosen%count = atoms
    call take(atoms, which, source%count, source%x, chosen%x)
    call take(atoms, which, source%count, source%p, chosen%p)
    if (size(source%old_force) > 0) then
      call take(atoms, which, source%count, source%old_force, chosen%old_force)
    end if
    do i = 1, atoms
      chosen%inverse_mass(i) = source%inverse_mass(which(i))
      chosen%id(i) = source%id(which(i))
      chosen%kind(i) = source%kind(which(i))
    end do
  end subroutine select_atoms

  pure subroutine take(few, which, many, source, part)
    integer(ip), intent(in) :: few, many, which(few)
    real(wp), intent(in) :: source(4, many)
    real(wp), intent(out) :: part(4, few)
    integer(ip) :: i, axis

    do i = 1, few
      !$omp simd simdlen(4)
      do axis = 1, 4
        part(axis, i) = source(axis, which(i))
      end do
    end do
  end subroutine take

  pure subroutine put(few, which, part, many, whole)
    integer(ip), intent(in) :: few, many, which(few)
    real(wp), intent(in) :: part(4, few)
    real(wp), intent(inout) :: whole(4, many)
    integer(ip) :: i

    do i = 1, few
      whole(:, which(i)) = part(:, i)
    end do
  end subroutine put
end module cia_gas
