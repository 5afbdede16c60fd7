"""Network namespaces that are joined to nothing."""

import os
import secrets
import shutil
from contextlib import contextmanager

import pytest

from .commands import run


@contextmanager
def namespaces(count):
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    names = [f"dbp-{secrets.token_hex(4)}" for _ in range(count)]
    try:
        for name in names:
            if (made := run("ip netns add", name, status=None)).returncode:
                pytest.skip(f"no network namespace can be made: {made.stderr}")
            run("ip -n", name, "link set lo up")
        yield names
    finally:
        for name in names:
            run("ip netns delete", name, status=None)
