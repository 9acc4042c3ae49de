"""A network model's lines, in the same terms whatever file they came from."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

from tlpe_stream.config import ModelColumns
from tlpe_stream.estimation.assumptions import JUMPER_PU
from tlpe_stream.estimation.line_model import LineParameters

UNKNOWN = LineParameters(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Bus:
    id: str
    """Its number in PSS/E and MATPOWER. In CGMES, the mRID of its node or voltage level. In a
    table, its station."""
    names: tuple[str, ...]
    """Its own, its voltage level's and its substation's, where they have one."""
    nominal_kv: float


@dataclass(frozen=True)
class Branch:
    id: str
    name: str
    buses: tuple[Bus, Bus]
    circuit: str
    """Empty where the format has no such key."""
    parameters: LineParameters
    """With the line's own charging, as far as the file distinguishes it from reactors. NaN
    where the file leaves r or b out."""
    reactors_mvar: tuple[float, float] = (0.0, 0.0)
    """What the shunts on the line's side of each breaker absorb at nominal voltage."""
    series_capacitor_ohm: float = 0.0
    sections: int = 1
    is_reversed: bool = False
    """Whether `buses` and `reactors_mvar` are in the opposite order to the model's."""
    zero_sequence: LineParameters = UNKNOWN
    in_service: bool = True
    flaw: str = ""
    """Why its values are not to be taken unless the user confirms them."""
    remark: str = ""
    """What else the user should know of its values."""

    @property
    def nominal_kv(self) -> float:
        """The base of its values, whichever way it is turned."""
        return self.model_buses[0].nominal_kv

    @property
    def is_jumper(self) -> bool:
        """A switch, a bypass or a link between busbars."""
        _, x_ohm, b_siemens = self.parameters
        return not b_siemens and abs(x_ohm) <= JUMPER_PU * self.nominal_kv**2 / 100

    @property
    def model_buses(self) -> tuple[Bus, Bus]:
        return self.buses[::-1] if self.is_reversed else self.buses

    @property
    def circuit_key(self) -> str:
        """As a line's name would give it."""
        return self.circuit.upper().lstrip("0")

    @property
    def objection(self) -> str:
        """Why a match to it is not sure, however well the names fit."""
        return self.flaw if self.in_service else "the model has it out of service"

    @property
    def note(self) -> str:
        return "; ".join(filter(None, (self.objection, self.remark)))

    @property
    def label(self) -> str:
        """As an engineer would call it."""
        if self.name:
            return self.name
        ends = " - ".join(bus.names[0] if bus.names else bus.id for bus in self.model_buses)
        return f"{ends} {self.circuit}".strip()

    def reversed(self) -> "Branch":
        return replace(
            self,
            buses=self.buses[::-1],
            reactors_mvar=self.reactors_mvar[::-1],
            is_reversed=not self.is_reversed,
        )


@dataclass(frozen=True)
class NetworkModel:
    branches: list[Branch]
    base_mva: float
    left_out: Counter[str] = field(default_factory=Counter)
    """How many entries gave no branch, by what they are."""
    drafted: ModelColumns | None = None
    """A table's columns, if they were read off its headings."""
