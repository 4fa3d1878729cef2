"""The papers that a methods paragraph can cite.

Journal, volume, year and first page are those of docs/reference/citing.md. A title, initials or a DOI are given only
where they were read in the paper itself or in published lists of references.
"""

from collections.abc import Sequence
from dataclasses import dataclass

_JAC = "J. Appl. Cryst."


@dataclass(frozen=True)
class Paper:
    authors: Sequence[str]
    """Each as "Surname, I. I.", or the surname alone."""
    year: int
    journal: str
    """For a thesis, the university."""
    volume: str = ""
    """Empty for a thesis."""
    page: int | None = None
    title: str = ""
    doi: str = ""

    @property
    def surnames(self) -> list[str]:
        return [author.partition(",")[0] for author in self.authors]


BERAR_BALDINOZZI = Paper(["Bérar", "Baldinozzi"], 1993, _JAC, "26", 128)
BERAR_LELANN = Paper(["Bérar", "Lelann"], 1991, _JAC, "24", 1)
BRINDLEY = Paper(["Brindley, G. W."], 1945, "Phil. Mag.", "36", 347)
COELHO = Paper(
    ["Coelho, A. A.", "Evans, J. S. O.", "Lewis, J. W."],
    2016,
    _JAC,
    "49",
    1740,
    "Averaging the intensity of many-layered structures for accurate stacking-fault analysis using Rietveld refinement",
)
DOLLASE = Paper(
    ["Dollase, W. A."],
    1986,
    _JAC,
    "19",
    267,
    "Correction of intensities for preferred orientation in powder diffractometry: application of the March model",
    "10.1107/S0021889886089458",
)
FINGER = Paper(
    ["Finger, L. W.", "Cox, D. E.", "Jephcoat, A. P."],
    1994,
    _JAC,
    "27",
    892,
    "A correction for powder diffraction peak asymmetry due to axial divergence",
)
GIDDY = Paper(["Giddy, A. P.", "Dove, M. T.", "Pawley, G. S.", "Heine, V."], 1993, "Acta Cryst.", "A49", 697)
HAMILTON = Paper(
    ["Hamilton, W. C."], 1965, "Acta Cryst.", "18", 502, "Significance tests on the crystallographic R factor"
)
HILL_HOWARD = Paper(
    ["Hill, R. J.", "Howard, C. J."],
    1987,
    _JAC,
    "20",
    467,
    "Quantitative phase analysis from neutron powder diffraction data using the Rietveld method",
    "10.1107/S0021889887086199",
)
IKEDA_CARPENTER = Paper(["Ikeda", "Carpenter"], 1985, "Nucl. Instrum. Methods A", "239", 536)
LE_BAIL = Paper(
    ["Le Bail, A.", "Duroy, H.", "Fourquet, J. L."],
    1988,
    "Mater. Res. Bull.",
    "23",
    447,
    "Ab-initio structure determination of LiSbWO6 by X-ray powder diffraction",
    "10.1016/0025-5408(88)90019-0",
)
LEWIS = Paper(
    ["Lewis, J. W."],
    2018,
    "Durham University",
    title="Symmetry Methods for Understanding Structures of Inorganic Functional Materials",
)
LUTTEROTTI = Paper(
    ["Lutterotti, L.", "Pillière, H.", "Fontugne, C.", "Boullay, P.", "Chateigner, D."],
    2019,
    _JAC,
    "52",
    587,
    "Full-profile search-match by the Rietveld method",
)
MESECKE = Paper(
    ["Mesecke, K."],
    2025,
    _JAC,
    "58",
    269,
    "hkl-based calculation of total scattering patterns from discrete and low-dimensional structure models using TOPAS",
)
OCONNOR_RAVEN = Paper(["O'Connor", "Raven"], 1988, "Powder Diffr.", "3", 2)
PAWLEY = Paper(
    ["Pawley, G. S."],
    1981,
    _JAC,
    "14",
    357,
    "Unit-cell refinement from powder diffraction scans",
    "10.1107/S0021889881009618",
)
POPA = Paper(
    ["Popa, N. C."],
    1998,
    _JAC,
    "31",
    176,
    "The (hkl) dependence of diffraction-line broadening caused by strain and size for all Laue groups in Rietveld "
    "refinement",
)
REYNOLDS = Paper(["Reynolds"], 1986, "Clays Clay Miner.", "34", 359)
RIETVELD = Paper(
    ["Rietveld, H. M."],
    1969,
    _JAC,
    "2",
    65,
    "A profile refinement method for nuclear and magnetic structures",
    "10.1107/S0021889869006558",
)
STEPHENS = Paper(
    ["Stephens, P. W."],
    1999,
    _JAC,
    "32",
    281,
    "Phenomenological model of anisotropic peak broadening in powder diffraction",
)
STOKES = Paper(
    ["Stokes, H. T.", "Campbell, B. J.", "Cordes, R."],
    2013,
    "Acta Cryst.",
    "A69",
    388,
    "Tabulation of irreducible representations of the crystallographic space groups and their superspace extensions",
    "10.1107/S0108767313007538",
)
SUORTTI = Paper(["Suortti"], 1972, _JAC, "5", 325)
THOMPSON = Paper(
    ["Thompson, P.", "Cox, D. E.", "Hastings, J. B."],
    1987,
    _JAC,
    "20",
    79,
    "Rietveld refinement of Debye-Scherrer synchrotron X-ray data from Al2O3",
    "10.1107/S0021889887087090",
)
TREACY = Paper(
    ["Treacy, M. M. J.", "Newsam, J. M.", "Deem, M. W."],
    1991,
    "Proc. R. Soc. A",
    "433",
    499,
    "A general recursion method for calculating diffracted intensities from crystals containing planar faults",
)
VON_DREELE = Paper(
    ["Von Dreele, R. B.", "Jorgensen, J. D.", "Windsor, C. G."],
    1982,
    _JAC,
    "15",
    581,
    "Rietveld refinement with spallation neutron powder diffraction data",
)
