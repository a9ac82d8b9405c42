"""CSV output that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rendezvous.planning.result import Plan

FORMULA_START = r" *[-=+@\t\r\n]"


def as_text(cell: Any) -> Any:
    """A text cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and re.match(FORMULA_START, cell) else cell


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Floats keep every digit, and None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([as_text(cell) for cell in row] for row in rows)
    return text.getvalue()


def burn_table(plan: Plan) -> str:
    """A row for each burn, in RTN axes and SI units."""
    header = ["step", "time [s]", "dv_r [m/s]", "dv_t [m/s]", "dv_n [m/s]", "dv [m/s]"]
    columns = [plan.times[: len(plan.impulses)], *plan.impulses.T, np.linalg.norm(plan.impulses, axis=1)]
    if plan.propellant is not None:
        header.append("propellant [kg]")
        columns.append(plan.propellant)
    return csv_text([header, *([step, *row] for step, row in enumerate(np.column_stack(columns).tolist()))])
