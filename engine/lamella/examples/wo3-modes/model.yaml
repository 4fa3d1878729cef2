# Which modes turn cubic WO3 into its room-temperature form? Both patterns are simulated, with counting noise, from the
# P21/n structure: R4+ 1.367, M3+ 1.074, X5- 0.742 and M3- 0.741 Å, with smaller terms. The search sees only the parent.
format: 1
patterns:
  xray:
    file: xray.xy
    instrument:
      radiation: xray
      wavelength: CuKa1
      geometry: bragg-brentano
      profile: {u: 0.004, v: -0.002, w: 0.004, x: 0.03, y: 0.02}
  tof:
    file: tof.xy
    axis: tof
    instrument:
      radiation: neutron
      two_theta: 168.3
      difc: 48250
      profile: {kind: back-to-back, alpha1: 0.2, beta0: 0.028, beta1: 0.005, sigma1: 500, gamma1: 10}
phases:
  wo3: {kind: crystal, file: parent.cif}
analysis:
  kind: mode-search
  basis: 2a,2b,2c
  method: inclusion  # or genetic, or exclusion
