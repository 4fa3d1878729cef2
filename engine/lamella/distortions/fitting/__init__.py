"""The parts of `distortions.fitter`, which fits many distortions of one parent to the same patterns quickly.

Here a pattern is always a powder pattern. Displacements and strains are Cartesian, in the frame of the unstrained
parent. Weighted means divided by the esd of each point.
"""

TINY = 1e-300
"""Added to a divisor that may be zero. It is near the smallest float, so it changes no other quotient."""
