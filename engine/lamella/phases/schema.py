"""The keys that every kind of phase has."""

from lamella.model.numbers import Number, Section


class BroadeningSection(Section):
    """Peak broadening by the sample, added to the instrument's."""

    size: Number | None = None
    """Volume-weighted column length in Å, with a Lorentzian profile of integral breadth 1/size in d*."""
    size_gauss: Number | None = None
    """The same with a Gaussian profile."""
    strain: Number | None = None
    """Lorentzian full width at half maximum of Δd/d."""
    strain_gauss: Number | None = None
    """Gaussian full width at half maximum of Δd/d."""


class PhaseSection(Section):
    broadening: BroadeningSection = BroadeningSection()
