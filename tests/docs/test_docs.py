"""The manual's commands, code, study files and links work, and so do the docstrings' examples."""

import doctest
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import doc_blocks
import pytest
import yaml

from ddsense.schemes.registry import BUILT_IN, scheme_class
from ddsense.study import limits, read_study
from ddsense.study.keys import BLOCKS, TOP_KEYS

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def pages_with(*languages):
    chosen = [page for page in PAGES if any(block.language in languages for block in doc_blocks.blocks(page))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def run_page(page, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = {
        key: value for key, value in os.environ.items() if not key.startswith(("MLFLOW_", "DDSENSE_"))
    }
    return subprocess.run(
        [sys.executable, doc_blocks.__file__, page],
        cwd=folder,
        env=variables | {"PATH": path, "MPLBACKEND": "Agg", "MLFLOW_DISABLE_TELEMETRY": "true"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )


@pytest.mark.slow
@pages_with("bash", "python")
def test_commands_and_code(page, tmp_path, copy_checkout):
    # The installed package is used, since a copy would compile its kernels again.
    folder = copy_checkout(tmp_path, without=["ddsense"])
    (folder / ".venv").symlink_to(sys.prefix)
    if (folder / "results/reference").exists():
        shutil.copytree(folder / "results/reference", folder / "results/quick")
    result = run_page(page, folder)
    assert result.returncode == 0, f"{result.stdout[-3000:]}\n{result.stderr[-3000:]}"


@pytest.mark.parametrize(
    "block",
    [
        "```bash\nfalse\ntrue\n```",
        "```python\nassert 1 == 2\n```",
        "<!-- check -->\n```python\nfrom json import absent\n```",
        "<!-- check -->\n```bash\nA=1 ddsense ui --prot 1 &\n```",
        "<!-- check -->\n```bash\npython -m benchmarks.speed.absent\n```",
    ],
)
def test_a_broken_block_fails_its_page(block, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"<!-- file: a.txt -->\n```text\nx\n```\n\n```bash\ngrep x a.txt\n```\n\n{block}\n")
    result = run_page(page, tmp_path)
    assert result.returncode != 0
    assert result.stdout.count("page.md:") == 3


@pages_with("yaml")
def test_study_files(page, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for block in doc_blocks.blocks(page):
        path = tmp_path / Path(block.file or f"{page.stem}-line-{block.line}.yaml").name
        path.write_text(block.code, encoding="utf-8")
        if block.language == "yaml" and (block.mark == "not a study" or "profiles/" in block.mark):
            assert yaml.safe_load(block.code)
        elif block.language == "yaml":
            assert read_study(path).schemes


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    broken = []
    prose = re.sub(r"`[^`\n]*`|\$[^$\n]*\$", "", doc_blocks.prose(page))
    for target in re.findall(r"\]\(([^)\s:]+)\)", prose) + re.findall(r'<img src="([^":]+)"', prose):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        if not path.exists() or (anchor and path.suffix == ".md" and anchor not in anchors(path)):
            broken.append(target)
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", doc_blocks.prose(page), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_links_every_page():
    readme = doc_blocks.prose(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_manual_has_every_key_and_limit():
    text = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8")
        for name in ("study-file.md", "model.md", "turbo.md")
    )
    keys = {*TOP_KEYS, *BUILT_IN}.union(
        *BLOCKS.values(), *(scheme_class(name).Options.model_fields for name in BUILT_IN)
    )
    assert [key for key in sorted(keys) if f"`{key}`" not in text] == []
    assert [
        name
        for name, limit in vars(limits).items()
        if name.startswith("MAX_") and f"| {limit:,} " not in text
    ] == []


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for path in sorted(ROOT.glob("ddsense/**/*.py"))
        if ">>> " in path.read_text(encoding="utf-8")
    ],
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed
