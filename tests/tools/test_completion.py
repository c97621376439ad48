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


def test_zsh_registers_each_command(tool, program):
    tool("gapwalk completion zsh -o script")
    ask = "autoload -U compinit; compinit -D -u; source ./script; for hook in $precmd_functions; do $hook; done"
    done = subprocess.run(
        [program("zsh"), "-fc", ask + "; echo $_comps[gapwalk] $_comps[asmeval]"], capture_output=True
    )
    assert (done.stdout, done.stderr) == (b"_shtab_gapwalk _shtab_asmeval\n", b"")
