"""The command line: argument parsing and printing."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vitalrates import datasets
from vitalrates._version import __version__
from vitalrates.errors import SettingError, VitalRatesError, VitalRatesWarning
from vitalrates.estimators.compare import compare
from vitalrates.estimators.sra import SRA
from vitalrates.estimators.vlt import VLT
from vitalrates.rates import development_sets
from vitalrates.report.files import check_destination, csv_text, write_text
from vitalrates.survey.options import LAYOUTS
from vitalrates.survey.read import read_survey
from vitalrates.survey.table import Survey

_METHODS = ("mm", "ma", "msr", "nlr", "basic", "sra", "compare")
_READING = "taxon sample sheet layout dayfirst decimal encoding missing blanks".split()
_SHARED = ("development", "pairs", "temperature_offset")
_VLT = ("sex_ratio", "restricted", "negative", "limits", "recruitment_trend", "egg_production")
_SRA = ("smoothing", "weights", "weighted_ages", "engine")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _layers(text: str) -> Any:
    depths = list(map(_number_or_name, _names(text)))
    return depths if all(isinstance(depth, float) for depth in depths) else text


def _limits(text: str) -> tuple[float | None, ...]:
    return tuple(float(end) if end.strip() else None for end in text.split(","))


def _assignment(text: str) -> tuple[str, str]:
    ours, sign, theirs = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} must be ours=theirs, as in temperature=T0_50")
    return ours.strip(), theirs.strip()


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a survey; - for standard input")
    parser.add_argument("--example", action="store_true", help="the bundled simulated survey")
    assignments: dict[str, Any] = {
        "action": "append",
        "type": _assignment,
        "metavar": "OURS=THEIRS",
    }
    add = parser.add_argument_group("reading").add_argument
    add("--taxon", help="a prefix of the stage columns, or a value in a column of taxa")
    add("--column", **assignments, help="a column that is not recognised; repeat as needed")
    add("--stage", **assignments, help="a stage's column or label; repeat, youngest first")
    add("--sample", type=_names, metavar="A,B", help="what identifies a sample in a long table")
    add("--sheet", help="the worksheet, R object or file in a zip")
    add("--layout", choices=LAYOUTS)
    add("--dayfirst", action="store_true", default=None, help="03/10/2013 is in October")
    add("--monthfirst", action="store_false", dest="dayfirst", default=None, help="it is in March")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1250")
    add("--missing", action="append", metavar="CODE", help="another code for a missing value")
    add("--blanks", choices=("missing", "zero"), help="what an empty count means")
    add = parser.add_argument_group(
        "depth layers, and temperatures from another table"
    ).add_argument
    add("--integrate", action="store_true", help="sum depth layers from per m3 to per m2")
    add("--station", type=_names, metavar="A,B", help="what identifies one visit to a station")
    add("--complete", action="store_true", help="keep only stations with every layer")
    add("--layers", type=_layers, help="depths between layers, or their column; weights the SRA")
    add("--join", metavar="FILE", help="the table of temperatures; --column temperature= is its")
    add("--join-on", type=_names, metavar="A,B", help="the columns to match")
    add("--join-within", type=float, metavar="DAYS", help="take the nearest date this close")
    add("--join-average", action="store_true", help="take the mean of several matching rows")
    add("--join-column", **assignments, help="a column of that table that is not recognised")


def _add_estimator(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("estimating").add_argument
    add("--method", type=str.lower, choices=_METHODS, default="mm", help="compare: the first four")
    add("--formula", help="as in R; by default the method's own")
    add("--by", type=_names, metavar="A,B", help="fit these groups apart")
    add("--development", metavar="D", help=f"a file, or: {', '.join(development_sets())}")
    add("--pairs", type=_names, metavar="C1-C2,C4-C5", help="by default, all")
    add("--temperature-offset", type=float, metavar="DEGREES")
    add("--boot", type=int, default=0, metavar="N", help="bootstrap replicates")
    add("--seed", type=int, metavar="S")
    add("--jobs", type=int, default=1, metavar="N", help="processes; -1 for all cores")
    add("--cluster", metavar="COLUMN", help="what to resample: year by default, or sample")
    add("--level", type=float, default=0.95, help="of the intervals (default 0.95)")
    add = parser.add_argument_group("the vertical life table").add_argument
    add("--sex-ratio", type=float, metavar="SHARE", help="the females' share (default 0.5)")
    add("--keep-zeros", action="store_false", dest="restricted", default=None, help="for ma")
    add("--negative", choices=("keep", "drop", "zero"), help="rates below zero (default keep)")
    add(
        "--limits", type=_limits, metavar="LOW,HIGH", help="drop rates outside, as in --limits=,0.5"
    )
    add("--recruitment-trend", type=_number_or_name, metavar="RHO", help="per day, or a column")
    add("--egg-production", type=_number_or_name, metavar="E", help="for basic; or a column")
    add = parser.add_argument_group("the statistical regression approach").add_argument
    add("--smoothing", type=str.upper, choices=("GCV", "REML"))
    add("--weights", metavar="COLUMN")
    add("--weighted-ages", action="store_true", default=None)
    add("--engine", choices=("vitalrates", "pygam"))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vitalrates",
        description="Mortality of plankton, from surveys that count them by life stage.",
        epilog="Try: vitalrates fit --example --method sra --boot 1000",
    )
    parser.add_argument("--version", action="version", version=f"vitalrates {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, run, purpose, output in (
        ("fit", _fit, "estimate mortality per day", "the estimates"),
        ("inspect", _inspect, "show how a file is understood", "the survey, as a wide table,"),
    ):
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            usage="%(prog)s FILE [options]",
            allow_abbrev=False,
        )
        command.set_defaults(run=run)
        command.add_argument("--output", metavar="FILE", help=f"write {output} as CSV; - prints it")
        if name == "fit":
            _add_estimator(command)
        _add_reading(command)
    return parser


def _given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {n: getattr(arguments, n) for n in names if getattr(arguments, n) not in (None, [])}


def _refuse_unused(arguments: argparse.Namespace, names: Sequence[str], needs: str) -> None:
    for name, value in _given(arguments, names).items():
        if value is not False or name == "restricted":
            flag = {"restricted": "keep-zeros"}.get(name, name.replace("_", "-"))
            raise SettingError(f"--{flag} has no effect {needs}. Leave it out.")


def _survey(arguments: argparse.Namespace) -> Survey:
    if arguments.example == (arguments.file is not None):
        raise SettingError("Give a FILE, or --example for the bundled simulated survey.")
    columns = {ours: theirs or None for ours, theirs in arguments.column or []}
    joined = dict(arguments.join_column or [])
    if arguments.join:
        joined |= {
            n: columns.pop(n) for n in ("temperature", "chlorophyll", "food") if n in columns
        }
    else:
        _refuse_unused(
            arguments, ["join_on", "join_within", "join_average", "join_column"], "without --join"
        )
    stages: dict[str, list[str]] = {}
    for ours, theirs in arguments.stage or []:
        stages.setdefault(ours, []).append(theirs)
    if arguments.example:
        _refuse_unused(arguments, [*_READING, "column", "stage"], "on the example")
        survey = datasets.simulated_survey()
    else:
        source = sys.stdin.buffer if arguments.file == "-" else arguments.file
        survey = read_survey(source, columns=columns, stages=stages, **_given(arguments, _READING))
    if arguments.join:
        survey = survey.join(
            arguments.join,
            arguments.join_on,
            within=arguments.join_within or 0,
            average=arguments.join_average,
            columns=joined,
            **_given(arguments, ["dayfirst", "missing"]),
        )
    if not arguments.integrate:
        _refuse_unused(arguments, ["station", "complete"], "without --integrate")
        return survey
    return survey.integrate(arguments.station, complete=arguments.complete, layers=arguments.layers)


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of the chosen method's estimator."""
    sra = arguments.method == "sra"
    layers = [] if arguments.integrate else ["layers"]
    _refuse_unused(arguments, _VLT if sra else [*_SRA, *layers], f"on --method {arguments.method}")
    formula = arguments.formula or (SRA if sra else VLT).formula
    if arguments.by:
        grouped = (SRA if sra else VLT)(formula)._parsed().groups
        formula += f" {'+' if grouped else '|'} " + " + ".join(
            name if name.isidentifier() else f"`{name}`" for name in arguments.by
        )
    return {"formula": formula} | _given(
        arguments, [*_SHARED, *([*_SRA, *layers] if sra else _VLT)]
    )


def _inputs(arguments: argparse.Namespace, survey: Survey) -> list[Path]:
    """Every file that was read. Refuses an output that could not be written, before the work."""
    inputs = [*survey._from.paths, Path(getattr(arguments, "development", None) or os.devnull)]
    if arguments.output not in (None, "-"):
        check_destination(arguments.output, inputs)
    return inputs


def _show(summary: str, table: Any, output: str | None, inputs: list[Path]) -> None:
    if output == "-":
        print(csv_text(table), end="")
        return
    if output is not None:
        write_text(output, csv_text(table), inputs)
    print(summary)


def _fit(arguments: argparse.Namespace) -> None:
    settings, survey = _settings(arguments), _survey(arguments)
    inputs = _inputs(arguments, survey)
    fitting = {"n_boot": arguments.boot, "n_jobs": arguments.jobs}
    fitting |= _given(arguments, ["seed", "cluster", "level"])
    if arguments.method == "compare":
        comparison = compare(survey, **settings, **fitting)
        _show(str(comparison), comparison.tidy(), arguments.output, inputs)
        return
    estimator = (
        SRA(**settings) if arguments.method == "sra" else VLT(**settings, method=arguments.method)
    )
    result = estimator.fit(survey, **fitting)
    if arguments.output == "-":
        for remark in (*result._cautions(), *result._samples.notes, *survey.notes):
            print(f"note: {remark}", file=sys.stderr)
    _show(result._summary(checks=True).text(), result.tidy(), arguments.output, inputs)


def _inspect(arguments: argparse.Namespace) -> None:
    if not arguments.integrate:
        _refuse_unused(arguments, ["layers"], "without --integrate")
    survey = _survey(arguments)
    _show(str(survey), survey.data, arguments.output, _inputs(arguments, survey))


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns the exit status, which is 2 for bad input."""
    # A Windows console's code page lacks some letters of the summaries.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", VitalRatesWarning)
            warnings.showwarning = _print_warning
            arguments.run(arguments)
            sys.stdout.flush()
    except VitalRatesError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. Nothing was written.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has left; Python would complain again when it closes stdout.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
