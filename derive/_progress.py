"""How long work reports on itself."""

from collections.abc import Callable
from typing import TypeAlias

# It is called with the current work, the items done and the items in all.
Progress: TypeAlias = Callable[[str, int, int], None]
