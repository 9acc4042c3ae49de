"""The `[model]` table: how `tlpe model` reads a model, and above all a plain table of branches."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from tlpe_adapters.recordings.options import Encoding
from tlpe_stream.config.fields import Name, Number, Table


class QuantityColumn(Table):
    """A column of numbers, with their unit."""

    UNITS: ClassVar[tuple[str, ...]] = ()

    column: Name
    unit: str
    base_mva: Number = Field(default=100.0, gt=0)

    @field_validator("unit")
    @classmethod
    def _is_known(cls, unit: str) -> str:
        spelt = unit.casefold().replace("μ", "u").replace("ω", "ohm").replace("%", "percent")
        for known in cls.UNITS:
            if known.casefold() == spelt.strip():
                return known
        raise ValueError(f"give the column's unit: one of {', '.join(cls.UNITS)}")


class SeriesColumn(QuantityColumn):
    UNITS = ("ohm", "ohm/km", "pu", "percent")


class ShuntColumn(QuantityColumn):
    UNITS = ("S", "uS", "uS/km", "pu", "percent", "Mvar")


class ModelColumns(Table):
    """The `[model.columns]` table. Each value is a column's heading."""

    id: Name | None = None
    name: Name | None = None
    from_station: Name = Field(alias="from")
    to_station: Name = Field(alias="to")
    circuit: Name | None = None
    nominal_kv: Name
    length_km: Name | None = None
    retired: Name | None = None
    in_service: Name | None = None
    r: SeriesColumn
    x: SeriesColumn
    b: ShuntColumn
    r0: SeriesColumn | None = None
    x0: SeriesColumn | None = None
    b0: ShuntColumn | None = None

    @model_validator(mode="before")
    @classmethod
    def _share_one_base(cls, given: Any) -> Any:
        """`base_mva` beside the columns stands for the same in each of them."""
        if not isinstance(given, dict) or "base_mva" not in given:
            return given
        base = {"base_mva": given["base_mva"]}
        others = ((key, value) for key, value in given.items() if key not in base)
        return {key: base | value if isinstance(value, dict) else value for key, value in others}

    @model_validator(mode="after")
    def _has_length_where_needed(self) -> Self:
        for key, quantity in self.quantities.items():
            if quantity.unit.endswith("/km") and not self.length_km:
                raise ValueError(f"`{key}` is in {quantity.unit}, so name the `length_km` column")
        return self

    @property
    def quantities(self) -> dict[str, QuantityColumn]:
        return {key: value for key, value in self if isinstance(value, QuantityColumn)}

    @property
    def headings(self) -> dict[str, str]:
        """By key, as the file spells it."""
        given = self.model_dump(by_alias=True, exclude_none=True)
        return given | {key: quantity.column for key, quantity in self.quantities.items()}


class ModelConfig(Table):
    columns: ModelColumns | None = None
    sheet: Name | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: Encoding | None = None
    max_size_mb: int | None = Field(default=None, ge=1, le=100_000, strict=True)
