"""Follows a page of the manual as a reader does. docs/development/manual.md has the rules.

Python blocks and `predprey` commands run in this process, which spares each of them two seconds of starting up.
"""

import io
import logging
import os
import re
import runpy
import shlex
import subprocess
import sys
import tempfile
import tomllib
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest
import typer
from markdown_it import MarkdownIt

from predprey.cli import _application, main

ROOT = Path(__file__).parents[2]
NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"


class Block(NamedTuple):
    language: str
    text: str
    name: str | None  # of the file that the reader is told to save it as


def blocks(page):
    """Every code block that Markdown shows. One that is only indented has no language."""
    found, lead = [], ""
    for token in MarkdownIt("commonmark").parse((ROOT / page).read_text(encoding="utf-8")):
        if token.type == "inline":
            lead = token.content
        elif token.type in ("fence", "code_block"):
            saved = re.search(r"\bSave\s.*\bas\s`(\S+)`:$", lead, re.DOTALL)
            found.append(Block(token.info, token.content, saved and saved[1]))
            lead = ""
    return found


def commands(block):
    """The commands of a shell block. The environment of the tests stands in for the one that the README makes."""
    lines = (line.partition("  #")[0].replace(".venv/bin/", "") for line in block.text.splitlines())
    return [command.strip() for line in lines for command in line.split(" && ") if command != "python3 -m venv .venv"]


def is_benchmark(command):
    return command.startswith(("python -m benchmarks.", "python -m examples."))


def follow(page, folder):
    """Save each block that the text names, run the others, and look for the quoted output. Returns what was printed."""
    printed, notes = io.StringIO(), logging.getLogger("predprey")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    (folder / "examples").symlink_to(ROOT / "examples")
    with (
        chdir(folder),
        redirect_stdout(printed),
        redirect_stderr(printed),
        mock.patch.dict(os.environ, PATH=path),
        mock.patch.object(tempfile, "tempdir", str(folder)),
    ):
        for number, block in enumerate(found := blocks(page)):
            if block.name:
                assert is_used(block.name, found[number + 1 :], found[:number]), f"No example uses {block.name}."
                Path(block.name).write_text(block.text, encoding="utf-8")
            elif block.language == "python":
                with mock.patch.object(notes, "handlers", [logging.StreamHandler(printed)]):
                    run_script(block.text, folder)
            elif block.language == "sh":
                for command in commands(block):
                    assert obey(command) == 0, f"{command}\n{printed.getvalue()[-3000:]}"
            elif block.language == "text":
                assert is_quoted(block.text, printed.getvalue()), f"{block.text}is not in:\n{printed.getvalue()}"
            else:
                pytest.fail(f"No test runs this block of {page}:\n{block.text}")
    return printed.getvalue()


def run_script(text, folder):
    """As Python runs a script, which can import the files beside it. Those are forgotten afterwards."""
    Path("example.py").write_text(text, encoding="utf-8")
    siblings = {file.stem for file in folder.glob("*.py")} - set(sys.modules)
    try:
        with mock.patch.object(sys, "path", [str(folder), *sys.path]):
            runpy.run_path("example.py", run_name="__main__")
    finally:
        for name in siblings:
            sys.modules.pop(name, None)


def is_used(name, later, earlier):
    """Whether another block names or imports the file, and a later one is run."""
    mention = re.compile(rf"\b{re.escape(name)}\b|\bfrom {re.escape(Path(name).stem)} import\b")
    runs = any(not block.name and block.language in ("python", "sh") for block in later)
    return runs and any(mention.search(block.text) for block in earlier + later)


def is_quoted(quote, printed):
    """Whether the words were printed, however they are spaced. Another processor may change a number a little."""
    parts = re.split(NUMBER, " ".join(quote.split()))
    pattern = NUMBER.join(map(re.escape, parts[::2]))
    expected = pytest.approx([float(number) for number in parts[1::2]], rel=0.02)
    return any([*map(float, match.groups())] == expected for match in re.finditer(pattern, " ".join(printed.split())))


def obey(command):
    """Run a command or, if it takes too long, check it. Returns its exit status."""
    line, _, target = command.partition(" > ")
    program, *arguments = shlex.split(line)
    if is_benchmark(command):
        return 0  # one process parses those of all pages
    if program == "pip":
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        return arguments[-1] not in [".", *(f".[{extra}]" for extra in project["optional-dependencies"])]
    if program in ("mkdocs", "pytest"):
        script = (ROOT / ".ci" / "run").read_text(encoding="utf-8")
        return (command if program == "mkdocs" else "pytest' README.md") not in script
    if program != "predprey":
        return subprocess.run(command, shell=True).returncode
    if arguments[0] == "reproduce":
        return parse_reproduce(arguments[1:])
    if not target:
        return main(arguments)
    with open(target, "w", encoding="utf-8") as file, redirect_stdout(file):
        return main(arguments)


def parse_reproduce(arguments):
    from predprey.reproduce.experiments import EXPERIMENTS

    command = typer.main.get_command(_application("reproduce")).commands["reproduce"]
    given = command.make_context("reproduce", arguments).params
    return not (set(given["experiments"] or ()) <= set(EXPERIMENTS) and (ROOT / (given["page"] or "")).exists())
