"""The stacking part of a TOPAS input."""

from lamella.formats.topas.reader import read, recognises

__all__ = ["read", "recognises"]
