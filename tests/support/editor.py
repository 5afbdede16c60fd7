"""What mypy, and so an editor, knows of an installed gr-dbp."""

import re
import sys

from gnuradio import dbp

from .commands import run


def check_types(python, folder):
    """Every public name has a signature for that interpreter, and mistakes are found."""
    lines = ["from gnuradio import dbp", *(f"reveal_type(dbp.{name})" for name in dbp.__all__)]
    mistakes = ["dbp.cell(user=2)", "dbp.station(dbp.cell())", "dbp.precode(0, 0).y", "dbp.precod"]
    (folder / "typed.py").write_text("\n".join([*lines, *mistakes]))
    options = "-m mypy --strict --config-file= typed.py --python-executable"
    said = run([sys.executable], options, [python], cwd=folder, status=1).stdout
    assert len(re.findall(r'Revealed type is "(?:def|Overload) ?\(', said)) == len(dbp.__all__), (
        said
    )
    wrong = [int(line) - len(lines) for line in re.findall(r"typed.py:(\d+): error", said)]
    assert wrong == [1, 2, 3, 4], said
