"""What the root and the other hosts have in common: frames in flight, under the root's plans."""

import math
import statistics
from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._memory import Array
from ...algorithms.equalizing.stages import UplinkStages
from ...algorithms.precoding.stages import DownlinkStages
from ...comm.peers import Peers
from ...comm.relay import Chain, Hearsay, RelayCommunicator
from ...comm.wire import BadMessage, Kind, Message
from ...model.cell import labelling_of
from ...model.ports import Gap
from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings, twin_of
from ...phy.timing import Timing, timing_of
from ..io import RxSamples, Step, UplinkSlot
from ..precoder import Precoded
from ..rx_streams import SILENCE_SECONDS, RxStreams
from ..station import Station
from ..timeline import Place
from .allotted import GRID, AllottedStages
from .mailbox import Mailbox
from .notes import Attempt, Plan, Terms
from .passage import Passage, Stage
from .receipts import Runs

BEAT_SECONDS = 0.005
FRESH_SECONDS = 0.1  # the age up to which a note's time can be trusted
UPLINK_SECONDS = 0.04  # for which the uplink of a late frame is still waited for
_UPLINK = Stage.UPLINK_GRAM, Stage.UPLINK


class Host(Station):
    """It never waits. Call `step` also when a message has come, and at least every 10 ms.

    Without `drop_late` nothing has a deadline, and a host is out only after the `stall_limit`.
    """

    peers: Peers
    hearsay: Hearsay

    def connect(self, peers: Peers, stall_limit: float) -> None:
        assert isinstance(self.fronthaul.control, Hearsay)
        self.peers, self.hearsay = peers, self.fronthaul.control
        self._silence = SILENCE_SECONDS if self._drop_late else stall_limit
        self._stall_limit, self._labelling = stall_limit, labelling_of(self._frame.cell)
        # The root plans this many frames ahead, so that a beat or two may be late.
        self._ahead = max(
            2 * math.ceil(BEAT_SECONDS / self._frame.duration) + 2, 8 * (not self._drop_late)
        )
        self.needs_quick_steps = True
        self._reactions, self._waits = deque([0.0], 9), deque([0.0], 64)

    def start(self, shared_sink: bool = False) -> None:
        super().start(shared_sink)
        self._rx = RxStreams(self._frame, self.fronthaul.own.sizes, self._clock, forgiving=True)
        self.peers.start()
        self._passages, self._silent = deque[Passage](), set[int]()
        self._seasoned = False  # its time is that of a station which was on the air
        self._notes: dict[int, bytes] = {}
        self._beats, self._beat_due, self._done_at_beat = 0, -math.inf, 0
        self._forget()

    def _forget(self) -> None:
        """For a new root, or a new time."""
        for passage in self._passages:
            passage.open.clear()
            passage.precoded = passage.sounding = None
        self._plans, self._horizon, self._sent = list[Plan](), 0, Runs()
        self._mail = Mailbox()
        self._calibrations: dict[int, Array] = {}
        self._applied: tuple[Terms, Settings, UplinkSettings] | None = None
        self._attempt: Attempt | None = None

    def _take_time(self, now: float) -> None:
        if sum(self._rx.take_time(each, now) for each in range(len(self._rx.sizes))):
            self._begin_anew()

    def _begin_anew(self) -> None:
        self._forget()
        self.cursor.rewind()
        self._given_up = 0
        self.pipeline.start()

    def step(self, rx: RxSamples, symbols: Array, tx: list[Any], room: int) -> Step:
        step = Step()
        if self._rx.open(rx):
            self._seasoned = False
            self._begin_anew()
        if self._drop_late:
            self._silent = self._rx.watch(self.cursor.frame, self.pipeline.estimator.part)
        for rank, message in self.peers.receive():
            try:
                self._take(rank, message)
            except BadMessage:
                self.peers.bad += 1
        self._steer()
        before = self.cursor.frame, len(self._passages)
        # The downlink of a new frame comes before the uplink of an old one.
        self._advance((Stage.GRAM, Stage.DOWNLINK), step)
        self._transmit(tx, room, step)
        if not self._drop_late:
            self._advance(_UPLINK, step)
            self._land(step)
        self._begin(symbols, step)
        self._advance((Stage.GRAM, Stage.DOWNLINK), step)
        self._transmit(tx, room, step)
        if not (step.bursts and self._drop_late):
            self._advance(_UPLINK, step)
        self._land(step)
        step.moved |= before != (self.cursor.frame, len(self._passages)) or bool(step.bursts)
        self._release(len(symbols), step)
        step.in_flight = len(self._passages)
        while self._notes:
            self._post(next(iter(self._notes)), Message(Kind.BEAT))
        self._check_up(step)
        return step

    def status(self) -> dict[str, Any]:
        delay = statistics.median(self._waits.copy()) + self._way_down()
        return super().status() | self.peers.status() | {"link_delay_ms": 1e3 * delay}

    # The root and the others differ in these.

    def _take(self, rank: int, message: Message) -> None:
        if message.kind not in (Kind.UP, Kind.DOWN):
            return
        if (message.kind == Kind.UP) != (rank > self.peers.rank):
            raise BadMessage("it goes the wrong way")
        newest = max(self._horizon, self.cursor.frame) + 4 * self._ahead
        if not (self.peers.done <= message.frame < newest and self._mail.put(message)):
            self.peers.stale += 1

    def _steer(self) -> None:
        raise NotImplementedError

    def _symbols(self, symbols: Array) -> Array | None:
        """The next slot, unless the host must wait for it."""
        raise NotImplementedError

    def _may_begin(self) -> bool:
        """One frame for each host keeps all of them busy, and more would only spoil the cache."""
        return self._drop_late or len(self._passages) < self.fronthaul.ranks

    def _way_down(self) -> float:
        """What the other hosts need after the root's last message for a frame."""
        return 0.0

    def _commit(self, passage: Passage) -> None:
        """The other hosts are about to send this frame."""

    def _join(self, attempt: Attempt) -> bool:
        raise NotImplementedError

    def _measured_clusters(self) -> set[int]:
        clusters = self.fronthaul.own.clusters
        return set(clusters) - {clusters[each] for each in self._rx.stopped}

    # Messages

    def _is_beat_due(self) -> bool:
        if self._drop_late:
            return self._clock() >= self._beat_due
        return (
            self._clock() >= self._beat_due
            or self.peers.done - self._done_at_beat >= self._ahead / 2
        )

    def _beat(self, notes: dict[int, bytes]) -> None:
        """A note rides on this step's first message to its host, if there is one."""
        period = BEAT_SECONDS if self._drop_late else min(0.05, self._stall_limit / 4)
        self._beat_due, self._done_at_beat = self._clock() + period, self.peers.done
        self._beats += 1
        if self._beats % 3 == 1 or not self._drop_late:
            self._notes |= dict.fromkeys(self.peers.others, b"")
        self._notes |= notes

    def _post(self, rank: int, message: Message) -> None:
        self.peers.send(rank, message._replace(note=self._notes.pop(rank, b"")))

    def _post_for(self, passage: Passage, rank: int, message: Message) -> None:
        self._post(
            rank,
            message._replace(epoch=passage.epoch, frame=passage.frame, time=self._now() or 0.0),
        )

    def _now(self) -> float | None:
        return now if math.isfinite(now := self._rx.now()) and self._drop_late else None

    # Frames

    def _plan_for(self, frame: int) -> Plan | None:
        return next((each for each in reversed(self._plans) if each.first <= frame), None)

    def _is_past(self, frame: int, seconds: float = 0.0) -> bool:
        return bool(self.deadline.overdue(self._slack(frame) + seconds, 1))

    def _begin(self, symbols: Array, step: Step) -> None:
        """At most one frame, after any that are lost or of no more use."""
        cursor, uplink = self.cursor, self._frame.uplink_symbols > 0
        if len(self._silent) == len(self._rx.sizes):
            return
        places = self._rx.find(cursor.frame, self.pipeline.estimator.part)
        self._pass_over(cursor.pass_lost(places[0].frame))
        if not (ready := min(place.ready for place in places)):
            if self._is_starved(places):
                self._given_up = self._overfull()
                self._pass_over(cursor.pass_lost(self._given_up))
            return
        if self.pipeline.has_jumped():
            self._start_afresh()
        if self.pipeline.measurements.due <= cursor.frame:
            self._measure(places, self._measured_clusters())
        plan = self._plan_for(cursor.frame) if cursor.frame < self._horizon else None
        member = plan is not None and self.peers.rank in plan.terms.hosts
        if member:
            self._note_lead(cursor.frame, self._way_down())
        if old := self.deadline.overdue(self._slack(cursor.frame) + UPLINK_SECONDS * uplink, ready):
            (cursor.pass_late if member else cursor.go_to)(cursor.frame + old)
            return self._pass_over(old)
        if cursor.frame < self._horizon and self._may_begin():
            if plan:
                cursor.holding = plan.terms.holding
            if (slot := self._symbols(symbols)) is not None:
                self._open(plan, places, slot, step)

    def _pass_over(self, count: int) -> None:
        first = self.cursor.frame - count
        self._passages += (Passage(first + index) for index in range(count))
        if count and not self._drop_late:
            self._beat_due = -math.inf  # or the neighbours would wait for these frames

    def _open(self, plan: Plan | None, places: list[Place], slot: Array, step: Step) -> None:
        cursor, clusters = self.cursor, self.fronthaul.own.clusters
        self._passages.append(passage := Passage(frame := cursor.frame, cursor.slot))
        attempt = plan.terms.attempt if plan else None
        sounds = attempt is not None and 0 <= frame - attempt.start < attempt.frames
        yields = plan is not None and plan.terms.leads.first <= frame < plan.terms.leads.free
        if plan and self._apply(plan.terms):
            if attempt and sounds and not set(clusters).isdisjoint(attempt.clusters):
                self._sound(passage, attempt, yields)
            if self.peers.rank in plan.terms.hosts:
                passage.epoch, passage.hosts = plan.epoch, plan.terms.hosts
                passage.chain = Chain.among(plan.terms.hosts, self.peers.rank)
                passage.unused = frozenset(
                    index for index, each in enumerate(clusters) if each not in plan.terms.clusters
                )
                self._fly(passage, places, None if sounds or yields or cursor.holding else slot)
                step.frames = 1
        cursor.go_to(frame + 1, with_slots=not (sounds or yields))

    def _settings_of(self, terms: Terms) -> tuple[Settings, UplinkSettings]:
        noise_var, error_var, uplink_noise_var, uplink_error_var = terms.variances
        down = self.pipeline.tuning.with_method(terms.method)
        down = replace(down, tau=terms.tau, noise_var=noise_var, error_var=error_var)
        given = uplink_noise_var, down.symbol_energy, down.group, uplink_error_var, down.compression
        return down, UplinkSettings(twin_of(down.method), *given)

    def _apply(self, terms: Terms) -> bool:
        """False if this host lacks their calibration."""
        last = self._applied[0] if self._applied else None
        if last is terms:
            return True
        if self.calibrator and (not last or last.latency != terms.latency):
            self.pipeline.transmitter.retime(self._timing_at(terms.latency))
        self.pipeline.transmitter.leads, self.pipeline.predicting = terms.leads, terms.predicting
        self.pipeline.adapt(terms.adaptive, self._end)
        serves = self.peers.rank in terms.hosts
        if terms.calibration and serves and (not last or last.calibration != terms.calibration):
            if terms.calibration not in self._calibrations:
                return False
            self.pipeline.calibrate(self._calibrations[terms.calibration])
        self._applied = (
            terms if serves else terms._replace(calibration=0),
            *self._settings_of(terms),
        )
        return True

    def _timing_at(self, latency: int | None) -> Timing:
        return timing_of(self._frame, latency or 0)

    def _keep_calibration(self, number: int, coefficients: Array) -> None:
        self._calibrations = dict([*self._calibrations.items()][-2:]) | {number: coefficients}

    def _sound(self, passage: Passage, attempt: Attempt, yields: bool) -> None:
        if (calibrator := self.calibrator) and self._join(attempt) and calibrator.turns:
            frame, leads = passage.frame, self.pipeline.transmitter.leads
            if attempt.frames - len(calibrator.turns) == frame - attempt.start and not yields:
                passage.sounding = calibrator.take(frame, leads.of(frame))
            else:
                calibrator.receiver.spoilt = True

    def _fly(self, passage: Passage, places: list[Place], slot: Array | None) -> None:
        assert self._applied
        pipeline, cell, (terms, down, up) = self.pipeline, self._frame.cell, self._applied
        if slot is not None and self._is_past(passage.frame, -self._way_down()):
            self.cursor.count_late()
            slot = None
        if slot is None and not self._frame.uplink_symbols:
            return
        samples, backend = self._samples(places, 1, passage.unused), pipeline.backend
        passage.flight = flight = pipeline.receive_as_planned(samples, down, up, terms.users)
        passage.reception, downlink, uplink = pipeline.reception(flight), None, None
        frames = range(passage.frame, passage.frame + 1)
        allotment = None if slot is None else self._allot(slot, frames)
        own, shape = (
            self.fronthaul.data.own,
            (self._frame.layout.burst_symbols, *flight.h.shape[1:2]),
        )
        if slot is not None:
            burst = flight.buffers.take("antennas", (*shape, cell.subcarriers))
            s = flight.buffers.take("symbols", (cell.symbols, len(flight.h), cell.subcarriers))
            if self.fronthaul.data.is_root:  # its caller's buffer is given up before the frame ends
                slot = slot.reshape(cell.symbols, cell.users, -1)
                s[...] = slot if flight.users is None else slot.take(flight.users, 1)
            elif allotment:
                s[...] = 0
            given = flight.downlink, cell.sizes, own, burst[-cell.symbols :]
            stages = AllottedStages if allotment else DownlinkStages
            downlink = stages(backend, *given, buffers=flight.buffers), s, burst
        if not len(flight.h):
            passage.gap = Gap.NONE
            if downlink and not allotment:
                burst[...] = 0
                passage.precoded = Precoded(
                    burst, None, cell.subcarriers, np.zeros(cell.subcarriers, bool), None
                )
            if not allotment:
                return
        elif passage.reception:
            uplink = UplinkStages(backend, cell.sizes, own, passage.reception)
        passage.mail = self._mail.of(passage.frame, passage.epoch)
        comm_of = partial(
            RelayCommunicator, GRID if allotment else self._labelling, own, passage.chain
        )
        send = partial(self._post_for, passage)
        passage.prepare(
            downlink,
            uplink,
            lambda stage: comm_of(stage, passage.mail, send, flight.buffers),
            allotment,
        )
        passage.begun_at = self._clock()

    def _advance(self, stages: tuple[Stage, ...], step: Step) -> None:
        for passage in self._passages:
            for stage in stages if passage.open else ():
                if stage not in passage.open:
                    continue
                if self._is_hopeless(passage, stage):
                    self._give_up(passage, stage)
                elif passage.can_run(stage):
                    self._run(passage, stage)
                    step.moved = True

    def _is_hopeless(self, passage: Passage, stage: Stage) -> bool:
        """It is too late, or the neighbour that it waits for has passed over this frame."""
        grace = -self._way_down() if stage is Stage.DOWNLINK else UPLINK_SECONDS
        if self._is_past(passage.frame, grace):
            return True
        if (key := passage.open[stage]) is None or key in passage.mail:
            return False
        rank = passage.chain.behind if key[0] == Kind.UP else passage.chain.front
        assert rank is not None
        return self.peers.others[rank].done > passage.frame or self._is_gone(rank)

    def _is_gone(self, rank: int) -> bool:
        return self.peers.silence(rank) > self._silence

    def _give_up(self, passage: Passage, stage: Stage) -> None:
        had_downlink = Stage.DOWNLINK in passage.open
        passage.give_up(stage)
        if had_downlink and Stage.DOWNLINK not in passage.open:
            self.cursor.count_late()
            self._note_lead(passage.frame, self._way_down())
        if not self._drop_late:
            self._beat_due = -math.inf

    def _run(self, passage: Passage, stage: Stage) -> None:
        if stage is Stage.DOWNLINK and passage.open[stage] is None:
            self._waits.append(self._clock() - passage.begun_at)
        try:
            if passage.run(stage) and stage is Stage.DOWNLINK:
                self._commit(passage)
        except BadMessage:
            self.peers.bad += 1
            self._give_up(passage, stage)

    def _transmit(self, tx: list[Any], room: int, step: Step) -> None:
        """One burst at most, since a radio takes them only in their order."""
        waiting = [each for each in self._passages if each.may_send]
        while room and waiting and not step.bursts:
            passage = waiting.pop(0)
            if Stage.DOWNLINK in passage.open:
                if not (self._drop_late and any(each.precoded for each in waiting)):
                    return
                self._give_up(passage, Stage.DOWNLINK)  # a later frame has overtaken it
            elif passage.sounding:
                self._transmit_sounding(passage, tx, step)
            else:
                self._transmit_data(passage, tx, step)

    def _transmit_sounding(self, passage: Passage, tx: list[Any], step: Step) -> None:
        assert self.calibrator and passage.sounding
        turn, passage.sounding = passage.sounding, None
        if self._is_past(passage.frame):
            self.calibrator.receiver.spoilt = True
        else:
            bursts = self.pipeline.transmitter.sound(tx, *turn, passage.frame)
            step.bursts = self._rx.for_radios(bursts)

    def _transmit_data(self, passage: Passage, tx: list[Any], step: Step) -> None:
        assert passage.precoded and passage.flight
        precoded, passage.precoded = passage.precoded, None
        transmitter, frames = self.pipeline.transmitter, range(passage.frame, passage.frame + 1)
        adaptation, allotment = self.pipeline.adaptation, passage.allotment
        controls = adaptation.controls(allotment) if adaptation and allotment else ()
        given = tx, precoded.x, frames, passage.flight.weights, controls
        levels = None if self._is_past(passage.frame) else transmitter.write(*given)
        if (now := self._now()) and (
            times := [m.time for k, m in passage.mail.items() if k[0] == Kind.DOWN]
        ):
            self._reactions.append(now - max(times))
        self._note_lead(passage.frame, self._way_down())
        if levels is None or self._is_past(passage.frame):
            return self.cursor.count_late()
        step.bursts = self._rx.for_radios(
            transmitter.send(levels, frames, passage.slot), passage.unused
        )
        self.pipeline.precoder.report(precoded, passage.slot, range(1))
        self._sent.add(passage.frame)
        self.counters.slots += 1
        self.counters.blanked = self.pipeline.precoder.blanks.count

    def _land(self, step: Step) -> None:
        passages, uplink = self._passages, self._frame.uplink_symbols > 0
        while passages and not (passages[0].open or passages[0].may_send):
            passage = passages.popleft()
            reception = None if passage.gap else passage.reception
            slots = self.pipeline.land(passage.flight, reception) if passage.flight else []
            gap = Gap.DROPPED if self.fronthaul.data.is_root else Gap.ELSEWHERE
            step.uplink += slots or [UplinkSlot(gap)] * uplink
        done = self.peers.done = passages[0].frame if passages else self.cursor.frame
        self._mail.forget_before(done)
        while len(self._plans) > 1 and self._plans[1].first <= done:
            del self._plans[0]
