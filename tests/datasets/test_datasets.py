import pytest

from elm import datasets
from elm.errors import InputError

# In R, nrow(d) and mean(d$column) for faithful, MASS::galaxies, MASS::mcycle and survival::veteran.
FROM_R = {
    "faithful": (272, "eruptions", 3.487783),
    "galaxies": (82, "velocity", 20828.17),
    "motorcycle": (133, "accel", -25.54586),
    "veteran": (137, "time", 121.6277),
}


@pytest.mark.parametrize("name", FROM_R)
def test_values_are_those_of_r(name):
    rows, column, mean = FROM_R[name]
    frame = datasets.load(name)
    assert len(frame) == rows
    assert frame[column].mean() == pytest.approx(mean, rel=1e-6)


def test_coal_and_cobar_are_as_their_sources_describe():
    dates = datasets.load("coal")["date"]
    assert len(dates) == 191
    # 15 March 1851 and 22 March 1962
    assert [dates.min(), dates.max()] == pytest.approx([1851 + 74 / 365, 1962 + 81 / 365], abs=0.01)
    assert datasets.load("cobar").shape == (38, 3)


@pytest.mark.parametrize("name", datasets.NAMES)
def test_every_column_is_complete_and_documented(name):
    frame = datasets.load(name)
    assert frame.notna().all(axis=None)
    assert all(f"`{column}`" in datasets.load.__doc__ for column in frame)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=r"'faithful'.*not 'geyser'"):
        datasets.load("geyser")
