"""The range of the maps over two noise amplitudes, in the chapters on the ring and the race."""

import numpy as np

from noisynet_core._escapes.escape import log_mean_escape_time


def range_of_maps(
    nu: float | None, eta_min: float | None, eta_max: float | None, samples: int, dt: float | None
) -> dict[str, float]:
    """Scale the maps with nu, and keep their slowest corner within reach.

    A parameter that is None follows the others. ``samples`` is the number of visits or races at
    each point.
    """
    depth = 5 if dt is None else 3
    nu = nu or round(min(0.01, depth * (eta_min or 0.01)), 8)
    least = max(float(f"{nu / depth:.3g}"), 0.0005)
    eta_min = eta_min or least
    eta_max = eta_max or round(min(max(3 * nu, 0.02), 0.08), 8)
    log_time = log_mean_escape_time(nu, eta_min)
    log_steps = log_time + np.log(samples / (dt or 0.01 / nu))
    if eta_min < min(least, nu / 5) and log_steps > np.log(1e12):
        raise ValueError(
            f"with nu = {nu:g} and eta_min = {eta_min:g}, the excitable map would "
            f"take hours or far longer. Use eta_min = {least:g}, or leave it out"
        )
    return {"nu": nu, "eta_min": eta_min, "eta_max": eta_max}
