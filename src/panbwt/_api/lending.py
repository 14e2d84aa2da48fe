"""Lists that a caller may change, without a copy for every `index.names[i]`."""

from collections.abc import Callable
from typing import Any

_CHECKED = 256
_CHANGES = (
    "append clear extend insert pop remove reverse sort __delitem__ __iadd__ __imul__ __setitem__"
)


class _Loan(list[str]):
    changed = False


def _noted(method: Callable[..., Any]) -> Callable[..., Any]:
    def change(self: _Loan, *arguments: Any, **keywords: Any) -> Any:
        self.changed = True
        return method(self, *arguments, **keywords)

    return change


for _name in _CHANGES.split():
    setattr(_Loan, _name, _noted(getattr(list, _name)))


class Lender:
    """Gives out the same copy until someone changes it."""

    def __init__(self, items: list[str]) -> None:
        self._items, self._loan = items, _Loan(items)

    def lend(self) -> list[str]:
        # Code in C, such as heapq, passes the methods by. A look at the start shows its changes.
        if self._loan.changed or self._loan[:_CHECKED] != self._items[:_CHECKED]:
            self._loan = _Loan(self._items)
        return self._loan
