cc = meson.get_compiler('c')
cython = find_program('cython', 'cython3', native: true, version: '>=3.1')
libm = cc.find_library('m', required: false)
msvc = cc.get_argument_syntax() == 'msvc'

# Strict C11 has no M_PI, and Windows' headers hold to that.
add_project_arguments('-D_USE_MATH_DEFINES', language: 'c')

if host_machine.system() == 'windows' and cc.get_id() == 'gcc'
  # Products of complex numbers call into libgcc, whose DLL Python would not find.
  add_project_link_arguments('-static-libgcc', language: 'c')
endif

# One source, one object per instruction set. Only these objects get the wider flags,
# so nothing else can use an instruction before the CPU has been asked about it.
variants = {'baseline': []}
has_wide_loops = host_machine.cpu_family() == 'x86_64'
unaligned = []
if has_wide_loops and host_machine.system() == 'windows' and cc.get_id() == 'gcc'
  # MinGW spills wide vectors with aligned moves to a stack that it has not aligned (GCC bug 54412).
  unaligned = cc.get_supported_arguments('-Wa,-muse-unaligned-vector-move')
  has_wide_loops = unaligned.length() > 0
endif
if has_wide_loops
  add_project_arguments('-DLSM_HAS_WIDE_LOOPS', language: 'c')
  variants += {
    'avx2': msvc ? ['/arch:AVX2'] : ['-mavx2', '-mfma'] + unaligned,
    'avx512': msvc ? ['/arch:AVX512'] : ['-mavx512f', '-mfma'] + unaligned,
  }
endif

loop_libraries = []
foreach name, flags : variants
  loop_libraries += static_library(
    'loops_' + name, 'loops/loops.c',
    c_args: flags + ['-DLSM_VARIANT=' + name, '-DLSM_' + name.to_upper()],
    dependencies: libm,
    pic: true,
  )
endforeach

# Cython's support code for memoryviews is most of each module, so it is compiled only once.
cython_support = custom_target(
  'cython_support',
  output: '_cyutility.c',
  command: [cython, '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', cython_support, subdir: 'lsm_core', install: true)

modules = [
  'adaptive_intervals',
  'algebra',
  'allan',
  'arfima_fit',
  'arfima_forecast',
  'arfima_likelihood',
  'arfima_states',
  'arfima_whitening',
  'arfima_whittle',
  'assembly',
  'autoregression',
  'band_fit',
  'band_powers',
  'band_spectra',
  'bands',
  'block_arfima',
  'block_whittle',
  'contrasts',
  'cosines',
  'cycle_search',
  'detrended',
  'exact_contrast',
  'findings',
  'fourier',
  'gap_blocks',
  'gap_draws',
  'gap_filling',
  'gap_lines',
  'gap_pairs',
  'gap_runs',
  'gap_windows',
  'hurst_fit',
  'hurst_grid',
  'hurst_law',
  'level_shifts',
  'joint_whittle',
  'leaders',
  'level_sums',
  'line_search',
  'local_powers',
  'local_whittle',
  'long_run',
  'model_average',
  'noise_fit',
  'noise_model',
  'noise_moments',
  'online_energy',
  'periodogram',
  'pyramid',
  'ranges',
  'regressors',
  'robust_checks',
  'robust_curve',
  'robust_fit',
  'robust_whole',
  'rows',
  'scaling',
  'screened_rows',
  'screening',
  'shift_contrast',
  'short_rows',
  'simd',
  'sinusoids',
  'slow_lines',
  'spectrum_means',
  'spikes',
  'stationary_transform',
  'step_search',
  'student_mixture',
  'trend_design',
  'trend_fit',
  'trend_mixture',
  'trend_nodes',
  'unseen_phases',
  'variance_limits',
  'volatility',
  'wavelet_energy',
  'wavelet_fit',
  'wavelet_periodogram',
  'wavelet_products',
  'wavelet_transform',
  'whittle_by_bandwidth',
  'window_fluctuations',
  'window_sums',
  'workspace',
]
sources = []
translations = []
foreach name : modules
  sources += name + '.pyx'
  translations += name + '.c'
endforeach

# One run for all modules, since Cython takes four times as long to start as to translate one.
translated = custom_target(
  'translation',
  input: sources,
  output: translations,
  depend_files: files(
    'algebra.pxd',
    'allan.pxd',
    'arfima_ascent.pxd',
    'arfima_likelihood.pxd',
    'arfima_limits.pxd',
    'arfima_maximum.pxd',
    'arfima_search.pxd',
    'arfima_states.pxd',
    'arfima_whitening.pxd',
    'arfima_whittle.pxd',
    'band_powers.pxd',
    'bands.pxd',
    'box_newton.pxd',
    'buffers.pxd',
    'checks.pxd',
    'contrasts.pxd',
    'cosines.pxd',
    'cycle_search.pxd',
    'detrended.pxd',
  'elimination.pxd',
    'findings.pxd',
    'forgetting.pxd',
    'fourier.pxd',
    'fractional_errors.pxd',
    'gap_filling.pxd',
    'interrupts.pxd',
    'level_shifts.pxd',
    'line_search.pxd',
    'local_powers.pxd',
    'model_average.pxd',
    'newton.pxd',
    'noise_fit.pxd',
    'noise_model.pxd',
    'noise_moments.pxd',
    'numerics.pxd',
    'observed.pxd',
    'periodogram.pxd',
    'pyramid.pxd',
    'regressors.pxd',
    'robust_checks.pxd',
    'robust_fit.pxd',
    'rows.pxd',
    'scaling.pxd',
  'screened_rows.pxd',
    'simd.pxd',
    'sinusoids.pxd',
    'slow_lines.pxd',
    'spikes.pxd',
    'step_search.pxd',
    'student_mixture.pxd',
    'trend_design.pxd',
    'trend_mixture.pxd',
    'trend_nodes.pxd',
    'units.pxd',
    'unseen_phases.pxd',
    'variance_limits.pxd',
    'volatility.pxd',
    'workspace.pxd',
  ),
  command: [
    cython, '-3', '--fast-fail', '--shared=lsm_core._cyutility',
    '-I', meson.project_source_root(),
    '-X', 'wraparound=False,cdivision=True',
    '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(
      get_option('bounds_checks').to_string('True', 'False'),
    ),
    '-o', '@OUTDIR@', '@INPUT@',
  ],
)

foreach i : range(modules.length())
  name = modules[i]
  py.extension_module(
    name, [translated[i]] + (name == 'simd' ? ['loops/detect.c'] : []),
    link_with: name == 'simd' ? loop_libraries : [],
    include_directories: include_directories('loops'),
    dependencies: libm,
    subdir: 'lsm_core',
    install: true,
  )
  # A module that only other kernels call has no stub.
  if import('fs').exists(name + '.pyi')
    py.install_sources(name + '.pyi', subdir: 'lsm_core')
  endif
endforeach

# An __init__.py in this folder would hide the installed package from the checkout's root.
configure_file(
  input: 'package_init.py', output: '__init__.py', copy: true,
  install: true, install_dir: py.get_install_dir() / 'lsm_core', install_tag: 'python-runtime',
)
py.install_sources('py.typed', subdir: 'lsm_core')
