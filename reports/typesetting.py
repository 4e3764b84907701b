"""Mathematics in the report's own prose. Text that comes from users is never passed through here."""

import html
import re
from xml.etree import ElementTree

from markupsafe import Markup, escape

from chains import InputError

# One letter or a closing bracket, and then a subscript or a power.
_SCRIPT = re.compile(
    r"(?:(?<=(?<![^\W\d])[^\W_])|(?<=\)))([_^])(?:\(([^()]{1,30})\)|\{([^{}]{1,30})\}|(-?\d+|[^\W_])(?!\w))"
)
_VERBATIM = re.compile(
    r'(<pre>.*?</pre>|<math.*?</math>|<code>.*?</code>|<span class="evidence code">.*?</span>|<[^>]*>)', re.S
)


def mathml(latex: str, display: str = "block") -> Markup:
    """MathML, which browsers typeset with no script. It is rebuilt from a tree, so that \\text{<b>} stays text."""
    from latex2mathml.converter import convert_to_element

    try:
        tree = convert_to_element(latex, display=display)
    except Exception as error:  # it has no base class for its errors
        raise InputError(f"formula: cannot typeset {latex!r} ({type(error).__name__})") from None
    for element in tree.iter():
        element.text = html.unescape(element.text or "")
        element.attrib.pop("href", None)
        if element.tag == "mo" and element.text in ("|", "/"):  # or they are spaced like relations
            element.attrib |= {"lspace": "0", "rspace": "0"}
    return Markup(ElementTree.tostring(tree, encoding="unicode"))


def with_mathematics(text: str) -> Markup:
    """Prose whose mathematics stands between dollar signs."""
    prose, *rest = re.split(r"\$([^$]*)\$([.,:;]?)", text)
    # A full stop goes in the formula's box, so that it cannot begin a line.
    return escape(prose) + Markup().join(
        Markup('<span class="inline">{}{}</span>{}').format(mathml(latex, "inline"), stop, after)
        for latex, stop, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True)
    )


def with_scripts(page: str, wanted: bool) -> Markup:
    """HTML in whose prose P_j, e^(3λ) and exp(-2) have real subscripts and powers."""

    def script(found: re.Match[str]) -> str:
        tag = "sub" if found[1] == "_" else "sup"
        return f"<{tag}>{(found[2] or found[3] or found[4]).replace('-', '−')}</{tag}>"

    def typeset(prose: str) -> str:
        prose = re.sub(r"(\*?)\bexp\(", lambda found: "·" * len(found[1]) + "e^(", prose)
        return re.sub(r"`([^`]+)`", r"<code>\1</code>", _SCRIPT.sub(script, prose))

    parts = _VERBATIM.split(page) if wanted else []
    return Markup("".join(p if k % 2 else typeset(p) for k, p in enumerate(parts)) or page)
