import platform
import re

import numba
import numpy as np
import pytest

from fastfuzzy._kernels.likelihood.integrand import Integrand, allocate
from fastfuzzy._kernels.likelihood.integrate import integrate
from fastfuzzy._kernels.likelihood.response import Parameters
from fastfuzzy._kernels.vectors import elementary
from fastfuzzy._kernels.vectors.simd import WIDTH, load, store
from tests.support import model_of, survey


@pytest.mark.parametrize(
    ("name", "values"),
    [("exp", np.linspace(-700, 700, 80_000)), ("log", np.r_[np.logspace(-300, 300, 8000), np.linspace(0.5, 2, 8000)])],
)
def test_elementary_functions_are_accurate(name, values):
    function = getattr(elementary, name)

    @numba.njit
    def apply(rows):
        for row in range(len(rows)):
            store(rows, row, function(load(rows, row)))
        return rows.ravel()

    np.testing.assert_allclose(apply(values.reshape(-1, WIDTH).copy()), getattr(np, name)(values), rtol=1e-15)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_inner_loop_is_vectorised_and_allocates_nothing():
    likelihood = model_of(survey(10))._observed.likelihood
    design, structure, rule, terms, _ = likelihood.problem(likelihood.rule(21))
    work = numba.njit(lambda *arguments: allocate(*arguments))(design, structure, rule, True)
    integrand = Integrand(design, np.zeros(1), structure, Parameters(np.ones((1, 3)), 1.0, 1.0, 1.0), work)
    signature = tuple(map(numba.typeof, (integrand, rule, terms)))
    integrate.compile(signature)
    assembly = integrate.inspect_asm(signature)
    packed, scalar = (
        len(re.findall(rf"\bv?(?:mul|div|fn?m(?:add|sub)\d+){kind}\b", assembly)) for kind in ("pd", "sd")
    )
    assert packed > 4 * scalar
    assert "NRT_" not in assembly
