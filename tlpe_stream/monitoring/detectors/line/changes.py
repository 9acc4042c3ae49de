"""Changes whose explanations have been accepted, and stay under test as the load moves."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from tlpe_stream.estimation.assumptions import YEAR_S
from tlpe_stream.estimation.calibration.slopes import Slopes
from tlpe_stream.estimation.line_model import SERIES
from tlpe_stream.estimation.steps import Step
from tlpe_stream.estimation.stored_form import StoredForm
from tlpe_stream.monitoring.detectors.line.difference import (
    STORED_MEAN,
    Between,
    BlockMean,
    Difference,
)
from tlpe_stream.monitoring.detectors.line.explanation import (
    Background,
    Explanation,
    FlowJump,
    InstrumentChange,
    explain,
)
from tlpe_stream.monitoring.detectors.line.step_scan import Detection

_MOST_MEANS = 6
_STORED_FAULT = StoredForm(InstrumentChange, "part mismatch to_end_log_odds uncertainty phase")
_STORED_EXPLANATION = StoredForm(
    Explanation,
    "fault switched shunts_siemens series_ohm series_uncertainty chance misfit log_odds",
)


@dataclass(eq=False)
class Change:
    step: Step
    explanation: Explanation
    means: list[BlockMean]
    """Of the bare line: the last before the change, the first after it, and some at other loads."""
    between: Between | None = None
    jump: FlowJump = FlowJump()
    frame_log_odds: float = 0.0
    """What the frame of the step itself said for the to end."""
    is_listed: bool = False
    """Whether its fault is among the line's errors, and so has a finding."""
    slopes: Slopes | None = None
    """Those from before, if the line is taken to be another."""
    is_hasty: bool = False
    """It rests on the first seconds after a gap, which the next mean is to replace."""

    def is_at_a_new_load(self, mean: BlockMean, slopes: Slopes, share: float) -> bool:
        last, now = (complex(each.means[SERIES]) for each in (self.means[-1], mean))
        least = share * max(abs(now), abs(last), slopes.charging_siemens / 2)
        return self.is_hasty or abs(now - last) > least

    def add(self, mean: BlockMean) -> None:
        """When full, the mean whose load is most like a neighbour's makes room."""
        self.means[len(self.means) - self.is_hasty :], self.is_hasty = [mean], False
        if len(self.means) > _MOST_MEANS:
            loads = [complex(each.means[SERIES]) for each in self.means]
            moves = [abs(later - earlier) for earlier, later in itertools.pairwise(loads)]
            inner = range(2, len(loads) - 1)
            del self.means[min(inner, key=lambda n: min(moves[n - 1], moves[n]))]

    def move(self, moved: Callable[[BlockMean], BlockMean]) -> None:
        self.means = [moved(mean) for mean in self.means]

    def misfit(self, known: Background, *newest: BlockMean) -> float:
        """The chi-square that the accepted explanation leaves. Another line has none to show."""
        chain = [] if self.step.of_line else self._chain([*self.means, *newest], known.slopes)
        return sum(link.allowing_for(known.settings.model_error).chi_square for link in chain)

    def revision(self, known: Background, rival: Detection | None = None) -> Explanation | None:
        """Another explanation, if this one is contradicted or was never sure.

        If the latest readings look like a change of their own, it must explain that too,
        and be likelier than the two.
        """
        newest = (
            [rival.difference.before, rival.difference.after] if rival and rival.difference else []
        )
        before, *later = self.means + newest
        settings, old = known.settings, self.explanation
        is_open = old.chance < settings.sure or self.step.of_line
        if (misfit := self.misfit(known, *newest)) < settings.chi2_to_explain and not (
            is_open or newest
        ):
            return None
        chain = self._chain(
            [before, *(mean.uncorrected(self.step) for mean in later)], known.slopes
        )
        found = explain(chain, self.jump, known._replace(steps=known.steps.before(self.step)))
        is_better = found.misfit < misfit - settings.chi2_clearly_better
        is_news = is_open and (
            found.differs_from(old) or found.chance >= settings.sure > old.chance
        )
        is_news |= bool(newest) and found.differs_from(old)
        if found.misfit > settings.chi2_poor_fit + 4 * len(chain) or not (is_better or is_news):
            return None
        if rival and rival.difference:
            years = abs(rival.difference.after.time_s - self.means[-1].time_s) / YEAR_S
            of_both = old.log_odds - self.misfit(known, newest[0]) / 2 + rival.explanation.log_odds
            if found.log_odds < of_both + math.log(years + 1e-9):
                return None
        if not (fault := found.fault):
            return found
        is_same = self.explanation.fault and self.explanation.fault.part == fault.part
        log_odds = fault.to_end_log_odds + self.frame_log_odds * bool(is_same)
        return replace(found, fault=replace(fault, to_end_log_odds=log_odds))

    def _chain(self, means: list[BlockMean], slopes: Slopes) -> list[Difference]:
        return [
            Difference.of(earlier, later, slopes, None if place else self.between)
            for place, (earlier, later) in enumerate(itertools.pairwise(means))
        ]

    def saved_state(self) -> dict[str, Any]:
        fault = self.explanation.fault and _STORED_FAULT.as_dict(self.explanation.fault)
        return {
            "time_s": self.step.time_s,
            "explanation": _STORED_EXPLANATION.as_dict(self.explanation) | {"fault": fault},
            "means": [STORED_MEAN.as_list(mean) for mean in self.means],
            "between": self.between,
            "jump": self.jump,
            "frame_log_odds": self.frame_log_odds,
            "is_listed": self.is_listed,
            "is_hasty": self.is_hasty,
        }

    @classmethod
    def restored(cls, state: dict[str, Any], step: Step) -> "Change":
        saved = state["explanation"]
        fault = saved["fault"] and _STORED_FAULT.restored(saved["fault"])
        return cls(
            step,
            _STORED_EXPLANATION.restored(saved | {"fault": fault}),
            [STORED_MEAN.restored(mean) for mean in state["means"]],
            state["between"] and Between(*state["between"]),
            FlowJump(*state["jump"]),
            state["frame_log_odds"],
            state["is_listed"],
            is_hasty=state.get("is_hasty", False),
        )
