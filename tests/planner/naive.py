"""The paper's model written out plainly, and planning by trying everything. It uses nothing of mmsim's."""

import itertools
import math
from functools import cache

import numpy as np
from scipy import special


def scenario_keys(users, sites, *, group=None, access_points=None, planner=None, size_m=20, **more):
    """Keys for users and sites at given places."""
    return {
        "venue": {"width_m": size_m, "depth_m": size_m},
        "access_points": {"positions": sites, "height_m": 4.0, **(access_points or {})},
        "users": [
            {"positions": users, "height_m": 1.0, "beamwidth_deg": 120, "beta": 0.7, "orientation": "uniform"}
            | (group or {})
        ],
        "planner": planner or {},
        **more,
    }


def random_keys(seed, user_count=4, site_count=6, *, group=None, **changes):
    """Users in the middle of a ring of sites."""
    rng = np.random.default_rng(seed)
    angles = (np.arange(site_count) + rng.random(site_count)) * 2 * np.pi / site_count
    sites = 10 + rng.uniform(5, 10, (site_count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    turning = {
        "facing_deg": rng.uniform(-400, 400),
        "beamwidth_deg": float(rng.choice([90, 120, 180])),
        "orientation": {"model": "von_mises", "kappa": rng.uniform(0.2, 2)},
    }
    users = rng.uniform(4, 16, (user_count, 2))
    return scenario_keys(users.tolist(), sites.tolist(), group=turning | (group or {}), seed=seed, **changes)


def apart_deg(a_deg, b_deg):
    return abs((a_deg - b_deg + 180) % 360 - 180)


def bearing_deg(keys, user, site_m, boresight_deg):
    """Where the user sees the AP, or None if equation (2) or the elevation in (1) rules the link out."""
    group, aps = keys["users"][0], keys["access_points"]
    east_m, north_m = (there - here for there, here in zip(site_m, group["positions"][user], strict=True))
    azimuth_deg = math.degrees(math.atan2(north_m, east_m))
    elevation_deg = math.degrees(math.atan2(aps["height_m"] - group["height_m"], math.hypot(east_m, north_m)))
    in_elevation = aps.get("min_elevation_deg", 0) <= elevation_deg <= group.get("max_elevation_deg", 90)
    in_ap_beam = apart_deg(azimuth_deg + 180, boresight_deg) <= aps.get("beamwidth_deg", 360) / 2
    return azimuth_deg if in_elevation and in_ap_beam else None


@cache
def _von_mises_cumulative(kappa):
    """By the midpoint rule, to about 1e-9."""
    edges_deg = np.linspace(-180, 180, 72_001)
    density = np.exp(kappa * np.cos(np.radians(edges_deg[1:] - 0.0025))) / (360 * special.i0(kappa))
    return edges_deg, np.concatenate([[0], np.cumsum(density * 0.005)])


def covered_share(keys, bearings_deg, orientation=None):
    """The probability that one of these directions is in the device's beam."""
    group = keys["users"][0]
    orientation = orientation or group["orientation"]
    half_deg, facing_deg = group["beamwidth_deg"] / 2, group.get("facing_deg", 0)
    if orientation != "uniform":
        facing_deg += orientation.get("offset_deg", 0)
    cumulative = _von_mises_cumulative(0 if orientation == "uniform" else orientation["kappa"])
    turns_deg = [each - facing_deg for each in bearings_deg]
    ends_deg = [(each + side + 180) % 360 - 180 for each in turns_deg for side in (-half_deg, half_deg)]
    ends_deg = sorted([-180, 180, *ends_deg])
    pieces = zip(itertools.pairwise(ends_deg), np.diff(np.interp(ends_deg, *cumulative)), strict=True)
    return sum(
        share
        for (low, high), share in pieces
        if any(apart_deg((low + high) / 2, each) <= half_deg for each in turns_deg)
    )


def bearings(keys, user, links):
    """``links`` are pairs of a site's number and its boresight."""
    sites = keys["access_points"]["positions"]
    found = [bearing_deg(keys, user, sites[site], boresight_deg) for site, boresight_deg in links]
    return [each for each in found if each is not None]


def is_served(keys, user, links, beta=None):
    group, seen = keys["users"][0], bearings(keys, user, links)
    scheme = keys["planner"].get("scheme", "stochastic")
    if scheme == "deterministic":
        return any(apart_deg(group["facing_deg"], each) <= group["beamwidth_deg"] / 2 for each in seen)
    if scheme == "mean":
        return sum(covered_share(keys, [each]) for each in seen) >= 1 - 1e-8
    distributions = [group["orientation"], *group.get("robust_to", [])]
    return all(
        covered_share(keys, seen, distribution) >= (beta or group["beta"]) - 1e-8
        for distribution in distributions
    )


def subsets(items):
    return [each for size in range(len(items) + 1) for each in itertools.combinations(items, size)]


def deployments(keys):
    """Every set of APs that the keys allow."""
    aps = keys["access_points"]
    boresights_deg = aps.get("boresight_choices_deg", [aps.get("boresight_deg", 0)])
    choices = []
    for site in range(len(aps["positions"])):
        closed = [] if f"ap{site + 1}" in aps.get("installed", []) else [None]
        opened = [] if f"ap{site + 1}" in aps.get("forbidden", []) else [(site, q) for q in boresights_deg]
        choices.append(closed + opened)
    return [tuple(each for each in choice if each) for choice in itertools.product(*choices)]


def users_served(keys, beta=None):
    """For every deployment, the most users that some assignment serves within the load limit."""
    user_count = len(keys["users"][0]["positions"])
    most = keys["access_points"].get("max_users", user_count)
    served = cache(lambda user, links: is_served(keys, user, links, beta))

    @cache
    def least_sets(user, free):
        enough = [links for links in subsets(free) if served(user, links)]
        return [links for links in enough if not any(set(other) < set(links) for other in enough)]

    @cache
    def best(opened, user, taken):
        if user == user_count:
            return 0
        free = tuple(each for each in opened if taken.count(each) < most)
        if most >= user_count:
            return served(user, free) + best(opened, user + 1, taken)
        serving = [1 + best(opened, user + 1, tuple(sorted(taken + each))) for each in least_sets(user, free)]
        return max([best(opened, user + 1, taken), *serving])

    return {opened: best(opened, 0, ()) for opened in deployments(keys)}


def complete_deployments(keys, beta=None):
    user_count = len(keys["users"][0]["positions"])
    return [opened for opened, count in users_served(keys, beta).items() if count == user_count]


def fewest_aps(keys, beta=None):
    """None if there is no plan."""
    return min(map(len, complete_deployments(keys, beta)), default=None)


def links_of(plan, user):
    boresight_deg = {ap.id: ap.boresight_deg for ap in plan.access_points}
    return [(int(name[2:]) - 1, boresight_deg[name]) for name in plan.users[user].access_points]


def true_coverage(keys, plan):
    return np.array(
        [covered_share(keys, bearings(keys, user, links_of(plan, user))) for user in range(len(plan.users))]
    )
