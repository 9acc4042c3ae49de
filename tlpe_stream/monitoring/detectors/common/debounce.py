"""Takes a condition to have changed only when it has been seen so several times in a row."""

from dataclasses import dataclass


@dataclass
class Debounce:
    to_raise: int
    to_clear: int = 1
    is_raised: bool = False
    is_seen: bool = False
    """At the last look."""
    streak: int = 0
    """How many looks in a row have shown that."""

    @classmethod
    def after(cls, to_raise: int, count: int) -> "Debounce":
        """One that has seen the condition so many times."""
        return cls(to_raise, 1, count >= to_raise, count > 0, count)

    @property
    def count(self) -> int:
        return self.streak * self.is_seen

    @property
    def is_settled(self) -> bool:
        return self.streak >= (self.to_raise if self.is_seen else self.to_clear)

    def update(self, is_seen: bool) -> bool:
        self.streak, self.is_seen = self.streak * (is_seen == self.is_seen) + 1, is_seen
        self.is_raised = is_seen if self.is_settled else self.is_raised
        return self.is_raised
