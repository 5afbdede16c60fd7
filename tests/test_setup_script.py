"""What scripts/setup says before it installs anything."""

import sys

import pytest
from support.commands import ROOT, run


@pytest.mark.parametrize("script", ["check_python.py", "missing_packages.py"])
def test_an_old_python_is_told_what_is_needed(script):
    as_python_3_10 = (
        "import runpy, sys; sys.version_info = 3, 10, 12; sys.modules['tomllib'] = None; "
        f"runpy.run_path('{script}')"
    )
    said = run([sys.executable, "-c", as_python_3_10], cwd=ROOT / "scripts", status=1).stderr
    assert "needs 3.11 or later" in said and "Traceback" not in said
