"""A covariate that varies within raters may be far from zero, also in a product."""

import pytest

import fastfuzzy as ff
from tests.support import GROUPED, quiet


@pytest.mark.parametrize("origin", [100, 2020, 1e5])
@pytest.mark.parametrize("options", [{}, {"tree": "graded"}, {"occasion": "occasion"}], ids=str)
def test_visits_may_be_calendar_years(origin, options):
    data = ff.simulate(100, 5, items=4, occasions=2, covariates="binary", beta=[0.3], change=[0.4, 0.5], seed=1)
    with quiet():
        near, far = (
            ff.Model("c ~ x1 * post", data.assign(post=data.post + shift), 5, **GROUPED, **options).fit()
            for shift in (0, origin)
        )
    assert far.converged and far.llf == pytest.approx(near.llf, abs=1e-4)
    assert far.pvalues["x1:post"] == pytest.approx(near.pvalues["x1:post"], rel=1e-3)
