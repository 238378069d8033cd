"""Writes docs/flags.md from the program's own help. Run it after you change a flag."""

import re

from support import ROOT, run

HEADING = """# Flags

`emilens COMMAND --help` prints the same. A flag's example shows its form and its unit. Of a choice such as
`auto|cpu|cuda`, the first is the default. A `--config` file has the flags' names as its keys. `-o` or `--output` names
the result.
"""
OPTION = re.compile(r"^  (?:-o,)?(--[a-z-]+(?: \S+)?)\s+(\S.*)", re.MULTILINE)


def listed(options):
    return "".join(f"- `{flag}`: {meaning.strip()}.\n" for flag, meaning in options)


def page():
    summaries = dict(re.findall(r"^  ([a-z]+) {3,}(.*)", run("--help").stdout, re.MULTILINE))
    options = {command: OPTION.findall(run(command, "--help").stdout) for command in summaries}
    everywhere = options["doctor"]
    reading = [option for option in options["info"] if option not in everywhere]
    heading = [option for option in options["compare"] if option not in everywhere and "--output" not in option[0]]
    parts = [HEADING]
    for title, shared in (("Every command", everywhere), ("Reading files", reading), ("Reports", heading)):
        parts.append(f"## {title}\n\n{listed(shared)}")
    explained = {}
    for command, summary in summaries.items():
        own = [option for option in options[command] if option not in everywhere + reading + heading]
        own = [option for option in own if "--output" not in option[0]]
        text = f"## `{command}`\n\n{summary}."
        for other in dict.fromkeys(explained[option] for option in own if option in explained):
            names = ", ".join(f"`{option[0].split()[0]}`" for option in own if explained.get(option) == other)
            text += f" As in `{other}`: {names}."
        new = [option for option in own if explained.setdefault(option, command) == command]
        parts.append(f"{text}\n\n{listed(new)}" if new else f"{text}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    (ROOT / "docs/flags.md").write_text(page())
