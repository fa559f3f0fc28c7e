"""Prints the public names, parameters and flags of the installed Stethos. Arguments name further modules."""

import dataclasses
import inspect
import json
import sys
from importlib import import_module

import typer

# The manual's three packages, the modules that it names, and those that had an `__all__` or define a stage's types.
MODULES = [
    *("devices", "dsp", "dsp.detect", "dsp.events", "dsp.parameters", "dsp.resample", "dsp.stage", "dsp.timefreq"),
    *("stream", "stream.hub", "stream.listen", "stream.pipeline", "stream.presets", "stream.processor"),
    *("stream.recording", "stream.security", "stream.settings", "stream.wire"),
]


def parameters(function):
    """Their names. A `*` marks one that can only be given by name, and a `=` one that has a default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [p for p in found if p.name != "self" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return ["*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in named]


def resolve(path):
    module, _, names = path.partition(":")
    found = import_module(module)
    for name in names.split("."):
        found = getattr(found, name)
    return found


def names(further):
    seen = []
    for module in (import_module(f"stethos.{name}") for name in (*MODULES, *further)):
        own = [n for n, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        for name in getattr(module, "__all__", [n for n in own if n[0] != "_"]):
            yield f"{module.__name__}:{name}"
            if inspect.isclass(value := getattr(module, name)) and value not in seen:
                seen.append(value)
                fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
                members = [member for member in vars(value) if member[0] != "_" and member not in fields]
                members += [m for m in dir(value) if m[0] != "_" and inspect.isfunction(getattr(value, m))]
                yield from (f"{module.__name__}:{name}.{member}" for member in dict.fromkeys(members))


def commands():
    """Each command's arguments in order, and its flags. A `!` marks what must be given."""
    from stethos.tools.cli import app

    def words(parameter):
        if parameter.param_type_name == "argument":
            return [f"<{'many' if parameter.nargs < 0 else 'one'}>" + "!" * parameter.required]
        value = "" if parameter.is_flag else " VALUE" + "S" * parameter.multiple
        return [flag + value + "!" * parameter.required for flag in parameter.opts + parameter.secondary_opts]

    group = typer.main.get_command(app)
    return {name: [w for p in one.params for w in words(p)] for name, one in ({"": group} | group.commands).items()}


if __name__ == "__main__":
    rows = {path: parameters(resolve(path)) for path in names(sys.argv[1:])}
    rows |= {f"stethos {n}": w for n, w in commands().items()}
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(row)}" for key, row in rows.items()) + "\n}")
