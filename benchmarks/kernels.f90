!> Times the ring buffer and the friction recursion against plain loops, in seconds per call.
program kernels
  use, intrinsic :: iso_fortran_env, only: wp => real64
  use cia_hpc, only: cia_correlate_samples, cia_friction_modes, cia_friction_step
  implicit none
  integer, parameter :: lags = 256, calls = 1000000, memory = 2000, lanes = 6, steps = 20000
  real(wp), parameter :: a(4) = [-3.5484722_wp, 4.7573013_wp, -2.8581591_wp, 0.6498288_wp]
  real(wp) :: sample(3, 0:1023), ring(6*lags), ours(lags), plain(lags), clock(-1:4), table(6, 4)
  real(wp) :: kernel(memory), state(5*lanes), push(lanes), sums(lanes), noise(lanes)
  real(wp), allocatable :: v(:, :), midpoint(:, :)
  integer :: seen, modes, status, k, n, turn

  call random_number(sample)
  ours = 0
  plain = 0
  seen = 0
  call cpu_time(clock(-1))
  do n = 1, calls
    call wrapping(sample(:, mod(n, 1024)), lags, ring, mod(calls - n, lags), plain)
  end do
  if (plain(1) <= 0) error stop "no sums"
  plain = 0
  call cpu_time(clock(0))
  do k = 1, calls
    call correl(sample(:, mod(k, 1024)), lags, ring, seen, plain)
  end do
  call cpu_time(clock(1))
  seen = 0
  do k = 1, calls
    call cia_correlate_samples(3, 1, sample(:, mod(k, 1024)), lags, size(ring), ring, seen, ours, status)
  end do

  call cia_friction_modes(4, a, 35.3_wp, 1.96_wp, 0.01_wp, 0.001_wp, modes, table, status)
  do k = 1, memory
    kernel(k) = sum(real(cmplx(table(3, :2), table(4, :2), wp) &
                         *cmplx(table(1, :2), table(2, :2), wp)**(k - 1)))
  end do
  allocate (v(lanes, 0:steps), midpoint(lanes, 1 - memory:steps), source=0.0_wp)
  call random_number(v(:, 1:))
  midpoint(:, 1:) = 1.5_wp*v(:, 1:) - 0.5_wp*v(:, :steps - 1)
  noise = 0
  call cpu_time(clock(2))
  do n = 1, steps
    sums = 0
    do k = 1, memory
      sums = sums - kernel(k)*midpoint(:, n + 1 - k)
    end do
    if (sums(1) > 1.0e10_wp) print *, sums
  end do
  call cpu_time(clock(3))
  do turn = 1, 100
    state = 0
    do n = 1, steps
      call cia_friction_step(lanes, v(:, n), noise, modes, table, size(state), state, push, status)
    end do
  end do
  call cpu_time(clock(4))
  if (any(abs(ours/plain - 1) > 1.0e-9_wp) .or. any(abs(push/sums - 1) > 1.0e-4_wp)) error stop "differ"
  print *, (clock(0:2) - clock(-1:1))/calls, (clock(3:4) - clock(2:3))/[steps, 100*steps]

contains

  !> The loop with a remainder at every lag; `correl` in loops.f avoids that.
  subroutine wrapping(sample, lags, ring, head, sums)
    integer, intent(in) :: lags, head
    real(wp), intent(in) :: sample(3)
    real(wp), intent(inout) :: ring(3, 0:lags - 1), sums(0:lags - 1)
    integer :: lag

    ring(:, head) = sample
    do lag = 0, lags - 1
      sums(lag) = sums(lag) + dot_product(sample, ring(:, mod(head + lag, lags)))
    end do
  end subroutine wrapping
end program kernels
