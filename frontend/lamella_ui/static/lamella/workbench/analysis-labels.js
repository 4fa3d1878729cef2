// @ts-check
// What the forms call the keys of the analyses.

/** By key, or by "Section.key" where a key has several meanings. */
export const ANALYSIS_LABELS = {
  automatic: "Free the usual parameters", iterations: "Most iterations", seed: "Random seed",
  restarts: "Random restarts", "Repeats.count": "Number of fits",

  variable: "What varies", temperatures: "Temperatures from", chained: "Start from the last fit",
  "Simulate.range": "Range of the pattern", "Simulate.q": "Range in Q (Å⁻¹)",
  "TotalScattering.fit": "Fit the data first", "TotalScattering.q": "Q of the curves (Å⁻¹)",
  "TotalScattering.r": "r of the curves (Å)", "TotalScattering.qmin": "Qmin of the curves",
  "TotalScattering.qdamp": "Qdamp of the curves", "TotalScattering.qbroad": "Qbroad of the curves",

  "Reciprocal.plane": "Plane of the section", "Reciprocal.reach": "Highest index", "Reciprocal.rods": "Rods h k",
  l_range: "Range of l", "Reciprocal.points": "Points along l", "Reciprocal.repeat": "c that l refers to (Å)",

  "Surface.starts": "Random starts", "Surface.steps": "Trials in a downhill walk", stride: "First step of the walk",
  "Rival.fix": "Held parameters", "Rival.file": "Starts from",
  within: "Special case of",

  "FaultSearch.phase": "Crystal to search", "FaultSearch.plane": "Stacking plane",
  "FaultSearch.faults": "Only these faults", "FaultSearch.most": "Most faults to find",
  "TriedFault.angle": "Angle (°)",

  elements: "Only these elements", classes: "Kinds of phase", density: "Density (g/cm³)",
  resolution: "Resolution of the instrument", ddm: "Weights of the derivatives",
  cell_tolerance: "Tolerance of the cell", least_fraction: "Least share of a phase", also: "Further libraries",
  clays: "Include disordered clays", require: "Required phases", forbid: "Phases to leave out",
  "Identify.most": "Most phases to find", "Identify.shift": "Largest shift (° 2θ)",
  "IdentifyBatch.most": "Most phases to find", "IdentifyBatch.shift": "Largest shift (° 2θ)",

  "SubgroupSearch.basis": "Supercell", "SubgroupSearch.space_group": "Lowest space group",
  "SubgroupSearch.phase": "Parent phase", "SubgroupSearch.starts": "Random starts",
  "SubgroupSearch.apart": "May move apart", "ModeSearch.apart": "May move apart",
  "SubgroupSearch.order": "Atoms that may order", "RigidUnits.basis": "Supercell",

  "MagneticSearch.atoms": "Magnetic atoms", "MagneticSearch.k": "Propagation vector k",
  "MagneticSearch.phase": "Parent phase",

  "ModeSearch.basis": "Supercell", "ModeSearch.phase": "Parent phase", "ModeSearch.most": "Most modes",
  "ModeSearch.tolerance": "Tolerance of symmetry (Å)", "ModeSearch.repeats": "Searches at each penalty",
  over: "Search over", target: "Structure to match", mask: "Modes to leave out", penalty: "Penalty for a mode",
  shortlist: "Weakest modes to try", crossover: "Share from crossover", linked: "Link the sites",
  patience: "Generations without gain", generations: "Most generations",
};
