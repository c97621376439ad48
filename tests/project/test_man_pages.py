import ast
import re
import shlex
import subprocess
import tomllib

from gapwalk.formats.gaptable import COLUMNS
from gapwalk.model.gap import Status
from gapwalk_tools._command import FILTERS, SUBCOMMANDS, command
from gapwalk_tools._manual import pages
from manual import ROOT

MAN = ROOT / "man"


def test_pages_are_up_to_date():
    written, fresh = {path.name: path.read_text() for path in MAN.glob("*.1")}, pages()
    stale = [name for name in written | fresh if written.get(name) != fresh.get(name)]
    assert not stale, "run: make man"


def test_every_installed_command_is_in_the_catalogue():
    assert set(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]) == {"gapwalk", *FILTERS}
    assert {path.stem for path in (ROOT / "tools/suite").glob("[a-z]*.py")} == set(SUBCOMMANDS)


def test_mandoc_has_no_complaint(program):
    lint = subprocess.run(
        [program("mandoc"), "-T", "lint", *sorted(MAN.glob("*.[15]"))], capture_output=True, text=True
    )
    assert (lint.returncode, lint.stdout + lint.stderr) == (0, "")


def test_a_rendered_page_has_every_option_and_examples_that_can_be_pasted(program, tmp_path):
    for each in map(command, FILTERS + SUBCOMMANDS):
        roff = pages()[each.name.replace(" ", "-") + ".1"]
        shown = subprocess.check_output([program("mandoc"), "-T", "utf8"], input=roff.encode()).decode()
        text = re.sub(".\b", "", shown)
        options, statuses, examples = re.split("^(?:OPTIONS|EXIT STATUS|EXAMPLES)$", text, flags=re.MULTILINE)[1:]
        assert set(each.parser()._option_string_actions) <= set(re.findall(r"-[\w-]+", options))
        assert "Wrong usage" in statuses
        pasted = [line.split() for line in examples.replace("\\\n", "").splitlines()]
        for line in each.examples.strip().splitlines():
            assert line.startswith("#") or (line.split() in pasted and shlex.split(line))


def test_the_gap_table_page_lists_every_column_status_and_tag():
    tags = set()
    for path in (ROOT / "lib").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and re.search(
                r"(with_tags|with_fill|left_open|_path)$", ast.unparse(node.func)
            ):
                tags |= {keyword.arg for keyword in node.keywords if len(keyword.arg or "") == 2}
            elif isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign) and ast.unparse(node).startswith("tags"):
                tags |= set(re.findall(r"'(\w\w)'[:\]]", ast.unparse(node)))
    terms = " ".join(re.findall(r"^\.TP\n\.B (.*)", (MAN / "gapwalk-gaps.5").read_text(), re.MULTILINE))
    assert {"sl", "kk", "sh", "cf", "ps"} <= tags <= set(re.findall(r"(\w\w):[ifZ]", terms))
    assert {*COLUMNS, *Status} <= set(re.findall(r"\w+", terms))
