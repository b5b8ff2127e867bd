"""The best model of a calibration, as a config that runs as it is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import yaml

from isep import calibration
from isep.config.names import MAX_LENGTH
from isep.exact import theory
from isep.fitting.diagram import ranking, summary
from isep.model.stored import as_config

if TYPE_CHECKING:
    import xarray as xr

_PARTICLE_LENGTHS, _MOST_SITES = 200, 2000
_ENDING = "_work_zone"
_FACTORS = (0.4, 0.6, 0.8)


def config_text(study: str, stores: Mapping[str, xr.Dataset]) -> str:
    store = stores["calibration"]
    curves = ranking.ranked(store)
    best = next(curve for curve in curves if not curve.is_baseline)
    fit = store.sel(best.where)
    model = calibration.model(fit)
    peaks, metres, seconds = theory.peaks(model), fit["site_length"].item(), fit["time_unit"].item()
    L = max(min(_PARTICLE_LENGTHS * model.footprint, _MOST_SITES), 10 * model.jump)
    settings = {
        "I": model.jump,
        "footprint": model.footprint,
        "rates": {"right": model.right, "left": model.left},
        "potentials": {"fitted": as_config(model.potential)},
        "scale": {"site_length": f"{metres:.12g} m", "time_unit": f"{seconds:.12g} s"},
        "open_road": {
            "L": L,
            "rho_left": _just_above(peaks.rho[peaks.current.argmax()]),
            "rho_right": _just_above(theory.critical_density(model)),
            "time": round(25 * L / model.drive, 6),
            "roads": {
                "work_zone": {"kind": "bottleneck", "at": 0.5, "width": L // 5, "speed": [*_FACTORS, 1]}
            },
        },
    }
    doubt = (
        "Check the lanes and the units of the data before you use it."
        if best.remark == "implausible"
        else "Other values may fit as well, and give another work zone."
    )
    remarks = [
        f"The best model of the study {study}: {best.name}.",
        *([f"The baseline {curves[0].name} fits the data better."] if curves[0].is_baseline else []),
        *([f"Its fit is {best.remark}. {doubt}"] if best.remark else []),
        f"The road is {L * metres / 1000:.3g} km long, and is fed at its capacity. So its current is the",
        "capacity of the work zone, a fifth of the road, where the factor `speed` multiplies every hop rate.",
        "That is no speed limit. Drivers keep their gaps and do everything more slowly, even the start from",
        "a queue, so the capacity falls about in proportion. Under a limit they close up instead.",
        *_flows_under_limits(fit),
        "A run writes this file anew, so copy it before you edit it.",
    ]
    name = study[: MAX_LENGTH - len(_ENDING)] + _ENDING
    body = yaml.safe_dump(
        {"studies": {name: settings}},
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=1000,
    )
    return "".join(f"# {line}\n" for line in remarks) + body


def _flows_under_limits(fit: xr.Dataset) -> Iterator[str]:
    """Give the flow of the fitted curve under the speed limits that are nearest to the work zone's speeds."""
    speeds = [factor * fit["free_speed"].item() for factor in _FACTORS]
    near = fit.sel(speed_limit=speeds, method="nearest").dropna("speed_limit", subset=["limited_flow"])
    if near["speed_limit"].size:
        yield "The fitted curve carries these flows under a speed limit (`limited_flow` in calibration.zarr):"
    limits, flows, errors = (near[name] for name in ("speed_limit", "limited_flow", "limited_flow_stderr"))
    for limit, flow, error in zip(limits.values, flows.values, errors.values, strict=True):
        yield f"  at {limit:g} {limits.units}: {summary.with_error(flow, error)} {flows.units}"


def _just_above(rho: float) -> float:
    """Round a density to few digits, and upward, so that a critical density is still reached."""
    return float(f"{rho * (1 + 1e-5):.6g}")
