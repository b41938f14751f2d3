"""How long work tells its caller where it has got to."""

from typing import Protocol


class Progress(Protocol):
    def __call__(self, stage: str, done: int = 0, total: int = 0) -> None:
        """`total` is 0 for a stage whose length is not known."""


def silent(stage: str, done: int = 0, total: int = 0) -> None:
    """Report nothing."""
