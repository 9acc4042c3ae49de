"""What one fit hands to the next."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tlpe_stream.estimation.line_model import Floats
from tlpe_stream.estimation.mixtures.learning import Family, NoiseModel
from tlpe_stream.estimation.stored_form import StoredForm

# Ten minutes of refits at the default interval: by then the default window holds only new data.
_REFITS_BETWEEN_SELECTIONS = 60
# Between windows, the deviance of a true mixture over some 200 bins varies by about 30.
_DEVIANCE_MARGIN = 100.0


class Selection(NamedTuple):
    """How things stood when BIC last chose the mixtures."""

    samples: int
    deviances: list[float]
    refits_since: int = 0

    def aged(self, refits: int) -> "Selection":
        return Selection(self.samples, self.deviances, self.refits_since + refits)

    def is_outdated(self, samples: int, models: list[NoiseModel]) -> bool:
        growth = samples / self.samples
        worse = any(
            model.deviance > 1.25 * max(growth, 1.0) * then + _DEVIANCE_MARGIN
            for model, then in zip(models, self.deviances, strict=True)
        )
        return worse or not 0.5 < growth < 2 or self.refits_since >= _REFITS_BETWEEN_SELECTIONS


_SELECTION = StoredForm(Selection, "samples deviances refits_since")


class WarmStart(NamedTuple):
    noise: str
    """Which form of EGLE wrote it: "both" or "currents"."""
    coefficients: Floats
    models: list[NoiseModel]
    selection: Selection

    def saved(self) -> dict[str, Any]:
        return {
            "noise": self.noise,
            "coefficients": self.coefficients.tolist(),
            "models": [[m.family.value, m.components, m.deviance] for m in self.models],
            "selection": _SELECTION.as_list(self.selection),
        }

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> "WarmStart":
        models = [
            NoiseModel(Family(family), components, deviance)
            for family, components, deviance in saved["models"]
        ]
        coefficients = np.array(saved["coefficients"])
        return cls(saved["noise"], coefficients, models, _SELECTION.restored(saved["selection"]))
