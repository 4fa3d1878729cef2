"""The sentences on how each phase was calculated. Phases that were treated alike share one."""

from collections import defaultdict
from collections.abc import Iterator

from lamella.phases.crystal.schema import CrystalSection
from lamella.phases.distorted.schema import DistortedSection
from lamella.phases.particle.schema import ParticleSection
from lamella.phases.pawley.phase import PawleySection
from lamella.phases.schema import PhaseSection
from lamella.phases.stack.schema import StackSection
from lamella.results.summary import PhaseSummary
from lamella_ui.methods import papers
from lamella_ui.methods.citations import Citations, listed
from lamella_ui.methods.used import RunRecord


def _stack_sentences(section: StackSection, described: PhaseSummary | None, cite: Citations) -> Iterator[str]:
    if section.sequence or section.sequences:
        yield "The scattering of {} was calculated from given sequences of layers."
    elif section.method == "ensemble":
        stacks = described.generated if described else None
        sample = f"{stacks.structures} generated stacks of {stacks.layers} layers" if stacks else "generated stacks"
        yield f"The scattering of {{}} was averaged over {sample} {cite(papers.COELHO)}."
    else:
        yield f"The scattering of {{}} was summed over all sequences of layers by recursion {cite(papers.TREACY)}."
    if section.sigma_star is not None:
        yield f"The layers of {{}} had a Gaussian spread of tilts {cite(papers.REYNOLDS)}."


def _kind_sentences(section: PhaseSection, described: PhaseSummary | None, cite: Citations) -> Iterator[str]:
    if isinstance(section, StackSection):
        yield from _stack_sentences(section, described, cite)
    elif isinstance(section, DistortedSection) and section.isodistort:
        yield "The structure of {} was described by the symmetry modes of a file from ISODISTORT."
    elif isinstance(section, DistortedSection):
        irreps = f"with tabulated irreducible representations {cite(papers.STOKES)}"
        yield f"The structure of {{}} was described by symmetry modes of its parent, {irreps}."
    elif isinstance(section, ParticleSection):
        yield f"The total scattering of {{}} was calculated atom by atom {cite(papers.MESECKE)}."
    elif isinstance(section, PawleySection) and section.intensities:
        yield "The intensities of {} were held at given values."
    elif isinstance(section, PawleySection) and section.method == "lebail":
        yield f"The intensities of {{}} were extracted by Le Bail's method {cite(papers.LE_BAIL)}."
    elif isinstance(section, PawleySection):
        yield f"The intensities of {{}} were extracted by Pawley's method {cite(papers.PAWLEY)}."
    elif isinstance(section, CrystalSection):
        if section.restraints:
            yield "The geometry of {} was restrained."
        if section.rigid_bodies:
            yield "Groups of atoms in {} were rigid bodies."
    else:
        yield "A measured pattern stood for {}."
    if described and described.magnetic and described.magnetic.waves:
        yield "The moments of {} followed propagation vectors."
    elif described and described.magnetic and described.magnetic.bns:
        yield f"The moments of {{}} had the magnetic group BNS {described.magnetic.bns}."


def _texture_sentences(run: RunRecord, name: str, section: PhaseSection, cite: Citations) -> Iterator[str]:
    texture = section.texture
    if run.refined(name, r"texture\.march") or (texture and texture.march not in (None, 1)):
        axis = " about ({} {} {})".format(*texture.axis) if texture and texture.axis else ""
        yield f"The preferred orientation of {{}} followed the March–Dollase model{axis} {cite(papers.DOLLASE)}."
    if run.refined(name, r"texture\.y\w+") or (texture and _has_terms(texture.harmonics)):
        yield "The preferred orientation of {} was a series of spherical harmonics."


def _has_terms(series: object) -> bool:
    """`auto` may have ended with none."""
    return isinstance(series, dict) and any(term != 0 for term in series.values())


def _broadening_sentences(run: RunRecord, name: str, section: PhaseSection, cite: Citations) -> Iterator[str]:
    broadening = section.broadening
    effects = {
        "size": (broadening.size or broadening.size_gauss, broadening.size_harmonics),
        "strain": (broadening.strain or broadening.strain_gauss, broadening.strain_harmonics),
    }
    isotropic = []
    by_direction = []
    for effect, (given, harmonics) in effects.items():
        if run.refined(name, rf"{effect}\.y\w+") or _has_terms(harmonics):
            by_direction.append(effect)
        # A particle's own `size` has the same name, and is no broadening term.
        elif given or (run.refined(name, f"{effect}(_gauss)?") and not isinstance(section, ParticleSection)):
            isotropic.append(effect)
    if isotropic:
        yield f"The peaks of {{}} had isotropic {listed(isotropic)} broadening."
    if by_direction:
        yield f"The {listed(by_direction)} broadening of {{}} depended on direction {cite(papers.POPA)}."
    if run.refined(name, r"s\d{3}") or _has_terms(broadening.stephens):
        yield f"The strain broadening of {{}} was a quartic form in hkl {cite(papers.STEPHENS)}."
    if broadening.faulting:
        yield f"The peaks of {{}} were broadened by rare faults in a {broadening.faulting.lattice} lattice."


def phase_sentences(run: RunRecord, cite: Citations) -> Iterator[str]:
    described = {phase.name: phase for phase in run.summary.phases}
    names_by_sentence = defaultdict[str, list[str]](list)
    for name, section in run.model.phases.items():
        sentences = [
            *_kind_sentences(section, described.get(name), cite),
            *_texture_sentences(run, name, section, cite),
            *_broadening_sentences(run, name, section, cite),
        ]
        for sentence in sentences:
            names_by_sentence[sentence].append(name)
    for sentence, names in names_by_sentence.items():
        yield sentence.replace("{}", listed(names), 1)
