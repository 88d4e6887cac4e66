"""A user's program for release 0.1.0. It must keep working as it is, so do not edit it."""

from pathlib import Path

import indoor_loc as loc

SITE = Path(__file__).parent / "site_1" / "site.yaml"
PARAMETERS = {"gnss.mount_xyz": [1.0, 0.0, 1.5], "wheel.sigma": 0.05, "floor_plan.weight": 0.0}

events = []
localizer = loc.Localizer("robot", PARAMETERS, site=SITE, smooth=True, observer=events.append)
localizer.add(loc.Mounting(t=0.0, source="imu", xyz=(0.1, 0.0, 0.2), rpy=(0.0, 0.0, 0.0)))
localizer.set_pose(loc.Pose(0.0, 2.0, 3.0, 0.0, 0.0, (0.1, 0.1, 0.1), 0.05))
localizer.reconfigure({"gnss.gate": 6.0})
for step in range(201):
    # Along the map's x axis at 1 m/s.
    t = 100 + step / 20
    x = 2 + step / 20
    localizer.add(loc.Imu(t, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0), None), t + 0.01)
    localizer.add(loc.WheelSpeed(t, 1.0, 0.0, None), received=t + 0.01)
    if step % 20 == 10:
        latitude, longitude, altitude = localizer.datum.to_geodetic((x + 1, 3.0, 1.5))
        localizer.add(loc.GnssFix(t, latitude, longitude, altitude, (0.3, 0.3, 0.6), True))
    if step == 100:
        localizer.add(loc.CellFix(t, 0.0, 0.0, None, None, False))
        localizer.add(loc.BleScan(t, (loc.RssiReading("02:00:00:00:00:01", -78.0, 0.0),)))
    now = localizer.estimate()

(past,) = localizer.smoothed([105.0])
fixes = [e for e in events if isinstance(e, loc.Update) and e.source == "gnss"]
results = {
    "now": (now.t, *now.position[:2], now.yaw, *now.velocity[:2]),
    "past": (past.t, *past.position[:2]),
    "geodetic": now.geodetic[:2],
    "has gnss": "gnss" in now.sources,
    "shapes": (now.covariance.shape, len(now.attitude_sigma), len(now.odom_orientation)),
    "fixes": (localizer.health["gnss"].used, sum(e.count for e in fixes if e.test_ratio < 1)),
    "cell": dict(localizer.health["cell"].rejected),
    "gate": localizer.parameters["gnss.gate"],
    "warnings": localizer.warnings,
}
