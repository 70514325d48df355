"""Runs the code on every page of the manual, in order, in a scratch folder.

A ```python block is executed, a ```pycon block is a doctest, and a ```console block holds `$ boundwise`
lines with their expected output, in which `...` matches anything. A block with title="NAME" is written to
that file instead.
"""

import doctest
import re
import shlex
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
LOOSE = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def runnable_blocks(page):
    for _, language, info, body in FENCE.findall(page.read_text(encoding="utf-8")):
        title = re.search(r'title="([^"]+)"', info)
        if title or language in {"python", "pycon", "console"}:
            yield language, title and title[1], textwrap.dedent(body)


def run_console(block, cli):
    for exchange in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, _, expected = exchange.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        assert program in {"boundwise", "cat"}, f"a console block cannot run {program}"
        if program == "cat":
            shown = Path(*arguments).read_text(encoding="utf-8")
        else:
            ran = cli(*arguments)
            assert (ran.code != 0) == ("error:" in expected), f"{command}\n{ran.err}"
            shown = re.sub(r"^\[ *\d+ s\].*\n", "", ran.err, flags=re.MULTILINE) + ran.out
        if expected.strip():
            assert doctest.OutputChecker().check_output(expected, shown, LOOSE), f"$ {command}\n{shown}"


@pytest.mark.parametrize("page", [page for page in PAGES if any(runnable_blocks(page))], ids=page_id)
def test_the_code_on_a_page_gives_what_the_page_says(page, cli):
    names = {"__name__": "page"}
    for language, title, block in runnable_blocks(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, str(page), "exec"), names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            failures = []
            doctest.DocTestRunner(optionflags=LOOSE).run(test, out=failures.append, clear_globs=False)
            assert not failures, "".join(failures)
            names.update(test.globs)
        else:
            run_console(block, cli)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`|\$[^$]*\$", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
