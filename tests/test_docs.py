"""The docs' examples run. In a `console` block, each line after a command must appear in its output."""

import doctest
import re
import shlex
import shutil
import subprocess

import pytest

from pspin import oracle, sampler, validation
from pspin.validation.cli.commands import app
from pspin.validation.commands.sweep.keys import PARAMETERS
from tests.support import ROOT, pspin

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = ("sampler", "oracle", "validation")
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_console(text):
    for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, *expected = example.splitlines()
        program, *words = shlex.split(command)
        if program != "pspin":
            if not shutil.which(program):
                pytest.skip(f"needs {program}")
            subprocess.run([program, *words], check=True)
            continue
        outcome = pspin(words)
        assert outcome.code in ((0, 1) if expected else (0,)), outcome.err
        for line in expected:
            pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
            assert re.search(pattern, re.sub(" +", " ", outcome.out)), line


COSTLY = {"new-idea.md": pytest.mark.costly}


@pytest.mark.parametrize("page", [pytest.param(page, marks=COSTLY.get(page.name, ()), id=page.name) for page in PAGES])
def test_the_examples_run_as_shown(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    for file, language, text in BLOCK.findall(page.read_text()):
        if file:
            (tmp_path / file).write_text(text)
        elif language == "console":
            run_console(text)
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, None)
            assert doctest.DocTestRunner().run(examples).failed == 0
        elif language == "sh":  # too slow to run here, but their options must exist
            for line in re.findall(r"^pspin .*", text, re.MULTILINE):
                _, name, *words = shlex.split(line, comments=True)
                assert app.commands[name].make_context(name, words).params


@each_page
def test_links_lead_to_pages_and_headings(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_manuals_dask_commands_listen_on_this_machine_alone():
    commands = re.findall(r"^dask .*", (ROOT / "docs" / "sweeps.md").read_text(), re.MULTILINE)
    assert ["--host 127.0.0.1 --dashboard-address 127.0.0.1:" in command for command in commands] == [True, True]


def test_the_pages_that_the_code_names_exist():
    code = "".join(path.read_text() for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    assert not [page for page in re.findall(r"docs/[\w/-]+\.md", code) if not (ROOT / page).exists()]


def test_every_public_name_and_parameter_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    names = [name for package in (sampler, oracle, validation) for name in package.__all__ if getattr(package, name)]
    listed = [
        name for name in (*names, *PARAMETERS) if not name.startswith("sample_") and not name.endswith("_defaults")
    ]
    assert not [name for name in listed if f"`{name}`" not in text]
