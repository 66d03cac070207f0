"""The `simstudy` command. The numerical libraries are imported only once a command runs."""

import contextlib
import itertools
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from fastfuzzy import InputError
from fastfuzzy._for_studies.commands import (
    Caption,
    Jobs,
    Json,
    LatexLabel,
    Out,
    Plot,
    Scheduler,
    output_file,
    output_folder,
    words,
)
from fastfuzzy._support import shell
from fastfuzzy._support.files import write_atomically
from fastfuzzy._support.shell import emit, tell
from fastfuzzy._support.text import frame_lines

if TYPE_CHECKING:
    from ._reporting.study import Study

app = shell.make_app("simstudy", "Run and report simulation studies of the fuzzy rating tree model.")

StudyFile = Annotated[str, Argument(help="A TOML file, or the name of a shipped study, such as demo.")]
Folder = Annotated[Path, Argument(help="The study's folder.")]
OutFolder = Annotated[Path, Option("--out", "-o", help="The study's folder.")]
Replications = Annotated[int | None, Option(help="In place of the study's own number.")]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Also fit the stored failures again, on the same data.")]
MaxCallTime = Annotated[str | None, Option(help="Store a call of your own function as failed after this long.")]
Factors = Annotated[list[str] | None, Argument(help="The condition, as n=100 sigma=0.5.")]
Parameter = Annotated[str | None, Option(help="Only this parameter's rows.")]

_NEEDS = {
    "choices": "That takes several models of the same marks.",
    "tests": "That takes a method with the key against.",
    "paired": "That takes several ways of fitting, with a parameter in common.",
    "variation": "That takes a measure that varies between conditions.",
}
_NOT_FINISHED = {
    "unfinished": (3, "The study is unfinished. Run or submit it again to resume."),
    "failed": (4, "Every fit failed. Once the cause is mended, run or submit it again with --retry-failed."),
}
_FORMAT_OF_SUFFIX = {".csv": "csv", ".md": "markdown", ".tex": "latex"}
_MORE = "For every condition, add --table measures. --parameter and --columns narrow that table."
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
    replications: Replications = None,
    shard: Annotated[str | None, Option(help="K/N: do only part K of N, counting from 0.")] = None,
    scheduler: Scheduler = None,
    max_time: Annotated[str | None, Option(help="Stop cleanly after this long, such as 90s, 45m or 2h.")] = None,
    max_call_time: MaxCallTime = None,
    retry_failed: RetryFailed = False,
) -> None:
    """Run a study, or resume or extend the one in the folder."""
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
        retry_failed=retry_failed,
        max_call_time=max_call_time,
    )
    if shard is None:  # One shard of many has no need to read all the others' results.
        shell.show(_totals(result))
        for state, message, count in result.failures().head(1).itertuples(index=False):
            tell(f"The commonest failure ({count:,}) is {state}: {message}")
    results = "Unfinished results" if shard is None and result.state == "unfinished" else "Results"
    tell(f"{results} are in {out}. Next: simstudy status, summarize or report, on that folder.")


@app.command()
def status(
    folder: Folder,
    as_json: Json = False,
    check: Annotated[
        bool, Option("--check", help="Exit with 3 if the study is unfinished, and 4 if every fit failed.")
    ] = False,
    shards: Annotated[
        int | None, Option(help="Name the unfinished shards out of this many. By default, as it was run.")
    ] = None,
) -> None:
    """Show what is done, failed and missing."""
    from fastfuzzy._support.checks import whole
    from fastfuzzy._support.export import json_text

    from ._storage.shards import MOST_SHARDS, as_ranges, read_submission, unfinished_in_folder

    study = _load(folder)
    table = study.status()
    failures = study.failures()
    totals = study._results.totals()
    shards = read_submission(folder).shards if shards is None else whole("--shards", shards, 1, MOST_SHARDS)
    unfinished = unfinished_in_folder(folder, shards) if shards and totals["missing"] else []
    if as_json:
        content = {"state": study.state, "shards": shards, "unfinished_shards": unfinished}
        content |= {"conditions": table.to_dict("records"), "failures": failures.to_dict("records")}
        print(json_text(totals | content))
    else:
        shell.show(*frame_lines(table), _totals(study))
        for state, message, count in failures.head(20).itertuples(index=False):
            shell.show(f"{count:>8,} {state}: {message}")
        if unfinished:
            shell.show(f"Unfinished shards, of {shards:,}: {as_ranges(unfinished)}")
    if check and study.state != "finished":
        code, text = _NOT_FINISHED[study.state]
        sys.stdout.flush()
        tell(text)
        raise Exit(code)


@app.command()
def summarize(
    folder: Folder,
    format: Annotated[str | None, Option(help="text, csv, markdown or latex. By default, by --out's ending.")] = None,
    columns: Annotated[
        list[str] | None,
        Option(help="Measures, separated by commas, or all. CSV has all by default. For variation, one."),
    ] = None,
    parameter: Parameter = None,
    table: Annotated[
        str | None, Option(help="measures, findings, choices, tests, paired or variation. By default, measures.")
    ] = None,
    reference: Annotated[str | None, Option(help="For paired: the method to compare with.")] = None,
    out: Out = None,
    caption: Caption = None,
    latex_label: LatexLabel = None,
) -> None:
    """Print the findings on one screen, or with any option, print or export a table."""
    import textwrap

    from fastfuzzy._support.checks import choice

    from ._reporting.exports import FORMATS
    from ._reporting.performance import COUNTING
    from ._reporting.screen import overview

    if not columns and all(each is None for each in (format, parameter, table, reference, out, caption, latex_label)):
        shell.show(*overview(_load(folder)._results), "", _MORE)
        return
    format = choice(
        "--format", format or _FORMAT_OF_SUFFIX.get(out.suffix.lower() if out else "", "text"), ("text", *FORMATS)
    )
    table = choice("--table", table or "measures", ("measures", "findings", "choices", "tests", "paired", "variation"))
    study = _load(folder)
    measures = ",".join(words(columns))
    titles = {"caption": caption, "label": latex_label}
    if (caption, latex_label) != (None, None) and (format != "latex" or table == "findings"):
        raise InputError("--caption and --latex-label are for a table in LaTeX.")
    if table == "findings":
        emit(getattr(study.findings(), f"as_{format}")(), out)
        return
    if table != "measures":
        emit(_other_table(study, table, format, measures, parameter, reference, titles), out)
    elif format == "text":
        brief = _BRIEF + "".join(
            f",{kind}_coverage,{kind}_coverage_mcse"
            for kind in sorted(study._results.extras & {"bootstrap", "profile"})
        )
        lines = frame_lines(
            study._results.selection(None if measures == "all" else words(measures or brief), parameter)
        )
        emit("\n".join([*lines, "", _totals(study), textwrap.fill(COUNTING, 100), ""]), out)
        return
    else:
        usual = _BRIEF if format == "markdown" else None
        chosen = list(study.summary()) if measures == "all" else words(text) if (text := measures or usual) else None
        emit(study.export(format, chosen, parameter, **titles), out)
    if study._results.totals()["missing"]:
        tell(f"Warning: the study is partial. {_totals(study)}")


def _other_table(
    study: "Study",
    name: str,
    format: str,
    measure: str | None,
    parameter: str | None,
    reference: str | None,
    titles: dict[str, Any],
) -> str:
    from fastfuzzy._support.checks import choice

    from ._reporting.exports import exported
    from ._reporting.headings import heading

    measure = measure or "bias"
    arguments = [reference] if name == "paired" else [measure] if name == "variation" else []
    table = getattr(study, name)(*arguments)
    if not len(table):
        raise InputError(f"This study has no {name} to show. {_NEEDS[name]}")
    if parameter is not None and "parameter" in table:
        table = table[table["parameter"] == choice("parameter", parameter, table["parameter"].unique())]
    explained = f"What is explained is the variation in “{heading(measure).removesuffix(' %')}” between conditions."
    notes = [explained] if name == "variation" else []
    if format == "text":
        return "\n".join([*frame_lines(table), *notes, ""])
    return exported(table, format, study._results.headings, notes=notes, **titles)


@app.command()
def estimates(
    folder: Folder,
    factors: Factors = None,
    columns: Annotated[list[str] | None, Option(help="Only these, separated by commas.")] = None,
    parameter: Parameter = None,
    out: Out = None,
) -> None:
    """Write the estimates of some conditions, or of all, as CSV."""
    from fastfuzzy._support.export import csv_text

    study = _load(folder)
    pieces = study._results.rows(
        study._cells(_values(factors), parameter), words(columns) if columns else None, parameter
    )
    texts = (csv_text(study._results.with_factors(rows)) for rows in pieces)
    emit(itertools.chain([next(texts)], (text.partition("\n")[2] for text in texts)), out)


@app.command()
def power(
    pilot: Annotated[Path, Argument(help="A file from fastfuzzy fit --save. Its formula is run as code.")],
    parameter: Annotated[str, Argument(help="The parameter to test against zero.")],
    target: Annotated[float, Option(help="The power wanted.")] = 0.8,
    effect: Annotated[float | None, Option(help="Its true value. By default, the pilot's estimate.")] = None,
    level: Annotated[float, Option(help="The test is at 1 - level.")] = 0.95,
    replications: Annotated[int, Option(help="At each n.")] = 1000,
    seed: Annotated[int, Option(help="The same seed gives the same result.")] = 1,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, Option("--out", "-o", callback=output_folder, help="Keep the simulations in this folder.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find the number of raters that gives a target power."""
    from fastfuzzy._support.export import json_text

    from ._running.sample_size import power

    found = power(
        pilot,
        parameter,
        target,
        effect,
        seed,
        level=level,
        replications=replications,
        n_jobs=jobs,
        scheduler=scheduler,
        out=out,
    )
    if as_json:
        print(json_text(vars(found) | {"curve": found.curve.to_dict("records")}))
    else:
        shell.show(found, "", *frame_lines(found.curve, 3))
    if plot:
        from fastfuzzy._support.canvas import save

        save(found.plot(), plot)


@app.command()
def report(
    folder: Folder,
    out: Annotated[
        Path | None,
        Option("--out", "-o", callback=output_file, help="The page. By default, report.html in the folder."),
    ] = None,
    plots: Annotated[
        Path | None, Option(callback=output_folder, help="Also save each figure as a PNG in this folder.")
    ] = None,
) -> None:
    """Write one self-contained HTML page of tables and plots."""
    from fastfuzzy._support.canvas import save

    study = _load(folder)
    shell.show(study.report(out))
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
        for name, figure in study.plots().items():
            save(figure, plots / f"{name}.png")


@app.command()
def data(
    folder: Folder,
    replication: Annotated[int, Argument(help="Counting from 0.")],
    factors: Factors = None,
    out: Out = None,
) -> None:
    """Rebuild one replication's data, as CSV."""
    from fastfuzzy._support.export import csv_text

    emit(csv_text(_load(folder).data(replication, **_values(factors))), out)


@app.command()
def slurm(
    study: StudyFile,
    out: OutFolder,
    submit: Annotated[
        bool, Option("--submit", help="Submit a job that compiles, the unfinished shards, and a job that reports.")
    ] = False,
    propose: Annotated[
        bool, Option("--propose", help="Time a few fits here, and choose --shards and --time unless they are given.")
    ] = False,
    shards: Annotated[int | None, Option(help="Array tasks. By default, as last submitted, or 10.")] = None,
    cpus: Annotated[int, Option(help="CPUs for each task.")] = 1,
    time: Annotated[
        str | None, Option(help="The limit for each task, such as 45m, or in any of Slurm's forms. By default, 1h.")
    ] = None,
    mem: Annotated[str | None, Option(help="Memory for each task, such as 2G.")] = None,
    partition: Annotated[str | None, Option(help="Slurm's partition.")] = None,
    account: Annotated[str | None, Option(help="Slurm's account.")] = None,
    job_name: Annotated[str, Option(help="The name that squeue shows and the logs begin with.")] = "simstudy",
    logs: Annotated[
        Path | None,
        Option(callback=output_folder, help="The folder for logs. With --submit, by default logs in --out."),
    ] = None,
    max_running: Annotated[int | None, Option(help="The most tasks that may run at once.")] = None,
    sbatch: Annotated[list[str] | None, Option(help="A further #SBATCH line, as in --sbatch=--qos=long.")] = None,
    setup: Annotated[list[str] | None, Option(help="A shell line to run first, such as 'module load R'.")] = None,
    replications: Replications = None,
    max_call_time: MaxCallTime = None,
    retry_failed: RetryFailed = False,
    script: Annotated[
        Path | None, Option(callback=output_file, help="Write the array's script here. By default, standard output.")
    ] = None,
    array_size: Annotated[int, Option(help="The cluster's MaxArraySize.")] = 1001,
) -> None:
    """Submit the study to Slurm, or write an sbatch script that runs it as a job array."""
    from ._running.slurm import scripts, submitting

    request = scripts.Request(
        study=study,
        out=out,
        shards=shards,
        cpus=cpus,
        time=time,
        array_size=array_size,
        mem=mem,
        partition=partition,
        account=account,
        job_name=job_name,
        logs=logs or (out / "logs" if submit else None),
        max_running=max_running,
        sbatch=tuple(sbatch or ()),
        setup=tuple(setup or ()),
        replications=replications,
        max_call_time=max_call_time,
        retry_failed=retry_failed,
    )
    submission = submitting.Submission(request, propose, tell)
    if submit:
        shell.show(*submission.submit())
    if script or not submit:
        emit(submission.script(), script)


@app.command("compile")
def compile_kernels(study: StudyFile) -> None:
    """Compile the kernels that a study needs, by fitting its models once. Nothing is stored."""
    from ._design.plan import plan
    from ._design.spec import read_spec
    from ._running.trials import warm_up

    warm_up(plan(read_spec(study)))
    tell("The kernels are compiled.")


def _load(folder: Path) -> "Study":
    from ._reporting.study import load

    return load(folder)


def _values(factors: list[str] | None) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, _, text in (factor.partition("=") for factor in factors or ()):
        if values.setdefault(name, text) != text:
            raise InputError(f"Give one value for {name}, not both {values[name]} and {text}.")
    for name, text in values.items():
        with contextlib.suppress(ValueError):
            values[name] = json.loads(text)
    return values


def _totals(study: "Study") -> str:
    from ._reporting.findings import totals

    return totals(study._results)


shell.group_options(
    app,
    {
        "How much to do": "replications shard max-time max-call-time retry-failed",
        "Workers": "jobs scheduler",
        "Resources for each task": "shards propose cpus time mem",
        "The cluster": "partition account job-name max-running array-size sbatch setup",
        "Output": "out format caption latex-label script logs plot plots json",
    },
)


def main() -> None:
    shell.run(app)
