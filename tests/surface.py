"""Everything that a user's program may rely on, as sorted lines: `python -m tests.surface` prints them."""

import dataclasses
import inspect
import typing

from typer.main import get_command

import oracle
import sampler
import validation
from tests.support import DATA, MIXTURE
from validation.cli.commands import app


def names():
    for package in (sampler, oracle, validation):
        for name in package.__all__:
            found, path = getattr(package, name), f"{package.__name__}.{name}"
            yield f"name {path}"
            if not (inspect.isclass(found) and issubclass(found, Exception)):
                yield from arguments(path, found)
                yield from attributes(path, found if inspect.isclass(found) else typing.get_type_hints(found)["return"])


def arguments(path, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = place if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.description
        default = getattr(each.default, "__name__", None) or str(each.default).replace("\\", "/")
        yield f"argument {path} {each.name} at {where}" + ("" if each.default is each.empty else f" = {default}")


def attributes(path, kind, properties=True):
    """The fields of a record, and of every record inside it. A report's fields are its JSON keys."""
    for inner in typing.get_args(kind):
        yield from attributes(path, inner, properties)
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind):
            yield f"field {path}.{field.name}"
            yield from attributes(f"{path}.{field.name}", hints[field.name], properties)
        for name, _ in inspect.getmembers(kind, lambda each: isinstance(each, property) or inspect.isfunction(each)):
            if properties and not name.startswith("_"):
                yield f"field {path}.{name}"


def flags():
    for name, command in get_command(app).commands.items():
        for option in command.params:
            yield from (f"flag {name} {flag}" + " required" * option.required for flag in option.opts)


def keys():
    for path in (DATA / "stored").glob("report-*.json"):
        report = validation.load_report(path)
        yield from attributes(f"json {report.kind}", type(report), properties=False)


def instances():
    for model in (
        sampler.random_model(9, MIXTURE, rng=4),
        sampler.sk_model(300, 0.3),
        validation.random_instance().model,
    ):
        ends = [f"{terms.values[place]:.12g}" for terms in model.terms for place in (0, -1)]
        yield f"instance n = {model.n}: {' '.join(ends)}"


def surface():
    return sorted({*names(), *flags(), *keys(), *instances()})


if __name__ == "__main__":
    print("\n".join(surface()))
