"""The `simstudy` command. The numerical libraries are imported only once a command runs."""

import contextlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from fastfuzzy import InputError
from fastfuzzy._for_studies import Jobs, Json, Out, emit, frame_lines, shell, tell, words, write_atomically

from ._running.stopping import Signals, Stopped

if TYPE_CHECKING:
    from ._reporting.study import Study

app = shell.make_app("simstudy", "Run and report simulation studies of the fuzzy rating tree model.")

StudyFile = Annotated[str, Argument(help="A TOML file, or the name of a shipped study, such as demo.")]
Folder = Annotated[Path, Argument(help="The study's folder.")]
OutFolder = Annotated[Path, Option("--out", "-o", help="The study's folder.")]

_FORMAT_OF_SUFFIX = {".csv": "csv", ".md": "markdown", ".tex": "latex"}
_BRIEF = "true,n_done,n_converged,n_with_se,bias,bias_mcse,empirical_se,model_se,rmse,coverage,coverage_mcse"


@app.command()
def init(file: Annotated[Path, Argument(help="The file to write.")] = Path("study.toml")) -> None:
    """Write a commented example study."""
    if not write_atomically(file, (Path(__file__).parent / "studies" / "demo.toml").read_bytes(), replace=False):
        raise InputError(f"{file} already exists, and was left as it is.")
    tell(f"Wrote {file}. Edit it, then: simstudy run {file} --out runs/{file.stem}")


@app.command()
def run(
    study: StudyFile,
    out: OutFolder,
    jobs: Jobs = -1,
    replications: Annotated[int | None, Option(help="In place of the study's own number.")] = None,
    shard: Annotated[str | None, Option(help="K/N: do only part K of N, counting from 0.")] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    max_time: Annotated[str | None, Option(help="Stop cleanly after this long, such as 90s, 45m or 2h.")] = None,
) -> None:
    """Run a study, or resume or extend the one in the folder."""
    try:
        with Signals():
            from ._running.runner import run

            result = run(
                study,
                out,
                jobs,
                replications=replications,
                shard=shard,
                scheduler=scheduler,
                max_time=max_time,
                progress=True,
            )
    except Stopped as stop:
        tell(str(stop) or "Stopped. Run the same command again to resume.")
        raise Exit(128 + stop.number) from None
    if shard is None:  # One shard of many has no need to read all the others' results.
        print(_totals(result))
    tell(f"Results are in {out}. Next: simstudy status, summarize or report, on that folder.")


@app.command()
def status(folder: Folder, as_json: Json = False) -> None:
    """Show what is done, failed and missing."""
    from fastfuzzy._for_studies import json_text

    study = _load(folder)
    table, failures = study.status(), study.failures()
    if as_json:
        totals = table.drop(columns=study.factors).sum().to_dict()
        print(json_text(totals | {"conditions": table.to_dict("records"), "failures": failures.to_dict("records")}))
        return
    print(*frame_lines(table), _totals(study), sep="\n")
    for state, message, count in failures.head(20).itertuples(index=False):
        print(f"{count:>8,} {state}: {message}")


@app.command()
def summarize(
    folder: Folder,
    format: Annotated[str | None, Option(help="text, csv, markdown or latex. By default, by --out's ending.")] = None,
    columns: Annotated[
        str | None, Option(help="Measures, separated by commas, or all. CSV has all by default.")
    ] = None,
    parameter: Annotated[str | None, Option(help="Only this parameter's rows.")] = None,
    out: Out = None,
) -> None:
    """Print or export the performance measures."""
    import textwrap

    from fastfuzzy._for_studies import choice

    from ._reporting.performance import COUNTING

    format = choice(
        "--format",
        format or _FORMAT_OF_SUFFIX.get(out.suffix.lower() if out else "", "text"),
        ("text", *_FORMAT_OF_SUFFIX.values()),
    )
    study = _load(folder)
    brief = _BRIEF + ",bootstrap_coverage,bootstrap_coverage_mcse" * ("bootstrap" in study._results.spec)
    chosen = None if columns == "all" or (columns is None and format == "csv") else words(columns or brief)
    if format == "text":
        emit(
            "\n".join(
                [
                    *frame_lines(study._results.selection(chosen, parameter)),
                    "",
                    _totals(study),
                    textwrap.fill(COUNTING, 100),
                    "",
                ]
            ),
            out,
        )
        return
    emit(study.export(format, chosen, parameter), out)
    if study.status()["missing"].any():
        tell(f"Warning: the study is partial. {_totals(study)}")


@app.command()
def report(
    folder: Folder,
    out: Annotated[Path | None, Option("--out", "-o", help="The page. By default, report.html in the folder.")] = None,
    plots: Annotated[Path | None, Option(help="Also save each figure as a PNG in this folder.")] = None,
) -> None:
    """Write one self-contained HTML page of tables and plots."""
    from fastfuzzy._for_studies import save

    study = _load(folder)
    print(study.report(out))
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
        for name, figure in study.plots().items():
            save(figure, plots / f"{name}.png")


@app.command()
def data(
    folder: Folder,
    replication: Annotated[int, Argument(help="Counting from 0.")],
    factors: Annotated[list[str] | None, Argument(help="The condition, as n=100 sigma=0.5.")] = None,
    out: Out = None,
) -> None:
    """Rebuild one replication's data, as CSV."""
    from fastfuzzy._for_studies import csv_text

    values = {name: text for name, _, text in (factor.partition("=") for factor in factors or ())}
    for name, text in values.items():
        with contextlib.suppress(ValueError):
            values[name] = json.loads(text)
    emit(csv_text(_load(folder).data(replication, **values)), out)


@app.command()
def slurm(
    study: StudyFile,
    out: OutFolder,
    shards: Annotated[int, Option(help="Array tasks.")] = 10,
    cpus: Annotated[int, Option(help="CPUs for each task.")] = 1,
    time: Annotated[str, Option(help="The limit for each task, such as 45m or 02:00:00.")] = "1h",
    mem: Annotated[str | None, Option(help="Memory for each task, such as 2G.")] = None,
    partition: Annotated[str | None, Option(help="Slurm's partition.")] = None,
    account: Annotated[str | None, Option(help="Slurm's account.")] = None,
    script: Annotated[Path | None, Option(help="The file to write. By default, standard output.")] = None,
) -> None:
    """Write an sbatch script that runs the study as a job array."""
    from ._running import slurm

    emit(slurm.script(study, out, shards, cpus, time, {"mem": mem, "partition": partition, "account": account}), script)


def _load(folder: Path) -> "Study":
    from ._reporting.study import load

    return load(folder)


def _totals(study: "Study") -> str:
    template = "{done:,} of {planned:,} fits done: {converged:,} converged, {failed:,} failed, {missing:,} missing."
    return template.format_map(study.status().drop(columns=study.factors).sum())


def main() -> None:
    shell.run(app)
