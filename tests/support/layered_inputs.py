"""Small DIFFaX and FAULTS inputs, and ways to edit and damage them."""

from hypothesis import strategies as st

from lamella.files import NamedFiles
from lamella.instrument.schema import PatternSection
from lamella.numerics.dual import Dual
from lamella.parameters.expressions import constant_value, parse
from lamella.phases.stack.schema import StackSection

DIFFAX = """\
{A toy with two layers}
INSTRUMENTAL
X-RAY
1.54
PSEUDO-VOIGT 0.1 -0.03 0.01 0.4 TRIM
STRUCTURAL
3.0 3.0 4.0 120
-3M
2
LAYER 1
NONE
Mg2+ 1 1/3 2/3 0.25 0.5 0.9
LAYER 2 = 1
STACKING
RECURSIVE
INFINITE
TRANSITIONS
0.8 2/3 1/3 1.0
0.2 0 0 1.5
0.2 0 0 1.0
0.8 -2/3 -1/3 1.0
"""

FAULTS = """\
TITLE
A toy with two layers
INSTRUMENTAL AND SIZE BROADENING
Radiation X-ray
Wavelength 1.5406 1.5444 0.5
Aberrations 0.01 0.02 0.03
  0.0 0.0 0.0
Pseudo-Voigt 0.1 -0.03 0.01 0.2 900 400 TRIM
  0 0 0 0 0 0
STRUCTURAL
Cell 3.0 3.0 4.0 120
  0.0 0.0 0.0 0.0
Symm -3m
Nlayers 2
Lwidth infinite
LAYER 1
LSYM none
Atom MG2+ 1 1/3 2/3 0.25 0.5 0.9
  0.00 0.00 0.00 0.00 0.00
LAYER 2 = 1
STACKING
Recursive
Infinite
TRANSITIONS
LT 0.8 2/3 1/3 1.0
  21.0 0 0 0
FW 0 0 0 0 0 0
  0 0 0 0 0 0
LT 0.2 0 0 1.5
  -21.0 0 0 0
LT 0.3 0 0 1.0
  0 0 0 0
LT 0.7 -2/3 -1/3 1.0
  0 0 0 0
CALCULATION
LMA
Corrmax 30
EXPERIMENTAL
File toy.dat 1.0 1.0
Fformat free
Bgrcheb 2
  100 0
  1.0 0.0
"""


def edited(text, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def load(reader, text, *changes, files=None):
    """The import of an edited input, checked against the schema."""
    imported = reader.read(edited(text, *changes), "toy", files or NamedFiles({}))
    PatternSection.model_validate(pattern(imported))
    StackSection.model_validate(phase(imported))
    return imported


def phase(imported):
    return imported.document["phases"]["stack"]


def pattern(imported):
    return imported.document["patterns"]["powder"]


def evaluate(imported, number, **moved):
    """The value of a number in the model, with some parameters moved."""
    if isinstance(number, dict):
        number = number["value"]
        return constant_value(number) if isinstance(number, str) else number
    if not isinstance(number, str):
        return number
    parameters = {**imported.document.get("parameters", {}), **moved}

    def lookup(name):
        return Dual(float(evaluate(imported, parameters[name], **moved)))

    return float(parse(number).evaluate(lookup))


def probabilities(imported, **moved):
    return [evaluate(imported, transition["p"], **moved) for transition in phase(imported)["transitions"]]


_PIECES = ["", " ", "\n", "0", "-", "9", "1e999", "1e-320", "1/0", "nan", *',;"{}(!xé=']


@st.composite
def damaged(draw, text):
    """The text cut short, or with a few pieces or lines replaced, dropped or repeated."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        match draw(st.sampled_from(["cut", "replace", "replace", "replace", "lines"])):
            case "cut":
                text = text[:start]
            case "replace":
                piece = draw(st.sampled_from(_PIECES))
                end = start + draw(st.integers(0, 4))
                text = text[:start] + piece + text[end:]
            case "lines":
                lines = text.split("\n")
                index = draw(st.integers(0, len(lines) - 1))
                if draw(st.booleans()):
                    lines.insert(index, lines[index])
                else:
                    del lines[index]
                text = "\n".join(lines)
    return text
