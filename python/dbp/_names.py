"""Imports each public name on its first use, from where `__init__.pyi` says that it lives."""

import os
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_PACKAGE = __name__.rpartition(".")[0]

with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as stub:
    _IMPORTS = [text.replace("(", " ").split() for text in stub.read().split("\nfrom ")[1:]]
HOME_OF = {name: home for home, _, name, *_ in _IMPORTS}


class LazyPackage(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in HOME_OF:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        supervise_flowgraphs()
        value = getattr(import_module(HOME_OF[name], _PACKAGE), name)
        import_module("._help", _PACKAGE).complete_docstring(value)
        vars(self)[name] = value
        return value

    def __dir__(self) -> list[str]:
        return [*HOME_OF, "__version__"]


def supervise_flowgraphs() -> None:
    """As early as it costs nothing, since blocks may be connected before any of ours is made."""
    if hasattr(sys.modules.get("gnuradio.gr"), "top_block"):
        import_module(".adapters.runtime.supervision", _PACKAGE)
