"""The one error that users are meant to see."""

import errno
import logging
from collections.abc import Iterable
from difflib import get_close_matches

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # a full disk, a quota, a limit on file size


class InputError(ValueError):
    """Bad input. Each problem names its place and its cause; commands exit with status 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class DamagedError(InputError):
    """A file of ours whose content is broken, as against one that cannot be read just now."""


def note(text: str) -> None:
    """Tell of something that changes no result, and so has no place among a result's notices."""
    logging.getLogger("microsim").warning(text)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a mistyped one."""
    by_folded = {option.casefold(): option for option in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    options = list(by_folded.values())
    return f"Choose from: {', '.join(options[:12])}{', ...' if len(options) > 12 else ''}."
