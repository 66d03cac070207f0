"""Which model meets which form in each test.

Estimates, goodness of fit and DIF are cheap, and are checked for every model in every form. A costlier answer is
checked for every model, and in every form for each family, since families have code of their own. A family's models
take the forms in turn, and each test begins at another form.
"""

import pytest

from .forms import FORMS
from .models import MODELS


def family_of(model):
    generating = MODELS[model][0]
    if "scale" in generating:
        return "slider"
    return "graded" if generating.get("tree") == "graded" else "tree"


def pairs(first, models=MODELS, forms=FORMS):
    """Parametrise a test by `model` and `form`. A family's first model takes the form whose number is `first`."""
    forms, chosen = list(forms), []
    for family in dict.fromkeys(map(family_of, models)):
        own = [model for model in models if family_of(model) == family]
        turns = range(max(len(own), len(forms)))
        chosen += [(own[k % len(own)], forms[(first + k) % len(forms)]) for k in turns]
    return pytest.mark.parametrize(("model", "form"), chosen)
