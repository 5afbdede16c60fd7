"""The block inside the station. It decides which frames to answer, and how.

Its first input takes the symbols one by one and not in rows, because GNU Radio gives all inputs of
a block buffers of the same number of items.
"""

import math
import time
import warnings
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...comm.communicator import ALONE
from ...comm.network import Network
from ...comm.ranks import RankCommunicator, own_partition, shared_by_ranks
from ...engine.calibrator import Calibrator, Need, Progress
from ...engine.cursor import Cursor, StationCounters
from ...engine.deadline import Deadline
from ...engine.pipeline import Pipeline, Share, Tuning
from ...engine.pps_check import PpsCheck
from ...engine.precoder import Precoded
from ...engine.rx_streams import FIRST_PORT, RxStreams, Samples
from ...engine.status import Status
from ...model.cell import antennas_of, port
from ...model.frame import Frame, description
from ...model.partition import middle_antenna
from ...model.ports import Gap, sample_ports
from ...phy.timing import timing_of
from ..runtime.stream_block import WORK_CALLED_PRODUCE, StreamBlock, samples_view
from ..runtime.supervision import WORK_DONE
from ..runtime.tx_credits import TxCredits
from ..runtime.wiring import readers_of
from .modulator import warn_of_lateness
from .reports import Reports
from .uplink_output import UplinkOutput

# isort: split
import pmt

STATUS, REPORTS, CALIBRATE = map(pmt.intern, ("status", "async_msgs", "calibrate"))
_LONGEST_CALL_SECONDS = 4e-3
_MOST_FRAMES_IN_A_CALL = 64
_MOST_WAITING_BYTES = 1 << 28  # of bursts, in the output buffers


class FramePlan(NamedTuple):
    """What one process could do next. The largest of each field is the array's decision."""

    whole: int = 0  # the first frame that was not lost
    timely: int = 0  # the first that is not late either
    minus_end: int = 0  # the first that is not ready, negated
    method: int = 0
    need: int = 0  # this and the next two are the calibrator's progress
    busy: int = 0
    spoilt: int = 0
    ended: int = 0


class Core(StreamBlock):
    counters: StationCounters

    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        tuning: Tuning,
        gain: float,
        drop_late: bool,
        network: Network | None,
        automatic: bool,
    ) -> None:
        cell, self.clusters = frame.cell, own_partition(frame.cell, network).clusters
        self._frame, self._drop_late = frame, drop_late
        self._sizes = [cell.sizes[each] for each in self.clusters]
        first, last = (antennas_of(cell, self.clusters[end]) for end in (0, -1))
        timing = timing_of(frame, frame.tx_advance or 0 if automatic else frame.tx_advance)
        most = cell.slots_per_call or math.floor(_LONGEST_CALL_SECONDS / frame.duration)
        self.batch = 1 if network else min(max(1, most), _MOST_FRAMES_IN_A_CALL)
        count, burst = sum(self._sizes), timing.length(frame)
        waiting = min(frame.lead + 1, _MOST_WAITING_BYTES // (8 * count * burst))
        inputs = sample_ports(FIRST_PORT) + sample_ports(count, frame.length)
        super().__init__(inputs, sample_ports(count, burst), self.batch + 1, waiting)
        self._may_wait()
        if backend.on_device:
            self._uses_gpu()
        self._open_message_ports()
        shared = asdict(tuning.settings) | {"measured noise": tuning.measured}
        shared |= {"drop_late": drop_late, "automatic calibration": automatic}
        self._ranks, self._deciding = None, False
        if network:
            network.job.agree({**shared_by_ranks(cell), **description(frame), **shared})
            self._ranks = RankCommunicator(network, "station's decisions", self.stopping)
        self.comm = (
            RankCommunicator(network, "station's precoder", self.stopping, backend, cell)
            if network
            else ALONE
        )
        share = Share(self._sizes, slice(first.start, last.stop), self.comm, self._ranks or ALONE)
        self.outlet = UplinkOutput(frame, self.batch) if frame.uplink_symbols else None
        self.pipeline = Pipeline(frame, backend, share, tuning, gain, timing, self.outlet)
        self.pipeline.warm_up(self.batch)
        self.calibrator: Calibrator | None = None
        if automatic:
            split = middle_antenna(cell.sizes, network.size if network else 1)
            self.calibrator = Calibrator(frame, split, share.antennas, share.hosts, not drop_late)
        self.credits = TxCredits(2 * self.batch + 2)
        self.counters, self.reports = StationCounters(), Reports(frame)
        self._cursor, self._deadline = Cursor(self.counters), Deadline(frame.duration)
        self._status = Status(frame, self.pipeline.measurements, self.calibrator, timing.early)
        self._slot_size = math.prod(port(cell, "symbols").shape)

    def status(self) -> dict[str, Any]:
        counters, reports, presence = self.counters, self.reports, self.pipeline.presence
        return self._status.measurements(self._cursor.frame) | {
            "present": np.flatnonzero(presence.present).tolist() if presence else None,
            "sent": counters.slots,
            "late": counters.late + reports.late,
            "late_at_radios": reports.late,
            "lost": counters.dropped,
            "clipped": self.pipeline.transmitter.levels.clipped_frames,
            "underflows": reports.underflows,
            "sequence_errors": reports.sequence_errors,
        }

    def on_calibrate(self, message: Any = None) -> None:
        if self.calibrator is None:
            advice = "the station can calibrate again only with calibration='auto'"
            warnings.warn(advice, RuntimeWarning, stacklevel=1)
        else:
            self.calibrator.need = max(self.calibrator.need, Need.FRESH)

    def on_report(self, message: Any) -> None:
        for frame in self.reports.read(message):
            if self.reports.late == 1:
                warn_of_lateness()
            self._deadline.missed(self._frame.lead * self._frame.duration / 2)
            if self.calibrator:
                self.calibrator.listener.note_dropped(frame)

    def _open_message_ports(self) -> None:
        self.gateway.message_port_register_out(STATUS)
        for name, handler in ((REPORTS, self.on_report), (CALIBRATE, self.on_calibrate)):
            self.gateway.message_port_register_in(name)
            self.set_msg_handler(name, handler)

    def _begin(self) -> None:
        if self.gateway.nitems_read(FIRST_PORT) == 0:
            self._inputs = RxStreams(self.gateway, self._frame, self._sizes)
            self._epochs = PpsCheck(self._frame, self.clusters, self._inputs, self._drop_late)
            self._cursor, self._symbols_read = Cursor(self.counters), 0
            self.pipeline.measurements.due = self._retunes = 0
            self.credits.took(0)
            self._needed = [1] * len(self.in_ports)
        if self.calibrator:
            self.calibrator.reset()  # oscillators lock anew at each start
            self.calibrator.shared_sink = self._halves_share_a_sink(self.calibrator)
            self._cursor.holding = True
        if self.outlet:
            self.outlet.open()
        self._ended = False

    def _halves_share_a_sink(self, calibrator: Calibrator) -> bool:
        if len(self._frame.cell.sizes) == 1:
            return True
        if len(self.out_ports) < self._frame.cell.antennas:
            return False
        split, readers = calibrator.sounding.halves[1].start, readers_of(self)
        below, above = ({id(end.block) for end in readers.get(p, ())} for p in (split - 1, split))
        return bool(above) and above <= below

    def _end(self) -> None:
        if self.outlet:
            self.outlet.close()
        if self._ranks and not self._ended and not self._deciding:
            with suppress(InterruptedError):
                self._agree(FramePlan(ended=1))

    def _agree(self, own: Any) -> list[int]:
        assert self._ranks
        self._deciding = True
        decision = self._ranks.largest(np.array(own, np.int64)).tolist()
        self._deciding = False
        return decision

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        started, cursor = time.thread_time(), self._cursor
        self._inputs.open(inputs[FIRST_PORT:], available[FIRST_PORT:])
        self._epochs.compare_own()
        places = self._inputs.find(cursor.frame, self.pipeline.estimator.part)
        self._pass_lost(first := places[0].frame)
        slots = (self._symbols_read + available[0]) // self._slot_size - cursor.slot
        if (ready := min(slots, *(place.ready for place in places))) > 0:
            decision = self._decide(first, ready)
            if decision.ended:
                self._ended = True
                return WORK_DONE
            self._pass_lost(decision.whole)
            if self.pipeline.measurements.due <= cursor.frame < -decision.minus_end:
                self._survey(self._inputs.samples(places, cursor.frame - first, 1))
            if self.calibrator:
                self._follow(self.calibrator, decision)
            end = -decision.minus_end
            # The uplink of a frame is still of use when its answer would be late.
            if unanswered := bool(self.outlet) and decision.timely > cursor.frame:
                end = min(end, decision.timely)
            else:
                cursor.pass_late(decision.timely)
            if (count := min(end - cursor.frame, self.batch, room)) > 0:
                samples = self._inputs.samples(places, cursor.frame - first, count)
                with self.pipeline.backend.streaming():
                    if unanswered:
                        cursor.pass_late(
                            cursor.frame + self.pipeline.receive(samples, decision.method)
                        )
                    else:
                        self._answer(samples, inputs[0], decision.method, outputs)
                self.counters.recent_seconds.append((time.thread_time() - started) / count)
        self._release(available[0])
        if self._status.is_due(self.counters):
            self.gateway.message_port_pub(STATUS, pmt.to_pmt(self.status()))
        self.counters.seconds += time.thread_time() - started
        return WORK_CALLED_PRODUCE

    def _pass_lost(self, frame: int) -> None:
        count = self._cursor.pass_lost(frame)
        if self.outlet:
            self.outlet.skip(count, Gap.DROPPED)

    def _decide(self, first: int, ready: int) -> FramePlan:
        worth, progress = self._deadline.plan(self._slack(first), ready), Progress()
        if self.calibrator:
            retunes = sum(timeline.retunes for timeline in self._inputs.timelines)
            if retunes != self._retunes:
                self._retunes, self.calibrator.need = retunes, Need.STALE
            progress = self.calibrator.progress()
        method = self.pipeline.tuning.method if self.comm.is_root else 0
        own = FramePlan(first, first + worth.start, -first - worth.stop, method, *progress)
        if not self._ranks:
            return own
        decision = FramePlan(*self._agree(own))
        if not decision.ended:
            self._epochs.compare_ranks(self._ranks)
        return decision

    def _survey(self, samples: Samples) -> None:
        with self.pipeline.backend.streaming():
            self.pipeline.measurements.measure(samples, self._cursor.frame)
        self._deadline.relax()

    def _follow(self, calibrator: Calibrator, decision: FramePlan) -> None:
        if calibrator.advance(
            self._cursor.frame, Progress(decision.need, decision.busy, decision.spoilt)
        ):
            self.pipeline.transmitter.retime(calibrator.timing)
            self._cursor.holding = calibrator.solution is None
            if calibrator.solution:
                self.pipeline.calibrate(calibrator.solution.coefficients)

    def _answer(self, samples: Samples, symbols: Any, method: int, outputs: list[Any]) -> None:
        cursor = self._cursor
        if self.calibrator and self.calibrator.turns:
            ports, x = self.calibrator.take(cursor.frame)
            self.pipeline.transmitter.sound(self.gateway, outputs, ports, x, cursor.frame)
            self.pipeline.receive(samples._replace(frames=1), method)
            cursor.go_to(cursor.frame + 1, with_slots=False)
        elif cursor.holding:
            cursor.go_to(cursor.frame + self.pipeline.receive(samples, method))
        else:
            skipped = cursor.slot * self._slot_size - self._symbols_read
            slots = samples_view(symbols, skipped + samples.frames * self._slot_size)[skipped:]
            self._send_data(samples, slots, method, outputs)

    def _send_data(self, samples: Samples, slots: Array, method: int, outputs: list[Any]) -> None:
        started, cursor, pipeline = time.monotonic(), self._cursor, self.pipeline
        samples, slots = pipeline.bring(samples, slots)
        channel = pipeline.estimate(samples, method)
        first, first_slot, count = cursor.frame, cursor.slot, channel.samples.frames

        def answer() -> tuple[Precoded, int, Array | None]:
            precoded = pipeline.precode(channel, slots, method)
            late = self._deadline.overdue(self._slack(first), count)
            if self._ranks and self._drop_late:
                (late,) = self._agree([late])
            x, frames = precoded.x[..., late * precoded.pitch :], range(first + late, first + count)
            return (
                precoded,
                late,
                pipeline.transmitter.write(outputs, x, frames) if frames else None,
            )

        precoded, late, levels = pipeline.attempt(answer)
        cursor.pass_late(first + late)
        if levels is not None:
            pipeline.transmitter.send(
                self.gateway, levels, range(first + late, first + count), cursor.slot
            )
        pipeline.precoder.report(precoded, first_slot, range(late, count))
        if precoded.reception:
            pipeline.hand_on(precoded.reception, channel)
        cursor.go_to(first + count)
        self.counters.slots += count - late
        self.counters.blanked = pipeline.precoder.blanks.count
        self._deadline.took((time.monotonic() - started) / count)

    def _slack(self, frame: int) -> float:
        if not self._drop_late:
            return math.inf
        due = self.pipeline.transmitter.due(frame) / self._frame.sample_rate
        return due - max(self._inputs.times())

    def _release(self, symbols: int) -> None:
        used = min(self._cursor.slot * self._slot_size - self._symbols_read, symbols)
        self.gateway.consume(0, used)
        self._symbols_read += used
        self.credits.took(self._cursor.slot)
        part = self.pipeline.estimator.part
        keep = items = [place.item for place in self._inputs.find(self._cursor.frame, part)]
        if self.calibrator and (sounding := self.calibrator.listener.listen(self._inputs)):
            keep = list(map(min, items, sounding))
        needed = self._inputs.release(keep, [item + len(part) for item in items])
        self._needed = [self._slot_size, *needed]
