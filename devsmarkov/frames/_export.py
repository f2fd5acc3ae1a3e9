"""CSV, JSON and pandas for every result that is made of replications."""

import csv
import json
import math
from abc import abstractmethod
from typing import Any

from devsmarkov._plain import label, plain
from devsmarkov._results import Result
from devsmarkov.kernel import Error
from devsmarkov.kernel._cells import escape_cell
from devsmarkov.kernel._files import PathLike, replace_text

_JSON_VERSION = 1


class Exportable(Result):
    """A result that has a row for each replication."""

    @abstractmethod
    def _rows(self) -> list[dict[str, Any]]: ...

    @abstractmethod
    def _fields(self) -> dict[str, Any]: ...

    def to_dict(self) -> dict[str, Any]:
        """Estimates, samples and failures as plain data. A number that is not finite becomes None."""
        return {"version": _JSON_VERSION, **plain(self._fields())}

    def write_json(self, path: PathLike) -> None:
        """Write `to_dict()`."""
        with replace_text(path) as file:
            file.write(json.dumps(self.to_dict(), allow_nan=False) + "\n")

    def write_csv(self, path: PathLike) -> None:
        """Write a row for each replication: its parameters, number, seed and measures, to the last bit."""
        rows = self._rows()
        columns = list(dict.fromkeys(column for row in rows for column in row))
        with replace_text(path) as file:
            writer = csv.writer(file)
            writer.writerow(map(escape_cell, columns))
            writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)

    def to_pandas(self) -> Any:
        """The table of `write_csv`, as a DataFrame."""
        try:
            import pandas
        except ImportError:
            raise Error("to_pandas needs pandas: pip install pandas.") from None
        return pandas.DataFrame(self._rows())


def _cell(value: Any) -> object:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return escape_cell(label(value))
