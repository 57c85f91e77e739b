"""A measured value, and the target that it is held to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self) -> bool:
        # Written so that NaN misses.
        low_enough = self.at_most is None or self.value <= self.at_most
        high_enough = self.at_least is None or self.value >= self.at_least
        return not (low_enough and high_enough)

    def __str__(self) -> str:
        bounds = {"at most": self.at_most, "at least": self.at_least}
        target = ", ".join(f"{k} {_number(v)}" for k, v in bounds.items() if v is not None)
        verdict = f"{'MISSED' if self.missed else 'met'}: {target}" if target else ""
        return f"{self.name:<64} {_number(self.value):>10} {self.unit:<8} {verdict}".rstrip()


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
