# The public names. Each is imported on first use, so that `--help` and a study's driver start quickly.
from . import plots as plots
from ._api.compare import bootstrap_test as bootstrap_test
from ._api.compare import compare as compare
from ._api.model import Model as Model
from ._api.model import Result as Result
from ._api.simulation import simulate as simulate
from ._data.discretize import discretize as discretize
from ._data.files.read import read as read
from ._data.wide import to_long as to_long
from ._families.categories.goodness.report import GoodnessOfFit as GoodnessOfFit
from ._families.slider.goodness.report import SliderGoodnessOfFit as SliderGoodnessOfFit
from ._families.tree.matrices import tree_matrix as tree_matrix
from ._inference.quadrature import QuadratureCheck as QuadratureCheck
from ._inference.resampling.bootstrap import Bootstrap as Bootstrap
from ._inference.tests.bootstrap_test import BootstrapTest as BootstrapTest
from ._inference.tests.comparison import SigmaTest as SigmaTest
from ._inference.tests.hypotheses import WaldTest as WaldTest
from ._support.errors import ConvergenceWarning as ConvergenceWarning
from ._support.errors import DataWarning as DataWarning
from ._support.errors import FastFuzzyWarning as FastFuzzyWarning
from ._support.errors import InputError as InputError
from ._support.errors import QuadratureWarning as QuadratureWarning

__version__: str
