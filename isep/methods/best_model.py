"""Write the best model of a calibration as a config that is ready to run.

The config simulates an open road with a work zone (a stretch of slow sites), fed at the road's capacity. The
sizes in it are round numbers that make a quick example, and a user is expected to edit them.
"""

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
"""The road is this many particles long, but has at most this many sites, unless that is under ten hops."""
_NAME_SUFFIX = "_work_zone"
_WORK_ZONE_FACTORS = (0.4, 0.6, 0.8)
"""The speed factors of the work zone that the config sweeps, besides 1."""


def config_text(study: str, stores: Mapping[str, xr.Dataset]) -> str:
    """Return the YAML text of a config that simulates a work zone with a calibration's best model.

    `study` is the name of the calibrated study, and `stores` holds its `calibration` store. Comments at the
    top of the text say how to read the results.
    """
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
                "work_zone": {
                    "kind": "bottleneck",
                    "at": 0.5,
                    "width": L // 5,
                    "speed": [*_WORK_ZONE_FACTORS, 1],
                }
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
    name = study[: MAX_LENGTH - len(_NAME_SUFFIX)] + _NAME_SUFFIX
    body = yaml.safe_dump(
        {"studies": {name: settings}},
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=1000,
    )
    return "".join(f"# {line}\n" for line in remarks) + body


def _flows_under_limits(fit: xr.Dataset) -> Iterator[str]:
    """Yield comment lines for the work-zone config, which give the fitted flow under some speed limits.

    These are the stored limits nearest to the speeds in the work zone.
    """
    speeds = [factor * fit["free_speed"].item() for factor in _WORK_ZONE_FACTORS]
    near = fit.sel(speed_limit=speeds, method="nearest").dropna("speed_limit", subset=["limited_flow"])
    if near["speed_limit"].size:
        yield "The fitted curve carries these flows under a speed limit (`limited_flow` in calibration.zarr):"
    limits, flows, errors = (near[name] for name in ("speed_limit", "limited_flow", "limited_flow_stderr"))
    for limit, flow, error in zip(limits.values, flows.values, errors.values, strict=True):
        yield f"  at {limit:g} {limits.units}: {summary.with_error(flow, error)} {flows.units}"


def _just_above(rho: float) -> float:
    """Raise a density slightly and round it to six digits, so that the result is never below it."""
    return float(f"{rho * (1 + 1e-5):.6g}")
