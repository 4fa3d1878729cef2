"""FAULTS input files (.flts): sections of keyword lines, most followed by a line of refinement codes."""

from lamella.formats.faults.reader import read, recognises

__all__ = ["read", "recognises"]
