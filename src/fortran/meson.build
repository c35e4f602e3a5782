fortran = meson.get_compiler('fortran')

kernel_sources = files(
  'cia_kinds.f90',
  'cia_selection.f90',
  'cia_separations.f90',
  'cia_neighbours.f90',
  'cia_forces.f90',
  'cia_forecast.f90',
  'cia_groups.f90',
  'cia_couples.f90',
  'cia_gas.f90',
  'cia_records.f90',
  'cia_dynamics.f90',
  'cia_monte_carlo.f90',
  'cia_thermostats.f90',
  'cia_structure.f90',
  'cia_dipoles.f90',
  'cia_correlation.f90',
  'cia_orbit_spectra.f90',
  'cia_orbits.f90',
  'cia_numerov.f90',
  'cia_checks.f90',
  'cia_steps.f90',
  'cia_partners.f90',
  'cia_tables.f90',
  'cia_listed.f90',
  'cia_ring.f90',
  'cia_friction.f90',
  'cia_solutes.f90',
  'cia_surfaces.f90',
  'cia_rotors.f90',
  'cia_rotor_gas.f90',
  'cia_polynomials.f90',
  'cia_local_fits.f90',
  'cia_reactive.f90',
  'cia_collisions.f90',
)

# Reordered sums would undo the rounding in nearest_image, and gfortran allows them unless
# told not to. -frecursive keeps local arrays on the stack, apart for each thread.
# Without the last flag, the copy of one atom becomes a call of memcpy.
kernel_arguments = fortran.get_supported_arguments(
  '-frecursive',
  '-fopenmp-simd',
  '-fno-math-errno',
  '-fno-trapping-math',
  '-ffinite-math-only',
  '-fno-signed-zeros',
  '-fno-associative-math',
  '-fno-semantic-interposition',
  '-fno-tree-loop-distribute-patterns',
)

if get_option('checked')
  kernel_arguments += ['-O1', '-g', '-fcheck=bounds,do,mem,pointer', '-ftrapping-math', '-finit-real=snan']
endif

# gfortran cannot multiversion functions, so the kernels are built once per instruction set.
instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mavx512bw', '-mfma', '-mprefer-vector-width=512'],
  }
endif
