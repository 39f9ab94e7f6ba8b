# SPDX-License-Identifier: GPL-3.0-or-later
"""The Doppler shift of a satellite that passes straight overhead, on a circular orbit."""

import math

EARTH_RADIUS_M, EARTH_GM = 6371e3, 3.986004e14
LIGHT_SPEED = 299_792_458


def doppler_share(height_km: float, elevation_degrees: float) -> tuple[float, float]:
    """As a share of the carrier, and its change in a second. Past 90 degrees it recedes."""
    radius = EARTH_RADIUS_M + 1e3 * height_km
    speed, elevation = math.sqrt(EARTH_GM / radius), math.radians(elevation_degrees)
    along, up = EARTH_RADIUS_M * math.cos(elevation), EARTH_RADIUS_M * math.sin(elevation)
    slant = math.sqrt(radius**2 - along**2)
    # The elevation rises at the speed across the line of sight, over the distance.
    radians_per_second = speed * slant / radius / (slant - up)
    share_per_metre = speed / radius / LIGHT_SPEED
    return share_per_metre * along, -share_per_metre * up * radians_per_second
