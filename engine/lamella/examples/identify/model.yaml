# A simulated mixture of 50 % quartz, 35 % calcite with some texture, and 15 % hematite by weight.
format: 1
patterns:
  lab:
    file: unknown.xy
    instrument: {wavelength: CuKa}
analysis: {kind: identify, library: starter}
