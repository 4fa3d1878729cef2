"""The forward model: phases through an instrument, extracted intensities, and total scattering."""
