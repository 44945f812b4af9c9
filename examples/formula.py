"""Is the effect of body mass on diabetes the same for both sexes?

    python examples/formula.py

The data are those of table.py. Beside `s(bmi)`, the curve by sex is a difference, so its test
answers the question. Writes formula.png.
"""

from sklearn.datasets import load_diabetes

import elm

patients = load_diabetes(as_frame=True, scaled=False).frame.astype({"sex": "category"})
formula = "target ~ s(bmi) + s(bmi, by=sex) + s(bp) + s(s5) + s3 + age"
fit = elm.regression(formula, data=patients, search="penalty")
print(fit.anova().round(3))
fit.plot().savefig("formula.png", dpi=120)
