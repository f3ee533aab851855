"""The fenced blocks of a page of the manual. As a script, runs those of one page in the current folder.

Blocks run in order, and a page's Python blocks share their variables. YAML is read as a study. An HTML
comment on the line above a fence changes that:

check        For what needs a cluster, a server, the network or minutes. Workflows get a dry run, other
             commands have their flags parsed, and named scripts must exist. Of Python, only the imports run.
             Blocks that install, call make, serve or run a built-in study always get this.
not a study  The YAML is only parsed.
file: NAME   The block is written to that file, for later blocks.

To remake docs/images, run docs/first-steps.md in an empty folder, and copy the figures of the same names.
"""

import ast
import re
import shlex
import subprocess
import sys
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

_FENCE = re.compile(
    r"^(?: *<!-- *(?P<mark>[^\n]*?) *-->\n)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^(?P=indent)```$",
    re.MULTILINE | re.DOTALL,
)
_TOO_MUCH = re.compile(
    r"^(make\b|git clone|pip |uv |conda |sbatch |\.ci/run|(\S*/)?ddsense (ui|run( quick| paper)? *($|#|--)))",
    re.MULTILINE,
)


class Block(NamedTuple):
    line: int
    language: str
    mark: str
    code: str

    @property
    def file(self):
        return self.mark.removeprefix("file:").strip() if self.mark.startswith("file:") else None


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            text.count("\n", 0, found.start("code")) + 1,
            {"sh": "bash", "shell": "bash", "yml": "yaml", "py": "python"}.get(
                found["language"], found["language"]
            ),
            found["mark"] or "",
            re.sub(f"(?m)^{found['indent']}", "", found["code"]),
        )
        for found in _FENCE.finditer(text)
    ]


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def run_page(page):
    """Returns how many blocks were run or checked."""
    namespace = {"__name__": "__main__"}
    done = 0
    for block in blocks(page):
        print(f"{page.name}:{block.line}", flush=True)
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.code, encoding="utf-8")
        elif block.language == "python":
            tree = ast.parse("\n" * (block.line - 1) + block.code, str(page))
            if block.mark == "check":
                tree.body = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
            exec(compile(tree, str(page), "exec"), namespace)
        elif block.language == "bash" and (block.mark == "check" or _TOO_MUCH.search(block.code)):
            subprocess.run(["bash", "-n", "-c", block.code], check=True)
            for command in _commands(block.code):
                _check(*command)
        elif block.language == "bash":
            subprocess.run(["bash", "-e", "-o", "pipefail", "-c", block.code], check=True)
        else:
            continue
        done += 1
    return done


def _commands(code):
    """The words of each command."""
    for line in code.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        words = []
        for word in [*lexer, ";"]:
            if set(word) <= set(";&|<>()"):
                if words:
                    yield words
                words = []
            else:
                words.append(word)


@cache
def _check(*words):
    """Go as far as is possible without a cluster, a server, the network or minutes of work."""
    assignments = list(takewhile(lambda word: re.match(r"\w+=", word), words))
    program, *arguments = words[len(assignments) :] or ["true"]
    name = Path(program).name
    if name == "snakemake" or (name, *arguments[:1]) == ("ddsense", "run"):
        for word in arguments:  # stands for the reader's own study
            if re.fullmatch(r"[\w-]+\.yaml", word) and not Path(word).exists():
                Path(word).write_text("schemes: [dd_sensing]\n")
        # A report needs a finished run.
        flags = ["--version"] if "--report" in arguments else ["--dry-run"]
        settings = [word for word in assignments if word.startswith("DDSENSE_")]
        subprocess.run(["env", *settings, name, *arguments, *flags], check=True)
    elif name == "ddsense" and arguments[0] in ("init", "check"):
        subprocess.run([name, *arguments], check=True)
    elif name == "ddsense":
        import typer

        from ddsense.cli import app

        typer.main.get_command(app).commands[arguments[0]].make_context(arguments[0], arguments[1:])
    elif name == "make":
        subprocess.run(["make", "--dry-run", *arguments], check=True, stdout=subprocess.DEVNULL)
    elif name in ("cp", "mkdir") and not any(word.startswith(("/", "~", "$", "..")) for word in arguments):
        subprocess.run([name, *arguments], check=True)
    else:
        for word in (program, *arguments):
            if word.startswith("benchmarks."):
                word = word.replace(".", "/") + ".py"
            if word.startswith(("benchmarks/", "tests/", ".ci/")):
                assert Path(word.partition("::")[0]).exists(), f"{word} does not exist"


if __name__ == "__main__":
    sys.path.insert(0, str(Path.cwd()))
    print(f"{run_page(Path(sys.argv[1]))} blocks")
