"""The list of commands."""

from fastfuzzy._model.options import FITTING, SIMULATION, Panel
from fastfuzzy._support.shell import group_options, make_app, run

from . import analysis, data, saved
from .options import grouped

# The panels of the flags that are not in the table of options.
_OTHER_FLAGS = {
    Panel.SCALE: "discretize names",
    Panel.RATERS: "wide items",
    Panel.OUTPUT: "out caption latex-label json save plot plots scores information consensus true-traits",
    Panel.FILE: "encoding separator decimal header skip keep table",
    Panel.SEARCH: "jobs scheduler",
}


def _flags_in(panel: Panel) -> str:
    listed = [row.flag.removeprefix("--") for row in (*FITTING, *SIMULATION) if row.panel is panel]
    return " ".join([*listed, _OTHER_FLAGS.get(panel, "")])


app = make_app("fastfuzzy", "Simulate and fit the probabilistic tree model for fuzzy ratings.")
for _command in (
    analysis.fit,
    analysis.bootstrap,
    analysis.quadrature,
    analysis.gof,
    analysis.dif,
    analysis.predict,
    saved.compare,
    saved.score,
    analysis.paper,
    data.simulate,
    data.discretize,
):
    app.command()(grouped(_command))
group_options(app, {panel.value: _flags_in(panel) for panel in Panel})


def main() -> None:
    run(app)
