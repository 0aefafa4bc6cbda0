"""The public surface may grow, and never shrink or change. Run this file to record additions."""

import inspect
import re

import attrs
import click
from support import DATA

import dispatchkit
import dispatchkit.testing
from dispatchkit._cli.main import _Commands
from dispatchkit._plugin.hooks import HOOK_KINDS
from dispatchkit._plugin.kinds import NOUNS
from dispatchkit_plugins.network.factors import FlowFactors

RECORD = DATA / "public_surface.txt"


def shown(value):
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."


def callable_lines(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    # One line lists all that a caller must give, so that a new required argument is a break.
    variable = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    required = [p.name for p in parameters if p.default is p.empty and p.kind not in variable]
    yield f"{name} requires ({', '.join(required)})"
    for position, parameter in enumerate(parameters):
        place = "keyword" if parameter.kind >= parameter.KEYWORD_ONLY else position
        default = "" if parameter.default is parameter.empty else f" = {shown(parameter.default)}"
        yield f"{name} takes [{place}] {parameter.name}{default}"


def class_lines(name, kind):
    yield from (
        f"{name} is a {base.__name__}" for base in kind.__bases__ if issubclass(base, Exception)
    )
    # Only the core makes these, so how they are made is not public.
    made_by_the_core = {"Problem", "Horizon", "Costs", "Dispatch", "Result", "Sweep", "RowResult"}
    if kind.__name__ not in {
        *made_by_the_core,
        "Audit",
        "Comparison",
        "ExtendedModel",
        "VariableResult",
    } and "__init__" in vars(kind):
        yield from callable_lines(name, kind.__init__)
    inherited = set(dir(Exception))
    fields = attrs.fields_dict(kind) if attrs.has(kind) else {}
    for member in {*dir(kind), *fields} - inherited:
        if not member.startswith(("_", "test_", "pytest_")):
            yield f"{name}.{member}"
            if inspect.isroutine(value := getattr(kind, member, None)) and callable(value):
                yield from callable_lines(f"{name}.{member}", value)


def python_lines():
    for module in (dispatchkit, dispatchkit.testing):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isclass(value):
                yield from class_lines(name, value)
            elif inspect.isfunction(value):
                yield from callable_lines(name, value)
    yield from class_lines("dispatchkit_plugins.network.factors.FlowFactors", FlowFactors)
    yield from (f"hook {name}" for name in HOOK_KINDS)
    yield from (f"feature {name}" for name in dispatchkit.FEATURES)


def plugin_lines(registry):
    for kind, noun in NOUNS.items():
        for one in registry.all(kind):
            if registry.origin(one) == "dispatchkit":
                yield f"{noun} {one.name}"
                for field in ("supports", "suffixes", "unit_fields"):
                    yield from (f"{noun} {one.name} {field} {x}" for x in getattr(one, field, ()))
                splitter = getattr(one, "splitter", None)
                for option in [
                    *getattr(one, "options", ()),
                    *(splitter.options if splitter else ()),
                ]:
                    yield f"{noun} {one.name} option {option.name}"


def command_lines(registry):
    group = _Commands(registry)
    context = click.Context(group)
    for name in group.list_commands(context):
        for parameter in group.get_command(context, name).params:
            yield from (f"dispatchkit {name} {spelling}" for spelling in parameter.opts)


def key_lines(path, data):
    if isinstance(data, list) and data:
        yield from key_lines(f"{path}[]", data[0])
    elif isinstance(data, dict):
        for key, value in data.items():
            yield f"{path}.{key}"
            if key not in ("versions", "trace"):
                yield from key_lines(f"{path}.{key}", value)


def json_lines():
    case = dispatchkit.load("ieee30_emission_losses")
    capped = case.replace(constraints=[{"type": "emission-cap", "limit": 0.205}])
    for name, item in {
        "result": dispatchkit.solve(capped),
        "extended result": dispatchkit.solve(case.replace(lost_load_price=1000)),
        "sweep": dispatchkit.sweep(case),
        "audit": dispatchkit.check(case, [200, 0, 0, 0, 0, 0]),
        "comparison": dispatchkit.compare(capped, ["exact", "idp"], workers=1),
    }.items():
        yield from key_lines(f"json {name}", item.to_dict())


def surface():
    registry = dispatchkit.Registry()
    lines = {*python_lines(), *plugin_lines(registry), *command_lines(registry), *json_lines()}
    return {re.sub(r"\s+", " ", line) for line in lines}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def test_the_public_surface_is_the_recorded_one():
    now = surface()
    assert sorted(recorded() - now) == [], "these are released, and must keep working"
    assert sorted(now - recorded()) == [], "if these are meant to be public, record them"


if __name__ == "__main__":
    RECORD.write_text("\n".join([*sorted(recorded() | surface()), ""]), encoding="utf-8")
