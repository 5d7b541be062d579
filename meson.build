project(
  'lsmemory', 'c', 'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('lsm_core')

install_subdir(
  'src/lsmemory',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: [
    '__pycache__', 'compat/__pycache__', 'datasets/__pycache__', 'memory/__pycache__',
    'reference/__pycache__', 'simulate/__pycache__', 'spectrum/__pycache__',
    'transforms/__pycache__', 'variance/__pycache__', 'xarray/__pycache__',
  ],
)
