"""A rival of the sampling benchmark: the same two posteriors, written as a PyMC user would.

python -m tests.benchmarks.plain_pymc LAW ARRAYS.npz SAMPLER SEED RESULT.npz

It is handed reduced readings, priors and a start at the posterior's mean, so it spends no time on
files. The well-measured parameters are centred (both of `power`; the peak of `softening`). Draws
double until the population converges, unless that would pass `CAP` seconds. `sampling` is the last
run's seconds, without compiling.
"""

import sys
import time

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

CAP = 120.0


def oedometer(a, own, noise, misfit):
    x, step, y = (pm.Data(name, a[name]) for name in ("x", "step", "y_eps1"))
    reference = pm.Data("reference", a["constant_sigma_ref"])
    exponent = 0.02 + 0.98 * pm.math.sigmoid(own[1])[:, None]
    f = reference / (exponent * pt.exp(own[0])[:, None]) * (x / reference) ** exponent
    rise = f[:, 1:] - f[:, :-1]
    white = noise**2 + pm.Data("resolution", a["resolution_eps1"]) ** 2
    # Steps of a random walk plus noise are a moving average, which one recursion makes independent.
    # `pm.MvNormal` would be plainer, but Numba cannot compile its batched gradient, and it is far slower.
    errors, variances = (y[:, 1:] - y[:, :-1] - rise).T, ((misfit * rise) ** 2 / step[:, 1:] + 2 * white).T
    error, variance = pytensor.scan(
        lambda e, v, before, spread, w: (e + w / spread * before, v - w**2 / spread),
        sequences=[errors, variances],
        outputs_info=[pt.zeros_like(errors[0]), pt.full_like(errors[0], 1e30)],
        non_sequences=[white],
        return_updates=False,
    )
    pm.Potential("strain", pm.logp(pm.Normal.dist(0, pt.sqrt(variance)), error).sum())


def triaxial(a, own, noise, misfit):
    # The misfit's correlation is fixed, so its eigenvectors make the readings independent.
    t = a["x"][:, 1:] ** 0.25 / np.exp(a["prior_mean"][len(own) + 2])
    correlation = np.exp(-np.abs(t[:, :, None] - t[:, None])) - np.exp(-(t[:, :, None] + t[:, None]))
    values, vectors = (
        pm.Data(name, x) for name, x in zip(("values", "vectors"), np.linalg.eigh(correlation), strict=True)
    )
    x, y = pm.Data("x", a["x"]), pm.Data("y", a["y_q"][:, 1:])
    peak, at_peak, half, shape = (pt.exp(own[i])[:, None] for i in (0, 1, 4, 5))
    ratio, fall = (pm.math.sigmoid(own[i])[:, None] for i in (2, 3))
    width = a["constant_rounding"] * at_peak
    beyond = pt.clip(x - at_peak + width, 0, 2 * width) ** 2 / (4 * width) + pt.maximum(
        x - at_peak - width, 0
    )
    rising = (x - beyond) / (at_peak * (1 - ratio) + ratio * (x - beyond))
    q = peak * (rising - fall * (1 - 1 / (1 + (pt.maximum(beyond, 1e-12) / half) ** (1 + shape))))
    rotated = (vectors * (y - q[:, 1:])[:, :, None]).sum(1)
    white = noise**2 + pm.Data("resolution", a["resolution_q"]) ** 2
    deviation = pt.sqrt((misfit * q[:, 0, None]) ** 2 * values + white)
    pm.Potential("q", pm.logp(pm.Normal.dist(0, deviation), rotated).sum())


def main(law, arrays, sampler, seed, result):
    a = dict(np.load(arrays))
    specimens, count, _ = a["design"].shape
    with pm.Model():
        mean, sd = pm.Data("mean", a["prior_mean"]), pm.Data("sd", a["prior_sd"])
        u = pm.Deterministic("u", mean + sd * pm.Normal("standard", shape=len(a["prior_mean"])))
        centre, scale_parameters = (pm.Data("design", a["design"]) * u).sum(-1), pt.exp(u[: count + 2])
        n = count if law == "power" else 1
        centred = pm.Normal("centred", centre[:, :n], scale_parameters[:n], shape=(specimens, n))
        own = [centred[:, i] for i in range(n)]
        if n < count:
            rest = centre[:, n:] + scale_parameters[n:count] * pm.Normal("rest", shape=(specimens, count - n))
            own += [rest[:, i] for i in range(count - n)]
        start = {"centred": a["own"][:, :n], "standard": (a["u"] - a["prior_mean"]) / (a["prior_sd"] + 1e-9)}
        (oedometer if law == "power" else triaxial)(
            a, own, scale_parameters[count], scale_parameters[count + 1]
        )
        options = {"chains": 4, "cores": 2, "progressbar": False, "compute_convergence_checks": False}
        if sampler == "compile":  # fill the cache for PyMC's own NUTS
            pm.sample(5, tune=5, nuts_sampler="pymc", initvals=start, **options)
            return
        began, draws = time.perf_counter(), 1000
        while True:
            trace = pm.sample(draws, nuts_sampler=sampler, random_seed=int(seed), initvals=start, **options)
            found = trace["posterior"].dataset[["u"]].isel(u_dim_0=a["prior_sd"] > 0)
            ess = min(az.ess(found, method=method)["u"].min().item() for method in ("bulk", "tail"))
            if (ess >= 400 and az.rhat(found)["u"].max() <= 1.01) or time.perf_counter() - began > CAP / 2:
                break
            draws *= 2
    sampling = (trace["sample_stats"].attrs | trace["posterior"].attrs)["sampling_time"]
    np.savez(result, u=found["u"].values, sampling=sampling)


if __name__ == "__main__":
    main(*sys.argv[1:])
