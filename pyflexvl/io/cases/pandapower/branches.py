"""pandapower's lines, transformers, impedances and switches, in per unit."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Any

from pyflexvl.errors import InputError
from pyflexvl.grid.limits import as_limit
from pyflexvl.io.cases.draft import Draft, Fields, star, without_noise
from pyflexvl.io.cases.pandapower.tables import Tables, characteristic, in_service

_NO_RATING = 99999  # What pandapower's converters write for a branch without a limit.
_SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True)
class _Transformer:
    """Two windings. ``impedance`` and the magnetising ``admittance`` are on its own ``mva``.

    ``high_share`` holds the shares of the resistance and of the reactance on the high side.
    """

    buses: tuple[float, float]
    kv: tuple[float, float]
    mva: float
    impedance: complex
    admittance: complex
    shift: float
    taps: tuple[complex, complex]
    high_share: tuple[float, float] = (0.5, 0.5)


def add_branches(draft: Draft, tables: Tables, base: float) -> None:
    """Add lines, two- and three-winding transformers, impedances and bus couplers, in order."""
    kv = {index: bus.number("vn_kv") for index, bus in tables["bus"].items()}
    switches = tables["switch"].values()
    opened = {
        (switch.get("et"), switch.number("element"), switch.number("bus"))
        for switch in switches
        if not switch.get("closed", True)
    }

    def connected(row: Fields, kind: str, index: Any, *buses: float) -> bool:
        for bus in buses:
            draft.bus(bus)
        return in_service(row) and not opened & {(kind, index, b) for b in buses}

    for index, row in tables["line"].items():
        ends = row.number("from_bus"), row.number("to_bus")
        on = connected(row, "l", index, *ends)
        ohms = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km"))
        ohms *= row.number("length_km") / row.number("parallel", 1)
        limit = _limit(draft, row, row.number("max_i_ka", math.inf)) * math.sqrt(3) * kv[ends[0]]
        impedance = ohms * base / kv[ends[0]] ** 2
        draft.add_line(*ends, impedance, float(as_limit(limit)), on=on, name=row.get("name"))
    for index, row in tables["trafo"].items():
        unit = _two_windings(row, _step(row, tables))
        _add_transformer(draft, row, unit, kv, base, connected(row, "t", index, *unit.buses))
    for index, row in tables["trafo3w"].items():
        name = row.get("name", row.label)
        centre = draft.add_star_point(name, on=in_service(row), beside=row.number("hv_bus"))
        kv[centre] = kv[row.number("hv_bus")]
        for unit in _three_windings(row, _step(row, tables), centre):
            _add_transformer(draft, row, unit, kv, base, connected(row, "t3", index, *unit.buses))
    for row in tables["impedance"].values():
        ends = row.number("from_bus"), row.number("to_bus")
        mva = row.number("sn_mva")
        impedance = complex(row.number("rft_pu"), row.number("xft_pu")) * base / mva
        limit = mva if mva < _NO_RATING else math.inf
        draft.add_line(*ends, impedance, limit, on=in_service(row), name=row.get("name"))
    for row in switches:
        if row.get("et") == "b":
            ends = row.number("bus"), row.number("element")
            draft.bus(ends[0])
            # rundcopp parts a switch's impedance as x = 2r.
            impedance = row.number("z_ohm", 0) * (1 + 2j) / math.sqrt(5) * base / kv[ends[0]] ** 2
            draft.add_line(*ends, impedance, 0, on=row.get("closed", True), name=row.get("name"))
    for row in tables["tcsc"].values():
        if in_service(row):
            raise InputError(f"{row.label} is not supported. Put an impedance in its place.")


def _limit(draft: Draft, row: Fields, rating: float) -> float:
    if rating >= _NO_RATING:
        return math.inf
    if row.get("max_loading_percent") is None:
        draft.notes.remarks.append(
            "Branches without max_loading_percent are limited to 100% of their rating, though "
            "rundcopp gives them no limit."
        )
    share = row.number("max_loading_percent", 100) / 100
    return rating * share * row.number("df", 1) * row.number("parallel", 1)


def _add_transformer(
    draft: Draft, row: Fields, unit: _Transformer, kv: dict[Any, float], base: float, on: bool
) -> None:
    high, low = (
        rated * abs(tap) / kv[bus]
        for rated, tap, bus in zip(unit.kv, unit.taps, unit.buses, strict=True)
    )
    # The series part of the π circuit that equals a T, with the admittance at its middle.
    r_share, x_share = unit.high_share
    near = complex(unit.impedance.real * r_share, unit.impedance.imag * x_share)
    impedance = unit.impedance + near * (unit.impedance - near) * unit.admittance
    impedance *= low**2 * base / unit.mva / row.number("parallel", 1)
    shift = unit.shift + math.degrees(cmath.phase(unit.taps[0] / unit.taps[1]))
    fields = {"tap": high / low, "shift_deg": shift, "name": row.get("name")}
    limit = float(as_limit(_limit(draft, row, unit.mva)))
    draft.add_line(*unit.buses, impedance, limit, on=on, **fields)


def _step(row: Fields, tables: Tables) -> Fields | None:
    """The ratio and impedances at a transformer's tap position, if a table gives them."""
    if not in_service(row):
        return None
    if row.get("tap_dependent_impedance"):
        raise InputError(
            f"{row.label} takes its impedance from a spline, which is not supported. "
            "Write the present values into the transformer's own columns."
        )
    if row.get("tap_dependency_table"):
        return characteristic(row, tables["trafo_characteristic_table"], "tap_pos")
    return None


def _short_circuit(row: Fields, side: str = "") -> complex:
    size, r = (row.number(f"{name}{side}_percent") / 100 for name in ("vk", "vkr"))
    squared = without_noise(size**2 - r**2, size**2)
    if squared < 0:
        raise InputError(f"{row.label}: vkr{side}_percent exceeds vk{side}_percent. Correct one.")
    return complex(r, math.copysign(math.sqrt(squared), size))


def _magnetising(row: Fields, mva: float) -> complex:
    conductance = row.number("pfe_kw", 0) / 1000 / mva
    size = row.number("i0_percent", 0) / 100
    return complex(conductance, -math.sqrt(max(size**2 - conductance**2, 0)))


def _tap(row: Fields, step: Fields | None, side: str) -> complex:
    """The complex factor that the tap changers put on one side's rated voltage."""
    factor = 1 + 0j
    for tap in ("tap", "tap2"):
        positions = row.get(f"{tap}_pos"), row.get(f"{tap}_neutral")
        if row.get(f"{tap}_side") != side:
            continue
        if step and tap == "tap":
            angle = math.radians(step.number("angle_deg"))
            factor *= cmath.rect(step.number("voltage_ratio"), angle)
            continue
        if None in positions:
            continue
        steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
        size = steps * row.number(f"{tap}_step_percent", 0) / 100
        angle = math.radians(row.number(f"{tap}_step_degree", 0))
        # Before version 3 a flag marked ideal shifters, and all others changed the ratio.
        kind = "Ideal" if row.get(f"{tap}_phase_shifter") else "Ratio"
        if row.has(f"{tap}_changer_type"):
            kind = row.get(f"{tap}_changer_type")
        if kind == "Ideal":
            factor *= cmath.rect(1, steps * angle if angle else 2 * math.asin(size / 2))
        elif kind in ("Ratio", "Symmetrical"):
            factor *= 1 + cmath.rect(size, angle)
    return factor


def _two_windings(row: Fields, step: Fields | None) -> _Transformer:
    mva = row.number("sn_mva")
    return _Transformer(
        buses=(row.number("hv_bus"), row.number("lv_bus")),
        kv=(row.number("vn_hv_kv"), row.number("vn_lv_kv")),
        mva=mva,
        impedance=_short_circuit(step or row),
        admittance=_magnetising(row, mva),
        shift=row.number("shift_degree", 0),
        taps=(_tap(row, step, "hv"), _tap(row, step, "lv")),
        high_share=(
            row.number("leakage_resistance_ratio_hv", 0.5),
            row.number("leakage_reactance_ratio_hv", 0.5),
        ),
    )


def _three_windings(row: Fields, step: Fields | None, centre: float) -> list[_Transformer]:
    """Three transformers that meet at a star point on the high-voltage level."""
    mva = [row.number(f"sn_{side}_mva") for side in _SIDES]
    # vk_hv, vk_mv and vk_lv are between hv-mv, mv-lv and lv-hv, each on the smaller rating.
    between = [
        _short_circuit(step or row, f"_{side}") / min(mva[at], mva[(at + 1) % 3])
        for at, side in enumerate(_SIDES)
    ]
    units = []
    for side, own, impedance in zip(_SIDES, mva, star(between), strict=True):
        bus, tap = row.number(f"{side}_bus"), _tap(row, step, side)
        outer, inner = (1 + 0j, 1 / tap) if row.get("tap_at_star_point") else (tap, 1 + 0j)
        lossy = side == row.get("loss_side", "hv")
        units.append(
            _Transformer(
                buses=(bus, centre) if side == "hv" else (centre, bus),
                kv=(row.number("vn_hv_kv"), row.number(f"vn_{side}_kv")),
                mva=own,
                impedance=impedance * own,
                admittance=_magnetising(row, own) if lossy else 0j,
                shift=row.number(f"shift_{side}_degree", 0),
                taps=(outer, inner) if side == "hv" else (inner, outer),
            )
        )
    return units
