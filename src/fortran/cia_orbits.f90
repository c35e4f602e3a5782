!> Planar orbits of two atoms from their closest approach, and the dipole along them.
!>
!> The dipole is the complex number z = x + iy. Time reversal gives z(-t) = conjg(z(t)), so
!> half an orbit is enough.
module cia_orbits
  use cia_kinds, only: ip, wp, status_bad_argument, status_ok
  implicit none
  private
  public :: trace_orbits

  integer(ip), parameter :: escaped = 0, periodic = 1, capped = 2
  real(wp), parameter :: pi = acos(-1.0_wp)

  type :: pair_model
    !> Quadratics in u = 1/r**2 that give acceleration/(r u**2), and cubics of dipole/r.
    real(wp), allocatable :: force(:, :), dipole(:, :)
    real(wp) :: cutoff, per_u
    !> Within `near`, a sample interval takes `substeps` steps.
    real(wp) :: near
    integer(ip) :: substeps
  end type pair_model

contains

  !> Follow each orbit from the distance `start(1, k)`, with tangential speed `start(2, k)`.
  !>
  !> An orbit that leaves the cutoff is a pulse: `pulse(:, :, k)` takes the first half of its
  !> samples, folded into a record of 2 (points - 1), whose transform is exact at that record's
  !> frequencies. An orbit that turns back has lines: `lines(:, k)` takes their power times the
  !> period, as a density on the same frequencies. `fate` tells which, and an orbit that does
  !> neither within `most` samples is a pulse that is cut there.
  subroutine trace_orbits(orbits, start, mass, intervals, energy, inner, knots, dipole, cutoff, &
                          near, substeps, interval, most, points, pulse, lines, fate, status) &
    bind(c, name="cia_trace_orbits")
    integer(ip), intent(in) :: orbits, intervals, knots, substeps, most, points
    real(wp), intent(in) :: start(2, orbits), mass, energy(4, intervals), inner, dipole(4, knots)
    real(wp), intent(in) :: cutoff, near, interval
    real(wp), intent(out) :: pulse(2, 0:points - 1, orbits), lines(0:points - 1, orbits)
    integer(ip), intent(out) :: fate(orbits), status
    type(pair_model) :: model
    complex(wp), allocatable :: z(:)
    real(wp) :: state(4), half_period
    integer(ip) :: k, power, last

    status = status_bad_argument
    if (points < 2 .or. most < 8 .or. substeps < 1) return
    status = status_ok
    model%cutoff = cutoff
    model%per_u = intervals/(1/inner**2 - 1/cutoff**2)
    model%near = near
    model%substeps = substeps
    allocate (model%force(3, 0:intervals - 1), model%dipole(4, 0:knots - 1), z(0:most))
    model%dipole = dipole
    do power = 1, 3
      model%force(power, :) = 2*model%per_u*power*energy(power + 1, :)/mass
    end do

    pulse = 0
    lines = 0
    do k = 1, orbits
      state = [start(1, k), 0.0_wp, 0.0_wp, start(2, k)]
      call follow(model, interval, most, state, z, last, fate(k))
      if (fate(k) == periodic) then
        half_period = last*interval + time_to_apsis(model, interval, state)
        state = [start(1, k), 0.0_wp, 0.0_wp, start(2, k)]
        call add_lines(model, state, half_period, max(8, last), pi/(interval*(points - 1)), z, lines(:, k))
      else
        call fold(z(:last), pulse(:, :, k))
      end if
    end do
  end subroutine trace_orbits

  pure function acceleration(model, r) result(a)
    type(pair_model), intent(in) :: model
    real(wp), intent(in) :: r(2)
    real(wp) :: a(2), u, t
    integer(ip) :: row

    u = 1/(r(1)**2 + r(2)**2 + 1.0e-30_wp)
    t = max(0.0_wp, min(size(model%force, 2) - 1.0e-6_wp, (u - 1/model%cutoff**2)*model%per_u))
    row = int(t, ip)
    t = t - row
    a = r*(u*u*(model%force(1, row) + t*(model%force(2, row) + t*model%force(3, row))))
  end function acceleration

  pure function dipole_at(model, state) result(z)
    type(pair_model), intent(in) :: model
    real(wp), intent(in) :: state(4)
    complex(wp) :: z
    real(wp) :: t
    integer(ip) :: row

    t = size(model%dipole, 2)*min(sqrt(state(1)**2 + state(2)**2)/model%cutoff, 1 - 1.0e-12_wp)
    row = int(t, ip)
    t = t - row
    associate (c => model%dipole(:, row))
      z = cmplx(state(1), state(2), wp)*(c(1) + t*(c(2) + t*(c(3) + t*c(4))))
    end associate
  end function dipole_at

  !> The fourth-order symplectic scheme of Omelyan, Mryglod and Folk (2002).
  pure subroutine advance(model, time, state)
    type(pair_model), intent(in) :: model
    real(wp), intent(in) :: time
    !> Position, then velocity.
    real(wp), intent(inout) :: state(4)
    real(wp), parameter :: xi = 0.1786178958448091_wp, lambda = -0.2123418310626054_wp
    real(wp), parameter :: chi = -0.06626458266981849_wp
    real(wp), parameter :: drifts(4) = [xi, chi, 1 - 2*(chi + xi), chi]
    real(wp), parameter :: kicks(4) = [0.5_wp - lambda, lambda, lambda, 0.5_wp - lambda]
    real(wp) :: h
    integer(ip) :: steps, step, stage

    steps = merge(model%substeps, 1, state(1)**2 + state(2)**2 < model%near**2)
    h = time/steps
    do step = 1, steps
      do stage = 1, 4
        state(1:2) = state(1:2) + (drifts(stage)*h)*state(3:4)
        state(3:4) = state(3:4) + (kicks(stage)*h)*acceleration(model, state(1:2))
      end do
      state(1:2) = state(1:2) + (xi*h)*state(3:4)
    end do
  end subroutine advance

  !> Sample the dipole until the pair leaves, or its radial velocity changes sign.
  pure subroutine follow(model, interval, most, state, z, last, fate)
    type(pair_model), intent(in) :: model
    real(wp), intent(in) :: interval
    integer(ip), intent(in) :: most
    real(wp), intent(inout) :: state(4)
    complex(wp), intent(inout) :: z(0:most)
    integer(ip), intent(out) :: last, fate
    real(wp) :: radial, previous

    z(0) = dipole_at(model, state)
    previous = 0
    do last = 1, most
      call advance(model, interval, state)
      z(last) = dipole_at(model, state)
      radial = dot_product(state(1:2), state(3:4))
      fate = escaped
      if (state(1)**2 + state(2)**2 >= model%cutoff**2) return
      fate = periodic
      if (radial*previous < 0) return
      previous = radial
    end do
    last = most
    fate = capped
  end subroutine follow

  !> The time, from -interval to zero, at which the radial velocity vanished.
  pure function time_to_apsis(model, interval, state) result(time)
    type(pair_model), intent(in) :: model
    real(wp), intent(in) :: interval, state(4)
    real(wp) :: time, trial(4), slope
    integer(ip) :: attempt

    time = -interval/2
    do attempt = 1, 4
      trial = state
      call advance(model, time, trial)
      slope = sum(trial(3:4)**2) + dot_product(trial(1:2), acceleration(model, trial(1:2)))
      if (abs(slope) < tiny(slope)) return
      time = max(-interval, min(0.0_wp, time - dot_product(trial(1:2), trial(3:4))/slope))
    end do
  end function time_to_apsis

  pure subroutine fold(z, pulse)
    complex(wp), intent(in) :: z(0:)
    real(wp), intent(inout) :: pulse(:, 0:)
    integer(ip) :: half, k, place

    half = ubound(pulse, 2)
    pulse(1, 0) = z(0)%re
    do k = 1, ubound(z, 1)
      place = mod(k, 2*half)
      if (place <= half) pulse(:, place) = pulse(:, place) + [z(k)%re, z(k)%im]
      place = mod(2*half - place, 2*half)
      if (place <= half) pulse(:, place) = pulse(:, place) + [z(k)%re, -z(k)%im]
    end do
  end subroutine fold

  !> In a frame that turns with the apsides the dipole is periodic, so its harmonics are the lines.
  pure subroutine add_lines(model, state, half_period, steps, spacing, z, lines)
    type(pair_model), intent(in) :: model
    real(wp), intent(inout) :: state(4), lines(0:)
    real(wp), intent(in) :: half_period, spacing
    integer(ip), intent(in) :: steps
    complex(wp), intent(inout) :: z(0:)
    real(wp), dimension(2*steps) :: omega, c, s, next, turn_c, turn_s, amplitude
    real(wp) :: position
    integer(ip) :: k, n, bin

    z(0) = dipole_at(model, state)/2
    do k = 1, steps
      call advance(model, half_period/steps, state)
      z(k) = dipole_at(model, state)
    end do
    z(steps) = z(steps)/2
    omega = (atan2(state(2), state(1)) + pi*[(n, n=-steps, steps - 1)])/half_period
    turn_c = cos(omega*half_period/steps)
    turn_s = sin(omega*half_period/steps)
    c = 1
    s = 0
    amplitude = 0
    do k = 0, steps
      amplitude = amplitude + z(k)%re*c + z(k)%im*s
      next = c*turn_c - s*turn_s
      s = s*turn_c + c*turn_s
      c = next
    end do
    amplitude = half_period/spacing*(amplitude/steps)**2
    do n = 1, 2*steps
      position = abs(omega(n))/spacing
      if (position >= ubound(lines, 1)) cycle
      bin = int(position, ip)
      lines(bin) = lines(bin) + amplitude(n)*(bin + 1 - position)
      lines(bin + 1) = lines(bin + 1) + amplitude(n)*(position - bin)
    end do
    ! The mirror image of each line falls on the bin at zero too.
    lines(0) = 2*lines(0)
  end subroutine add_lines
end module cia_orbits
