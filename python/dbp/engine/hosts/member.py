"""A host other than the root. It follows the root's plans, and falls silent without them."""

import statistics
import warnings
from collections import deque
from typing import Any

import numpy as np

from ..._memory import Array
from ..._parameters import METHODS
from ...comm.relay import Chain
from ...comm.wire import BadMessage, Kind, Message
from ...mac.adaptive.ladder import require_adaptable
from ..calibrator import Need
from .host import FRESH_SECONDS, Host
from .notes import Account, Attempt, Orders, Terms, read, written

_MOST_UNRELAYED = 256
# The root must miss a host before that host's neighbours do, or it would blame them.
_PATIENCE = 1.6
_START_SECONDS = 0.8


class Member(Host):
    def start(self, shared_sink: bool = False) -> None:
        self._root = self._retune_count = self._requests = 0
        self._orders: Orders | None = None
        super().start(shared_sink)

    def _forget(self) -> None:
        super()._forget()
        self._lag: float | None = None
        self._unrelayed = deque[Message](maxlen=_MOST_UNRELAYED)
        self._owes_heard = False

    def status(self) -> dict[str, Any]:
        """Levels are those of its own antennas. The rest is what the root has said."""
        orders, out = self._orders, self._outs()
        found = super().status() | {
            "clusters_in": [each for each in range(len(self._frame.cell.sizes)) if each not in out],
            "clusters_out": [*out],
            "why_out": [*out.values()],
        }
        if orders is None or self._is_gone(0):
            return found
        age, residual = orders.calibration or (None, None)
        users = orders.plans[-1].terms.users if orders.plans else []
        present = list(range(self._frame.cell.users)) if users is None else users
        return found | {
            "problem": orders.problem,
            "calibration_age_s": age,
            "calibration_residual_db": residual,
            "present": present if self._frame.beacon else None,
        }

    def _reasons_out(self) -> dict[int, str]:
        """Only of its own clusters, since the root tells of the others."""
        if self._clock() - self._chart.started_at < _START_SECONDS:
            return {}
        out = self._outs()
        return {each: out[each] for each in self.fronthaul.own.clusters if each in out}

    def _outs(self) -> dict[int, str]:
        if (orders := self._orders) and not self._is_gone(0):
            return dict(zip(orders.out, orders.why_out, strict=False))
        reason = f"the root is out: {self.peers.others[0].difference or 'it is silent'}"
        return dict.fromkeys(range(len(self._frame.cell.sizes)), reason)

    def _take(self, rank: int, message: Message) -> None:
        if rank == 0 and message.note:
            self._take_orders(read(Orders, message.note))
        if rank == 0 and message.kind == Kind.CALIBRATION:
            self._take_calibration(message)
        elif message.kind == Kind.DOWN and rank < self.peers.rank:
            self._unrelayed.append(message)
        super()._take(rank, message)

    def _take_orders(self, orders: Orders) -> None:
        known = {plan.epoch: plan for plan in self._plans}
        for plan in orders.plans:
            if known.get(plan.epoch) != plan:
                self._check(plan.terms)
        if len(orders.calibration or (0, 0)) != 2:
            raise BadMessage("a calibration has an age and a residual")
        root = self.peers.others[0]
        if root.life != self._root or (self._plans and not orders.plans):
            self._root = root.life
            self._forget()
        if not self._drop_late:
            self._lag = 0.0
        elif orders.time is not None and root.age < FRESH_SECONDS and self._now() is not None:
            self._take_time(orders.time)
            self._lag, self._seasoned = orders.time - self._rx.now(), True
        elif orders.time is None and orders.plans and self._now() is None:
            self._lag = 0.0  # radios that tell no time
        self._orders = orders
        if self._lag is not None and orders.plans:
            earlier = [each for each in self._plans if each.first < orders.plans[0].first]
            self._plans = earlier[-64:] + [known.get(each.epoch, each) for each in orders.plans]
            self._horizon = orders.horizon

    def _check(self, terms: Terms) -> None:
        cell, attempt = self._frame.cell, terms.attempt
        lists = (terms.hosts, self.fronthaul.ranks), (terms.users or [], cell.users)
        try:
            fits = all(own == sorted(set(own) & set(range(end))) for own, end in lists)
            fits &= terms.hosts[0] == 0 and 0 <= terms.method < len(METHODS)
            fits &= not attempt or (0 < attempt.split < cell.antennas and 0 < attempt.level <= 1)
            fits &= (terms.latency or 0) >= 0
            fits &= all(each in self._frame.layout.leads for each in terms.leads[1:])
            if terms.adaptive:
                require_adaptable(self._frame)
            self._settings_of(terms)
            self._timing_at(terms.latency)
        except (ValueError, IndexError):
            fits = False
        if not fits:
            raise BadMessage("its plan does not fit this station")

    def _take_calibration(self, message: Message) -> None:
        cell = self._frame.cell
        own = (whole := np.ones((cell.antennas, cell.subcarriers), np.complex64))[
            self.fronthaul.own.antennas
        ]
        if len(message.payload) != own.nbytes:
            raise BadMessage("its calibration has the wrong size")
        own.view(np.uint8).ravel()[:] = np.frombuffer(message.payload, np.uint8)
        if not (abs(own.view(np.float32)) < 1e9).all():
            raise BadMessage("its calibration is not finite")
        self._keep_calibration(message.epoch, whole)

    def _steer(self) -> None:
        self._mind_refusal()
        self._relay()
        self._retune_count += self._was_retuned()
        if calibrator := self.calibrator:
            self._requests += calibrator.need != Need.NONE
            progress = calibrator.progress()
            if self._attempt and self._owes_heard and (progress.spoilt or not progress.busy):
                self._owes_heard, own = False, calibrator.receiver.own_part()
                self._post(
                    0,
                    Message(
                        Kind.HEARD, void=progress.spoilt, frame=self._attempt.start, payload=own
                    ),
                )
        if self._is_beat_due():
            self._beat({0: written(self._account())})

    def _mind_refusal(self) -> None:
        """Who starts beside a root of another station has been started wrongly."""
        if (difference := self.peers.others[0].difference) and self._is_gone(0):
            message = f"the root refuses this host: {difference}"
            if not self._root:
                self.peers.greet(0)
                raise ValueError(message)
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    def _relay(self) -> None:
        """At once, so that a frame which this host has lost still reaches those behind it."""
        plans = {plan.epoch: plan.terms.hosts for plan in self._plans} if self._unrelayed else {}
        for _ in range(len(self._unrelayed)):
            message = self._unrelayed.popleft()
            if (hosts := plans.get(message.epoch)) is None:
                self._unrelayed.extend([message] * (message.frame >= self.peers.done))
            elif (
                self.peers.rank in hosts
                and (behind := Chain.among(hosts, self.peers.rank).behind) is not None
            ):
                self._post(behind, message)

    def _account(self) -> Account:
        peers, clusters = self.peers, self.fronthaul.own.clusters
        timed = self._seasoned and self._now() is not None
        return Account(
            self._root,
            self._now(),
            self._lag,
            timed,
            [rank for rank in peers.others if peers.silence(rank) <= _PATIENCE * self._silence],
            [clusters[each] for each in self._silent],
            self._retune_count,
            self._requests,
            self.hearsay.reported(),
            list(self._sent),
            peers.done,
            statistics.median(self._reactions),
            self._lead.lead,
        )

    def _symbols(self, symbols: Array) -> Array | None:
        return symbols  # which are not read

    def _join(self, attempt: Attempt) -> bool:
        assert self.calibrator and self._applied
        if attempt != self._attempt:
            self._attempt, self._owes_heard = attempt, True
            self.calibrator.latency = self._applied[0].latency
            self.calibrator.join(attempt.split, attempt.probe, attempt.level)
        return True
