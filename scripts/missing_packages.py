"""Prints the requirements of pyproject.toml, and of the extras named, that are not yet met."""

import sys
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

import check_python  # noqa: F401 (an old Python stops here, before it misses tomllib)
import tomllib
from packaging.requirements import Requirement


def is_met(text: str) -> bool:
    requirement = Requirement(text)
    if requirement.marker and not requirement.marker.evaluate():
        return True
    try:
        return bool(requirement.specifier.contains(version(requirement.name), prereleases=True))
    except PackageNotFoundError:
        # Debian's h5py imports under that name but is registered under another.
        return not requirement.specifier and find_spec(requirement.name) is not None


project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
wanted = project["dependencies"]
for extra in sys.argv[1:]:
    wanted += project["optional-dependencies"][extra]
print("\n".join(text for text in dict.fromkeys(wanted) if not is_met(text)))
