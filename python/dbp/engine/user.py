"""A user's control loop. Its only time is that of its own radio's samples."""

import math
import random
from collections.abc import Iterator, Sequence
from typing import Any

from .._memory import Array
from .._parameters import P
from ..mac.adaptive.ladder import LOWEST_FORMAT
from ..mac.adaptive.user_end import UserEnd
from ..mac.quality import LinkQuality
from ..model.counters import Counters
from ..model.frame import BEACON_SYMBOLS, Frame, on_own_clock, require_memory_for, time_of
from ..model.sample_formats import as_complex
from ..phy.beacon import Search
from ..phy.coding import Format
from ..phy.frame_survey import FrameSurvey
from ..phy.synchronizer import Synchronizer
from ..phy.timing import timing_of
from ..phy.user_ofdm import Downlink, Uplink
from .adaptation import is_quiet
from .doctor import of_downlink, signs
from .doctor.chart import Chart, Finding
from .io import Burst, Clock, Report, Stamp, Step
from .lead import UserLead
from .notices import HARMFUL_CLIPPING, warn_of_clipping
from .reports import Reports
from .timeline import Timeline
from .user_link import UserLink
from .user_measurements import UserMeasurements


class User:
    """Call `step` whenever samples have come. `advance` is its radio's latency."""

    def __init__(self, frame: Frame, index: int, advance: int, clock: Clock) -> None:
        require_memory_for(frame, 1, "this user")
        self._name, self._clock = f"user {index}", clock
        self.index, self._chance = index, random.Random(index)
        self._adaptive: UserLink | None = None
        self._link: LinkQuality | None = None
        self._format = Format(frame.cell.modulation, P.rate.default)
        self._frame, self._timing = on_own_clock(frame), timing_of(frame, advance)
        self._downlink = Downlink(frame, frame.prefix // 3)
        self._uplink, self._search = Uplink(frame, index, self._timing), Search(frame)
        self.burst_length = self._uplink.length
        self.slot_size = frame.uplink_symbols * frame.cell.subcarriers
        self.counters, self.reports = Counters(), Reports(self._frame)
        self.sent = self.clipped = self.locks = 0
        self.start()

    def start(self) -> None:
        """For a stream that begins anew."""
        self._timeline, self.synchronizer = Timeline(self._frame), Synchronizer(self._frame)
        self._lead, self.synchronizer.patient = UserLead(self._frame), bool(self._adaptive)
        if self._adaptive:
            self._adaptive.start()
        self._first = 0  # the item with which the samples begin
        self._searched = 0  # up to this sample
        self._busy_until, self._end, self._fed_at = -math.inf, 0, self._clock()
        self._measured, self._survey = UserMeasurements(self._frame), FrameSurvey(self._frame)
        self._chart, self._losses = Chart(self._clock), signs.Losses(self._frame)

    def step(
        self,
        samples: Array,
        stamps: Sequence[Stamp],
        symbols: Array,
        tx: Array,
        estimates: Array,
        sinr: Array,
    ) -> Step:
        """Fills tx[room,length], estimates[room,K,1,N] and sinr[room,N] from their starts.

        It never waits for symbols, since the station needs its pilots all the same.
        """
        step, first, end = Step(), self._first, self._first + len(samples)
        self._timeline.follow(stamps)
        while True:
            part = self._next_part()
            place = self._timeline.find(0, part, end)
            own = samples[place.item - first :][: len(part)]
            if place.frame:
                self._pass_gap(place.frame)
            elif not place.ready or len(tx) in (len(step.bursts), step.frames):
                break
            elif self.synchronizer.start is None:
                self._look(as_complex(own), part.start)
            else:
                step.frames += self._follow(
                    as_complex(own), place.fraction, estimates[step.frames], sinr[step.frames]
                )
                if self.synchronizer.locked:
                    now = self._timeline.sample_of(end)
                    self._send(symbols[step.symbols :], tx[len(step.bursts)], now, step)
        # A step of the timing may reach back a little.
        self._first = kept = max(first, min(place.item - self._frame.prefix - 2, end))
        self._timeline.forget_before(kept)
        step.consumed = [kept - first]
        step.needed = [min(place.item - kept, self._frame.length) + len(part)]
        if end > self._end or place.ready:
            self._end, self._fed_at = end, self._clock()
        if self._chart.is_due(on_air := kept / self._frame.sample_rate):
            self._chart.note(self._findings(on_air), on_air)
        if self._chart.is_status_due(kept > 0):
            step.status = self.status()
        return step

    def follow(self, links: list[LinkQuality], own: Format) -> None:
        """What a packet decoder learns of the downlink then counts in the status."""
        (self._link,), self._format = links, own

    def adapt(self, end: UserEnd | None) -> None:
        """Before `start`, with the end of its packet blocks' adaptive link, if they have one."""
        self._adaptive = UserLink(self._frame, self.index, end) if end else None
        if end:
            self.follow(end.qualities, LOWEST_FORMAT)

    def note(self, report: Report) -> None:
        if self.reports.note(report):
            self._lead.missed()

    def status(self) -> dict[str, Any]:
        sync, powers = self.synchronizer, self._measured.powers()
        last_db = self._adaptive.end.sinr_db if self._adaptive and sync.locked else math.nan
        found = self._link.lately() if self._link and sync.locked else None
        return {
            "locked": sync.locked,
            "carrier_offset": sync.offset * self._frame.sample_rate,
            "level_db": signs.decibels(self._measured.level_clipping_and_pulses()[0]),
            "snr_db": signs.decibels(powers.data / powers.noise) if powers else math.nan,
            "sinr_db": signs.decibels(found.sinr) if found else last_db,
            "block_loss": found.loss if found else math.nan,
            "diagnosis": self._chart.diagnosis(),
            "sent": self.sent,
            "late": self.reports.late,
            "lost": self.counters.dropped,
            "clipped": self.clipped,
            "lead": self._lead.lead,
        } | (self._adaptive.end.status() if self._adaptive else {})

    def _findings(self, on_air: float) -> Iterator[Finding]:
        who, frame, measured = self._name, self._frame, self._measured
        if silent := [
            *signs.silence(f"{who}'s radio", 0, self._clock() - self._fed_at, self._end > 0)
        ]:
            yield from silent
            return
        yield from (found := [*of_downlink.receiver(who, frame, measured)])
        counts = self.reports.late, self.counters.dropped, self.clipped
        yield from self._losses.findings(who, on_air, *counts)
        if not self.synchronizer.locked:
            yield of_downlink.unlocked(who, frame, measured, self._survey.length)
        elif poor := self._why_poor(bool(found)):
            yield poor

    def _why_poor(self, explained: bool) -> Finding | None:
        given, link = (self._name, self._frame, self._measured), self._adaptive
        if link and not link.end.obedience.admitted:
            return None if explained else of_downlink.unwelcome(*given, link.unread)
        if link and not (self._link and self._link.lately()):
            return None  # it is sent nothing, since nothing waits for it
        return of_downlink.locked(*given, self._link, self._format, explained)

    def _next_part(self) -> range:
        if (start := self.synchronizer.start) is None:
            return range(self._searched, self._searched + self._search.span)
        return range(
            round(start) + self._downlink.part.start, round(start) + self._downlink.part.stop
        )

    def _pass_gap(self, frames: int) -> None:
        """The radio lost samples, or has only now begun."""
        if self.synchronizer.start is None:
            self._searched += frames * self._frame.length
            return
        self._searched = round(self.synchronizer.start)
        self.counters.dropped += frames * self.synchronizer.locked
        self.synchronizer.miss(frames)

    def _look(self, samples: Array, first: int) -> None:
        self._searched = first + self._frame.length
        find = self._search.look(self._measured.clean(samples, locked=False))
        if find and self._survey.allows(first + find.start):
            self.synchronizer.begin(find._replace(start=first + find.start))

    def _follow(self, samples: Array, fraction: float, estimates: Array, sinr: Array) -> bool:
        """Returns whether there are estimates."""
        sync = self.synchronizer
        assert sync.start is not None
        start, was_locked = round(sync.start), sync.locked
        self._searched = max(self._searched, start + self._frame.layout.burst_length)
        rows = self._downlink.demodulate(self._measured.clean(samples, locked=True), sync.offset)
        heard = sync.hear(rows[:BEACON_SYMBOLS], sync.start - start - fraction) and sync.locked
        self.locks += sync.locked and not was_locked
        if self._adaptive and sync.locked:
            # A far user's data are much stronger than a beacon whose beam points elsewhere.
            served = self._adaptive.hear(rows, start, estimates, sinr, heard)
            if heard := heard or served:
                sync.hold()
                self._measured.note_burst(rows, BEACON_SYMBOLS + 1, served)
        elif heard:
            self._measured.note_burst(rows, BEACON_SYMBOLS, None)
            self._downlink.equalize(rows[BEACON_SYMBOLS:], estimates, sinr)
        if heard:
            self._survey.note_lock()
            self.counters.slots += 1
        return heard

    def _send(self, symbols: Array, out: Array, now: int, step: Step) -> None:
        """`now` is its newest sample."""
        frame, timing, sync, link = self._frame, self._timing, self.synchronizer, self._adaptive
        assert sync.start is not None
        beacon = round(sync.start) + self._lead.lead * frame.length  # of the frame to send in
        due = beacon - frame.layout.burst_start - timing.advance - timing.before
        obedience = link.end.obedience if link else None
        due -= obedience.advance if obedience and obedience.admitted else 0
        self._lead.note(due, now)
        if due < self._busy_until:
            return  # a burst of the timing that it had before is still to go
        slot = symbols[: self.slot_size] if len(symbols) >= self.slot_size else None
        number = link.number_at(beacon) if link else None
        quiet = number is not None and is_quiet(number)
        # Slots go by while it may not send, so that none is stale when it may.
        step.symbols += 0 if slot is None or quiet else self.slot_size
        if obedience:
            obedience.note_frame()
        if obedience and not obedience.admitted:
            if not (quiet and obedience.probes_now(self._chance)):
                return
            self._uplink.probe(sync.offset, out)
        else:
            gain = 10 ** (obedience.power_db / 20) if obedience else 1
            clipped = self._uplink.modulate(None if quiet else slot, sync.offset, out, gain)
            self.clipped += clipped > HARMFUL_CLIPPING
            if clipped > HARMFUL_CLIPPING and self.clipped == 1:
                warn_of_clipping()
        step.bursts.append(Burst(time_of(frame, due), slice(0, 1), len(out)))
        self.sent, self._busy_until = self.sent + 1, due + len(out)
