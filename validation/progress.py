"""How long work reports its progress without knowing who is watching."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[int], None]
Tracker = Callable[[str, int], AbstractContextManager[Advance]]

LOG = logging.getLogger("pspin")  # plans, and the cells of a sweep as they end


@contextmanager
def silent(label: str, total: int) -> Iterator[Advance]:
    yield lambda _: None
