"""Survival in the Veterans' Administration lung cancer trial.

    python examples/survival.py

Cox's model holds each hazard ratio constant. The default lets them change with time, and predicts
for any patient. Writes survival.png.
"""

import pandas as pd

import elm

trial = elm.datasets.load("veteran")
proportional = elm.hazard("Surv(time, status) ~ trt + celltype + karno", data=trial)
print(proportional.coefficients.round(3), end="\n\n")

fit = elm.hazard(trial["time"], trial["status"], covariates=trial[["karno", "celltype"]])
patients = pd.DataFrame({"karno": [30, 60, 90], "celltype": "squamous"})
print(patients.assign(median_days=fit.median(covariates=patients).round()))
fit.plot().savefig("survival.png", dpi=120)
