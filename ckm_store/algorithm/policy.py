"""What the engine needs from a policy."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ckm_store.algorithm.batch import Batch
from ckm_store.algorithm.damper import Damper
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch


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
    """How many points a policy took, and what the last of them set off."""

    taken: int
    reason: str = ""  # why the published centers changed, if they did
    ended: EpochReport | None = None  # set to end the epoch
    phase: NewPhase | None = None  # starts with the next point; ends the epoch too


class Policy(ABC):
    """Keeps the sketch, decides phases and epochs, and hands its proposals to `damper.follow`.

    All that it remembers is in the sketch or in `state()`, and nothing it does may depend on how the
    stream was cut into batches, or on a restore in between.
    """

    revision: ClassVar[int] = 1  # raised by any change that alters a history; the old one must stay runnable
    default_slack: ClassVar[float] = 0.0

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
        whole stream so far, or what another policy left.
        """

    @abstractmethod
    def absorb(self, batch: Batch, first_seq: int) -> Outcome:
        """Take one point or more, stopping at the first that changes the centers or ends the epoch."""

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
