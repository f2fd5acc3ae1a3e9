"""A chain's graph in Graphviz's DOT language. It is only written."""

from devsmarkov.formats import _writing
from devsmarkov.formats._building import numbered_states
from devsmarkov.formats._writing import Output
from devsmarkov.kernel._files import replace_text

# In a label, Graphviz gives a meaning to backslashes and to HTML's character entities.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "&": "&amp;"})


def write(output: Output) -> None:
    chain, names = output.chain, output.names()
    continuous = chain.kind == "continuous"
    entries = output.each_entry(numbered_states(len(chain)), *_writing.matrix_entries(chain))
    with replace_text(output.path) as file:
        file.write(f'digraph chain {{\n  label="{chain.kind} chain";\n  rankdir=LR;\n')
        for k, name in enumerate(names):
            file.write(f'  {k} [label="{name.translate(_ESCAPES)}"{"" if k else ", penwidth=2"}];\n')
        for k, (start, end, value) in enumerate(entries):
            if not (continuous and start == end):
                law = "" if chain.holding is None else f"\\n{chain.holding[k]!r}"
                file.write(f'  {start} -> {end} [label="{value:.6g}{law}"];\n')
        file.write("}\n")
