!> A box of gas, which moves in legs: the stretches between two neighbour searches.
!>
!> Atoms with a listed partner are copied out in groups and stepped. The others fly
!> freely, and are moved once at the end of the leg.
module cia_gas
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use cia_kinds, only: ip, wp, status_ok, status_out_of_memory, status_unstable
  use cia_forces, only: spline_table
  use cia_forecast, only: forecast, new_forecast, predict, prune_pairs
  use cia_groups, only: group_list, new_group_list, split_into_groups
  use cia_neighbours, only: cell_grid, pair_list, list_pairs, new_cell_grid, sort_into_cells
  implicit none
  private
  public :: gas_state, new_gas, plan_leg, select_atoms, has_strayed, fly, land

  type :: atom_set
    !> Positions and momenta.
    real(wp), pointer, contiguous :: x(:, :) => null(), p(:, :) => null()
    !> Holds x and p, aligned so that no atom straddles two cache lines.
    real(wp), allocatable :: store(:)
    real(wp), allocatable :: inverse_mass(:)
    !> The caller's number for the atom, and its kind, both from zero.
    integer(ip), allocatable :: id(:), kind(:)
  end type atom_set

  type :: gas_state
    integer(ip) :: atoms
    !> All atoms at the start of the leg, and the members of its groups.
    type(atom_set), allocatable :: all, members
    type(cell_grid) :: grid
    type(pair_list) :: pairs
    type(forecast) :: ahead
    type(group_list) :: groups
    !> `near` is the distance within which forces change speeds markedly.
    real(wp) :: skin, near, top_inverse_mass
    !> How long the pair list holds, if the atoms keep to the forecast.
    real(wp) :: horizon = 0
    !> Steps between two checks of that, and how far a path can bulge between them.
    integer(ip) :: unchecked = 1
    real(wp) :: bulge = 0
  end type gas_state

contains

  !> Allocate a gas; the caller then fills `gas%all`.
  subroutine new_gas(gas, atoms, box, cutoff, skin, near, status)
    type(gas_state), target, intent(out) :: gas
    integer(ip), intent(in) :: atoms
    real(wp), intent(in) :: box(3), cutoff, skin, near
    integer(ip), intent(out) :: status
    integer :: failed(4)

    gas%atoms = atoms
    gas%skin = skin
    gas%near = near
    call new_atom_set(gas%all, atoms, failed(1))
    call new_atom_set(gas%members, atoms, failed(2))
    call new_forecast(gas%ahead, atoms, failed(3))
    call new_group_list(gas%groups, atoms, failed(4))
    call new_cell_grid(gas%grid, atoms, box, cutoff + skin, status)
    if (any(failed /= 0)) status = status_out_of_memory
  end subroutine new_gas

  subroutine new_atom_set(set, atoms, failed)
    type(atom_set), allocatable, target, intent(out) :: set
    integer(ip), intent(in) :: atoms
    integer, intent(out) :: failed
    integer(ip) :: skip, span

    ! Half a page between x and p keeps their loads and stores from aliasing in the cache.
    span = 512*(atoms/128 + 1) + 256
    allocate (set)
    allocate (set%store(2*span + 8), set%inverse_mass(atoms), set%id(atoms), set%kind(atoms), stat=failed)
    if (failed /= 0) return
    skip = int(modulo(-transfer(c_loc(set%store), 0_c_intptr_t), 64_c_intptr_t)/8, ip)
    set%x(1:4, 1:atoms) => set%store(skip + 1:skip + 4*atoms)
    set%p(1:4, 1:atoms) => set%store(skip + span + 1:skip + span + 4*atoms)
  end subroutine new_atom_set

  !> List and group the pairs for the forces at the next `stops` positions, of `wanted` in all.
  pure subroutine plan_leg(gas, table, time_step, wanted, stops, status)
    type(gas_state), intent(inout) :: gas
    type(spline_table), intent(in) :: table
    real(wp), intent(in) :: time_step
    integer(ip), intent(in) :: wanted
    integer(ip), intent(out) :: stops, status
    type(atom_set), allocatable :: unsorted
    real(wp) :: stride, bend

    stops = 0
    associate (order => gas%groups%atom(:gas%atoms))
      call sort_into_cells(gas%grid, gas%atoms, gas%all%x, order)
      ! The idle members serve as the sort's second buffer.
      call select_atoms(gas%all, gas%atoms, order, gas%members, 0_ip)
    end associate
    call move_alloc(gas%all, unsorted)
    call move_alloc(gas%members, gas%all)
    call move_alloc(unsorted, gas%members)

    associate (all => gas%all, box => gas%grid%box)
      call list_pairs(gas%grid, gas%atoms, all%x, gas%pairs, status)
      if (status /= status_ok) return
      call predict(gas%ahead, gas%atoms, all%x, all%p, all%inverse_mass, all%kind, box, table, gas%pairs, &
                   gas%near, gas%skin)
      stride = (gas%ahead%top_speed + gas%ahead%slack)*time_step
      if (stride > 100*minval(box)) status = status_unstable
      stops = wanted
      if (2*stride*wanted > gas%skin) stops = 1 + int(gas%skin/(2*stride), ip)
      ! Legs of equal length keep the last from being a stub.
      stops = 1 + (wanted - 1)/(1 + (wanted - 1)/stops)
      gas%horizon = (stops - 1)*time_step
      ! Between two checks, the greatest force may use up half of the slack.
      bend = table%top_force*gas%top_inverse_mass*time_step**2/8
      gas%unchecked = int(min(sqrt(gas%ahead%slack*gas%horizon/2/(bend + 1.0e-100_wp)), 1.0e6_wp), ip)
      gas%bulge = bend*gas%unchecked**2
      gas%unchecked = max(gas%unchecked, 1)
      call prune_pairs(gas%ahead, gas%atoms, all%x, all%p, box, gas%pairs, table%cutoff, gas%horizon)
    end associate
    call split_into_groups(gas%groups, gas%atoms, gas%pairs)
  end subroutine plan_leg

  !> Whether any of `atoms` members after `before` has left its forecast, `time` into the leg.
  pure logical function has_strayed(gas, before, atoms, time)
    type(gas_state), intent(in) :: gas
    integer(ip), intent(in) :: before, atoms
    real(wp), intent(in) :: time

    has_strayed = worst_excess(gas%atoms, gas%all%x, gas%all%p, gas%ahead%carried, gas%ahead%spread, atoms, &
                               gas%groups%atom(before + 1:), gas%members%x(:, before + 1:), time, &
                               gas%horizon, gas%ahead%slack*gas%horizon - gas%bulge) > 0
  end function has_strayed

  pure real(wp) function worst_excess(many, start, p, carried, spread, few, which, x, time, horizon, slack)
    integer(ip), intent(in) :: many, few, which(few)
    real(wp), intent(in) :: start(4, many), p(4, many), carried(many), spread(many), x(4, few)
    real(wp), intent(in) :: time, horizon, slack
    real(wp) :: error(4)
    integer(ip) :: i, k, axis

    worst_excess = 0
    do k = 1, few
      i = which(k)
      !$omp simd simdlen(4)
      do axis = 1, 4
        error(axis) = (x(axis, k) - start(axis, i) - (time*carried(i))*p(axis, i))**2
      end do
      worst_excess = max(worst_excess, error(1) + error(2) + error(3) - (spread(i)*horizon + slack)**2)
    end do
  end function worst_excess

  !> End a leg that lasted for `time`.
  pure subroutine land(gas, time)
    type(gas_state), intent(inout) :: gas
    real(wp), intent(in) :: time

    associate (all => gas%all, members => gas%groups%last_member(gas%groups%count))
      if (members < gas%atoms) call fly(gas%atoms, time, all%inverse_mass, all%p, all%x)
      call put(members, gas%groups%atom, gas%members%x, gas%atoms, all%x)
      call put(members, gas%groups%atom, gas%members%p, gas%atoms, all%p)
    end associate
  end subroutine land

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

  !> Copy the atoms `which` to the places after `before`.
  pure subroutine select_atoms(source, atoms, which, chosen, before)
    type(atom_set), intent(in) :: source
    integer(ip), intent(in) :: atoms, which(atoms), before
    type(atom_set), intent(inout) :: chosen
    integer(ip) :: i

    call take(atoms, which, size(source%id), source%x, chosen%x(:, before + 1:))
    call take(atoms, which, size(source%id), source%p, chosen%p(:, before + 1:))
    do i = 1, atoms
      chosen%inverse_mass(before + i) = source%inverse_mass(which(i))
      chosen%id(before + i) = source%id(which(i))
      chosen%kind(before + i) = source%kind(which(i))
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
    integer(ip) :: i, axis

    do i = 1, few
      !$omp simd simdlen(4)
      do axis = 1, 4
        whole(axis, which(i)) = part(axis, i)
      end do
    end do
  end subroutine put
end module cia_gas
