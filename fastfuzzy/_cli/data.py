"""Commands that make data."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fastfuzzy._support.shell import emit, tell

from .arguments import matrix, missing_codes, number_list, tree_argument, words
from .options import Levels, Missing, Names, Out, Scale, Seed, Source, Tree, discretized


def simulate(
    levels: Levels,
    n: Annotated[int | None, Option("--n", "-n", help="Raters.")] = None,
    tree: Tree = "linear",
    alpha: Annotated[str, Option(help="One number, one a node, or a row an item with ; between rows.")] = "0",
    beta: Annotated[str, Option(help="One number a covariate, separated by commas.")] = "",
    sigma: Annotated[float, Option(help="The SD of the random effect.")] = 1.0,
    items: Annotated[int, Option(help="Responses a rater.")] = 1,
    reach: Annotated[float, Option(help="Rho; 1 is the paper's model.")] = 1.0,
    covariates: Annotated[
        str, Option(help="normal, binary, a list of those, or a file with a row a rater.")
    ] = "normal",
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Draw ratings from the model, as CSV."""
    from fastfuzzy._data.columns import numbers
    from fastfuzzy._data.read import read
    from fastfuzzy._faces.simulation import simulate
    from fastfuzzy._support.checks import seed_or_entropy
    from fastfuzzy._support.export import csv_text

    kinds: Any = words(covariates) if "," in covariates else covariates
    if Path(covariates).suffix:
        table = read(covariates)
        kinds = {name: numbers(table, name) for name in table.columns.unique()}
    used = seed_or_entropy(seed)
    data = simulate(
        n,
        levels,
        tree=tree_argument(tree),
        alpha=matrix("--alpha", alpha) if ";" in alpha or "[[" in alpha else number_list("--alpha", alpha),
        beta=number_list("--beta", beta),
        sigma=sigma,
        items=items,
        reach=reach,
        covariates=kinds,
        seed=used,
    )
    if seed is None:
        tell(f"Drawn with --seed {used}.")
    emit(csv_text(data), out)


def discretize(
    source: Source,
    columns: Annotated[str, Option(help="The 3 or 4 corners from left to right, separated by commas.")],
    levels: Levels,
    scale: Scale,
    names: Names = "c,l,r",
    missing: Missing = None,
    out: Out = None,
) -> None:
    """Bin continuous ratings into a core and spreads, as CSV."""
    from fastfuzzy._support.export import csv_text

    emit(csv_text(discretized(source.read(), columns, levels, scale, names, missing_codes(missing))), out)
