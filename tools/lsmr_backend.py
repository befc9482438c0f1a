"""The build backend: meson-python, less the one kind of install that cannot work."""

from typing import Any, NoReturn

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


def get_requires_for_build_editable(config_settings: Any = None) -> NoReturn:
    """Installers ask this only when they make a build environment, which they then delete."""
    raise SystemExit(
        "An editable lsmr rebuilds itself on import, so its build tools must stay installed:\n"
        "  pip install meson-python meson ninja numpy fypp\n"
        "  pip install --no-build-isolation -e ."
    )
