"""The key `tables`: files of measured values, which expressions call by name."""

import hashlib
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from stokesmethods.cases.expressions.tables import Table
from stokesmethods.cases.keys import values
from stokesmethods.cases.keys.table_files import read_columns
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError

_MAX_BYTES = 50_000_000
_SAME_TIME = 0.05
"""The rows span a whole period if they miss it by less than this fraction of their last step."""
_WIDEST_GAP = 2.5
"""The gap allowed from the last row to the next cycle, in units of the longest step."""


class TableFile(values.Section):
    """A text file with two columns: an argument and a value."""

    file: Path
    period: values.Number | None = Field(None, gt=0)
    """After which the rows repeat."""
    smooth: bool = False
    """Whether a cubic spline joins the rows, in place of straight lines."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file that leaves it in doubt."""
    checksum: str | None = None
    """Of the rows. It is filled in, and if it is given the rows must match it."""
    _table: Table = PrivateAttr()

    def named(self, name: str) -> Table:
        known = self._table
        return Table(name, known.checksum, known.arguments, known.values, self.period, self.smooth)

    @model_validator(mode="before")
    @classmethod
    def _may_be_just_a_file(cls, keys: Any) -> Any:
        return {"file": keys} if isinstance(keys, str | Path) else keys

    @model_validator(mode="after")
    def _is_read(self) -> Self:
        try:
            with self.file.expanduser().open("rb") as file:
                content = file.read(_MAX_BYTES + 1)
            if len(content) > _MAX_BYTES:
                raise InputError(f"it is past the limit of {_MAX_BYTES:,} bytes; keep fewer rows")
            columns = read_columns(content, self.decimal)
            checksum = hashlib.sha256(np.array(columns, "<f8").tobytes()).hexdigest()[:16]
            if self.checksum not in (None, checksum):
                raise InputError("its rows have changed since `checksum` was taken of them")
            self._table = Table("", checksum, *self._one_cycle(*columns))
        except OSError as error:
            raise ValueError(f"cannot read {self.file}: {error.strerror}; check the path") from None
        except InputError as error:
            raise ValueError(f"{self.file}: {error}") from None
        vars(self)["checksum"] = checksum
        return self

    def _one_cycle(self, arguments: Floats, column: Floats) -> tuple[Floats, Floats]:
        """The rows, with a last one exactly a period after the first."""
        if not self.period:
            return arguments, column
        end, steps = arguments[0] + self.period, np.diff(arguments)
        if abs(gap := end - arguments[-1]) <= _SAME_TIME * steps[-1]:
            return np.append(arguments[:-1], end), column
        if 0 < gap <= _WIDEST_GAP * steps.max():
            return np.append(arguments, end), np.append(column, column[0])
        raise InputError(
            f"its rows go from {arguments[0]:.6g} to {arguments[-1]:.6g}, which is "
            f"{'more' if gap < 0 else 'much less'} than the period of {self.period:g}; give one "
            "cycle, and the period in the first column's unit"
        )
