"""The `saga` command. Each subcommand imports what it needs only when it runs."""

import argparse
import errno
import io
import json
import logging
import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pipelines
from pipelines.stages import STAGES, TASKS
from saga_core.support.errors import InputError, refuse, without_data
from saga_core.support.garbage import collect_less_often
from saga_core.support.progress import log

Command = Callable[[argparse.Namespace], None]
_COLUMN_FLAGS = {
    "person_id": ("--id", "--person-id"),
    "year": ("--year",),
    "birth_year": ("--birth-year",),
    "age": ("--age",),
    "earnings": ("--earnings",),
    "weight": ("--weight",),
}


def _announce(run: "pipelines.Run") -> None:
    if not run.materialized:
        log.info("Everything is up to date.")
    print(f"Report: {run.report}" if run.report else f"Results: {run.out}")


def _demo(options: argparse.Namespace) -> None:
    _announce(pipelines.demo(options.out))


def _init(options: argparse.Namespace) -> None:
    target = options.out or Path("study.toml")
    is_taken = target.exists() and target.stat().st_size > 0
    if is_taken and options.out:
        raise InputError(f"{target} exists. Name another file.")
    columns = {role: name for role in _COLUMN_FLAGS if (name := getattr(options, role))}
    text = pipelines.draft(options.files, target.parent, columns=columns)
    print(text, end="", flush=True)
    if is_taken:
        log.warning("%s was left as it is.", target)
    else:
        target.write_text(text, encoding="utf-8")
        log.info("Wrote %s. Review it, then run: saga check %s", target, target)


def _check(options: argparse.Namespace) -> None:
    from pipelines.commands.check import describe

    result = pipelines.check(options.study)
    print(json.dumps(vars(result)) if options.json else describe(result))


def _run(options: argparse.Namespace) -> None:
    _announce(pipelines.run(options.study, options.out, until=options.until))


def _status(options: argparse.Namespace) -> None:
    from pipelines.commands.status import describe

    result = pipelines.status(options.dir, options.study)
    _mind_the_alias(options.dir)
    facts = asdict(result) | {"up_to_date": result.up_to_date}
    print(json.dumps(facts) if options.json else describe(result))


def _keep(options: argparse.Namespace) -> None:
    keys = ", ".join(pipelines.keep(options.dir, options.models, undo=options.undo))
    if options.undo:
        print(f"The next run fits these again: {keys}." if keys else "No model was kept.")
    else:
        print(f"The next run keeps {keys}." if keys else "No fitted model is due.")


def _study(options: argparse.Namespace) -> None:
    if options.list:
        from pipelines.assets.experiments import STUDIES

        print("\n".join(f"{name:22}{about}" for name, about in STUDIES.items()))
    elif not (options.study and options.names and options.out):
        raise InputError("Write `saga study STUDY NAME... --out DIR`, or `saga study --list`.")
    else:
        _announce(pipelines.run_studies(options.study, options.out, options.names))


def _mind_the_alias(folder: Path, vintage: str | None = None) -> None:
    """Only a folder with refits pays for loading MLflow."""
    if vintage is None and (folder / "private" / "champions.json").exists():
        from pipelines.commands.refit import warn_of_a_moved_alias

        warn_of_a_moved_alias(folder)


def _forecast(options: argparse.Namespace) -> None:
    _mind_the_alias(options.dir, options.vintage)
    pipelines.write_forecast(
        options.dir,
        options.histories,
        options.out,
        options.intervals,
        sums_file=options.sums,
        bands_file=options.bands,
        model=options.model,
        horizon=options.horizon,
        paths=options.paths,
        seed=options.seed,
        vintage=options.vintage,
    )
    files = (options.out, options.intervals, options.sums, options.bands)
    log.info("Wrote %s", ", ".join(str(file) for file in files if file))


def _complete(options: argparse.Namespace) -> None:
    _mind_the_alias(options.dir, options.vintage)
    chosen = {name: getattr(options, name) for name in ("model", "paths", "seed", "vintage")}
    pipelines.write_completion(options.dir, options.histories, options.out, **chosen)
    log.info("Wrote %s", options.out)


def _warn_of_shares(options: argparse.Namespace, **least_percents: float) -> None:
    """Flags take percent and files take shares, which is easily mixed up."""
    for name, least in least_percents.items():
        if 0 < abs(percent := getattr(options, name) or 0) < least:
            flag = "--" + name.replace("_", "-")
            said = f"{flag} is in percent, so {percent:g} is {percent:g}%."
            log.warning("Warning: %s For %g%%, write %g.", said, 100 * percent, 100 * percent)


def _tax(options: argparse.Namespace) -> None:
    from saga_core.policy.tax.explaining import as_text, law_in_words

    percents = {name: getattr(options, name) for name in ("municipal_rate", "burial_rate")}
    rates = {name: percent / 100 for name, percent in percents.items() if percent is not None}
    if not all(0 <= rate <= 1 for rate in rates.values()):
        raise InputError("A rate is in percent, from 0 to 100.")
    _warn_of_shares(options, municipal_rate=1, burial_rate=0.01)
    person = {name: getattr(options, name) for name in ("year", "age", "pension")}
    tax = partial(pipelines.tax, options.earnings, options.schedule, parameters=rates, **person)
    results = tax(reform=options.reform)
    if options.reform and not options.json:
        baseline = tax(year=int(results[0].get("year", 0)) or options.year)
        for result, before in zip(results, baseline, strict=True):
            result["tax_without_the_reform"] = before["total_tax"]
            result["change_in_tax"] = result["total_tax"] - before["total_tax"]
    named = law_in_words(options.schedule, int(results[0].get("year", 0)) or options.year)
    if options.json:
        log.info("%s", named)
    print(json.dumps(results) if options.json else f"{named}\n{as_text(results)}")


def _parameters(options: argparse.Namespace) -> None:
    from saga_core.policy.listing import as_text

    rows = pipelines.parameters(options.law, options.year)
    print(json.dumps(rows) if options.json else as_text(rows))


def _compare(options: argparse.Namespace) -> None:
    _mind_the_alias(options.dir, options.vintage)
    asked = {k: v for k, v in vars(options).items() if k not in ("action", "dir", "json")}
    result = pipelines.compare(options.dir, **asked)
    rows = result if options.table == "years" else getattr(result, options.table)
    print(json.dumps(rows) if options.json else result)
    if options.out:
        log.info("Wrote %s", options.out)


def _pension(options: argparse.Namespace) -> None:
    from saga_core.policy.pension.explaining import as_text

    _warn_of_shares(options, inflation=0.1, wage_growth=0.1)
    persons = pipelines.pension(
        options.histories,
        options.scheme,
        options.claim_age,
        study=options.study,
        reform=options.reform,
        inflation=options.inflation / 100,
        real_wage_growth=options.wage_growth / 100,
    )
    print(json.dumps(persons) if options.json else as_text(persons))


def _refit(options: argparse.Namespace) -> None:
    result = pipelines.refit(options.study, options.out, year=options.year)
    for reason in result.reasons:
        print(reason)
    if result.held:
        print(
            f"{result.year} is held for review. Correct the files and refit again, or run "
            "`saga accept` if the change is real."
        )
    print(f"Champion: {result.champion or 'none'}\nReport: {result.report}")


def _accept(options: argparse.Namespace) -> None:
    print(f"Champion: {pipelines.accept(options.dir, year=options.year)}")


def _rollback(options: argparse.Namespace) -> None:
    print(f"Champion: {pipelines.rollback(options.dir, to=options.to)}")


def _audit(options: argparse.Namespace) -> None:
    from pipelines.commands.audit import describe

    result = pipelines.audit(options.dir, options.file)
    print(describe(result, with_lineage=bool(options.file)))
    refuse(result.faults)


def _task(options: argparse.Namespace) -> None:
    _announce(pipelines.run_task(options.name, options.out, options.settings))


def _ui(options: argparse.Namespace) -> None:
    from pipelines.commands.ui import serve

    serve(options.dir, options.dagster_port, options.mlflow_port)


def _add_comparing(add: Callable[..., object]) -> None:
    add("dir", type=Path, metavar="DIR", help="the output folder of a run")
    add("reforms", nargs="+", metavar="REFORM", help="a file of overrides, or a shipped example")
    instead = "; any elasticity replaces the study's [behaviour]"
    add(
        "--elasticity", type=float, metavar="E", help=f"of earnings to the net-of-tax rate{instead}"
    )
    add("--income-elasticity", type=float, metavar="E", help="of earnings to net income")
    add("--participation-elasticity", type=float, metavar="E", help="of work to its gain")
    add("--solve", metavar="PARAMETER", help="find its value that makes the reform revenue-neutral")
    add("--target", type=float, default=0.0, metavar="AMOUNT", help="or that raises this in all")
    add("--stacked", action="store_true", help="cost each reform on top of those before it")
    add("--scenario", action="append", metavar="NAME", help="the study's, or baseline; repeatable")
    add("--year", type=int, help="the first budget year; default: the study's, or the reform's")
    add("--years", type=int, metavar="N", help="how many budget years; default: the study's, or 10")
    add("--prices", choices=("fixed", "current"), help="default: the study's, or fixed")
    add("--model", metavar="NAME", help="whose lives; default: those of the report")
    add("--vintage", metavar="YEAR", help="or main; default: the champion, if there is one")
    add("--json", action="store_true", help="print a list of JSON objects")
    add("--out", type=Path, metavar="FILE", help="write for export, as .csv, .xlsx or .html")
    tables = ("years", "sums", "winners", "flows")
    add("--table", choices=tables, default="years", help="for JSON and CSV (default: years)")


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="saga", description="Forecast lifetime earnings from a person-year register."
    )
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Command, about: str) -> Callable[..., object]:
        subparser = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        subparser.set_defaults(action=action)
        subparser._negative_number_matcher = re.compile(r"-[\d.]")  # before 3.13, -5e6 is a flag
        return subparser.add_argument

    add = command("demo", _demo, "run the whole pipeline on a synthetic Swedish register")
    add("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: out/demo")

    add = command("init", _init, "draft a study file from your data")
    add("files", nargs="+", metavar="FILE", help="the register's files or folders")
    for role, flags in _COLUMN_FLAGS.items():
        add(*flags, dest=role, metavar="COLUMN", help="default: guessed")
    add("--out", type=Path, metavar="STUDY", help="default: study.toml, unless that exists")

    add = command("check", _check, "read and validate a study's data, without training")
    add("study", type=Path, metavar="STUDY", help="the study file")
    add("--json", action="store_true", help="print the summary as one JSON object")

    add = command("run", _run, "materialize a study's assets; what is up to date is kept")
    add("study", type=Path, metavar="STUDY", help="the study file")
    add("--out", type=Path, required=True, metavar="DIR", help="the output folder")
    add(
        "--until",
        choices=STAGES,
        default="export",
        metavar="STAGE",
        help=f"the last of: {', '.join(STAGES)}",
    )

    add = command("status", _status, "show what a run would rebuild, and why")
    add("dir", type=Path, metavar="DIR", help="the output folder of a run")
    add("--study", type=Path, metavar="STUDY", help="default: the study file of the last run")
    add("--json", action="store_true", help="print one JSON object")

    add = command("keep", _keep, "go on with the fitted models after an upgrade, without training")
    add("dir", type=Path, metavar="DIR", help="the output folder of a run")
    add("models", nargs="*", metavar="MODEL", help="default: all that only new code makes due")
    add("--undo", action="store_true", help="let the next run fit them again")

    add = command("study", _study, "run the paper's ablations, checks and analyses")
    add("study", type=Path, nargs="?", metavar="STUDY", help="the study file")
    add(
        "names",
        nargs="*",
        metavar="NAME",
        help="such as A1, ablations, robustness, placebos or all",
    )
    add("--out", type=Path, metavar="DIR", help="the output folder")
    add("--list", action="store_true", help="print the studies' names")

    add = command("forecast", _forecast, "draw future earnings for new histories")
    add("dir", type=Path, metavar="DIR", help="the output folder of a run")
    add("histories", nargs="+", metavar="HISTORIES", help="files like those of the study")
    add("--model", metavar="NAME", help="default: saga, or else the study's first")
    add("--horizon", type=int, default=10, metavar="H", help="years ahead (default: 10)")
    add("--paths", type=int, default=200, metavar="M", help="paths a person (default: 200)")
    add("--vintage", metavar="YEAR", help="or main; default: the champion, if there is one")
    add("--seed", type=int, help="default: the study's")
    add("--out", type=Path, required=True, metavar="FILE", help="the paths, as .parquet or .csv")
    add("--intervals", type=Path, metavar="FILE", help="conformal intervals, as .parquet or .csv")
    add("--sums", type=Path, metavar="FILE", help="intervals of the discounted sum up to each year")
    add("--bands", type=Path, metavar="FILE", help="bands that hold all H years at once")

    add = command("complete", _complete, "draw the years from 20 to 64 that histories lack")
    add("dir", type=Path, metavar="DIR", help="the output folder of a run")
    add("histories", nargs="+", metavar="HISTORIES", help="files like those of the study")
    add("--model", metavar="NAME", help="saga (default), lstm, gkos or ar1")
    add("--paths", type=int, default=20, metavar="M", help="lives a person (default: 20)")
    add("--vintage", metavar="YEAR", help="or main; default: the champion, if there is one")
    add("--seed", type=int, help="default: the study's")
    add("--out", type=Path, required=True, metavar="FILE", help="the lives, as .parquet or .csv")

    add = command("tax", _tax, "explain the tax on some incomes, component by component")
    add(
        "earnings",
        type=float,
        nargs="+",
        metavar="EARNINGS",
        help="a year's, in the schedule's money",
    )
    shipped = "se, us, se2022 (default) to se2025, se2022_paper, or a file"
    add("--schedule", default="se2022", help=shipped)
    add("--year", type=int, help="of the law; default: the last that the schedule knows")
    add("--age", type=int, default=40, help="the year less the birth year (default: 40)")
    add("--pension", type=float, default=0.0, metavar="AMOUNT", help="a year's public pension")
    add("--reform", help="a file of overrides, or a shipped example")
    add("--municipal-rate", type=float, metavar="PERCENT", help="default: the national average")
    add("--burial-rate", type=float, metavar="PERCENT", help="default: the usual rate")
    add("--json", action="store_true", help="print a list of JSON objects")

    add = command("parameters", _parameters, "list a law's parameters, units and sources")
    add("law", metavar="LAW", help="a schedule or a scheme, such as se or se_public, or a file")
    add("--year", type=int, help="default: each parameter's last listed year")
    add("--json", action="store_true", help="print a list of JSON objects")

    _add_comparing(command("compare", _compare, "cost reforms on the stored lives, side by side"))

    add = command("pension", _pension, "explain each person's pension, step by step")
    add("histories", nargs="+", metavar="HISTORIES", help="files with nominal earnings by year")
    add("--scheme", required=True, metavar="NAME", help="us_social_security, se_public, or a file")
    add("--claim-age", type=int, metavar="AGE", help="default: the scheme's")
    add("--study", type=Path, metavar="STUDY", help="read the files as this study file says")
    add("--reform", help="a file of overrides, or a shipped example")
    later = "a year, after the published series (default: 0)"
    add("--inflation", type=float, default=0, metavar="PERCENT", help=later)
    add("--wage-growth", type=float, default=0, metavar="PERCENT", help=f"real, {later}")
    add("--json", action="store_true", help="print a list of JSON objects")

    add = command("refit", _refit, "fit a new year's vintage, and judge it against the champion")
    add("study", type=Path, metavar="STUDY", help="the study file")
    add("--out", type=Path, required=True, metavar="DIR", help="the output folder")
    add("--year", type=int, help="default: the latest complete year")

    add = command("accept", _accept, "let a delivery through that a refit held for review")
    add("dir", type=Path, metavar="DIR", help="the output folder of the refits")
    add("--year", type=int, help="default: the latest vintage")

    add = command("rollback", _rollback, "make the previous champion the champion again")
    add("dir", type=Path, metavar="DIR", help="the output folder of the refits")
    add("--to", type=int, metavar="YEAR", help="any finished vintage instead")

    add = command("audit", _audit, "trace outputs to their inputs, and check that none has changed")
    add("dir", type=Path, metavar="DIR", help="the output folder of a run")
    add("file", nargs="?", metavar="FILE", help="one output; default: all of export/")

    add = command("task", _task, "run one of the Set-Sequence paper's tasks")
    add("name", choices=TASKS, metavar="NAME", help=", ".join(TASKS))
    add("--out", type=Path, required=True, metavar="DIR", help="an output folder for tasks")
    add("--settings", type=Path, metavar="FILE", help="a TOML file, such as one for your own panel")

    add = command("ui", _ui, "serve Dagster and MLflow on loopback")
    add("dir", type=Path, metavar="DIR", help="the output folder of a run")
    add("--dagster-port", type=int, metavar="PORT", help="default: the first free from 3000")
    add("--mlflow-port", type=int, metavar="PORT", help="default: the first free from 5000")
    return root


def _output_is_closed(error: Exception) -> bool:
    """As when it is piped to `head`. Windows calls that an invalid argument."""
    is_invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or (is_invalid and os.name == "nt")


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows console may lack a path's letters
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:  # and not called from another program
        collect_less_often()
    options = parser().parse_args(arguments)
    console = logging.StreamHandler(sys.stderr)
    log.addHandler(console)
    log.setLevel(logging.INFO)
    try:
        options.action(options)
        sys.stdout.flush()
    except Exception as error:
        if _output_is_closed(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or leaving fails too
            print("The output was closed before all of it was written.", file=sys.stderr)
            return 141
        told = without_data(error, getattr(options, "out", None) or "the results")
        print(f"Error: {told}", file=sys.stderr)
        return 2 if isinstance(told, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. Finished assets are kept.", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(console)
    return 0
