"""The flags that commands share, and what they stand for in the library."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

import pyflexvl as fx
from pyflexvl.cli import syntax
from pyflexvl.cli.output import held_warnings, note
from pyflexvl.cli.summary import case_summary, outage_summary
from pyflexvl.errors import CostWarning, DataWarning, InputError
from pyflexvl.io.text import check_writable

if TYPE_CHECKING:
    import pandas as pd

    from pyflexvl.grid.case import Case
    from pyflexvl.grid.scenario import ModelOptions

CaseName = Annotated[str, Parameter(help="A case file, or a name from pyflexvl cases.")]
Repeated = Annotated[tuple[str, ...], Parameter(show_default=False)]
Json = Annotated[bool, Parameter(help="Print one JSON object.")]
EngineName = Annotated[
    Literal["highs", "julia"], Parameter(help="The built-in engine, or Julia with JuMP.")
]
Method = Annotated[
    Literal["auto", "kkt"],
    Parameter(help="auto is quick and gives a proof; kkt, the paper's own, is a slow cross-check."),
]
Foresight = Annotated[
    Literal["full", "none"],
    Parameter(help="Whether dispatch sees all periods' loads at once, or each only as it comes."),
]
TimeLimit = Annotated[
    float | None, Parameter(help="Stop after so many seconds, with the range known so far.")
]


_TABLES = Parameter(group="Tables of loads")
_Columns = Annotated[Repeated, _TABLES]


@Parameter(name="*", group="Model")
@dataclass(frozen=True, kw_only=True)
class ModelFlags:
    """Model options.

    Parameters
    ----------
    convention
        The DC model: MATPOWER's, or the paper's, with no taps, shunts or minimum outputs. The
        default is paper for paper118 and paper14, and matpower for all others.
    link
        Let buses A and B pass load to each other, as `A:B`, or between periods as `A@T1:B@T2`.
        Repeatable.
    share
        The share of its nominal load that each end of a link may pass to the other.
    links
        A table of one-way links: from_bus, from_period, to_bus, to_period, capacity_mw, cost.
    profile
        A table of load multipliers: a period column, then a column for each bus or one named all.
    loads
        Loads in MW, in the same layout or as an operator publishes them, or a MATPOWER change
        table.
    ramp
        How far each generator's output may change from one period to the next, as a share of Pmax.
    capacity
        A table of available MW: a period column, then a column for each generator.
    bids
        Generators' prices per MWh, in the same layout.
    budget
        Allow a dispatch to cost at most 5% more than at nominal load: in all with `total:0.05`, or
        per MWh with `per-unit:0.05`.
    budget_base
        Whether that cost at nominal load is found with the links, storage and fleets in use.
    storage
        A store: `bus=3,power=20,energy=80`, and optionally efficiency, soc, final, hours, cost.
        Repeatable.
    fleet
        Data centres that share work: their buses as `sites=3+4+9`, and optionally share, capacity,
        delay, cost. Repeatable.
    link_rule
        A joint limit on links, such as `"2:3 + 0.5*2:4 <= 20"`, where `2:3` is the MW moved from
        bus 2 to bus 3. Repeatable.
    renewables
        The numbers of generators whose available output is uncertain, as `3,7`.
    periods
        Only these periods, as `5712-5735`, both ends included. They are then numbered from 0.
    n_1
        The dispatch must survive the loss of any single line that does not split the grid.
    outages
        The dispatch must survive each outage of this list: CSV, xlsx, contab .m or PSS/E .con.
    emergency
        After an outage, a line may carry this multiple of its normal rating. By default it may
        carry the file's emergency rating, or else the normal one.
    waive
        Go on with a case that is not secure, by ignoring the overloads after outages that its
        nominal load already has.
    by
        What a column of --loads, --profile, --errors, --samples or --covariance stands for; by
        default a bus. With total, the columns of --loads are added up to the grid's load.
    rename
        The bus, area or zone for which a label stands, as `COAST=7` or `WEST=1+3`. Repeatable.
    time_column
        The column that gives the time. Repeatable, as for a date and an hour.
    value_column
        The column of values, in whose name `*` is any text. Repeatable.
    key_column
        The column that names the bus, area or zone of each row in a long table. A second one
        tells apart rows that are added up.
    where
        Keep only these rows, as `Zone=WEST` or `Zone!=RTO`. Repeatable.
    sheet
        The workbook's sheet.
    decimal
        The decimal mark, for numbers such as 1,234 that could be read either way.
    dates
        The order in dates such as 01/02/2024.
    day_per_row
        Each row is a day: read columns 1 to 24 as its hours, not as buses.
    hourly
        Average shorter periods into hours.
    fill_gaps
        Fill missing values and periods by linear interpolation.
    """

    convention: Literal["paper", "matpower"] | None = None
    link: Repeated = ()
    share: float = 0.3
    links: Path | None = None
    profile: Path | None = None
    loads: Path | None = None
    ramp: float | None = None
    capacity: Path | None = None
    bids: Path | None = None
    budget: str | None = None
    budget_base: Literal["without-links", "with-links"] = "without-links"
    storage: Repeated = ()
    fleet: Repeated = ()
    link_rule: Repeated = ()
    renewables: str | None = None
    periods: str | None = None
    n_1: bool = False
    outages: Path | None = None
    emergency: float | None = None
    waive: bool = False
    by: Annotated[Literal["bus", "area", "zone", "total"] | None, _TABLES] = None
    rename: _Columns = ()
    time_column: _Columns = ()
    value_column: _Columns = ()
    key_column: _Columns = ()
    where: _Columns = ()
    sheet: Annotated[str | None, _TABLES] = None
    decimal: Annotated[Literal["point", "comma"] | None, _TABLES] = None
    dates: Annotated[Literal["day-first", "month-first"] | None, _TABLES] = None
    day_per_row: Annotated[bool, _TABLES] = False
    hourly: Annotated[bool, _TABLES] = False
    fill_gaps: Annotated[bool, _TABLES] = False

    def labels(self) -> dict[str, Any]:
        """The keywords that say what a table's labels mean, for any table of loads or errors."""
        return {"by": self.by, "rename": dict(map(syntax.renaming, self.rename))}

    def layout(self) -> dict[str, Any]:
        """The keywords of ``read_loads`` and ``read_profile``."""
        from pyflexvl.io.sheets.options import TableOptions

        return {name: getattr(self, name) for name in TableOptions.__annotations__} | self.labels()

    def load(
        self, name: str, *, costs: bool = False, settle: bool = True
    ) -> tuple[Case, ModelOptions]:
        """Read the case and its tables, and say on stderr what was read.

        Parameters
        ----------
        name : str
            The case's name or path.
        costs : bool, default False
            Whether the command uses costs, as any does under a budget. If not, warnings that
            concern costs alone are not shown.
        settle : bool, default True
            Whether to work out now, once for all of the command's studies, which limits are
            waived. If not, the keywords ``n_1``, ``outages``, ``emergency`` and ``waive`` come
            back as given.

        Returns
        -------
        case : Case
            With its horizon.
        options : ModelOptions
            The keywords for a study of it.

        Raises
        ------
        InputError
            If a flag or a file cannot be used.
        """
        from pyflexvl.grid.checks import number

        number(self.share, "--share", minimum=0)
        stretch = None if self.periods is None else syntax.stretch(self.periods)
        with held_warnings():
            if not costs and self.budget is None:
                warnings.simplefilter("ignore", CostWarning)
            whole = self._case(name)
            case = whole if stretch is None else whole.with_periods(*stretch)
            note(case_summary(case, whole.periods))
        options = self._additions(case)
        if self.n_1 or self.outages or self.emergency is not None or self.waive:
            options |= self._security(case, options, settle)
        return case, options

    def _security(self, case: Case, options: ModelOptions, settle: bool) -> ModelOptions:
        from pyflexvl.grid.scenario import Scenario
        from pyflexvl.studies.problem import scenario_of

        asked: ModelOptions = {
            "n_1": self.n_1,
            "outages": fx.read_outages(self.outages, case) if self.outages else None,
            "emergency": self.emergency,
            "waive": self.waive,
        }
        with warnings.catch_warnings():
            # The summary says all that settling would warn of.
            warnings.simplefilter("ignore", DataWarning)
            scenario = (scenario_of if settle else Scenario.of)(case, options | asked)
        note(outage_summary(scenario))
        return {"outages": scenario.security} if settle else asked

    def _additions(self, case: Case) -> ModelOptions:
        ends = (syntax.link_ends(text) for text in self.link)
        links = [link for a, b in ends for link in fx.link_pair(case, a, b, share=self.share)]
        if self.links:
            links += fx.read_links(self.links, case)
        return {
            "convention": self.convention,
            "links": links,
            "budget": None if self.budget is None else syntax.budget(self.budget, self.budget_base),
            "providers": [
                *map(syntax.storage, self.storage),
                *map(syntax.fleet, self.fleet),
                *(syntax.link_rule(text, links) for text in self.link_rule),
            ],
            "renewables": syntax.numbers(self.renewables, "--renewables") or (),
        }

    def _case(self, name: str) -> Case:
        if self.profile and self.loads:
            raise InputError("--profile and --loads both set the loads. Give one of them.")
        case = fx.load_case(name)
        if self.profile:
            case = case.with_profile(fx.read_profile(self.profile, case, **self.layout()))
        if self.loads:
            case = case.with_loads(fx.read_loads(self.loads, case, **self.layout()))
        if self.ramp is not None:
            case = case.with_ramp(self.ramp)
        tables = {"capacity": self.capacity, "bids": self.bids}
        series = {key: _generator_table(path, case, key) for key, path in tables.items() if path}
        return case.replace(**series) if series else case


MODEL_DEFAULTS = ModelFlags()


def _generator_table(path: Path, case: Case, field: str) -> pd.DataFrame:
    try:
        return fx.read_generator_table(path, case, field=field)
    except InputError as error:
        if " --" not in str(error).removeprefix(str(path)):
            raise
        raise InputError(
            f"{error} Those flags serve tables of loads: for --{field}, edit the table, or give "
            "the keywords of the same names to read_generator_table in Python."
        ) from None


def check_output(out: Path, case: str, *flags: object) -> None:
    """Refuse an output that cannot be written, or that is one of the command's own inputs."""
    check_writable(out)
    inputs = [
        Path(case),
        *(v for group in flags for v in vars(group).values() if isinstance(v, Path)),
    ]
    for path in inputs:
        files = path.iterdir() if path.is_dir() else [path]
        if out.is_file() and any(file.is_file() and file.samefile(out) for file in files):
            raise InputError(f"{out} is an input of this command. Write to another file.")
