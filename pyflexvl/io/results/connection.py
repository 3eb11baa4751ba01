"""The result of connecting new sites."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, ClassVar

import pandas as pd

from pyflexvl import __version__
from pyflexvl.io.results.codec import encode_table, plain
from pyflexvl.io.results.stored import dump, encode_fields, header
from pyflexvl.io.results.tables import times


@dataclass(frozen=True, eq=False, kw_only=True)
class Connection:
    """What new sites lose to curtailment, as ``connect`` returns it.

    Attributes
    ----------
    summary : DataFrame
        The rows ``with`` and ``without`` shifting and batteries. Each has the ``scale`` on the
        sizes given, the sites' total ``size_mw``, ``curtailed_mwh``, its ``curtailed_share`` of
        the energy wanted, ``curtailed_hours``, ``events``, ``longest_event_hours`` and
        ``deepest_cut_mw``.
    sites : DataFrame
        By bus: ``size_mw``, and the ``curtailed_mwh``, ``sent_mwh`` and ``received_mwh``.
    schedule : DataFrame or None
        A row for each period and site. ``run_mw`` is the size, less ``curtailed_mw`` and
        ``sent_mw``, plus ``received_mw``. The grid supplies ``draw_mw``, which is that plus
        ``charge_mw`` less ``discharge_mw``. ``stored_mwh`` is at the period's end. A result
        that was stored without its schedule has None.
    flexibility : str
        What the sites have: "shifting", "batteries", "shifting or batteries" for both, or "".
    shift, delay, curtailment : float
        As asked for: a share, hours, and a share or None.
    period_hours : float
        How long a period lasts.
    short_periods : list of int
        The periods in which the grid is short before any new load. The sites draw nothing then.
    outages, waived_limits : int
        How many outages were studied, and how many limits after them, over all periods, waived.
    case, convention, fingerprint, version : str
        What was studied, and by what.
    """

    FORMAT: ClassVar[str] = "pyflexvl.connection"

    summary: pd.DataFrame
    sites: pd.DataFrame = field(repr=False)
    schedule: pd.DataFrame | None = field(repr=False)
    flexibility: str
    shift: float
    delay: float
    curtailment: float | None
    period_hours: float = field(repr=False)
    short_periods: list[int] = field(repr=False)
    outages: int
    waived_limits: int = field(repr=False)
    case: str
    convention: str
    fingerprint: str = field(repr=False)
    version: str = field(default=__version__, repr=False)

    def __post_init__(self) -> None:
        if self.summary.index.tolist() != ["with", "without"]:
            raise ValueError("the summary lacks its rows 'with' and 'without'")
        if self.schedule is not None:
            if "time" in self.schedule and isinstance(self.schedule["time"].iloc[0], str):
                self.schedule["time"] = times(self.schedule["time"])
            source = ("case", "convention", "fingerprint", "version")
            self.schedule.attrs = {name: getattr(self, name) for name in source}

    @property
    def curtailed_mwh(self) -> float:
        """The least energy that is curtailed, with shifting and batteries."""
        return float(self.summary.at["with", "curtailed_mwh"])

    @property
    def curtailed_hours(self) -> float:
        """The hours in which the schedule curtails any site."""
        return plain(self.summary.at["with", "curtailed_hours"])

    @property
    def scale(self) -> float:
        """The factor on the sizes given: 1, unless a ``curtailment`` was asked for."""
        return float(self.summary.at["with", "scale"])

    def as_dict(self, *, schedule: bool = True) -> dict[str, Any]:
        """The JSON object of this result, which starts with the figures of ``summary``.

        Parameters
        ----------
        schedule : bool, default True
            Whether to include the schedule.

        Returns
        -------
        dict
        """
        rows, table = self.summary.to_dict("index"), self.schedule if schedule else None
        data = encode_fields(replace(self, schedule=None))
        if table is not None:
            data["schedule"] = encode_table(table.astype({"time": str} if "time" in table else {}))
        rows = {row: {k: plain(v) for k, v in cells.items()} for row, cells in rows.items()}
        return header(self.FORMAT) | rows["with"] | {"without_flexibility": rows["without"]} | data

    def to_json(self, path: str | PathLike[str] | None = None, *, schedule: bool = True) -> str:
        """The result as JSON, which ``read_result`` loads back.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.
        schedule : bool, default True
            Whether to include the schedule.

        Returns
        -------
        str

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        return dump(self.as_dict(schedule=schedule), path)

    def __str__(self) -> str:
        flexible, rigid = self.summary.loc["with"], self.summary.loc["without"]
        if self.curtailment is None:
            found = [f"{row['curtailed_mwh']:,.0f}" for row in (flexible, rigid)]
            claim = "MWh curtailed"
        else:
            found = [f"{row['size_mw']:,.1f}" for row in (flexible, rigid)]
            claim = f"MW fit at {100 * self.curtailment:g}% curtailment"
        against = f", against {found[1]} without {self.flexibility}" if self.flexibility else ""
        return f"{found[0]} {claim}{against}"
