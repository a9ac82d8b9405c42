"""Printing for people. Nothing here reads users' text as markup or lets it steer the terminal."""

import json
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def say(text: str = "", style: str = "") -> None:
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False)
    console.print(printable(text), style=style, soft_wrap=not console.is_terminal)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 0, footer: Sequence[str] = ()
) -> None:
    """The first `text_columns` are set to the left, and the numbers after them to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE, show_footer=bool(footer), pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        side: Any = "left" if index < text_columns else "right"
        table.add_column(printable(title), footer[index] if footer else "", justify=side, overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress(task: str) -> Iterator[Callable[[int, int], None]]:
    """Show that `task` is under way, on standard error. The callback takes the work done and the work in all.

    A terminal gets a live bar. A log gets a line every ten seconds.
    """
    if not sys.stderr.isatty():
        began = logged = time.monotonic()

        def log(done: int, total: int) -> None:
            nonlocal logged
            if time.monotonic() - logged > 10:
                logged = time.monotonic()
                print(f"{task}: {done:,} of {total:,} after {logged - began:.0f} s", file=sys.stderr)

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn(), *Progress.get_default_columns(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        handle = bar.add_task(task, total=None)
        yield lambda done, total: bar.update(handle, completed=done, total=total)
