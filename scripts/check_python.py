"""Stops, with what to do instead, in a Python that is too old for scripts/setup."""

import sys

if sys.version_info < (3, 11):
    sys.exit(
        f"setup: this system has Python {sys.version.split()[0]}, but scripts/setup needs 3.11 or "
        "later, as on Debian 12, Debian 13 or Ubuntu 24.04. For Python 3.10, "
        "docs/how-to/install.md shows how to install with pip."
    )
