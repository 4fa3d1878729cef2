"""Structures and sample stacks as data to draw."""

from lamella.results.scenes.crystals import moving_scene
from lamella.results.scenes.phases import model_scenes, phase_scenes
from lamella.results.scenes.scene import SCENES_FILE, Scene

__all__ = ["SCENES_FILE", "Scene", "model_scenes", "moving_scene", "phase_scenes"]
