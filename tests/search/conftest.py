from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp


@pytest.fixture(scope="session")
def curve():
    """Sorted uneven x on (2, 7), and a noisy wave with a narrow bump."""

    def curve(n=200, noise=0.2, seed=0):
        rng = np.random.default_rng(seed)
        x = np.sort(rng.uniform(2, 7, n))
        return x, np.sin(2 * x) + 2 * np.exp(-20 * (x - 4) ** 2) + rng.normal(0, noise, n)

    return curve


@pytest.fixture(scope="session")
def worst_z():
    """The largest error of a chain's column means, in standard errors by batch means."""

    def worst_z(draws, expected, batches=30):
        draws = np.asarray(draws, float)
        means = np.array([batch.mean(axis=0) for batch in np.array_split(draws, batches)])
        # The floor serves events too rare to have been seen.
        error = means.std(axis=0, ddof=1) / np.sqrt(batches) + 2 / len(draws)
        return float(np.max(np.abs(means.mean(axis=0) - expected) / error))

    return worst_z


@pytest.fixture(scope="session")
def log_evidence():
    """log ∫ exp(totals·β − Σ exposures exp(rows β) − βᵀ precision β / 2) dβ.

    It is by importance sampling. Counts and a density both have this form.
    """

    def log_evidence(totals, rows, exposures, precision):
        beta = np.zeros(len(totals))
        for _ in range(100):
            means = exposures * np.exp(rows @ beta)
            information = rows.T * means @ rows + precision
            step = np.linalg.solve(information, totals - means @ rows - precision @ beta)
            beta += step / max(np.abs(rows @ step).max(), 1)
            if np.abs(step).max() < 1e-6:
                break
        white, log_densities = student_draws(len(beta))
        root = np.linalg.cholesky(np.linalg.inv(information))
        betas = beta + white @ root.T
        logs = betas @ totals - np.exp(np.minimum(betas @ rows.T, 50)) @ exposures
        logs -= (betas @ precision * betas).sum(axis=1) / 2 + log_densities
        return logsumexp(logs, b=1 / len(logs)) + np.log(root.diagonal()).sum()

    return log_evidence


@cache
def student_draws(size):
    student = stats.multivariate_t(np.zeros(size), df=8)
    white = student.rvs(500, random_state=0).reshape(500, size)
    white = np.vstack([white, -white])
    return white, student.logpdf(white)
