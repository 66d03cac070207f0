"""Any text as LaTeX that pdflatex compiles without a package."""

import re
import unicodedata

from .errors import InputError
from .text import printable

_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",  # As a character it is a raised accent.
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a row's \\ it would start an argument.
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "…": r"\ldots{}",
}
# Each entry is one character followed by its LaTeX command.
_GREEK = "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho ςvarsigma"
_GREEK += " σsigma τtau υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega"
_SIGNS = "×times ±pm ∞infty †dagger ≤le ≥ge ⩽le ⩾ge ≦le ≧ge ≠ne ≈approx ∼sim →to ←gets ↑uparrow ↓downarrow √surd ∈in"
_MATHEMATICS = {each[0]: "\\" + each[1:] for each in f"{_GREEK} {_SIGNS}".split()} | {"−": "-", "′": "'"}
_MATHEMATICS |= {sign: f"^{digit}" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
_MATHEMATICS |= {sign: f"_{digit}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")}
# LaTeX knows these, but its default fonts lack them.
_IN_T1 = "þth ÞTH ðdh ÐDH đdj ĐDJ ŋng ŊNG «guillemotleft »guillemotright „quotedblbase ‚quotesinglbase"
_IN_T1 += " ‹guilsinglleft ›guilsinglright"
_COMMANDS = str.maketrans(
    _SPECIAL
    | {sign: f"${command}$" for sign, command in _MATHEMATICS.items()}
    | {each[0]: rf"\UseTextSymbol{{T1}}{{\{each[1:]}}}" for each in _IN_T1.split()}
    | {sign: rf"\UseTextAccent{{T1}}{{\k}}{{{base}}}" for sign, base in zip("ąĄęĘįĮųŲǫǪ", "aAeEiIuUoO", strict=True)}
)
# What the default fonts have: most Latin letters and some punctuation.
_AT_HAND = re.compile(r"(?![ĦħĸĿŀŉŦŧſ])[\x00-\u017fȘșȚț‐‑‒—―‘’“”‡•‰€№™]")
# No space follows an opening dollar or precedes a closing one, so "$5 or $6" is not mathematics.
_MARKUP = re.compile(
    r"(\$(?!\s)[^$%#&]+(?<!\s)\$(?!\d)|~?\\(?:\w*cite\w*|ref|emph|textit|textbf)(?:\[[^\]]*\])*\{[^{}%]*\})"
)


def escaped(text: str) -> str:
    return printable(unicodedata.normalize("NFC", " ".join(text.split()))).translate(_COMMANDS)


def caption(text: str) -> str:
    """As `escaped`, but mathematics between dollars, citations, references and emphasis stay as they are written."""
    pieces = _MARKUP.split(printable(unicodedata.normalize("NFC", " ".join(text.split()))))
    return "".join(piece if k % 2 else piece.translate(_COMMANDS) for k, piece in enumerate(pieces))


def checked_label(label: object) -> str:
    """A label cannot be escaped, since references must spell it the same way."""
    if not isinstance(label, str) or not re.fullmatch(r"[\w:.+/-]+", label, re.ASCII):
        raise InputError(f"A LaTeX label has only letters, digits and : . + / _ -, as in tab:fit, not {label!r}.")
    return label


def with_stand_ins(source: str) -> str:
    """Say which characters need other fonts, and let pdflatex show their code points if it has none for them."""
    lacking = sorted(character for character in set(source) if not _AT_HAND.match(character))
    if not lacking:
        return source
    return "\n".join(
        [
            f"% For {' '.join(lacking)}, use xelatex or lualatex with fontspec and a font that has them, or with",
            r"% pdflatex load their encoding, such as \usepackage[T2A]{fontenc} for Cyrillic.",
            "% Otherwise each is shown as its code point.",
            r"\begingroup",
            r"\def\standin#1#2{\ifcsname u8:\detokenize{#1}\endcsname\else",
            r"\expandafter\def\csname u8:\detokenize{#1}\endcsname{\mbox{\tiny[U+#2]}\allowbreak}\fi}",
            *(rf"\standin{{{character}}}{{{ord(character):04X}}}%" for character in lacking),
            source + r"\endgroup",
            "",
        ]
    )
