import inspect
import re
import shlex
from pathlib import Path

import pytest

import jm_cirq as jm
from jm_cirq.cli.main import commands

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(python|sh|toml)\n(.*?)```", re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(text_of(p))], ids=lambda p: p.stem
)
def test_the_examples_run(page, run, tmp_path, monkeypatch, built_in_techniques):
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, language, code in EXAMPLE.findall(text_of(page)):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            status, _, message = run(*arguments)
            assert (program, status, message) == ("jm-cirq", 0, "")


def test_the_reference_names_every_option_and_export():
    options = {
        name
        for command in commands.commands.values()
        for option in command.params
        for name in option.opts + option.secondary_opts
        if name.startswith("--")
    }
    assert options == set(re.findall(r"--[a-z][a-z-]+", text_of(ROOT / "docs/commands.md"))) - {
        "--help"
    }
    members = [name for name, _ in inspect.getmembers(jm.Experiment) if not name.startswith("_")]
    page = text_of(ROOT / "docs/api.md")
    assert [name for name in [*jm.__all__[1:], *members] if f"`{name}" not in page] == []
    assert all(hasattr(jm, name) for name in jm.__all__)


def test_links_lead_somewhere_and_tables_are_filled():
    for page in PAGES:
        for target, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\((.*?)\)", text_of(page))
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (
                    page,
                    anchor,
                )
        assert "-->\n<!-- end" not in text_of(page), page
