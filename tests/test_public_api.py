"""A program written against a release must work with every later one."""

import argparse
from dataclasses import dataclass

import pytest

from tests.public_api import breaks, class_lines, command_lines, current, function_line, recorded


def test_nothing_public_was_removed_or_changed():
    assert list(breaks(recorded(), current())) == []


def test_everything_public_is_recorded():
    additions = sorted(set(current()) - set(recorded()))
    assert not additions, "To support these for good, run: python -m tests.public_api"


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a, b=1, d=3, *, c=2: 0, True),
        (lambda a=0, b=1, c=2, **more: 0, True),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=3, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=5: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_only_a_signature_that_keeps_old_calls_working_is_accepted(new, compatible):
    old = function_line("f", lambda a, b=1, *, c=2: 0)
    assert (not list(breaks([old], [function_line("f", new)]))) == compatible


@dataclass
class Example:
    field: int

    def method(self, option=None):
        self.stored, self._private = option, option


def test_a_class_is_pinned_with_its_fields_methods_and_attributes():
    lines = sorted(class_lines("C", Example))
    assert lines == ["C | #1 field", "C.field", "C.method() | #1 option = None", "C.stored"]
    assert list(breaks(lines, lines[:-1])) == ["C.stored: gone"]


@pytest.mark.parametrize(
    ("flags", "options", "compatible"),
    [
        (["-m", "--mode", "--way"], {"choices": "abc"}, True),
        (["--mode"], {"choices": "ab"}, False),
        (["-m", "--mode"], {"choices": "a"}, False),
        (["-m", "--mode"], {"choices": "ab", "required": True}, False),
        (["-m", "--mode"], {"choices": "ab", "nargs": 2}, False),
    ],
)
def test_only_a_flag_that_keeps_old_commands_working_is_accepted(flags, options, compatible):
    old, new = argparse.ArgumentParser("tool"), argparse.ArgumentParser("tool")
    old.add_argument("-m", "--mode", choices="ab")
    new.add_argument(*flags, **options)
    assert (not list(breaks(command_lines(old), command_lines(new)))) == compatible
