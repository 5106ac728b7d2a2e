"""MkDocs calls these as it builds the manual. In strict mode, a warning fails the build."""

import html
import inspect
import logging
import re
from collections.abc import Iterator
from typing import Any

import typer

from predprey.cli import _COMMANDS, _application

_log = logging.getLogger("mkdocs.hooks")

_MARK = "<!-- commands -->"
_FETCHED = re.compile(r'<(?:link|script|img|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)"')


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Put the help of every command in place of the mark."""
    if _MARK not in markdown:
        return markdown
    return markdown.replace(_MARK, "\n".join(line for name in _COMMANDS for line in _section(name)))


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """Rank a recipe above the explanation and the figures of its subject, which have the same words in their titles."""
    if page.file.src_uri.startswith("how-to/") and not page.is_index:
        page.meta["search"] = {"boost": 2}
    return content


def on_post_page(output: str, page: Any, **_: Any) -> None:
    for address in _FETCHED.findall(output):
        _log.warning(f"{page.file.src_uri} would fetch {address}, but the manual must work offline.")


def _section(name: str) -> Iterator[str]:
    command = typer.main.get_command(_application(name)).commands[name]
    shown = [parameter for parameter in command.params if not parameter.hidden]
    arguments = [parameter.metavar for parameter in shown if parameter.param_type_name == "argument"]
    yield f"## {name}\n\n```text\n{' '.join(['predprey', name, *arguments])}\n```\n"
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        is_table = paragraph.startswith("\b")  # the mark of lines that the help does not wrap
        yield f"```text{paragraph[1:]}\n```\n" if is_table else f"{html.escape(paragraph, quote=False)}\n"
    yield "| argument or flag | meaning |\n|---|---|"
    for parameter in shown:
        if not parameter.help:
            _log.warning(f"predprey {name} has no help for {parameter.name}.")
        yield f"| {_spelling(parameter)} | {_meaning(parameter)} |"
    yield ""


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar}`"
    value = "" if parameter.is_flag else f" {parameter.metavar}"
    return ", ".join(f"`{flag}{value}`" for flag in (*parameter.opts, *parameter.secondary_opts))


def _meaning(parameter: Any) -> str:
    default = "" if parameter.default in (None, False) else f" Default: `{parameter.default}`."
    return html.escape(parameter.help or "", quote=False) + default
