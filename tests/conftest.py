import sys

import pytest

import elm
from elm.search import Purpose, Search


def pytest_configure(config):
    """In pyproject.toml, this filter would import elm before coverage starts."""
    config.addinivalue_line("filterwarnings", "error::elm.FitWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


class Bound(Exception):
    """Carries a likelihood out of a fit."""


@pytest.fixture(scope="session")
def bind():
    """The likelihood that a search with this purpose would be given."""

    def bind(family, x, y, space, purpose=None, **keywords):
        class Catch(Search):
            def run(self, likelihood, rng):
                raise Bound(likelihood)

        Catch.purpose = purpose or Purpose()
        with pytest.raises(Bound) as caught:
            elm.fit(family, x, y, space=space, search=Catch(), **keywords)
        return caught.value.args[0]

    return bind
