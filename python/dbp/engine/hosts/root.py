"""Host 0, which has the users' data, and decides who is in, what is sent, and when to calibrate."""

import math
from typing import Any

import numpy as np

from ..._memory import Array
from ...comm.peers import Peers
from ...comm.relay import Chain
from ...comm.wire import BadMessage, Kind, Message
from ...model.partition import partition_of
from ...phy.reciprocity import Solution
from ..calibrator import Need
from ..lead import Leads
from ..roster import STOPPED
from .host import FRESH_SECONDS, UPLINK_SECONDS, Host
from .notes import Account, Attempt, Orders, Plan, Terms, read, written
from .passage import Passage
from .receipts import Receipts

_GATHERING_SECONDS = 1.0  # for which a root that starts waits for the others
_LARGEST_LAG_SECONDS = 0.25
_MOST_PLANS = 16
_NOT_STARTED = "has not been heard; check that it runs, and its address and key"


class Root(Host):
    def connect(self, peers: Peers, stall_limit: float) -> None:
        self.receipts = Receipts()
        super().connect(peers, stall_limit)

    def start(self, shared_sink: bool = False) -> None:
        sizes, ranks = self._frame.cell.sizes, self.fronthaul.ranks
        self._parts = [partition_of(sizes, rank, ranks) for rank in range(ranks)]
        self._accounts: dict[int, Account] = {}
        self._lives: dict[int, int] = {}
        self._heard: dict[int, Message] = {}  # of the attempt in hand
        self._restarted, self._awaited = set[int](), set[int]()
        self._number = self._epoch = 0
        super().start(shared_sink)

    def _forget(self) -> None:
        super()._forget()
        self._gathering: float | None = self._clock()  # since when
        self._accounts.clear()
        self._news: Any = None  # what the members were last found from, unless an account is newer
        self.hearsay.others = {}
        self._leads = Leads(0, self._lead.lead, self._lead.lead)
        self._solution: Solution | None = None
        self.cursor.holding, self._attempts, self._starting_until = True, -1, math.inf
        for rank in range(self.fronthaul.ranks):
            self.receipts.settle(rank, [], math.inf)
        if self.calibrator:
            self.calibrator.reset()

    def status(self) -> dict[str, Any]:
        return super().status() | {"incomplete": self.receipts.incomplete}

    def _reasons_out(self) -> dict[int, str]:
        return {} if self._clock() < self._starting_until else self.roster.absent

    def _take(self, rank: int, message: Message) -> None:
        if message.note:
            self._take_account(rank, read(Account, message.note))
        if message.kind != Kind.HEARD:
            super()._take(rank, message)
        elif self._attempt and message.frame == self._attempt.start:
            self._heard[rank] = message
        else:
            self.peers.stale += 1

    def _take_account(self, rank: int, account: Account) -> None:
        if any(len(each) != 2 for each in account.sent):
            raise BadMessage("a run of frames has no end")
        self.hearsay.check(account.sums)
        peer, before = self.peers.others[rank], self._accounts.get(rank)
        if self._lives.setdefault(rank, peer.life) != peer.life:
            self._lives[rank], before = peer.life, None
            self._restarted.add(rank)
        self._accounts[rank], self._news = account, None
        self.receipts.settle(rank, account.sent, account.done)
        if (
            self._gathering is not None
            and account.seasoned
            and account.time
            and peer.age < FRESH_SECONDS
        ):
            self._take_time(account.time)
            self._accounts[rank] = account
        if self.calibrator and before:
            retuned = account.retunes != before.retunes
            if retuned and not self.calibrator.covered.isdisjoint(self._parts[rank].clusters):
                self.calibrator.need = Need.STALE
            elif retuned or account.requests != before.requests:
                self.calibrate()

    def _steer(self) -> None:
        gone = [*map(self._is_gone, self.peers.others)], self._rx.stopped
        urgent = (self._news != gone or self._is_beat_due()) and self._find_members()
        self._news = gone
        if self._gathering is None or self._has_gathered():
            if not self.roster.absent:
                self._starting_until = -math.inf
            if self._clock() >= self._starting_until:
                self._horizon = self._horizon or self._next_frame()
                urgent |= self._calibrate() or not self._plans
        if urgent or self._is_beat_due():
            self._announce()

    def _has_gathered(self) -> bool:
        """A root that starts again must hear the others' time before it sets its own."""
        assert self._gathering is not None
        if not self.pipeline.measurements.count:
            self._gathering = self._clock()
            return False
        fresh = [
            rank
            for rank, account in self._accounts.items()
            if account.root == self.peers.life and self.peers.others[rank].age < FRESH_SECONDS
        ]
        waited = self._clock() - self._gathering
        settled = self._now() is not None or not self.roster.absent
        everyone = len(fresh) == len(self.peers.others) and settled
        # Those that are there need a moment more, to take this root's time.
        if everyone or waited > (_GATHERING_SECONDS if self._drop_late else self._stall_limit):
            self._gathering, self._starting_until = None, self._clock() + FRESH_SECONDS * everyone
            if not everyone:
                self.roster.warn_of(self.roster.absent)
        return self._gathering is None

    def _why_out(self, rank: int, chain: list[int]) -> str | None:
        peer, account = self.peers.others[rank], self._accounts.get(rank)
        if self._is_gone(rank) and peer.difference:
            return f"is refused: {peer.difference}"
        if account is None:
            return _NOT_STARTED
        if self._is_gone(rank):
            return "is silent: it has died or frozen, or its link is cut"
        if rank in self._restarted or account.root != self.peers.life or account.lag is None:
            return "is taking the others' time"
        if abs(account.lag) > _LARGEST_LAG_SECONDS:
            return f"is {account.lag:.2f} s behind the others; give all radios one PPS"
        neighbours = [each for each in Chain.among(sorted([*chain, rank]), rank) if each]
        if deaf := sorted({0, *neighbours}.difference(account.hears)):
            return f"does not hear host {deaf[0]}"
        if deaf := [each for each in neighbours if rank not in self._accounts[each].hears]:
            return f"is not heard by host {deaf[0]}"
        return None

    def _absent(self) -> dict[int, str]:
        """Those who are in come first, so that a newcomer's bad link puts out only itself."""
        absent, chain = dict.fromkeys(self._rx.stopped, STOPPED), [0]
        members = self._hosts_of(self.roster.listening)
        for rank in sorted(self.peers.others, key=lambda rank: rank not in members):
            clusters = self._parts[rank].clusters
            if reason := self._why_out(rank, chain):
                absent |= dict.fromkeys(clusters, f"host {rank} {reason}")
            else:
                stopped = set(clusters).intersection(self._accounts[rank].stopped)
                absent |= dict.fromkeys(stopped, STOPPED)
                chain += [rank] * (len(stopped) < len(clusters))
        return absent

    def _hosts_of(self, clusters: frozenset[int]) -> list[int]:
        return [0] + [
            r for r in self.peers.others if not clusters.isdisjoint(self._parts[r].clusters)
        ]

    def _find_members(self) -> bool:
        """True if they have changed."""
        before = self.roster.listening
        self.roster.note(self._absent(), quietly=self._clock() < self._starting_until)
        self._restarted.clear()
        hosts = self._hosts_of(self.roster.listening)[1:]
        self.hearsay.others = {rank: self._accounts[rank].sums for rank in hosts}
        self.receipts.settle(0, list(self._sent), self.peers.done)
        for rank in self.peers.others.keys() - hosts:
            self.receipts.settle(rank, [], math.inf)
        return before != self.roster.listening

    def _measured_clusters(self) -> set[int]:
        told = [self._parts[rank].clusters for rank, sums in self.hearsay.others.items() if sums]
        return super()._measured_clusters() | (set().union(*told) & self.roster.listening)

    def _calibrate(self) -> bool:
        """True if the others must hear of it."""
        if not (calibrator := self.calibrator):
            return False
        if self._was_retuned():
            calibrator.need = Need.STALE
        awaited = self._collect_heard()
        progress = calibrator.progress()
        changed = calibrator.advance(
            self.cursor.frame, progress._replace(busy=progress.busy or awaited)
        )
        if calibrator.solution is not self._solution:
            self._hand_out()
        if calibrator.turns and calibrator.attempts != self._attempts:
            self._attempts, self._heard = calibrator.attempts, {}
            self._awaited = set(self._hosts_of(calibrator.clusters)[1:])
            given = calibrator.sounding.halves[1].start, calibrator.probing, calibrator.level
            start = max(self._horizon, self.cursor.frame)
            self._attempt = Attempt(
                start, len(calibrator.turns), *given, sorted(calibrator.clusters)
            )
            return True
        return changed

    def _collect_heard(self) -> bool:
        """True while another host's part of the attempt is still to come."""
        assert self.calibrator
        calibrator, receiver, attempt = self.calibrator, self.calibrator.receiver, self._attempt
        if attempt is None or not calibrator.sounding_now:
            return False
        patience = (
            self._frame.layout.leads[-1] + 3 * self._ahead + UPLINK_SECONDS / self._frame.duration
        )
        if self.cursor.frame > attempt.start + attempt.frames + patience:
            receiver.spoilt = True
        for rank in (
            () if calibrator.turns or receiver.waiting else self._awaited & self._heard.keys()
        ):
            self._awaited.remove(rank)
            message = self._heard[rank]
            if message.void or not receiver.merge(message.payload, self._parts[rank].antennas):
                receiver.spoilt = True
        return bool(self._awaited)

    def _hand_out(self) -> None:
        assert self.calibrator
        self._solution = solution = self.calibrator.solution
        if solution:
            self._number += 1
            self._keep_calibration(self._number, solution.coefficients)
            for rank in self._hosts_of(self.calibrator.covered)[1:]:
                own = solution.coefficients[self._parts[rank].antennas].tobytes()
                self._post(rank, Message(Kind.CALIBRATION, epoch=self._number, payload=own))

    def _terms(self, first: int) -> Terms:
        pipeline, calibrator, tuning = self.pipeline, self.calibrator, self.pipeline.tuning
        serving = self.roster.listening - self.roster.joining
        down, up = pipeline.settings(tuning.method)
        present = pipeline.presence.lately if pipeline.presence else np.ones(0, bool)
        hosts = self._hosts_of(serving)
        lead = max([self._lead.lead, *(self._accounts[rank].lead for rank in hosts[1:])])
        # Hosts know only the last change, so the frames before it must be over.
        if self._leads.free <= self.peers.done and lead in self._frame.layout.leads:
            self._leads = self._leads.changed(first, lead)
        return Terms(
            hosts,
            sorted(serving),
            tuning.method,
            down.tau,
            [down.noise_var, down.error_var, up.noise_var, up.error_var],
            None if present.all() else np.flatnonzero(present).tolist(),
            bool(calibrator and not calibrator.solution),
            calibrator.latency if calibrator else None,
            self._number if self._solution else 0,
            self._attempt,
            self._leads,
            self._end is not None,
            self._is_predicting(),
        )

    def _next_frame(self) -> int:
        """That none of the hosts can have received yet, unless they have no deadlines."""
        return max(self.cursor.frame, math.floor((self._now() or 0) / self._frame.duration))

    def _announce(self) -> None:
        if self._clock() >= self._starting_until:
            terms = self._terms(first := max(self._horizon, self.cursor.frame))
            if not self._plans or terms != self._plans[-1].terms:
                self._epoch = max(self._epoch + 1, self.peers.life)
                if self._plans and self._plans[-1].first == first:
                    del self._plans[-1]
                self._plans.append(Plan(self._epoch, first, terms))
            self._horizon = max(first, self._next_frame() + self._ahead)
        calibrator, reasons = self.calibrator, self.roster.reasons()
        orders = Orders(
            self._now() if self._gathering is None else None,
            self._horizon,
            self._plans[-_MOST_PLANS:],
            sorted(reasons),
            [reasons[each] for each in sorted(reasons)],
            calibrator.problem if calibrator else None,
            calibrator.age_and_residual(self.cursor.frame) if calibrator else None,
        )
        self._beat(dict.fromkeys(self.peers.others, written(orders)))

    def _symbols(self, symbols: Array) -> Array | None:
        slot = self._next_slots(symbols, 1)
        return slot if len(slot) == self.slot_size or self.cursor.holding else None

    def _may_begin(self) -> bool:
        """Without deadlines, nothing else would keep it from running away from a slower host."""
        if not self._drop_late and self._plans:
            slowest = min(
                (self.peers.others[r].done for r in self._plans[-1].terms.hosts[1:]),
                default=math.inf,
            )
            if self.cursor.frame >= slowest + 2 * self._ahead:
                return False
        return super()._may_begin()

    def _way_down(self) -> float:
        hosts, accounts = (
            [r for plan in self._plans[-1:] for r in plan.terms.hosts],
            self._accounts.copy(),
        )
        longest = max((accounts[rank].reaction for rank in hosts if rank in accounts), default=0.0)
        return min(max(longest, 0.0), self._longest_lead / 2)

    def _commit(self, passage: Passage) -> None:
        self.receipts.expect(passage.frame, passage.hosts)

    def _join(self, attempt: Attempt) -> bool:
        return attempt == self._attempt
