"""The base station's control loop. It knows no radio and no scheduler, and never waits for time."""

import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, cast

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..comm.communicator import ALONE
from ..mac.adaptive.ladder import LOWEST_FORMAT
from ..mac.adaptive.station_end import StationEnd
from ..mac.quality import LinkQuality
from ..model.cell import port
from ..model.counters import StationCounters
from ..model.frame import Frame, require_memory_for
from ..model.partition import antenna_mask
from ..model.ports import Gap
from ..model.sample_formats import FC32
from ..phy.coding import Format
from ..phy.timing import timing_of
from .allotment import Allotment
from .calibrator import Calibrator, Need, Progress
from .cursor import Cursor
from .doctor import of_array
from .doctor.chart import Chart, Finding
from .doctor.signs import Losses
from .fronthaul import Fronthaul
from .io import Clock, Report, RxSamples, Step, UplinkSlot
from .lead import LeadChoice, Leads
from .pipeline import Pipeline
from .plan import Action, Deadline, FramePlan, State, choose
from .pps_check import PpsCheck
from .precoder import Precoded
from .reports import Reports
from .roster import STOPPED, Roster
from .rx_streams import RxStreams, Samples
from .status import Status
from .timeline import Place
from .tuning import OWN, Tuning

_CALL_SECONDS = 4e-3  # of air, to the nearest frame, if so much is waiting
_CATCHING_UP = 4  # frames in a call, even if they are long, so that its fixed cost is shared
_HELD_SECONDS = 6e-3
_MOST_FRAMES_IN_A_CALL = 64
_NO_SYMBOLS = np.zeros(0, np.complex64)


class Station:
    """Call `start`, then `step` whenever samples have come, and then `stop`.

    With `automatic` it calibrates over the air, and leaves the slow part of that to the `solver`.
    """

    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        fronthaul: Fronthaul,
        tuning: Tuning,
        clock: Clock,
        *,
        gain: float = 1.0,
        drop_late: bool = True,
        automatic: bool = False,
        solver: Executor | None = None,
        sample_type: Any = FC32,
    ) -> None:
        self._frame, self.fronthaul, self._clock = frame, fronthaul, clock
        self._drop_late, cell = drop_late, frame.cell
        require_memory_for(frame, sum(fronthaul.own.sizes), "this station")
        timing = timing_of(frame, frame.tx_advance or 0 if automatic else frame.tx_advance)
        usual = max(round(_CALL_SECONDS / frame.duration), min(_CATCHING_UP, frame.lead // 2))
        most = cell.slots_per_call or usual
        self.batch = 1 if fronthaul.data.apart else min(max(1, most), _MOST_FRAMES_IN_A_CALL)
        # The frames that a radio's buffers keep while another is silent
        self.held = math.ceil(_HELD_SECONDS / frame.duration) + 1
        self.slot_size = math.prod(port(cell, "symbols").shape)
        on_the_air = frame.beacon or automatic
        self.pipeline = Pipeline(
            frame, backend, fronthaul, tuning.changed(), gain, timing, on_the_air, sample_type
        )
        self.pipeline.warm_up(self.batch)
        self.calibrator: Calibrator | None = None
        if automatic:
            comm = fronthaul.control if fronthaul.control.apart else ALONE
            self.calibrator = Calibrator(
                frame, fronthaul.ranks, fronthaul.own.antennas, comm, solver
            )
        self.counters, self.reports = StationCounters(), Reports(frame)
        self._lead, self._end = LeadChoice(frame), cast(StationEnd | None, None)
        self.cursor = Cursor(self.counters, warns=not self._lead.automatic)
        self.deadline = Deadline(frame.duration)
        self._status = Status(frame, self.pipeline, self.calibrator, timing.early)
        self._chart, self._losses = Chart(clock), Losses(frame)
        # Late frames and the lag. Hosts tell their sums apart by their shapes.
        self._lateness = np.zeros((len(cell.sizes), 1, 2))
        self._method, self.roster = tuning.method, Roster(len(cell.sizes), self.calibrator)
        self._rx = RxStreams(frame, fronthaul.own.sizes, clock)
        # Then `step` must be called every few milliseconds, also while no sample comes.
        self.needs_quick_steps = drop_late and len(cell.sizes) > 1

    def start(self, shared_sink: bool = False) -> None:
        """For streams that begin anew. A `shared_sink` sends for both halves of the array."""
        own = self.fronthaul.own
        self._rx = RxStreams(self._frame, own.sizes, self._clock)
        self._pps = PpsCheck(self._frame, own.clusters, self._rx, self._drop_late)
        self.cursor = Cursor(self.counters, warns=not self._lead.automatic)
        self._symbols_read = self._given_up = 0
        self.pipeline.start()
        self.pipeline.transmitter.leads = Leads(0, self._lead.lead, self._lead.lead)
        self._retunes = [0] * len(own.sizes)
        self.roster.note({})
        self._chart = Chart(self._clock)
        if self.calibrator:
            self.calibrator.reset()  # oscillators lock anew at each start
            self.calibrator.shared_sink, self.cursor.holding = shared_sink, True
            self.pipeline.transmitter.retime(self.calibrator.timing)

    def stop(self) -> None:
        """So that the other ranks do not wait for this one's next frame."""
        self.fronthaul.control.leave()
        self.fronthaul.data.leave()

    def step(self, rx: RxSamples, symbols: Array, tx: list[Any], room: int) -> Step:
        """`symbols` are all that it has not consumed. Each buffer of `tx` holds `room` bursts.

        Raises InterruptedError if another rank has stopped.
        """
        step, cursor, part = Step(), self.cursor, self.pipeline.estimator.part
        self._rx.open(rx)
        if self.needs_quick_steps and not self.fronthaul.data.apart:
            self._rx.watch(cursor.frame, part)
            self.roster.note(dict.fromkeys(self._rx.stopped, STOPPED))
        self._pps.compare_own()
        places = self._rx.find(cursor.frame, part)
        self._pass_lost(places[0].frame, step)
        slots = (self._symbols_read + len(symbols)) // self.slot_size - cursor.slot
        ready = max(0, min(slots, *(place.ready for place in places)))
        if (starved := self._is_starved(places)) or ready:
            plan = self._plan(places[0].frame, ready, starved)
            self._follow(plan, places, step)
            self._act(plan, places, symbols, tx, room, step)
        self._release(len(symbols), step)
        self._check_up(step)
        return step

    def follow(self, links: list[LinkQuality], own: Format) -> None:
        """What a packet decoder learns of the uplink then counts in the status."""
        self._status.links, self._status.format = links, own

    def adapt(self, end: StationEnd | None) -> None:
        """Before `start`, with the end of its packet blocks' adaptive link, if they have one."""
        self._end = end if self.fronthaul.data.is_root else None
        self.pipeline.adapt(self._end is not None, self._end)
        if self._end:
            self.follow(self._end.qualities, LOWEST_FORMAT)

    def _check_up(self, step: Step) -> None:
        if self._chart.is_due(on_air := self.cursor.frame * self._frame.duration):
            self._chart.note(self._findings(on_air), on_air)
        if self._chart.is_status_due(
            bool(self.pipeline.measurements.count or self.counters.dropped)
        ):
            step.status = self.status()

    def _findings(self, on_air: float) -> Iterator[Finding]:
        found = [*of_array.radios(self._rx, self.fronthaul.own.clusters, self._drop_late)]
        deaf = any(each.cause == "radio" for each in found)
        yield from found
        for cluster, reason in sorted(self._reasons_out().items()):
            text = f"the station goes on without cluster {cluster}: {reason}"
            yield Finding("radio" if reason == STOPPED else "host", text, cluster, 0, warns=False)
        if deaf:
            return
        late, levels = self.counters.late + self.reports.late, self.pipeline.transmitter.levels
        counts = late, self.counters.dropped, levels.spoilt_frames
        found = [*self._status.of_array(), *self._losses.findings("the station", on_air, *counts)]
        yield from found
        if (
            self.fronthaul.control.is_root
            and self.fronthaul.data.is_root
            and not self.cursor.holding
        ):
            explained = any(each.cause in ("clipping", "interferer") for each in found)
            yield from self._status.of_users(self._method, explained)

    def _reasons_out(self) -> dict[int, str]:
        return self.roster.absent

    def status(self) -> dict[str, Any]:
        counters, reports, presence = self.counters, self.reports, self.pipeline.presence
        return (
            self._status.measurements(self.cursor.frame)
            | self.roster.status()
            | (self._end.status() if self._end else {})
            | {
                "lead": self.pipeline.transmitter.leads.after,
                "present": np.flatnonzero(presence.present).tolist() if presence else None,
                "cluster_late": self._lateness[:, 0, 0].astype(int).tolist(),
                "cluster_lag_ms": (1e3 * self._lateness[:, 0, 1]).tolist(),
                "diagnosis": self._chart.diagnosis(),
                "sent": counters.slots,
                "late": counters.late + reports.late,
                "late_at_radios": reports.late,
                "lost": counters.dropped,
                "clipped": self.pipeline.transmitter.levels.clipped_frames,
                "underflows": reports.underflows,
                "sequence_errors": reports.sequence_errors,
            }
        )

    def calibrate(self) -> None:
        if self.calibrator is None:
            advice = "the station can calibrate again only with calibration='auto'"
            warnings.warn(advice, RuntimeWarning, stacklevel=1)
        else:
            self.calibrator.need = max(self.calibrator.need, Need.FRESH)

    def note(self, report: Report) -> None:
        if report.time and any(added := {t.seconds for t in self._rx.timelines}):
            # It does not say which radio it is from, so its time is of use only if all agree.
            time = (report.time[0] + added.pop(), report.time[1]) if len(added) == 1 else None
            report = report._replace(time=time)
        for frame in self.reports.note(report):
            self.deadline = self.deadline.missed(self._longest_lead / 2)
            if self.calibrator:
                self.calibrator.receiver.note_dropped(frame)

    @property
    def _longest_lead(self) -> float:
        """In seconds."""
        return self._frame.layout.leads[-1] * self._frame.duration

    def _note_lead(self, frame: int, work: float = 0.0) -> None:
        """Its burst is ready after that many seconds more."""
        if self._lead.automatic:
            spare = self._slack(frame) - work - self.deadline.margin
            self._lead.note(frame, self.pipeline.transmitter.leads.of(frame), spare)

    def _is_predicting(self) -> bool:
        return bool(self.pipeline.forecast and self.pipeline.forecast.wanted)

    def _is_starved(self, places: list[Place]) -> bool:
        """A radio is silent, and the others would overflow if they waited for it."""
        return self._drop_late and self.needs_quick_steps and self._rx.is_starved(places)

    def _overfull(self) -> int:
        """The frames before this one must go, or a radio's buffers are full."""
        return self._rx.newest_frame() - self.held if self._drop_late else 0

    def _plan(self, first: int, ready: int, starved: bool) -> FramePlan:
        worth, progress = self.deadline.worth(self._slack(first), ready), Progress()
        jumped = self.pipeline.has_jumped()
        if ready:
            self._note_lead(first, min(ready, self.batch) * self.deadline.cost)
        if ready and not worth:
            self.deadline = self.deadline.took(0.0)  # or a few slow calls would stop it for good
        if self.calibrator:
            if self._was_retuned():
                self.calibrator.need = Need.STALE
            progress = self.calibrator.progress()
        tuning, control = self.pipeline.tuning, self.fronthaul.control
        frames = first, first + worth.start, -first - worth.stop
        plan = FramePlan(*frames, tuning.method * control.is_root, tuning.own is None, *progress)
        plan = plan._replace(jumped=jumped, starved=starved, overfull=self._overfull())
        adaptive, predicting = self._end is not None, self._is_predicting()
        plan = plan._replace(lead=self._lead.lead, adaptive=adaptive, predicting=predicting)
        if control.apart:
            plan = FramePlan(*self._agree(plan))
            self._pps.compare_ranks(control)
        return plan

    def _was_retuned(self) -> bool:
        """A radio that has stopped does not count, since it is calibrated anyway."""
        before, self._retunes = self._retunes, [each.retunes for each in self._rx.timelines]
        return any(
            count != before[index] and index not in self._rx.stopped
            for index, count in enumerate(self._retunes)
        )

    def _agree(self, own: Sequence[int]) -> list[int]:
        """The largest of each number over all ranks."""
        return self.fronthaul.control.largest(np.array(own, np.int64)).tolist()

    def _follow(self, plan: FramePlan, places: list[Place], step: Step) -> None:
        """What comes before the choice of frames: losses, measurements and calibration."""
        pipeline, cursor, calibrator = self.pipeline, self.cursor, self.calibrator
        if not (plan.method == OWN and plan.lacks_own):
            self._method = plan.method
        if plan.starved:
            self._given_up = plan.overfull
        self._pass_lost(max(plan.whole, self._given_up), step)
        pipeline.adapt(bool(plan.adaptive), self._end)
        pipeline.predicting = bool(plan.predicting)
        pipeline.transmitter.leads = pipeline.transmitter.leads.changed(cursor.frame, plan.lead)
        if plan.jumped:
            self._start_afresh()
        if pipeline.measurements.due <= cursor.frame < -plan.minus_end:
            self._measure(places, self.roster.listening)
        if calibrator and calibrator.advance(
            cursor.frame, Progress(plan.need, plan.busy, plan.spoilt)
        ):
            pipeline.transmitter.retime(calibrator.timing)
            cursor.holding = calibrator.solution is None
            if calibrator.solution:
                pipeline.calibrate(calibrator.solution.coefficients)

    def _start_afresh(self) -> None:
        """An oscillator has locked anew, or an antenna has gone bad."""
        self.pipeline.measurements.due = 0
        if self.calibrator:
            self.calibrate()

    def _measure(self, places: list[Place], clusters: Collection[int]) -> None:
        samples = self._rx.samples(places, self.cursor.frame - places[0].frame, 1)
        was_out = self.pipeline.measurements.weights.factors == 0
        changed = self.pipeline.measure(samples, antenna_mask(self._frame.cell.sizes, clusters))
        if (
            changed
            and self.calibrator
            and self.pipeline.measurements.weights.factors[was_out].any()
        ):
            self.calibrate()  # an antenna that is back had no part in the last soundings
        self.deadline, own = self.deadline.relaxed(), np.zeros_like(self._lateness)
        lead = self.pipeline.transmitter.leads.of(self.cursor.frame)
        lag = lead * self._frame.duration - self._slack(self.cursor.frame)
        late = self.counters.late + self.reports.late
        own[self.fronthaul.own.clusters] = late, lag if 0 < lag < math.inf else 0
        self._lateness = self.fronthaul.control.allreduce(own)

    def _act(
        self,
        plan: FramePlan,
        places: list[Place],
        symbols: Array,
        tx: list[Any],
        room: int,
        step: Step,
    ) -> None:
        cursor, calibrator = self.cursor, self.calibrator
        uplink, sounding = self._frame.uplink_symbols > 0, bool(calibrator and calibrator.turns)
        leads, most = self.pipeline.transmitter.leads, min(self.batch, room)
        state = State(cursor.frame, most, uplink, sounding, cursor.holding, leads.free)
        action, frames = choose(plan, state)
        cursor.pass_late(frames.start)
        if not frames:
            return
        unused = self.roster.joining
        samples, step.frames = self._samples(places, len(frames), unused), len(frames)
        with self.pipeline.backend.streaming():
            if action is Action.SEND:
                self._send(samples, self._next_slots(symbols, len(frames)), tx, step)
                step.bursts = self._rx.for_radios(step.bursts, unused)
            elif action is Action.SOUND:
                assert calibrator
                bursts = self.pipeline.transmitter.sound(
                    tx, *calibrator.take(cursor.frame, leads.after), cursor.frame
                )
                step.bursts = self._rx.for_radios(bursts)
                cursor.go_to(cursor.frame + self._listen(samples, step), with_slots=False)
            elif action in (Action.HOLD, Action.YIELD):
                cursor.go_to(cursor.frame + self._listen(samples, step), with_slots=False)
            else:
                cursor.pass_late(cursor.frame + self._listen(samples, step))

    def _next_slots(self, symbols: Array, count: int) -> Array:
        first = self.cursor.slot * self.slot_size - self._symbols_read
        return symbols[first : first + count * self.slot_size]

    def _listen(self, samples: Samples, step: Step) -> int:
        """The uplink alone, if there is one. Returns the number of frames."""
        if not self._frame.uplink_symbols:
            return samples.frames
        pipeline = self.pipeline
        flight = pipeline.receive(pipeline.bring(samples, _NO_SYMBOLS)[0], self._method)
        step.uplink += pipeline.land(flight, pipeline.attempt(lambda: pipeline.equalize(flight)))
        return flight.frames

    def _send(self, samples: Samples, slots: Array, tx: list[Any], step: Step) -> None:
        started, cursor, pipeline = self._clock(), self.cursor, self.pipeline
        samples, symbols = pipeline.bring(samples, slots)
        flight = pipeline.receive(samples, self._method)
        frames, first_slot = range(cursor.frame, cursor.frame + flight.frames), cursor.slot
        allotment = self._allot(slots, frames)
        if allotment and self.fronthaul.control.apart:
            allotment = allotment.like(self.fronthaul.control.broadcast(allotment.packed()))

        def answer() -> tuple[Precoded, int, Array | None]:
            if allotment:
                precoded = pipeline.precode_allotted(flight, symbols, allotment)
            else:
                precoded = pipeline.precode(flight, symbols)
            late = self.deadline.overdue(self._slack(frames.start), len(frames))
            if self._drop_late and self.fronthaul.control.apart:
                (late,) = self._agree([late])
            x, timely = precoded.x[..., late * precoded.pitch :], frames[late:]
            given = tx, x, timely, flight.weights, precoded.controls[late:]
            return precoded, late, pipeline.transmitter.write(*given) if timely else None

        precoded, late, levels = pipeline.attempt(answer)
        cursor.pass_late(frames.start + late)
        if levels is not None:
            step.bursts = pipeline.transmitter.send(levels, frames[late:], cursor.slot)
        pipeline.precoder.report(precoded, first_slot, range(late, len(frames)))
        step.uplink += pipeline.land(flight, precoded.reception)
        cursor.go_to(frames.stop)
        self.counters.slots += len(frames) - late
        self.counters.blanked = pipeline.precoder.blanks.count
        self.deadline = self.deadline.took((self._clock() - started) / len(frames))

    def _allot(self, slots: Array, frames: range) -> Allotment | None:
        if (adaptation := self.pipeline.adaptation) is None:
            return None
        lead = self.pipeline.transmitter.leads.of(frames[0])
        return adaptation.allot(slots, range(frames.start + lead, frames.stop + lead))

    def _samples(self, places: list[Place], frames: int, unused: Collection[int] = ()) -> Samples:
        samples = self._rx.samples(places, self.cursor.frame - places[0].frame, frames, unused)
        return self.pipeline.measurements.cleaner.clean(samples, len(self.pipeline.estimator.part))

    def _pass_lost(self, frame: int, step: Step) -> None:
        if (count := self.cursor.pass_lost(frame)) and self._frame.uplink_symbols:
            step.uplink += [UplinkSlot(Gap.DROPPED)] * count

    def _slack(self, frame: int) -> float:
        if not self._drop_late:
            return math.inf
        due = self.pipeline.transmitter.due(frame) / self._frame.sample_rate
        return due - self._rx.now()

    def _release(self, symbols: int, step: Step) -> None:
        step.symbols = min(self.cursor.slot * self.slot_size - self._symbols_read, symbols)
        self._symbols_read += step.symbols
        part = self.pipeline.estimator.part
        keep = items = [place.item for place in self._rx.find(self.cursor.frame, part)]
        cleaner = self.pipeline.measurements.cleaner
        if self.calibrator and (
            sounding := self.calibrator.receiver.listen(self._rx, cleaner, self._given_up)
        ):
            keep = list(map(min, items, sounding))
        step.consumed, step.needed = self._rx.release(keep, [item + len(part) for item in items])
