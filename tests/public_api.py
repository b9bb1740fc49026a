"""What programs may rely on, as text. ``python -m tests.public_api`` records additions.

A line of public_api.txt is a name, then its arguments: ``#2 model = None`` can be passed second
and has a default. Types are left out, and so are defaults whose text could vary with a library.
"""

import argparse
import ast
import enum
import inspect
import re
import sys
from pathlib import Path

import sleepzoo
from sleepzoo.cli.main import build_parser
from sleepzoo.core.signals import Signal
from sleepzoo.evaluation.reports.predictions import Outcome, Reference
from sleepzoo.inference.cohort.stage_cohort import CohortResult
from sleepzoo.inference.presets.catalog import Description
from sleepzoo.models.registry import ZOO

SNAPSHOT = Path(__file__).with_suffix(".txt")
# Users never import these, but public calls return them.
RETURNED = (CohortResult, Description, Outcome, Reference, Signal)
OPERATORS = ("__add__", "__call__", "__contains__", "__getitem__", "__iter__", "__len__")
REQUIRED = inspect.Parameter.empty
# Two defaults move with releases: the model and the version. The first release spelt both out.
SAME_DEFAULT = {"'any_montage_net.sim'": "'default'", "'0.1.0'": "..."}


def current():
    lines = [*module_lines(sleepzoo), *command_lines(build_parser())]
    lines += [line for cls in RETURNED for line in class_lines(f"returned {cls.__name__}", cls)]
    lines += [f"architecture {name}" for name in ZOO]
    return sorted(set(lines))


def recorded():
    return SNAPSHOT.read_text(encoding="utf-8").splitlines()


def module_lines(module):
    for name in module.__all__:
        path, value = f"{module.__name__}.{name}", getattr(module, name)
        if inspect.ismodule(value):
            yield from module_lines(value)
        elif inspect.isclass(value):
            yield from class_lines(path, value)
        else:
            yield function_line(path, value) if callable(value) else path


def class_lines(path, cls):
    if issubclass(cls, enum.Enum):
        yield from (f"{path}.{member.name} is {member.value}" for member in cls)
        return
    own = [each for each in cls.__mro__ if each.__module__.split(".")[0] in ("sleepzoo", "tests")]
    foreign = {base.__name__ for each in own for base in each.__bases__ if base not in own}
    yield from (f"{path} extends {name}" for name in foreign - {"ABC", "object"})
    members = {}
    for each in reversed(own):
        members |= dict.fromkeys(_attributes(each)) | vars(each)
    constructor = members.get("__init__") or members.get("__new__")
    yield function_line(path, constructor, skip=1) if constructor else path
    for name, member in members.items():
        if name.startswith("_") and name not in OPERATORS:
            continue
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            bound = not isinstance(member, staticmethod)
            yield function_line(f"{path}.{name}()", member, skip=bound)
        else:
            yield f"{path}.{name}"


def function_line(path, function, skip=0):
    parameters = inspect.signature(getattr(function, "__func__", function)).parameters
    arguments = []
    for position, each in enumerate(list(parameters.values())[skip:], 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            arguments.append("*" if each.kind is each.VAR_POSITIONAL else "**")
        else:
            name = f"{each.name}/" if each.kind is each.POSITIONAL_ONLY else each.name
            place = None if each.kind is each.KEYWORD_ONLY else position
            arguments.append(_argument(place, name, each.default))
    return _line(path, arguments)


def command_lines(parser):
    arguments, position = [], 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from command_lines(command)
            continue
        if isinstance(action, argparse._HelpAction):
            continue
        flags = action.option_strings
        position += not flags
        # Whether argparse calls an operand with nargs="*" required depends on Python's version.
        required = action.required if flags else action.nargs not in ("?", "*")
        for name in flags or [action.dest]:
            default = REQUIRED if required else action.default
            arguments.append(_argument(None if flags else position, name, default))
            count = 1 if action.nargs is None else action.nargs
            repeated = " each time" * isinstance(action, argparse._AppendAction)
            yield f"$ {parser.prog} {name} takes {count}{repeated}"
            yield from (f"$ {parser.prog} {name} accepts {each}" for each in action.choices or ())
    yield _line(f"$ {parser.prog}", arguments)


def breaks(old_lines, new_lines):
    """Say how a program written against the old lines could fail with the new."""
    old, new = (dict(map(_parse, lines)) for lines in (old_lines, new_lines))
    for path, before in old.items():
        if path not in new:
            yield f"{path}: gone"
            continue
        after = new[path]
        for name, (position, default) in before.items():
            if name not in after:
                yield f"{path}: {name} is gone"
            elif position and position != after[name][0]:
                yield f"{path}: {name} is no longer argument {position}"
            elif default and after[name][1] not in (default, SAME_DEFAULT.get(default, default)):
                yield f"{path}: {name} no longer defaults to {default}"
        for name, (position, default) in after.items():
            if name not in (*before, "*", "**") and (not default or (position and "*" in before)):
                yield f"{path}: {name} is new, and changes what old calls mean"


def _attributes(cls):
    """Fields, and whatever a method stores on self."""
    yield from inspect.get_annotations(cls)
    for node in ast.walk(ast.parse(inspect.getsource(cls))):
        stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if stored and ast.unparse(node.value) == "self":
            yield node.attr


def _argument(position, name, default):
    text = f"#{position} {name}" if position else name
    return text if default is REQUIRED else f"{text} = {_default(default)}"


def _default(value):
    if value is sleepzoo.__version__:
        return "..."
    if type(value) in (tuple, list):
        return f"({', '.join(map(_default, value))})"
    if isinstance(value, Path):
        return repr(value.as_posix())
    return repr(value) if type(value) in (type(None), bool, int, float, str) else "..."


def _line(path, arguments):
    return " | ".join([path, *arguments])


def _parse(line):
    path, *arguments = line.split(" | ")
    parts = (re.fullmatch(r"(?:#(\d+) )?(\S+)(?: = (.+))?", each).groups() for each in arguments)
    return path, {name: (position, default) for position, name, default in parts}


if __name__ == "__main__":
    lines = current()
    if broken := list(breaks(recorded(), lines)):
        sys.exit("Nothing was recorded, since old programs would break:\n" + "\n".join(broken))
    SNAPSHOT.write_text("\n".join(lines) + "\n", encoding="utf-8")
