"""What a detector found wrong, in numbers. `alerts` decides whether to alert, and in what words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import Any, Literal, NamedTuple, TypeAlias

from tlpe_stream.estimation.line_model import PLACES, End, Measurand, Phase


class AlertKind(StrEnum):
    NOISE_DRIFT = "noise_drift"
    GAIN_SHIFT = "gain_shift"
    CLOCK_ERROR = "clock_error"
    WIRING = "wiring"
    PARAMETER_DEVIATION = "parameter_deviation"
    DATA_LOSS = "data_loss"


class Cause(StrEnum):
    """Stores hold the values, so those stay as they are."""

    STEP = "step"
    CREEP = "creep"
    """Or any other change whose instant was not seen."""
    OFFSET = "offset"
    """An error that has been there all along."""
    CLOCK_STEP = "clock"
    CLOCK_CREEP = "clock_creep"
    WRONG_STAMPS = auto()
    """A stream's are minutes or more from the others'. Its size is their lead in seconds."""
    GROSS_ERROR = auto()
    WRONG_RATIO = auto()
    PHASES_DISAGREE = auto()
    NEUTRAL_SHIFT = auto()
    NOISE_LEVEL = auto()
    NOISE_SPIKES = auto()
    NOISE_BIMODAL = auto()
    DEAD = auto()
    REVERSED = "reversed"
    PHASES_SWAPPED = auto()
    PHASE_ORDER = auto()
    PHASE_SHIFT = auto()
    LINE_TO_LINE = auto()
    QUANTITIES_SWAPPED = auto()
    OFF_NOMINAL = auto()
    NOT_ONE_LINE = auto()
    OPEN_SUM = "open_sum"
    DATABASE_DIFFERS = auto()
    OUT_OF_CLASS = auto()
    """The calibrated mismatch of the ends. This cause and those below it raise no alert."""
    MISMATCH = auto()
    """The same, where no class is stated and it is no more than the field often shows."""
    UNSTEADY_DROP = auto()
    TAPPED_LOAD = auto()
    CURRENTS_DISAGREE = auto()
    STEADY_LOSS = auto()
    UNLIKELY_VOLTAGE = auto()


_CAUSES = {
    AlertKind.GAIN_SHIFT: "step creep offset phases_disagree neutral_shift out_of_class mismatch",
    AlertKind.CLOCK_ERROR: "clock clock_creep wrong_stamps",
    AlertKind.NOISE_DRIFT: "noise_level noise_spikes noise_bimodal",
    AlertKind.PARAMETER_DEVIATION: "database_differs",
}
_KINDS = {Cause(cause): kind for kind, causes in _CAUSES.items() for cause in causes.split()}
"""All other causes are of the kind `wiring`."""

GAIN_CAUSES = frozenset(
    map(Cause, ["step", "creep", "offset", "clock", "clock_creep", "gross_error", "wrong_ratio"])
) | {Cause.OUT_OF_CLASS, Cause.MISMATCH}
"""Their size is the logarithm of the suspects' gain against their rivals'."""

_IN_ACB: dict[Phase, Phase] = {"a": "a", "b": "c", "c": "b"}

NamedBy: TypeAlias = Literal["bus", "lines_agree", "lines_see_nothing"]


class Suspects(NamedTuple):
    """Channels, by their places among a line's or a bus's."""

    channels: tuple[int, ...] = ()
    """They moved as one: copies of one VT, or the channels of one PMU."""
    rivals: tuple[int, ...] = ()
    """Those that may be at fault instead."""

    @classmethod
    def at(cls, quantity: Measurand | None, end: End | Literal["both"] | None) -> "Suspects":
        """On a line. Without a quantity it is both; without an end, the to end or its rival."""
        if end is None:
            return cls(cls.at(quantity, "to").channels, cls.at(quantity, "from").channels)
        places = enumerate(PLACES)
        return cls(tuple(n for n, (q, e) in places if quantity in (q, None) and end in (e, "both")))

    @classmethod
    def restored(cls, state: Any) -> "Suspects":
        return cls(*map(tuple, state))

    @property
    def all(self) -> tuple[int, ...]:
        return self.channels + self.rivals

    def overlap(self, other: "Suspects") -> bool:
        return not set(self.all).isdisjoint(other.all)


@dataclass(frozen=True)
class Finding:
    cause: Cause
    quantity: Measurand | None = None
    suspects: Suspects = Suspects()
    phase: Phase | None = None
    """Where one phase alone is at fault."""
    size: complex = 0j
    """See GAIN_CAUSES. Noise has a factor or a change of kurtosis, a phase shift its angle as the
    imaginary part, and the others a share."""
    figures: Mapping[str, Any] = field(default_factory=dict)
    """Further numbers that bear it out, by names with units."""
    alternative: "Finding | None" = None
    """Another that fits the readings as well."""
    named_by: NamedBy | None = None
    """What decided between the suspects and their rivals, if the detector could not."""

    @classmethod
    def at(
        cls, cause: Cause, quantity: Measurand | None, end: End | None, **fields: Any
    ) -> "Finding":
        """At one end of a line, or with None at either."""
        return cls(cause, quantity, Suspects.at(quantity, end), **fields)

    @property
    def kind(self) -> AlertKind:
        return _KINDS.get(self.cause, AlertKind.WIRING)

    @property
    def end(self) -> End | None:
        """Of a line's finding."""
        ends = {PLACES[channel][1] for channel in self.suspects.all}
        return ends.pop() if len(ends) == 1 else None

    @property
    def is_sudden(self) -> bool:
        """It began at one instant, so any line that shares the instrument must have seen it too."""
        return self.cause in (Cause.STEP, Cause.CLOCK_STEP)

    @property
    def phases(self) -> Sequence[Phase]:
        """Its one phase, or the two that share the fault, or none."""
        return [self.phase] if self.phase else self.figures.get("phases", [])

    def in_rotation(self, rotation: str) -> "Finding":
        """With the grid's letters. A line's detectors go by the order in which the phases peak."""
        if rotation == "abc":
            return self
        figures = {**self.figures, "rotation": rotation}
        if "phases" in figures:
            figures["phases"] = sorted(_IN_ACB[phase] for phase in figures["phases"])
        if "aligned_v" in figures:
            figures["aligned_v"] = [figures["aligned_v"][place] for place in (0, 2, 1)]
        return replace(self, phase=self.phase and _IN_ACB[self.phase], figures=figures)

    def blaming(self, channels: tuple[int, ...], named_by: NamedBy | None = None) -> "Finding":
        """With these as the only suspects, if they are one of its two sides."""
        if not (self.suspects.rivals and channels in self.suspects):
            return self
        is_turned = channels == self.suspects.rivals and self.cause in GAIN_CAUSES
        size = -self.size if is_turned else self.size
        return replace(self, suspects=Suspects(channels), size=size, named_by=named_by)
