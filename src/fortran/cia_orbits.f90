!> Planar orbits of two atoms from their closest approach, several at once, and their spectra.
!>
!> Time reversal mirrors an orbit in the x axis, so half of it is enough.
module cia_orbits
  use cia_kinds, only: ip, wp, status_bad_argument, status_ok
  use cia_orbit_spectra, only: add_lines, add_pulse
  implicit none
  private
  public :: trace_orbits

  integer(ip), parameter :: escaped = 0, periodic = 1, capped = 2
  integer(ip), parameter :: lanes = 16
  real(wp), parameter :: pi = acos(-1.0_wp)

  type :: pair_model
    !> Quadratics in u = 1/r**2 that give acceleration/(r u**2), and cubics of dipole/r.
    real(wp), allocatable :: force(:, :), dipole(:, :)
    real(wp) :: cutoff, per_u
    !> Within `near`, a sample interval takes `substeps` steps.
    real(wp) :: near
    integer(ip) :: substeps
  end type pair_model

  type :: bundle
    real(wp), dimension(lanes) :: x, y, u, v
  end type bundle

contains

  !> Follow each orbit from the distance `start(1, k)`, with tangential speed `start(2, k)`.
  !> `start(3, k)` is its binding energy over the spacing of the frequencies, negative if unbound.
  !>
  !> An orbit that leaves the cutoff is a pulse. Its correlation, times its `weights`, is added to
  !> `pulses(:, :, 1)`, or to the second plane if it is bound. One that turns back has lines, which
  !> are added to `lines`: quasi-bound, then bound below and above the binding energy.
  !> `fate` tells which; an orbit that does neither in `most` samples is a pulse that is cut there.
  subroutine trace_orbits(orbits, start, sets, weights, mass, intervals, energy, inner, knots, dipole, &
                          cutoff, near, substeps, interval, most, points, pulses, lines, fate, status) &
    bind(c, name="cia_trace_orbits")
    integer(ip), intent(in) :: orbits, sets, intervals, knots, substeps, most, points
    real(wp), intent(in) :: start(3, orbits), weights(sets, orbits), mass, energy(4, intervals), inner
    real(wp), intent(in) :: dipole(4, knots), cutoff, near, interval
    real(wp), intent(inout) :: pulses(0:points - 1, sets, 2), lines(sets, 0:points - 1, 3)
    integer(ip), intent(out) :: fate(orbits), status
    type(pair_model) :: model
    type(bundle) :: first, final
    real(wp), allocatable :: z(:, :, :)
    real(wp) :: half_period(lanes)
    integer(ip) :: which(lanes), last(lanes), fates(lanes), done, width, steps, k

    status = status_bad_argument
    if (points < 2 .or. most < 8 .or. substeps < 1) return
    status = status_ok
    model%cutoff = cutoff
    model%per_u = intervals/(1/inner**2 - 1/cutoff**2)
    model%near = near
    model%substeps = substeps
    allocate (model%force(3, 0:intervals - 1), model%dipole(4, 0:knots - 1), z(lanes, 2, 0:most))
    model%dipole = dipole
    do k = 1, 3
      model%force(k, :) = 2*model%per_u*k*energy(k + 1, :)/mass
    end do

    do done = 0, orbits - 1, lanes
      width = min(lanes, orbits - done)
      which = [(done + min(k, width), k=1, lanes)]
      first = bundle(start(1, which), 0, 0, start(2, which))
      call follow(model, interval, most, first, z, last, fates, final)
      fate(which(:width)) = fates(:width)
      do k = 1, width
        if (fates(k) == periodic) cycle
        call add_pulse(z(k, :, :last(k)), weights(:, done + k), &
                       pulses(:, :, merge(2, 1, start(3, done + k) > 0)))
      end do
      if (all(fates /= periodic)) cycle

      ! Once more, in steps that end exactly at the far apsis.
      half_period = merge(last*interval + time_to_apsis(model, interval, final), 0.0_wp, fates == periodic)
      steps = max(8, maxval(last, fates == periodic))
      call get_dipoles(model, first, z(:, :, 0))
      do k = 1, steps
        call advance(model, half_period/steps, first)
        call get_dipoles(model, first, z(:, :, k))
      end do
      do k = 1, width
        if (fates(k) /= periodic) cycle
        call add_lines(z(k, :, :steps), half_period(k), atan2(first%y(k), first%x(k)), max(8, last(k)), &
                       pi/(interval*(points - 1)), start(3, done + k), weights(:, done + k), lines)
      end do
    end do
  end subroutine trace_orbits

  !> The acceleration over the position. Without the directives these short loops are unrolled
  !> into scalar code.
  pure subroutine get_pull(model, state, factor)
    type(pair_model), intent(in) :: model
    type(bundle), intent(in) :: state
    real(wp), intent(out) :: factor(lanes)
    real(wp) :: u(lanes), t(lanes), top, outermost
    integer(ip) :: row(lanes), k

    top = size(model%force, 2) - 1.0e-6_wp
    outermost = 1/model%cutoff**2
    !$omp simd
    do k = 1, lanes
      u(k) = 1/(state%x(k)**2 + state%y(k)**2 + 1.0e-30_wp)
      t(k) = max(0.0_wp, min(top, (u(k) - outermost)*model%per_u))
      row(k) = int(t(k), ip)
      t(k) = t(k) - row(k)
    end do
    call look_up(size(model%force), model%force, row, t, u, factor)
  end subroutine get_pull

  pure subroutine look_up(entries, force, row, t, u, factor)
    integer(ip), intent(in) :: entries, row(lanes)
    real(wp), intent(in) :: force(0:entries - 1), t(lanes), u(lanes)
    real(wp), intent(out) :: factor(lanes)
    integer(ip) :: k

    !$omp simd
    do k = 1, lanes
      factor(k) = (force(3*row(k)) + t(k)*(force(3*row(k) + 1) + t(k)*force(3*row(k) + 2)))*u(k)*u(k)
    end do
  end subroutine look_up

  pure subroutine get_dipoles(model, state, z)
    type(pair_model), intent(in) :: model
    type(bundle), intent(in) :: state
    real(wp), intent(out) :: z(lanes, 2)
    real(wp) :: t(lanes)
    integer(ip) :: row(lanes), k

    !$omp simd
    do k = 1, lanes
      t(k) = size(model%dipole, 2)*min(sqrt(state%x(k)**2 + state%y(k)**2)/model%cutoff, 1 - 1.0e-12_wp)
      row(k) = int(t(k), ip)
      t(k) = t(k) - row(k)
    end do
    do k = 1, lanes
      associate (c => model%dipole(:, row(k)))
        t(k) = c(1) + t(k)*(c(2) + t(k)*(c(3) + t(k)*c(4)))
      end associate
    end do
    z(:, 1) = t*state%x
    z(:, 2) = t*state%y
  end subroutine get_dipoles

  !> The fourth-order symplectic scheme of Omelyan, Mryglod and Folk (2002).
  pure subroutine advance(model, time, state)
    type(pair_model), intent(in) :: model
    real(wp), intent(in) :: time(lanes)
    type(bundle), intent(inout) :: state
    real(wp), parameter :: xi = 0.1786178958448091_wp, lambda = -0.2123418310626054_wp
    real(wp), parameter :: chi = -0.06626458266981849_wp
    real(wp), parameter :: drifts(5) = [xi, chi, 1 - 2*(chi + xi), chi, xi]
    real(wp), parameter :: kicks(4) = [0.5_wp - lambda, lambda, lambda, 0.5_wp - lambda]
    real(wp), dimension(lanes) :: h, pull
    integer(ip) :: steps, step, stage, k

    steps = merge(model%substeps, 1, minval(state%x**2 + state%y**2) < model%near**2)
    h = time/steps
    do step = 1, steps
      state%x = state%x + drifts(1)*h*state%u
      state%y = state%y + drifts(1)*h*state%v
      do stage = 1, 4
        call get_pull(model, state, pull)
        !$omp simd
        do k = 1, lanes
          state%u(k) = state%u(k) + kicks(stage)*h(k)*pull(k)*state%x(k)
          state%v(k) = state%v(k) + kicks(stage)*h(k)*pull(k)*state%y(k)
          state%x(k) = state%x(k) + drifts(stage + 1)*h(k)*state%u(k)
          state%y(k) = state%y(k) + drifts(stage + 1)*h(k)*state%v(k)
        end do
      end do
    end do
  end subroutine advance

  !> Sample the dipoles until each pair has left, or its radial velocity has changed sign.
  pure subroutine follow(model, interval, most, first, z, last, fates, final)
    type(pair_model), intent(in) :: model
    real(wp), intent(in) :: interval
    integer(ip), intent(in) :: most
    type(bundle), intent(in) :: first
    real(wp), intent(inout) :: z(lanes, 2, 0:most)
    integer(ip), intent(out) :: last(lanes), fates(lanes)
    type(bundle), intent(out) :: final
    type(bundle) :: state
    real(wp), dimension(lanes) :: radial, previous, time
    logical :: running(lanes)
    integer(ip) :: sample

    state = first
    final = first
    call get_dipoles(model, state, z(:, :, 0))
    previous = 0
    time = interval
    fates = capped
    last = 0
    do sample = 1, most
      running = fates == capped
      if (.not. any(running)) return
      call advance(model, time, state)
      call get_dipoles(model, state, z(:, :, sample))
      radial = state%x*state%u + state%y*state%v
      last = merge(sample, last, running)
      fates = merge(periodic, fates, running .and. radial*previous < 0)
      fates = merge(escaped, fates, running .and. state%x**2 + state%y**2 >= model%cutoff**2)
      final = bundle(merge(state%x, final%x, running), merge(state%y, final%y, running), &
                     merge(state%u, final%u, running), merge(state%v, final%v, running))
      previous = radial
    end do
  end subroutine follow

  !> The time, from -interval to zero, at which the radial velocity vanished.
  pure function time_to_apsis(model, interval, state) result(time)
    type(pair_model), intent(in) :: model
    real(wp), intent(in) :: interval
    type(bundle), intent(in) :: state
    real(wp), dimension(lanes) :: time, slope, pull
    type(bundle) :: trial
    integer(ip) :: attempt

    time = -interval/2
    do attempt = 1, 4
      trial = state
      call advance(model, time, trial)
      call get_pull(model, trial, pull)
      slope = trial%u**2 + trial%v**2 + (trial%x**2 + trial%y**2)*pull
      slope = sign(max(abs(slope), 1.0e-100_wp), slope)
      time = max(-interval, min(0.0_wp, time - (trial%x*trial%u + trial%y*trial%v)/slope))
    end do
  end function time_to_apsis
end module cia_orbits
