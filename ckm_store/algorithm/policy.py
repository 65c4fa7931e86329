"""What the engine needs from a policy."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ckm_store.algorithm import reasons
from ckm_store.algorithm.damper import Damper, LiveDamper
from ckm_store.algorithm.rows import LiveRows, Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.summary import Summary


@dataclass(frozen=True)
class Parameter:
    """A number that `--set` reaches."""

    default: float
    least: float
    most: float
    whole: bool = False


@dataclass(frozen=True)
class NewPhase:
    reason: str
    opt_estimate: float


@dataclass(frozen=True)
class EpochReport:
    removed: int = 0  # the paper's ℓ
    details: Mapping[str, Any] = field(default_factory=dict)  # plain JSON


@dataclass(frozen=True)
class Outcome:
    """How many updates a policy took, and what the last of them set off."""

    taken: int
    reason: str = ""  # why the published centers changed, if they did
    ended: EpochReport | None = None  # set to end the epoch
    phase: NewPhase | None = None  # starts with the next point; ends the epoch too
    review: bool = False  # asks for `DynamicPolicy.review` at this seq, once the summary has been seen to


class Policy(ABC):
    """Keeps the sketch, decides phases and epochs, and hands its proposals to `damper.follow`.

    All that it remembers is in the sketch or in `state()`, and nothing it does may depend on how the
    stream was cut into batches, or on a restore in between.
    """

    revision: ClassVar[int] = 1  # raised by any change that alters a history; the old one must stay runnable
    default_slack: ClassVar[float] = 0.0
    is_binding: ClassVar[bool] = True  # whether only its own centers may be published, as a theorem needs
    reads_rows: ClassVar[bool] = False  # whether it makes passes even where no row has ever left

    def __init__(self, settings: Settings, sketch: Sketch, damper: Damper) -> None:
        self.settings = settings
        self.sketch = sketch
        self.damper = damper

    @classmethod
    @abstractmethod
    def parameters(cls, k: int) -> dict[str, Parameter]: ...

    @abstractmethod
    def begin(self, seq: int) -> NewPhase:
        """Take over just after point `seq`, and propose.

        The sketch holds more than k distinct points, with their true weights and no notes. It is the
        whole stream so far, or what another policy left. Pinned rows count, though they may weigh nothing.
        """

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """A fresh copy in plain JSON: finite floats, 64-bit integers, lists, and dicts with text keys."""

    @abstractmethod
    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from `state`. The sketch and the damper are already restored."""

    def epoch_report(self) -> EpochReport:
        """What the open epoch has done so far."""
        return EpochReport()

    def hand_over(self) -> None:  # noqa: B027 - most policies keep true weights all along
        """Leave true weights in the sketch, for a policy that will `begin` on it."""


class DynamicPolicy(Policy):
    """A policy for rows that also leave, as each is from its revision 2.

    It need know nothing of pins, deleted centers, warm-up or the outlier distance. The sketch's space caps
    distances, the damper mends any proposal, and `PolicyProposer` takes the updates that call for more.
    """

    revision = 2
    fills_vacancies: ClassVar[bool] = False  # whether `review` replaces a deleted center by itself
    damper: LiveDamper
    live_rows: LiveRows  # set before each call

    def __init__(self, settings: Settings, sketch: Sketch, damper: LiveDamper, summary: Summary) -> None:
        super().__init__(settings, sketch, damper)
        self.summary = summary

    @classmethod
    @abstractmethod
    def capacity(cls, settings: Settings) -> tuple[int, int]:
        """The size at which the summary is full, and the most that it is then cut to."""

    @abstractmethod
    def absorb(self, updates: Updates) -> Outcome:
        """Take one update or more, stopping at the first that changes the centers or ends the epoch.

        `summary.route(updates)` turns them into weight that comes to slots and leaves them. They may all
        leave: ask for a review by then, and the policy is dropped if k points or fewer have weight.
        """

    def review(self, seq: int, shrunk: bool) -> Outcome:
        """Go on just after update `seq`, when the sketch and the published centers may be any others.

        `hand_over` came first, and the sketch is as for `begin`. The outcome's `taken` is ignored.
        """
        ended, reason = self.epoch_report(), reasons.SUMMARY_FULL if shrunk else reasons.ROWS_CHANGED
        return Outcome(
            0, reasons.NEW_PHASE.format(reason), ended, NewPhase(reason, self.begin(seq).opt_estimate)
        )

    def held(self) -> list[int]:
        """The ids of the points that a smaller summary should keep, besides the published centers."""
        return []

    def cost_of_published(self) -> float:
        """On the sketch."""
        return self.sketch.cost(self.damper.slots)
