"""Graphviz's DOT, for drawing. It is written and never read."""

from chains.chain import Chain
from chains.numbers.scalars import show


def _quoted(text: str) -> str:
    # Graphviz expands entities and backslash codes even inside quotes.
    for special, escaped in ("\\", "\\\\"), ('"', '\\"'), ("&", "&amp;"), ("\n", "\\n"), ("\r", ""):
        text = text.replace(special, escaped)
    return f'"{text}"'


def write(chain: Chain) -> str:
    matrix = chain.matrix
    nodes = (f"  s{k} [label={_quoted(str(state))}];\n" for k, state in enumerate(chain.states))
    labels = matrix.values.each(lambda value: _quoted(show(value)))
    edges = map("  s{} -> s{} [label={}];\n".format, matrix.rows.tolist(), matrix.columns.tolist(), labels)
    return f"digraph chain {{\n{''.join(nodes)}{''.join(edges)}}}\n"
