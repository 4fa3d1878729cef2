"""The layer builder: from a crystal structure and a list of faults to a stack phase."""

from lamella.layer_builder.cutting import cut_layers
from lamella.layer_builder.faults import FAULT_KINDS
from lamella.layer_builder.layering import Layering
from lamella.layer_builder.stack import build_stack
from lamella.layer_builder.templates import StackTemplate, stack_templates

__all__ = ["FAULT_KINDS", "Layering", "StackTemplate", "build_stack", "cut_layers", "stack_templates"]
