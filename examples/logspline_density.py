"""The velocities of 82 galaxies: how many clusters are there?

    python examples/logspline_density.py

Stepwise selection gives a classic logspline, on a few knots. The default averages over many models,
and so has an honest band. Writes logspline_density.png.
"""

import matplotlib.pyplot as plt

import elm

velocity = elm.datasets.load("galaxies")["velocity"]
fits = {"logspline": elm.density(velocity, search="stepwise"), "default": elm.density(velocity)}

figure, axes = plt.subplots(1, 2, figsize=(11, 3.8), sharey=True, layout="constrained")
for (name, fit), ax in zip(fits.items(), axes, strict=True):
    print(f"{name}: modes at {fit.modes().round()}; {fit.cdf(12_000):.1%} are under 12,000 km/s")
    fit.plot(ax)
    ax.set_title(name, loc="left")
figure.savefig("logspline_density.png", dpi=120)
