"""What the station's owner may change while it runs."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from .._parameters import METHODS
from ..model.own_function import Method
from ..model.settings import Settings

OWN = len(METHODS)


class Tuning(NamedTuple):
    settings: Settings
    measured: bool  # the noise comes from the station's own measurements
    own: Method | None = None  # the last function of the user's, which the root may still be using

    @property
    def method(self) -> int:
        """As a number, on which ranks can agree."""
        return OWN if self.settings.own else METHODS.index(self.settings.method)

    def changed(self, **changes: Any) -> "Tuning":
        settings = replace(self.settings, **changes)
        return Tuning(settings, self.measured, settings.method if settings.own else self.own)

    def with_other_methods(self) -> list["Tuning"]:
        """Those of ours to which the owner could switch."""
        found = []
        for method in (each for each in METHODS if each != self.settings.method):
            with suppress(ValueError):  # it does not go with the other settings
                found.append(self.changed(method=method))
        return found

    def with_method(self, method: int) -> Settings:
        return self.changed(method=self.own if method == OWN else METHODS[method]).settings
