# The instrument as refined. It is a calibration only if the sample was a standard with sharp peaks.
format: 1
instrument:
  radiation: xray
  wavelength: 1.5418
  geometry: bragg-brentano
  bin_label: centre
  calibrated: true
  dispersion: true
  profile: {kind: tchz, u: 0.0, v: 0.0, w: 0.0495178029, x: 0.001335922744, y: 6.114253366e-19}
