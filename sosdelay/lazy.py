"""Names imported on first use, so that the command starts quickly and the checker meets no solver."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module


def lazy_attributes(package: str, modules: Mapping[str, Sequence[str]]) -> Callable[[str], object]:
    """A module's ``__getattr__``. A submodule with no names listed is itself the attribute."""

    def find(name: str) -> object:
        for module, names in modules.items():
            if name in (names or [module]):
                found = import_module(f"{package}.{module}")
                return getattr(found, name) if names else found
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
