"""meson-python, but for one install that it would accept and then leave broken."""

from typing import Any

from mesonpy import (
    build_editable,
    build_sdist,
    build_wheel,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]


def get_requires_for_build_editable(config_settings: dict[str, Any] | None = None) -> list[str]:
    """Installers ask this only for an isolated build, whose tools they delete afterwards."""
    raise SystemExit(
        "An editable lsmemory rebuilds its kernels on import, so it needs build tools that stay:\n"
        "    pip install meson-python ninja Cython\n"
        "    pip install --no-build-isolation -e ."
    )
