// @ts-check
// What the forms call each key of the model.
import { ANALYSIS_LABELS } from "./analysis-labels.js";
import { words } from "./dom.js";
import { schemasAlong } from "./schema.js";

/** @typedef {import("./schema.js").Path} Path */
/** @typedef {import("./schema.js").Schema} Schema */

/**
 * By key, or by "Section.key" where a key has several meanings. Any other key is shown as its words.
 * @type {Map<string, string>}
 */
const LABELS = new Map(Object.entries({
  ...ANALYSIS_LABELS,

  parameters: "Named parameters", scales: "Scale factors", function: "Total-scattering function",
  step: "Step of a simulation", "Pattern.file": "Data file", "Instrument.file": "Instrument file",
  "Instrument.bank": "Calibration in that file", "Columns.x": "Column of x", "Columns.y": "Column of intensity",
  "Columns.esd": "Column of esd", "Columns.unit": "Unit of x",

  two_theta: "Detector angle 2θ (°)", wavelength: "Wavelength (Å)", wavelength2: "Second wavelength (Å)",
  ratio: "Second line over first", k_beta: "Kβ over Kα₁", tungsten_alpha: "Tungsten Lα₁ over Kα₁",
  tungsten_beta: "Tungsten Lβ₁ over Kα₁", voltage: "Voltage (kV)", radius: "Goniometer radius (mm)",
  difc: "DIFC (µs/Å)", difa: "DIFA (µs/Å²)", difb: "DIFB (µs·Å)", bin_label: "Where x lies in its step",
  displacement: "Displacement (mm)", displacement_across: "Displacement across the beam (mm)",
  incidence: "Incidence (°)", transparency: "Transparency (mm)", roughness_a: "Surface roughness a",
  roughness_b: "Surface roughness b", spectrum: "Incident spectrum", calibrated: "Peak shape from a standard",
  shift_cos: "Shift with cos θ (°)", shift_sin: "Shift with sin 2θ (°)", slit: "Divergence slit",
  divergence: "Divergence (°)", sample_length: "Sample length (mm)", soller: "Soller slits (°)",
  skew1: "Skew 1", skew2: "Skew 2", skew3: "Skew 3", skew4: "Skew 4", skew_limit: "Skew below 2θ (°)",
  dispersion: "Anomalous dispersion", qmin: "Qmin (Å⁻¹)", qmax: "Qmax (Å⁻¹)", qdamp: "Qdamp (Å⁻¹)",
  qbroad: "Qbroad (Å⁻¹)", profile: "Peak shape",

  u: "Gaussian U (°²)", v: "Gaussian V (°²)", w: "Gaussian W (°²)", "Tchz.z": "Gaussian Z (°²)",
  "Tchz.x": "Lorentzian X (°)", "Tchz.y": "Lorentzian Y (°)", "PseudoVoigt.u": "Width U (°²)",
  "PseudoVoigt.v": "Width V (°²)", "PseudoVoigt.w": "Width W (°²)", eta: "Lorentzian fraction η",
  eta_slope: "Slope of η (per °)", alpha0: "Rise α₀", alpha1: "Rise α₁", beta0: "Decay β₀", beta1: "Decay β₁",
  betaq: "Decay βq", sigma0: "Gaussian σ₀²", sigma1: "Gaussian σ₁²", sigma2: "Gaussian σ₂²", sigmaq: "Gaussian σq",
  gamma0: "Lorentzian γ₀", gamma1: "Lorentzian γ₁", gamma2: "Lorentzian γ₂", storage: "Stored share",
  storage_time: "Storage time (µs)", storage_onset: "Onset of storage (Å)", storage_energy: "Storage energy (meV)",
  slowing0: "Slowing time (µs)", slowing1: "Slowing time per Å (µs/Å)",

  chebyshev: "Chebyshev polynomial", "Background.points": "Points joined by lines", curves: "Measured backgrounds",
  "Hump.width": "Width (FWHM)",

  a: "a (Å)", b: "B (Å²)", c: "c (Å)", "Cell.b": "b (Å)", "LayerCell.b": "b (Å)", alpha: "α (°)", beta: "β (°)",
  gamma: "γ (°)", x: "x", y: "y", z: "z", "LayerAtom.z": "z (Å)", "InterlayerAtom.z": "z (Å)",
  u11: "U₁₁ (Å²)", u22: "U₂₂ (Å²)", u33: "U₃₃ (Å²)", u12: "U₁₂ (Å²)", u13: "U₁₃ (Å²)", u23: "U₂₃ (Å²)",
  b11: "B₁₁ (Å²)", b22: "B₂₂ (Å²)", b33: "B₃₃ (Å²)", b12: "B₁₂ (Å²)", b13: "B₁₃ (Å²)", b23: "B₂₃ (Å²)",
  block: "Data block of the CIF", extinction: "Extinction block size (µm)", magnetic: "Magnetic structure",
  delta1: "Correlated motion δ₁ (Å)", delta2: "Correlated motion δ₂ (Å²)", esd: "Esd",
  "Restraint.value": "Target (Å or °)",

  broadening: "Size and strain", size: "Size (Å)", size_gauss: "Gaussian size (Å)", strain: "Strain Δd/d",
  strain_gauss: "Gaussian strain Δd/d", size_harmonics: "Size by direction", strain_harmonics: "Strain by direction",
  stephens: "Stephens strain", faulting: "Rare faults in a metal", deformation: "Deformation faults α",
  twin: "Twin faults β", march: "March-Dollase ratio", "Texture.axis": "Texture axis h k l",
  harmonics: "Texture by spherical harmonics", degree: "Highest degree of the harmonics",

  sigma_star: "Tilt of the layers σ* (°)", memory: "Clustering of faults", "FaultMemory.reach": "Reichweite",
  ordered_part: "Share with no faults", ordered_thickness: "Thickness of that share (layers)",
  "Stack.spread": "Spread of the fault rate", mixing: "Cation mixing", thickness: "Fixed thickness (layers)",
  mean_thickness: "Mean thickness (layers)", "Stack.width": "Layer width (Å)", width_model: "Broadening by width",
  sequence: "One explicit sequence", sequences: "File of sequences", "LognormalThickness.mean": "Mean (layers)",
  "LognormalThickness.width": "Spread of ln(layers)", "Layer.like": "Same atoms as layer", p: "Probability",
  "Transition.height": "Height (Å)", "Transition.fault": "Counts as a fault",
  uncertainty: "Spread of the stacking vector", "Ensemble.structures": "Sequences", "Ensemble.layers": "Layers in each",
  "Ensemble.q": "Match of the counts q", smoothing: "Smoothing τ", correlation_length: "Correlation length (layers)",

  "Magnetic.basis": "Magnetic cell", "Moment.x": "Along a (µB)", "Moment.y": "Along b (µB)", "Moment.z": "Along c (µB)",
  "Components.x": "Along a (µB)", "Components.y": "Along b (µB)", "Components.z": "Along c (µB)",
  "Moment.at": "Image of the site", "WaveMoment.at": "Images of the site", "Wave.k": "Propagation vector k",
  "WaveMoment.size": "Moment (µB)", "WaveMoment.like": "Same as the moment", minor: "Minor half-axis (µB)",
  half_angle: "Half-angle of the cone (°)", theta: "Polar angle θ (°)", phi: "Azimuth φ (°)",
  "WaveMoment.phase": "Phase (turns)", opposite: "Phase opposite to", cos: "Cosine part", sin: "Sine part",
  j0: "⟨j₀⟩ coefficients", j2: "⟨j₂⟩ coefficients", g: "Landé factor g", "FormFactor.a": "Coefficients a",
  "FormFactor.b": "Coefficients b (Å²)", "FormFactor.c": "Constant c",

  parent: "Parent's CIF", child: "Child's CIF", isodistort: "ISODISTORT file", of_parent: "Changes to the parent",
  apart: "Atoms that may move apart", "Distorted.order": "Ordering of occupancies", texture_in: "Axes of the texture",
  rigid: "Rigid polyhedra", amplitudes: "Mode amplitudes (Å)", b_of: "B by atom (Å²)",
  "Distorted.tolerance": "Tolerance of symmetry (Å)", "Distorted.penalty": "Penalty on the amplitudes",

  mass: "Mass at a scale of 1", mass_uncertainty: "Relative uncertainty of the mass", rir: "Reference intensity ratio",
  intensities: "Held intensities", size_y: "Size along y (Å)", size_z: "Size along the axis (Å)",
  size_spread: "Spread of ln size", periodic: "Translations (Å)", length: "Length (Å)",
  baseline_b: "B of the baseline (Å²)", turbostratic: "Turbostratic stacking", spacing: "Spacing (Å)",
  "Turbostratic.layers": "Mean number of layers", "Turbostratic.spread": "Spread of ln(layers)",

  particle_diameter: "Particle diameter (µm)", particle_diameters: "Particle diameter by phase (µm)",
  mass_attenuation: "Mass attenuation (cm²/g)", calibrate: "Known weights (wt%)", weight_percent: "Weighed in (wt%)",
  "InternalStandard.phase": "Standard", "InternalStandard.crystallinity": "Crystallinity (%)",
  "ExternalStandard.crystallinity": "Crystallinity (%)", "ExternalStandard.file": "Pattern of the standard",
  "ExternalStandard.structure": "CIF of the standard", "ExternalStandard.k": "K factor", exposure: "Relative exposure",
}));

/** The values of choices that are not shown as their words. */
const CHOICES = new Map(Object.entries({
  two_theta: "2θ (°)", tof: "Flight time (µs)", q: "Q (Å⁻¹)", d: "d (Å)", energy: "Energy (keV)", r: "r (Å)",
  xray: "X-rays", neutron: "Neutrons", electron: "Electrons", esd: "By esd", unit: "All equal", auto: "Automatic",
  tchz: "Thompson-Cox-Hastings", "pseudo-voigt": "Pseudo-Voigt", "back-to-back": "Back-to-back exponentials",
  "ikeda-carpenter": "Ikeda-Carpenter", lebail: "Le Bail", diffax: "As DIFFaX", anisotropic: "Anisotropic U",
  a: "a", b: "b", ab: "a and b", hkl: "hkl", fcc: "fcc", bcc: "bcc", hcp: "hcp", "00l": "00l only",
}));

/** The parts of a fixed number of values, by key. */
const PARTS = new Map(Object.entries({
  "range/2": ["from", "to"], "l_range/2": ["from", "to"], "exclude/2": ["from", "to"], "density/2": ["from", "to"],
  "range/3": ["from", "to", "step"], "q/3": ["from", "to", "step"], "r/3": ["from", "to", "step"],
  "axes/3": ["from", "to", "points"], "plane/3": ["h", "k", "l"], "rods/2": ["h", "k"], "k/3": ["h", "k", "l"],
  "intensities/4": ["h", "k", "l", "intensity"], "shift/2": ["a", "b"], "width/2": ["a", "b"],
  "points/2": ["x", "y"], "spline/2": ["x", "y"], "soller/2": ["before", "after"], "ddm/2": ["first", "second"],
  "distance/2": ["atom 1", "atom 2"], "angle/3": ["atom 1", "apex", "atom 2"],
}));

/**
 * @param {string} key
 * @param {string} section The name of the class that has the key.
 * @param {Schema} [schema] The key's own. A title that is more than its words goes first.
 */
export function keyLabel(key, section = "", schema = {}) {
  const title = schema.section ? undefined : schema.title;
  if (title && title.toLowerCase() !== words(key).toLowerCase()) return title;
  return LABELS.get(`${section.replace(/Section$/, "")}.${key}`) ?? LABELS.get(key) ?? words(key);
}

/** @param {string} value */
export const choiceLabel = (value) => CHOICES.get(value) ?? words(value);

/**
 * @param {string} key
 * @param {number} count
 */
export function partLabels(key, count) {
  const numbered = Array.from({ length: count }, (_, index) => String(index + 1));
  return PARTS.get(`${key}/${count}`) ?? (count === 3 ? ["x", "y", "z"] : numbered);
}

/**
 * A place as the forms name it, such as "quartz › Size and strain › Size (Å)".
 * @param {Path} path
 * @param {number} known How many of its keys need no naming.
 */
export function placeLabel(path, known = 0) {
  const schemas = schemasAlong(path);
  const steps = path.map((key, index) => {
    const holder = schemas[index];
    if (index === 0 && path.length > 1 && (key === "phases" || key === "patterns")) return "";
    if (typeof key === "number") {
      const parts = holder?.prefixItems;
      return parts ? partLabels(String(path[index - 1]), parts.length)[key] : `no. ${key + 1}`;
    }
    return holder?.properties?.[key] ? keyLabel(key, holder.section, holder.properties[key]) : key;
  });
  return steps.slice(known).filter(Boolean).join(" › ");
}
