"""Imports each public name on its first use, from where `__init__.pyi` says that it lives."""

import os
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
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
        value = getattr(import_module(HOME_OF[name], _PACKAGE), name)
        import_module("._help", _PACKAGE).complete_docstring(value)
        vars(self)[name] = value
        return value

    def __dir__(self) -> list[str]:
        return [*HOME_OF, "__version__"]


class _AfterGnuRadio:
    """An import hook that has `watch_flowgraphs` called once GNU Radio's runtime is there."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "gnuradio.gr" else None
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_watch(module: ModuleType) -> None:
                execute(module)
                watch_flowgraphs()

            vars(spec.loader)["exec_module"] = execute_and_watch
        return spec


def watch_flowgraphs() -> None:
    """Before the first `connect`, which may come before any of our blocks is made."""
    if hasattr(sys.modules.get("gnuradio.gr"), "top_block"):
        import_module(".adapters.runtime.watching", _PACKAGE)
    else:
        sys.meta_path.insert(0, _AfterGnuRadio())
