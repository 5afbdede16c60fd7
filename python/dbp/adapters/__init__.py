"""GNU Radio's blocks. No other folder imports GNU Radio."""

import sys
from importlib import import_module

try:
    import_module("gnuradio.gr")
except ImportError as error:
    raise ImportError(
        f"the blocks need GNU Radio, which {sys.executable} cannot import ({error}); "
        "'gr_dbp info' says how to mend that"
    ) from error
