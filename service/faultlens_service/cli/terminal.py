"""What commands show to the person who runs them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn


def plain_console(*, stderr: bool = False) -> Console:
    """A console that prints users' names as they are, brackets and colons included."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 1000  # a log or a pipe should get whole lines
    return console


@contextmanager
def progress_bar(label: str, *, measured: bool = True) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. The bar shows only on a terminal."""
    with staged_progress(label, measured=measured) as progress:
        yield lambda share: progress(share, label)


@contextmanager
def staged_progress(label: str, *, measured: bool = True) -> Iterator[Callable[[float, str], None]]:
    """As `progress_bar`, for work that also says what it is doing."""
    console = plain_console(stderr=True)
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        task = progress.add_task(label, total=1 if measured else None)
        yield lambda share, doing: progress.update(task, completed=share, description=doing)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
