import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def script(name):
        monkeypatch.setattr(sys, "argv", [name])
        return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")

    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    yield script
    plt.close("all")


def test_lidar_finds_the_simulated_plume_and_noise(run):
    names = run("lidar")
    assert names["grid"][names["slope"].argmin()] == pytest.approx(590, abs=15)
    assert names["fit"].sd([400, 700]) == pytest.approx([0.02, 0.16], rel=0.3)
    assert Path("lidar.png").exists()


def test_free_knots_beat_one_penalty_on_jumps(run, capsys):
    run("knots_and_penalties")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    errors = {row[1]: float(row[3]) for row in rows if row[0] == "jumps"}
    assert errors["rjmcmc"] < errors["penalty"] / 2


def test_a_triogram_does_not_leak_across_land(run, capsys):
    run("surface_on_a_domain")
    triogram, thin_plate = (line.split() for line in capsys.readouterr().out.splitlines())
    assert float(triogram[2][:-1]) < float(thin_plate[2][:-1]) / 2 and triogram[-1] == "nan"


def test_the_pictures_are_those_of_the_manual(run):
    run("manual_pictures")
    made = {file.name for file in Path().glob("*.png")}
    assert len(made) == 4 and all((EXAMPLES.parent / "docs/images" / own).exists() for own in made)


def test_both_densities_of_galaxies_match_the_near_cluster(run):
    names = run("logspline_density")
    for fit in names["fits"].values():
        assert fit.cdf(12_000) == pytest.approx((names["velocity"] < 12_000).mean(), abs=0.02)


def test_the_ore_body_ends_at_its_outline(run):
    names = run("ore_body")
    inside, in_the_bay = names["fit"].predict([[40, -30], [-5, -26]])
    assert names["holes"].z.min() < inside < names["holes"].z.max() and np.isnan(in_the_bay)


def test_a_new_family_finds_the_scale_of_its_residuals(run):
    fit = run("new_family")["fit"]
    assert fit.family.scale == pytest.approx(stats.logistic.fit(fit.residuals)[1], rel=0.15)


def test_body_mass_and_triglycerides_matter_most_in_the_table(run):
    assert set(list(run("table")["fit"].importance)[:2]) == {"bmi", "s5"}


def test_the_formula_tells_body_mass_from_age(run):
    p_values = run("formula")["fit"].anova().p_value
    assert p_values["s(bmi)"] < 0.001 < 0.1 < p_values["age"]


def test_fitter_patients_live_longer(run):
    names = run("survival")
    assert (np.diff(names["fit"].median(covariates=names["patients"])) > 0).all()
