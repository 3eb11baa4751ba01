"""The paper's two bounds on cost."""

from __future__ import annotations

from dataclasses import dataclass

from pyflexvl.grid.checks import choice, number, whole

KINDS = ("total", "per-unit")
BASES = ("without-links", "with-links")


@dataclass(frozen=True)
class Budget:
    """Cost may exceed the nominal optimum by the fraction ``epsilon``.

    Parameters
    ----------
    kind : {"total", "per-unit"}
        Bound the total cost, or the cost per unit of realised load.
    epsilon : float
        The fraction, such as 0.05.
    base : {"without-links", "with-links"}
        How the nominal optimum is cleared.
    blocks : int
        A curved cost is cut into so many offers of equal width.

    Raises
    ------
    InputError
        If an argument cannot be used.

    Examples
    --------
    >>> Budget("per-unit", 0.05).base
    'without-links'
    """

    kind: str
    epsilon: float
    base: str = "without-links"
    blocks: int = 10

    def __post_init__(self) -> None:
        for field, value in (
            ("kind", choice(self.kind, "budget kind", KINDS)),
            ("epsilon", number(self.epsilon, "The budget's epsilon", minimum=0)),
            ("base", choice(self.base, "budget base", BASES)),
            ("blocks", whole(self.blocks, "The number of offer blocks", minimum=1)),
        ):
            object.__setattr__(self, field, value)
