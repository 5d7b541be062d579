"""What this installation runs on, and the packages that only some functions need."""

from importlib import import_module
from typing import Any

from lsm_core import simd


def show_config() -> None:
    """Print the versions in use and the SIMD variant that the kernels run on.

    The variant is the widest that the CPU and the operating system support. To force
    another, set ``LSMEMORY_SIMD`` to ``baseline``, ``avx2`` or ``avx512`` before importing.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.show_config()  # doctest: +ELLIPSIS
    lsmemory ...
    SIMD ...
    """
    import platform
    from importlib import metadata

    lines = {
        "lsmemory": metadata.version("lsmemory"),
        "SIMD": simd.active(),
        "available": ", ".join(simd.available()),
        "Python": platform.python_version(),
        **{name: metadata.version(name) for name in ("NumPy", "SciPy", "PyWavelets")},
        "platform": platform.platform(),
    }
    for name, value in lines.items():
        print(f"{name:<11} {value}")


def optional_import(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error
