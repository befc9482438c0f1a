"""Ten kinds of problem that are set aside. Whoever tunes the solver should not read on.

They only judge a finished change. Each generator is seeded and takes a size factor. The last line
of its docstring lists its properties, which the tests check.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.signal import lfilter
from scipy.spatial import Delaunay

from .problems import Case, compact, differences, dummies


def _rows(columns: Any, values: Any, n: int) -> sp.csr_array:
    """A row for each row of `columns`. Repeated columns add up, and zeros are not stored."""
    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    values = np.broadcast_to(values, columns.shape)
    A = sp.csr_array((values.ravel(), (rows, columns.ravel())), (len(columns), n))
    A.eliminate_zeros()
    return A


def _whitened(A: Any, x: Any, sigma: Any, random: np.random.Generator) -> Case:
    """Measurements of Ax with these standard errors, each divided by its own."""
    A = compact(sp.diags_array(1 / sigma) @ A)
    return Case(A, A @ x + random.standard_normal(A.shape[0]))


def _delaunay_edges(points: Any) -> tuple[Any, Any]:
    starts, neighbours = Delaunay(points).vertex_neighbor_vertices
    return np.repeat(np.arange(len(points)), np.diff(starts)), neighbours


def astrometry(size: float = 1) -> Case:
    """Five parameters of each star, and a cubic spline for the attitude of a scanning satellite.

    Two fields of view measure along the scan only. The frame is tied to a few quasars.

    Tall, undamped, full rank.
    """
    random, stars, scans = np.random.default_rng(11), round(8000 * size), max(round(240 * size), 60)
    knots = max(round(stars * 0.9 / scans), 4)
    places = random.standard_normal((stars, 3))
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    east = np.cross([0, 0, 1], places)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    north = np.cross(places, east)
    years = np.linspace(-2.5, 2.5, scans)
    sun = np.c_[np.cos(2 * np.pi * years), np.sin(2 * np.pi * years), np.zeros(scans)]
    turn = 2 * np.pi * 5.8 * years[:, None]
    axes = (sun + np.cos(turn) * [0, 0, 1] + np.sin(turn) * np.cross([0, 0, 1], sun)) / 2**0.5
    star, scan = np.nonzero(abs(places @ axes.T) < 20 / scans)
    along = np.cross(axes[scan], places[star])
    first = np.cross(axes, sun) * 2**0.5
    phase = np.arctan2(
        np.sum(places[star] * np.cross(axes, first)[scan], 1), np.sum(places[star] * first[scan], 1)
    )
    e, n, parallax = (np.sum(along * v, 1) for v in (east[star], north[star], -sun[scan]))
    partials = np.c_[e, n, parallax, e * years[scan], n * years[scan]]
    fields = []
    for half_angle in (-0.148, 0.148):  # in turns: the fields are 106.5° apart
        cell, t = np.divmod((phase / (2 * np.pi) + half_angle) % 1 * knots, 1)
        spline = np.c_[(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 1 + 3 * t * (1 + t - t**2), t**3] / 6
        attitude = knots * scan[:, None] + (cell.astype(int)[:, None] + np.arange(4)) % knots
        columns = np.c_[5 * star[:, None] + np.arange(5), 5 * stars + attitude]
        fields.append(_rows(columns, np.c_[partials, -spline], 5 * stars + knots * scans))
    unknowns = sp.eye_array(fields[0].shape[1], format="csr")
    quasars, tracker = unknowns[: 5 * max(stars // 100, 3)], unknowns[5 * stars :]
    errors = 0.02 * 10 ** (0.2 * np.maximum(7 - random.exponential(2, stars), 0))  # mas
    priors = np.full(quasars.shape[0], 0.3), np.full(tracker.shape[0], 100.0)
    A = sp.vstack([*fields, quasars, tracker])
    sigma = np.concatenate([errors[star], errors[star], *priors])
    return _whitened(A, random.normal(0, 20, A.shape[1]), sigma, random)


def animal_breeding(size: float = 1) -> Case:
    """The animal model: milk yields on herd, parity and breeding value, above a pedigree prior.

    A few sires have most of the daughters, and cows stay in the herds of their dams.

    Tall, undamped, singular.
    """
    random, born, generations = np.random.default_rng(12), round(20_000 * size), 8
    n, bulls = born * generations, max(born // 100, 2)
    parents, herd = np.zeros((n, 2), int), np.zeros(n, int)
    herd[:born] = max(born // 50, 2) * random.random(born) ** 1.5
    merit = random.standard_normal(n)
    for start in range(born, n, born):
        calves = slice(start, start + born)
        sires = start - born + (bulls * random.random(born) ** 3).astype(int)
        dams = start - born + random.integers(bulls, born, born)
        parents[calves], herd[calves] = np.c_[sires, dams], herd[dams]
        merit[calves] = (merit[sires] + merit[dams]) / 2 + merit[calves] / 2**0.5
    has_parents = (np.arange(n) >= born)[:, None]
    mendelian = np.where(has_parents, np.array([1, -0.5, -0.5]) * 2**0.5, [1.0, 0, 0])
    pedigree = _rows(np.c_[np.arange(n), parents], mendelian, n)
    cows = np.flatnonzero(np.arange(n) % born >= bulls)
    cow, parity = np.nonzero(np.arange(3) < random.integers(1, 4, (cows.size, 1)))
    cow = cows[cow]
    fixed = dummies(herd[cow] * 16 + cow // born + parity, parity)
    ratio = (0.7 / 0.3) ** 0.5  # of the residual to the genetic deviation
    A = sp.block_array([[fixed, sp.eye_array(n, format="csr")[cow]], [None, ratio * pedigree]])
    litres = 8000 + fixed @ random.normal(0, 600, fixed.shape[1])
    litres += 500 * (merit[cow] + ratio * random.standard_normal(cow.size))
    return Case(compact(A), np.r_[litres, np.zeros(n)])


def survey_calibration(size: float = 1) -> Case:
    """The least change to household weights that meets census totals of people and of income.

    The tables of totals overlap, so some of the constraints follow from others.

    Wide, undamped, singular, consistent.
    """
    random, homes = np.random.default_rng(13), round(250_000 * size)
    districts = max(homes // 400, 4)
    district = (districts * random.random(homes) ** 1.3).astype(int)
    home = np.repeat(np.arange(homes), np.minimum(1 + random.poisson(1.4, homes), 8))
    age = np.minimum(random.gamma(3, 2.6, home.size), 17).astype(int)
    sex, region = random.integers(2, size=home.size), district[home] // 25
    job = np.where((age > 3) & (age < 13), 1 + (40 * random.random(home.size) ** 2).astype(int), 0)
    tables = (region * 18 + age) * 2 + sex, district[home] * 4 + age // 5, region * 41 + job
    people = dummies(*tables).T @ dummies(home)
    tenure = dummies(district * 3 + random.choice(3, homes, p=[0.6, 0.3, 0.1])).T
    income = dummies(district // 25).T @ sp.diags_array(random.lognormal(10.5, 0.8, homes))
    design = random.lognormal(5, 0.4, districts)[district] * random.lognormal(0, 0.2, homes)
    A = compact(sp.vstack([people, tenure, income]) @ sp.diags_array(design**0.5))
    shortfall = random.normal(0.05, 0.05, districts)[district] + random.normal(0, 0.3, homes)
    return Case(A, A @ (design**0.5 * shortfall))


def microwave_sky_map(size: float = 1) -> Case:
    """Destriping: Stokes I, Q and U of each pixel, and an offset for each stretch of the scan.

    The offsets absorb the detector's drift, and with it the mean of the map.

    Tall, undamped, singular.
    """
    random, side = np.random.default_rng(14), round(160 * size**0.5)
    t = np.arange(40 * side**2)
    sweeps = [abs(t / (side * period) % 2 - 1) for period in (1.7, 1.7 * 7.3891)]
    fast, slow = np.minimum(np.array(sweeps) * side, side - 1).astype(int)
    pixel = np.where(t < t.size // 2, fast * side + slow, slow * side + fast)
    is_kept = np.bincount(pixel)[pixel] >= 6  # Fewer hits cannot separate I, Q and U.
    t, pixel = t[is_kept], np.unique(pixel[is_kept], return_inverse=True)[1]
    angle, maps = 4 * 0.4137 * t, 3 * (pixel.max() + 1)
    pointing = _rows(
        3 * pixel[:, None] + np.arange(3), np.c_[t * 0 + 1, np.cos(angle), np.sin(angle)], maps
    )
    sky = lfilter([0.3], [1, -0.95], random.standard_normal((maps // 3, 3)), axis=0) * [100, 3, 3]
    drift = lfilter([5], [1, -0.9995], random.standard_normal(t.size))
    b = pointing @ sky.ravel() + drift + 50 * random.standard_normal(t.size)
    return Case(compact(sp.hstack([pointing, dummies(t // 50)])), b)


def space_truss(size: float = 1) -> Case:
    """The bar forces of least strain energy in a double-layer roof that stands on columns.

    A row is the equilibrium of a joint along one axis, and a column a bar.

    Wide, undamped, full rank, consistent.
    """
    random, side = np.random.default_rng(15), round(110 * size**0.5)
    top = np.arange(side**2).reshape(side, side)
    low = side**2 + np.arange((side - 1) ** 2).reshape(side - 1, side - 1)
    plan = np.r_[np.argwhere(top >= 0), np.argwhere(low >= 0) + 0.5]
    vault = 0.1 * side * np.sin(np.pi * plan[:, 0] / (side - 1))
    joints = 2.5 * np.c_[plan, vault - 0.7 * (np.arange(len(plan)) >= top.size)]
    pairs = [(g[:-1], g[1:]) for g in (top, top.T, low, low.T)]
    pairs += [(low, top[i : i + side - 1, j : j + side - 1]) for i in (0, 1) for j in (0, 1)]
    ends = np.concatenate([np.c_[p.ravel(), q.ravel()] for p, q in pairs])
    span = joints[ends[:, 1]] - joints[ends[:, 0]]
    length = np.linalg.norm(span, axis=1, keepdims=True)
    area = random.choice([6e-4, 1.2e-3, 2.5e-3, 5e-3], length.shape, p=[0.4, 0.3, 0.2, 0.1])
    cosines = np.c_[-span, span] / length * np.sqrt(210e9 * area / length)
    A = _rows((3 * ends[:, :, None] + np.arange(3)).reshape(-1, 6), cosines, joints.size).T
    lines = np.linspace(0, side - 2, 2 + side // 20).astype(int)
    is_free = np.repeat(~np.isin(np.arange(len(joints)), low[np.ix_(lines, lines)]), 3)
    loads = np.zeros_like(joints)
    loads[: top.size] = random.normal([800, 0, -6000], [200, 200, 1000], (top.size, 3))
    return Case(compact(A.tocsr()[is_free]), loads.ravel()[is_free])


def geodetic_network(size: float = 1) -> Case:
    """A free adjustment of distances and directions, with an orientation for each station.

    Stations crowd in towns. Nothing fixes the position or the rotation of the whole.

    Tall, undamped, singular.
    """
    random, n = np.random.default_rng(16), round(30_000 * size)
    extent = 1500 * n**0.5  # metres
    towns = random.random((max(n // 300, 1), 2)) * extent
    places = random.random((n, 2)) * extent
    places[::2] = random.normal(towns[random.integers(len(towns), size=len(places[::2]))], 2000)
    at, to = _delaunay_edges(places)
    span = places[to] - places[at]
    length = np.linalg.norm(span, axis=1, keepdims=True)
    along, across = span / length, span[:, ::-1] * [1, -1] / length**2
    columns = np.c_[2 * at, 2 * at + 1, 2 * to, 2 * to + 1, 2 * n + at]
    directions = _rows(columns, np.c_[-across, across, -np.ones(at.size)], 3 * n)
    is_measured = (at < to) & (random.random(at.size) < 0.4)
    distances = _rows(columns[is_measured, :4], np.c_[-along, along][is_measured], 3 * n)
    sigma = np.r_[np.hypot(5e-6, 0.001 / length[:, 0]), 0.002 + 2e-6 * length[is_measured, 0]]
    corrections = np.r_[random.normal(0, 0.1, 2 * n), random.normal(0, 1e-4, n)]
    return _whitened(sp.vstack([directions, distances]), corrections, sigma, random)


def evoked_potentials(size: float = 1) -> Case:
    """The overlapping responses of an EEG channel to eye fixations, with a column for each lag.

    The response varies with covariates of the fixation. Samples with artefacts are left out.

    Tall, undamped, full rank.
    """
    random, fixations = np.random.default_rng(17), max(round(4000 * size), 400)
    lags = max(round(400 * min(size, 1)), 20)
    onsets = np.ceil(random.gamma(6, lags / 24, fixations)).astype(int).cumsum()
    m = onsets[-1] + 2 * lags
    amplitude = random.lognormal(1, 0.6, fixations)  # of the saccade, in degrees
    covariates = np.c_[np.ones(fixations), amplitude, np.log(amplitude), random.random(fixations)]
    is_face = random.random(fixations) < 0.3
    stimuli = onsets[::8] + random.integers(lags // 10 + 1, size=onsets[::8].size)
    presses = stimuli + np.minimum(random.gamma(8, lags / 16, stimuli.size), lags // 1.2)
    trains = [(onsets, c) for c in covariates.T] + [(onsets[is_face], np.ones(is_face.sum()))]
    trains += [(times.astype(int), np.ones(times.size)) for times in (stimuli, presses)]
    blocks = []
    for times, values in trains:
        samples = np.arange(lags)[:, None] + times
        blocks.append(_rows(samples, values, m).T)
    is_clean = np.repeat(random.random(m // lags + 1) > 0.08, lags)[:m]
    A = compact(sp.hstack(blocks, format="csr")[is_clean])
    lag = np.arange(lags) / lags
    waves = np.sin(random.uniform(10, 40, (len(trains), 1)) * lag) * np.exp(-4 * lag)
    noise = lfilter([4], [1, -0.95], random.standard_normal(m))[is_clean]
    return Case(A, A @ (3 * waves.ravel()) + noise)


def methane_emissions(size: float = 1) -> Case:
    """Monthly surface fluxes from towers, each of whose samples sees a plume upwind of it.

    Each flux is damped by the inverse of its prior deviation.

    Wide, damped.
    """
    random, side, months = np.random.default_rng(18), round(80 * size**0.5), 12
    m, particles, steps = round(14_000 * size), 12, 40
    towers = random.uniform(0.15, 0.85, (25, 2)) * side
    month = np.arange(m) * months // m
    wind = random.normal([0.5, 0.1], 0.5, (m, 1, 1, 2)) * side / 80
    paths = (random.normal(0, 0.4, (m, particles, steps, 2)) - wind).cumsum(axis=2)
    paths += towers[np.arange(m) % 25, None, None]
    is_inside = ((paths >= 0) & (paths < side)).all(axis=3)
    cells = np.clip(paths, 0, side - 1).astype(int) @ [side, 1] + side**2 * month[:, None, None]
    residence = is_inside * np.exp(-np.arange(steps) / 15) * random.lognormal(0, 0.5, (m, 1, 1))
    A = _rows(cells.reshape(m, -1), residence.reshape(m, -1) / particles, months * side**2)
    prior = np.tile(random.lognormal(1, 1.2, side**2), months)
    x, sigma = prior * random.standard_normal(prior.size), random.uniform(5, 15, 25)
    return _whitened(A, x, sigma[np.arange(m) % 25], random)._replace(damp=1 / prior)


def policy_evaluation(size: float = 1) -> Case:
    """The Bellman residual of a controller that swings up a pendulum, with eight tilings.

    Many tiles are seldom visited, and some never.

    Tall, damped.
    """
    random, episodes, tiles = np.random.default_rng(19), round(1500 * size), round(48 * size**0.5)
    angle, speed = random.uniform(-np.pi, np.pi, episodes), random.uniform(-2, 2, episodes)
    states, costs = [], []
    for _ in range(201):
        states.append(np.c_[(angle + np.pi) / (2 * np.pi), (speed + 8) / 16])
        pumping = speed * (15 - speed**2 / 2 - 15 * np.cos(angle))
        torque = np.clip(np.where(abs(angle) < 0.4, -10 * angle - 2 * speed, pumping), -2, 2)
        costs.append(angle**2 + 0.1 * speed**2 + 0.001 * torque**2)
        torque += random.normal(0, 1, episodes)
        speed = np.clip(speed + 0.05 * (15 * np.sin(angle) + 3 * torque), -8, 8)
        angle = (angle + 0.05 * speed + np.pi) % (2 * np.pi) - np.pi
    offsets = np.arange(8)[:, None] * [1, 3] % 8 / 8
    cells = (np.stack(states, axis=1)[:, :, None] * tiles + offsets).astype(int)
    active = cells @ [tiles + 1, 1] + np.arange(8) * (tiles + 1) ** 2
    columns = np.concatenate([active[:, :-1], active[:, 1:]], axis=2).reshape(-1, 16)
    A = _rows(columns, np.repeat([1, -0.98], 8), 8 * (tiles + 1) ** 2)
    return Case(compact(A), -np.stack(costs[:-1], axis=1).ravel(), 0.1)


def gravity_survey(size: float = 1) -> Case:
    """Rock densities on a mesh: a dense row for each station, above rows for smoothness.

    The damping falls with depth, as the kernel does.

    Tall, damped.
    """
    random, side = np.random.default_rng(20), round(24 * size ** (1 / 3))
    cells = 50.0 * (np.argwhere(np.ones((side,) * 3)) + 0.5)  # metres
    stations = np.c_[random.random((side**2 // 2, 2)) * 50 * side, np.full(side**2 // 2, -20.0)]
    offsets = cells - stations[:, None]
    kernel = 6.674e-3 * 50**3 * offsets[..., 2] / np.linalg.norm(offsets, axis=2) ** 3  # mGal
    bodies = random.uniform(0.2, 0.7, (3, 1, 3)) * 50 * side
    density = [0.4, -0.3, 0.6] @ (np.linalg.norm(cells - bodies, axis=2) < 7 * side)
    data = _whitened(sp.csr_array(kernel), density, np.full(len(stations), 0.02), random)
    weight = 30 * 45 / (cells[:, 2] + 20)
    roughness = differences(side, 3) @ sp.diags_array(weight)
    b = np.r_[data.b, np.zeros(roughness.shape[0])]
    return Case(compact(sp.vstack([data.A, roughness])), b, 0.2 * weight)


GENERATORS: dict[str, Callable[[float], Case]] = {
    generate.__name__.replace("_", " "): generate
    for generate in (
        astrometry, animal_breeding, survey_calibration, microwave_sky_map, space_truss,
        geodetic_network, evoked_potentials, methane_emissions, policy_evaluation, gravity_survey,
    )
}  # fmt: skip
