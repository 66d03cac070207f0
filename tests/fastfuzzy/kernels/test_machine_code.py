import platform
import re

import numba
import numpy as np
import pytest
from scipy.linalg import block_diag

from fastfuzzy._kernels.likelihood.responses.points import add_logs, allocate_points, set_block
from fastfuzzy._kernels.likelihood.responses.raters import gather
from fastfuzzy._kernels.optimisers.metric import invert_information
from fastfuzzy._kernels.vectors import elementary
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, store
from tests.support import finish, model_of, python, survey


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
    problem = likelihood.problem(likelihood.rule(21))

    @numba.njit
    def prepare(problem):
        problem = shared(problem)
        points = allocate_points(gather(problem, np.ones(7), True), 1, 0, True, False)
        values = np.zeros((1, WIDTH))
        set_block(points, 0, fill(0.5))
        loop(points, 0, 0, 0, 1, values)
        return values[0, 0]

    loop = numba.njit(add_logs.py_func, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")
    assert prepare(problem) < 0
    assembly = loop.inspect_asm(loop.signatures[0])
    packed, scalar = (
        len(re.findall(rf"\bv?(?:mul|div|fn?m(?:add|sub)\d+){kind}\b", assembly)) for kind in ("pd", "sd")
    )
    assert packed > 4 * scalar
    assert "NRT_" not in assembly


@pytest.mark.parametrize("size", [1, 7, 8, 9, 30, 131])
def test_the_inverse_in_tiles(size):
    root, out = np.random.default_rng(size).normal(size=(size, size + 3)), np.empty((size, size))
    matrix = root @ root.T
    assert invert_information(matrix, out)
    np.testing.assert_allclose(out, np.linalg.inv(matrix), rtol=1e-8, atol=1e-11)
    assert not invert_information(matrix - 1.01 * np.linalg.eigvalsh(matrix)[0] * np.eye(size), out)


def test_the_inverse_of_blocks_with_a_border():
    roots, out = np.random.default_rng(0).normal(size=(14, 3, 6)), np.empty((43, 43))
    matrix = block_diag(*(root @ root.T for root in roots), 50.0)
    matrix[-1, :-1] = matrix[:-1, -1] = 0.1
    assert invert_information(matrix, out)
    np.testing.assert_allclose(out, np.linalg.inv(matrix), rtol=1e-8, atol=1e-11)


@pytest.mark.skipif(platform.system() != "Linux", reason="limits the address space as Linux does")
def test_a_kernel_that_cannot_allocate_raises_memory_error():
    model_of(survey(20, items=2), alpha="item:node").fit()  # So that the child finds the kernels compiled.
    code = """
import resource, warnings, fastfuzzy as ff
warnings.simplefilter("ignore")
def model(items):
    data = ff.simulate(8, 5, items=items, seed=1)
    return ff.Model("Fuzzy(c, l, r) ~ 1", data, 5, rater="rater", item="item", alpha="item:node")
model(2).fit()
likelihood = model(700)._observed.likelihood
x, rule = likelihood.parameters.start, likelihood.rule(100)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
# There is room for the information that Python allocates, but not for the kernel's own copy.
resource.setrlimit(resource.RLIMIT_AS, (used + 12 * len(x) ** 2, resource.RLIM_INFINITY))
try:
    print(likelihood.evaluate(x, rule, 2)[0])
except MemoryError as error:
    print("MemoryError", error)
"""
    assert finish(python("-c", code))[0].startswith("MemoryError Allocation failed")
