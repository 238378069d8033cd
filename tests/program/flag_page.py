"""Writes docs/flags.md from the program's own help. Run it after you change a flag."""

import re

from support import ROOT, run

HEADING = """# Flags

This page is made from `emilens COMMAND --help` by `tests/program/flag_page.py`. A flag's value shows its form and its
unit. Of a choice such as `auto|cpu|cuda`, the first is the default. A `--config` file has the same names as its keys.
"""
OPTION = re.compile(r"^  (?:-o,)?(--[a-z-]+(?: \S+)?)\s{2,}(\S.*)", re.MULTILINE)


def table(options):
    rows = [f"| `{flag}` | {meaning.strip()} |" for flag, meaning in options]
    escaped = [re.sub(r"(?<=\S)\|(?=\S)", r"\\|", row) for row in rows]
    return "\n".join(["| Flag | Meaning |", "|---|---|", *escaped, ""])


def page():
    summaries = dict(re.findall(r"^  ([a-z]+) {3,}(.*)", run("--help").stdout, re.MULTILINE))
    options = {command: OPTION.findall(run(command, "--help").stdout) for command in summaries}
    everywhere = options["doctor"]
    reading = [option for option in options["info"] if option not in everywhere]
    heading = [option for option in options["compare"] if option not in everywhere and "--output" not in option[0]]
    parts = [HEADING]
    for title, shared in (("Every command", everywhere), ("Reading files", reading), ("Reports", heading)):
        parts.append(f"## {title}\n\n{table(shared)}")
    for command, summary in summaries.items():
        if own := [option for option in options[command] if option not in everywhere + reading + heading]:
            parts.append(f"## `{command}`\n\n{summary}.\n\n{table(own)}")
    return "\n".join(parts)


if __name__ == "__main__":
    (ROOT / "docs/flags.md").write_text(page())
