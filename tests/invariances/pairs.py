"""Which model meets which form in each test.

Every model is fitted in every form. Each further answer is checked for every model and in every form, but not in all
their combinations: the models take the forms in turn, and each test begins at another form.
"""

import pytest

from .forms import FORMS
from .models import MODELS


def pairs(first, models=MODELS, forms=FORMS):
    """Parametrise a test by `model` and `form`. The first model takes the form whose number is `first`."""
    models, forms = list(models), list(forms)
    turns = range(max(len(models), len(forms)))
    chosen = [(models[k % len(models)], forms[(first + k) % len(forms)]) for k in turns]
    return pytest.mark.parametrize(("model", "form"), chosen)
