"""The width of an ore-bearing layer, within the part of the Cobar mine that was drilled.

    python examples/ore_body.py

A triogram lives on any polygon, and predicts nothing outside it. Writes ore_body.png.
"""

import shapely

import elm

holes = elm.datasets.load("cobar")
sites = holes[["x", "y"]]
drilled = shapely.concave_hull(shapely.MultiPoint(sites.to_numpy()), ratio=0.3).buffer(
    4, quad_segs=1
)

fit = elm.regression(sites, holes["z"], space=elm.spaces.Triogram(domain=drilled), search="rjmcmc")
print(fit.summary())
fit.plot().savefig("ore_body.png", dpi=120)
