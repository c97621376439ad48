import subprocess

import pytest


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("gapwalk ga", ["gap2seq"]),
        ("gapwalk fill --res", ["--resume"]),
        ("gapwalk fill dra", ["draft.fa"]),
        ("pathdp --choose c", ["closest"]),
        ("readfilter -b fr", ["frag.bam"]),
    ],
)
def test_bash_completes(line, offered, tool, tmp_path):
    tool("gapwalk completion bash -o script")
    for name in ("draft.fa", "frag.bam"):
        (tmp_path / name).touch()
    words = line.split()
    ask = f"""
        source ./script
        COMP_WORDS=({line}) COMP_CWORD={len(words) - 1} COMP_LINE='{line}' COMP_POINT={len(line)}
        $(complete -p {words[0]} | grep -o '_shtab[a-z_]*') {words[0]} {words[-1]} {words[-2]}
        echo "${{COMPREPLY[@]}}"
    """
    assert subprocess.check_output(["bash", "-c", ask], text=True).split() == offered


@pytest.mark.parametrize("name", ["zsh", "tcsh"])
def test_other_shells_get_every_command(name, tool):
    script = tool("gapwalk completion", name).out
    assert all(word in script for word in ("gap2seq", "asmmerge", "min-confidence"))
