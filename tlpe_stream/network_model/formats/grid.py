"""Gathers the buses and branches of a model that has a topology, and makes lines of them."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

from tlpe_adapters.errors import InputError
from tlpe_stream.estimation.assumptions import SAME_LEVEL
from tlpe_stream.estimation.line_model import LineParameters
from tlpe_stream.network_model.branches import Branch, Bus, NetworkModel
from tlpe_stream.network_model.checking import checked, with_unique_ids
from tlpe_stream.network_model.formats.sections import whole_lines

# Writers give a bus without a base voltage 0 or 1 kV.
_NO_BASE_KV = 1.0
_LEAST_SHUNT_MVAR = 0.01


class Grid:
    def __init__(self, name: str, base_mva: float = 100.0) -> None:
        self.name, self.base_mva = name, base_mva
        self.left_out: Counter[str] = Counter()
        self.busy: set[str] = set()
        """The buses at which anything but lines and reactors takes or gives current."""
        self._reactors_mvar: dict[str, float] = defaultdict(float)
        self._branches: list[Branch] = []

    def add_shunt(self, bus: str, mvar: float) -> None:
        """Positive for a capacitor, and NaN if it is not known."""
        if mvar <= 0:
            self._reactors_mvar[bus] -= mvar
        else:
            self.busy.add(bus)

    def add(self, branch: Branch) -> None:
        near_kv, far_kv = (bus.nominal_kv for bus in branch.buses)
        if not (near_kv > _NO_BASE_KV and far_kv > _NO_BASE_KV):
            self.leave_out("branches whose buses have no base kV", branch)
        elif abs(far_kv / near_kv - 1) >= SAME_LEVEL:
            self.leave_out("branches between two voltage levels", branch)
        elif branch.buses[0].id == branch.buses[1].id:
            self.left_out["branches within one bus"] += 1
        else:
            self._branches.append(branch)

    def leave_out(self, kind: str, branch: Branch) -> None:
        self.left_out[kind] += 1
        if branch.in_service:
            self.busy.update(bus.id for bus in branch.buses)

    def model(self) -> NetworkModel:
        branches = with_unique_ids(self._branches)
        if not branches:
            counts = ", ".join(f"{kind} ({count})" for kind, count in self.left_out.items())
            raise InputError(f"{self.name}: the model holds no line{counts and ', only '}{counts}.")
        joined = whole_lines(branches, self.busy, self._reactors_mvar)
        return NetworkModel([*map(checked, branches + joined)], self.base_mva, self.left_out)


class Case(Grid):
    """PSS/E's and MATPOWER's: numbered buses, and branches in per unit."""

    def __init__(self, name: str, base_mva: float) -> None:
        if not 0 < base_mva < math.inf:
            raise InputError(f"{name}: its base of {base_mva:g} MVA is not above 0.")
        super().__init__(name, base_mva)
        self.buses: dict[str, Bus] = {}
        self._isolated: set[str] = set()
        self._repeated: set[str] = set()
        self._first_stray = ""

    def add_bus(self, number: str, name: str, base_kv: float, kind: float) -> None:
        bus = Bus(number, (name,) if name else (), base_kv)
        if self.buses.setdefault(number, bus) != bus:
            self._repeated.add(number)
        if kind == 4:
            self._isolated.add(number)

    def add_line(
        self,
        place: str,
        ends: tuple[str, str],
        circuit: str,
        per_unit: tuple[float, float, float],
        in_service: bool,
        shunts_pu: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """Between two bases, it is taken on its first bus's, which is no transformer's ratio."""
        if not all(end in self.buses for end in ends):
            self._first_stray = self._first_stray or place
            self.left_out[f"branches to a bus that is not listed, from {self._first_stray} on"] += 1
            return
        near, far = (self.buses[end] for end in ends)
        base_ohm = near.nominal_kv**2 / self.base_mva or math.nan
        r, x, b = per_unit
        absorbed = [-shunt * self.base_mva for shunt in shunts_pu]
        near_mvar, far_mvar = (mvar if mvar > _LEAST_SHUNT_MVAR else 0.0 for mvar in absorbed)
        b += sum(shunts_pu) + (near_mvar + far_mvar) / self.base_mva  # a capacitor stays in it
        branch = Branch(
            f"{near.id}-{far.id}-{circuit}",
            "",
            (near, far),
            circuit,
            LineParameters(r * base_ohm, x * base_ohm, b / base_ohm),
            (near_mvar, far_mvar),
            in_service=in_service and self._isolated.isdisjoint(ends),
        )
        if near.nominal_kv != far.nominal_kv:
            bases = f"{near.nominal_kv:g} and {far.nominal_kv:g} kV"
            branch = replace(branch, remark=f"its buses have bases of {bases}; the first is used")
        for end in self._repeated.intersection(ends):
            branch = replace(branch, flaw=f"the model has two buses with the number {end}")
        self.add(branch)
