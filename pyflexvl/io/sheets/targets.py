"""What a series in a table is for: a bus, a generator, some areas or zones, or the system."""

from __future__ import annotations

import re
from difflib import get_close_matches

from pyflexvl.errors import InputError
from pyflexvl.grid.case import Case
from pyflexvl.grid.regions import EVERYWHERE, REGIONS, Group, region_names
from pyflexvl.io.files import Notes, quoted
from pyflexvl.io.sheets.labels import Elements, folded, key, whole_number
from pyflexvl.io.sheets.numbers import split_unit
from pyflexvl.io.sheets.options import Choices, matches
from pyflexvl.io.sheets.sheet import names

Target = int | Group
"""The number of a bus or a generator, or a group of areas or zones."""

_TOTAL = re.compile(
    r"(?:all|total|system|sum|load|demand|mw|values?|errors?|multiplier|factor|profile)+"
)


def names_total(label: str) -> bool:
    """Whether a name says no more than that its series is the whole system's."""
    return bool(_TOTAL.fullmatch(key(label)))


class Regions:
    """Finds a case's areas or zones, as "3", "Area 3" or by name."""

    def __init__(self, by: str, case: Case | None) -> None:
        if case is None:
            raise InputError(f"Only the case says which buses lie in each {by}. Pass the case.")
        self.names = region_names(case.buses, by)
        self._prefix = re.compile(rf"^(?:{by}|region)[ _#.:-]*")
        self._known = {folded(name): name for name in self.names} | {n: n for n in self.names}

    def get(self, label: str) -> str | None:
        """The case's own name for the region that ``label`` means, if any."""
        bare = self._prefix.sub("", folded(label))
        number = whole_number(bare)
        spellings = (label, folded(label), bare, bare if number is None else str(number))
        return next((self._known[each] for each in spellings if each in self._known), None)


class Targets:
    """Finds what labels mean, under the user's ``by`` and ``rename``."""

    def __init__(self, element: str, case: Case | None, choices: Choices, notes: Notes) -> None:
        self.kind = choices.by if choices.by in REGIONS else element
        self.elements = Elements(element, case, notes)
        self.regions = Regions(self.kind, case) if self.kind in REGIONS else None
        self._case, self._rename = case, choices.rename

    def renamed(self, label: str) -> str | None:
        """What the user said that ``label`` stands for."""
        return next((new for old, new in self._rename.items() if matches(old, [label])), None)

    def is_name(self, label: str) -> bool:
        """Whether ``label`` as a whole is a name in the case."""
        return self.regions.get(label) is not None if self.regions else self.elements.is_name(label)

    def split(self, header: str) -> tuple[str, str]:
        """A header's label and its unit."""
        return (header, "") if self.is_name(header) else split_unit(header)

    def is_all(self, label: str) -> bool:
        """Whether ``label`` is the word for every bus."""
        named = self.regions is not None and self.is_name(label)
        return self.kind != "generator" and key(label) == "all" and not named

    def recognises(self, header: str) -> bool:
        """Whether a header has the look of a target, known or not."""
        label = self.split(header)[0]
        if self.is_all(label) or self.renamed(header) is not None:
            return True
        if self.regions:
            return self.is_name(label) or whole_number(label) is not None
        return self.elements.recognises(header) or self.elements.has(label)

    def has(self, header: str) -> bool:
        """Whether a header means a target that the case has."""
        label = self.split(header)[0]
        if self.is_all(label) or self.renamed(header) is not None:
            return True
        return self.is_name(label) if self.regions else self.elements.has(label)

    def near(self, label: str) -> str | None:
        """A name in the case of which ``label`` may be a slip."""
        known = self.regions.names if self.regions else self.elements.names()
        close = get_close_matches(folded(label), list(map(folded, known)), n=1, cutoff=0.8)
        return next((name for name in known if folded(name) in close), None)

    def find(self, header: str, place: str) -> Target:
        """What a header means, or an error about ``place``."""
        label = self.renamed(header)
        if label is None:
            label = self.split(header)[0]
        else:
            place = f"--rename, for {quoted(header)},"
        if self.is_all(label):
            return EVERYWHERE
        if self.regions is None:
            return self.elements.number(label, place)
        parts = [label] if self.is_name(label) else [part.strip() for part in label.split("+")]
        found = [self.regions.get(part) for part in parts]
        if None in found:
            kind = self.kind
            raise InputError(
                f"{place} holds {quoted(label)}, which is no {kind} of the case. Its {kind}s are "
                f"{names(self.regions.names)}: say which with --rename NAME={kind.upper()}."
            )
        return tuple(dict.fromkeys(filter(None, found)))

    def hint(self, labels: list[str]) -> str:
        """A sentence on the ``by`` under which these labels are all known, if there is one."""
        case = self._case
        for by in REGIONS if case is not None and self.kind != "generator" else ():
            if by != self.kind and case is not None and (case.buses[by] != "").any():
                regions = Regions(by, case)
                if all(regions.get(label) or regions.get(split_unit(label)[0]) for label in labels):
                    return f" If these are {by}s, give --by {by}."
        return ""
