"""What every backend must do for groups of subcarriers. A subclass gives the fixture `backend`."""

import numpy as np
import pytest
from gnuradio import dbp

from .reference import error, gaussian, slot


def spread(h, group, band):
    return h.repeat(group, 2)[..., :band]


class GroupSuite:
    """A group must give what its channel gives when every subcarrier has it."""

    @pytest.mark.parametrize(
        ("group", "band"), [(2, 131), (3, 200), (12, 400), (16, 290), (50, 307), (700, 307)]
    )
    def test_groups_of_any_size_in_both_directions(self, backend, group, band):
        h, s, y = (
            slot(5, 30, -(-band // group), 1)[0],
            gaussian(1, 3, 5, band),
            gaussian(2, 2, 30, band),
        )
        fd = {"method": "fd-wf", "clusters": [7, 23], "allocation": "equal"}
        for options in ({}, fd, {"method": "mrt"}):
            found = dbp.precode(h, s, backend=backend, group=group, **options)
            expected = dbp.precode(spread(h, group, band), s, backend="numpy", **options)
            for name in ("x", "beta", "gains"):
                assert error(getattr(found, name), getattr(expected, name)) < 1e-4
        found = dbp.equalize(h, y, "fd-mmse", [7, 23], backend=backend, group=group)
        expected = dbp.equalize(spread(h, group, band), y, "fd-mmse", [7, 23], backend="numpy")
        assert error(found.s, expected.s) < 1e-4 and error(found.sinr, expected.sinr) < 1e-3

    def test_a_bad_symbol_costs_its_subcarrier_and_a_bad_channel_its_group(self, backend):
        h, s = slot(4, 9, 20, 1)[0], gaussian(1, 3, 4, 240)
        h[1, :, 7] = h[0, :, 7]  # which needs the repair
        expected = dbp.precode(spread(h, 12, 240), s, noise_var=1e-7, backend="numpy").x
        assert (
            error(dbp.precode(h, s, noise_var=1e-7, backend=backend, group=12).x, expected) < 1e-3
        )
        s[1, 2, 200], h[0, 0, 3], expected[..., 200], expected[..., 36:48] = np.inf, np.nan, 0, 0
        with pytest.warns(RuntimeWarning, match="sending zeros"):
            found = dbp.precode(h, s, noise_var=1e-7, backend=backend, group=12)
        assert found.blanked == 13 and error(found.x, expected) < 1e-3
