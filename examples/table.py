"""Which measurements predict the progress of diabetes a year later?

    python examples/table.py

The 442 patients are those of Efron, Hastie, Johnstone and Tibshirani (2004), as scikit-learn
bundles them. Prints a small model as SQL, and writes table.png.
"""

from sklearn.datasets import load_diabetes

import elm

patients, progress = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
patients = patients.drop(columns="s1")  # total cholesterol, which is nearly a sum of other columns
fit = elm.regression(patients, progress.rename("progress"))
print(fit.summary())
print(f"\nSELECT {fit.equation(language='sql')} FROM patients")
fit.plot().savefig("table.png", dpi=120)
