"""The pure functions by which the station chooses its frames."""

import math

import pytest
from gnuradio.dbp.engine.plan import MARGIN_SECONDS, Action, Deadline, FramePlan, State, choose
from hypothesis import given, settings
from hypothesis import strategies as st

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
SLOW = Deadline(0.01, costs=(0.02,))


@pytest.mark.parametrize(
    ("slack", "frames", "expected"),
    [
        (math.inf, 5, range(5)),
        (1, 5, range(5)),
        (0.05, 5, range(2)),
        (0.01, 5, range(2, 3)),
        (0.01, 1, range(0)),
        (0.0243, 1, range(0)),  # it would do without the margin, and without the caution
        (0.0246, 1, range(1)),
    ],
)
def test_work_that_would_end_too_late_is_not_started(slack, frames, expected):
    assert SLOW.worth(slack, frames) == expected


def test_only_four_slow_calls_in_a_row_count_as_the_cost():
    deadline = Deadline(0.01)
    for _ in range(4):
        assert deadline.worth(0.01, 1)
        deadline = deadline.took(0.02)
    assert not deadline.worth(0.01, 1)


def test_the_margin_grows_with_each_miss_up_to_a_bound_and_falls_back():
    deadline = Deadline(0.01).missed(1)
    assert deadline.margin == 1.5 * MARGIN_SECONDS
    for _ in range(20):
        deadline = deadline.missed(0.002)
    assert deadline.margin == 0.002 and 0.0019 < deadline.relaxed().margin < 0.002
    for _ in range(200):
        deadline = deadline.relaxed()
    assert deadline.margin == MARGIN_SECONDS


@seeded
@given(st.floats(-0.1, 0.1), st.integers(1, 20), st.floats(0, 0.03))
def test_all_that_is_started_ends_in_time(slack, frames, cost):
    worth = Deadline(0.01, costs=(cost,)).worth(slack, frames)
    assert set(worth) <= set(range(frames))
    if worth:
        assert slack + 0.01 * worth.start - cost * len(worth) >= MARGIN_SECONDS - 1e-12


numbers = st.integers(0, 12)


@seeded
@given(
    numbers, numbers, st.builds(State, numbers, st.integers(1, 5), *[st.booleans()] * 3, numbers)
)
def test_a_choice_keeps_to_the_plan(timely, end, state):
    action, frames = choose(FramePlan(0, timely, -end), state)
    assert state.frame <= frames.start and len(frames) <= state.most
    assert all(each < end and (each < timely) == (action is Action.LISTEN) for each in frames)
    assert frames.start == (state.frame if state.has_uplink else max(state.frame, timely))
    assert bool(frames) == (frames.start < end)
    if action is not Action.LISTEN:
        assert all((each < state.free) == (action is Action.YIELD) for each in frames)
    if action not in (Action.LISTEN, Action.YIELD):
        idle = Action.HOLD if state.holding else Action.SEND
        assert action is (Action.SOUND if state.sounding else idle)
        assert len(frames) <= 1 or not state.sounding
