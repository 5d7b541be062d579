project(
  'lsmemory', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('lsm_core')

# Meson matches excluded folders by their whole path, so each package's cache is named.
caches = run_command(
  py, '-c',
  'import os, sys; print(*(os.path.relpath(os.path.join(folder, "__pycache__"), sys.argv[1])'
  + ' for folder, _, _ in os.walk(sys.argv[1])))',
  meson.project_source_root() / 'src' / 'lsmemory',
  check: true,
).stdout().split()

install_subdir(
  'src/lsmemory',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: caches,
)

custom_target(
  'stub',
  input: ['tools/write_stub.py', 'src/lsmemory/__init__.py'],
  output: '__init__.pyi',
  command: [py, '@INPUT@', '@OUTPUT@'],
  install: true,
  install_dir: py.get_install_dir() / 'lsmemory',
  install_tag: 'python-runtime',
)
