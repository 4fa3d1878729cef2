"""A `str` with `generate_stack_sequences` as a stack phase."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lamella.formats.topas.cursor import TokenCursor, Value
from lamella.formats.topas.tokens import TopasToken
from lamella.parameters.quantities import KeyPath

_CELL = {"a": "a", "b": "b", "ga": "gamma"}
_ENSEMBLE = {"number_of_sequences": "structures", "number_of_stacks_per_sequence": "layers", "layers_tol": "q"}
_REPORTS = ("n", "num_unique_vx_vy", "num_posns")
"""Counts that TOPAS writes back after a run."""
_MOST_STATES = 100


@dataclass
class _Entry:
    """A site, a `transition` or a `to`."""

    name: str
    token: TopasToken
    keys: dict[str, Any] = field(default_factory=dict)
    parts: list["_Entry"] = field(default_factory=list)
    """The `occ` of a site, or the `to` of a transition."""


class StackReader:
    def __init__(self, cursor: TokenCursor) -> None:
        self.cursor = cursor
        self.cell: dict[str, Value] = {}
        self.sites: list[_Entry] = []
        self.states: list[_Entry] = []
        self.ensemble: dict[str, _Entry] = {}
        self.lines: dict[KeyPath, int] = {}

    def accept(self, token: TopasToken) -> bool:
        """Reads what `token` begins. False if it is not understood."""
        cursor, word = self.cursor, token.text if token.kind == "word" else ""
        if word in _CELL:
            self.cell[word], self.lines["cell", _CELL[word]] = cursor.value(token), token.line
        elif word in ("al", "be"):
            if cursor.evaluate(cursor.value(token), token) != 90:
                raise cursor.error(f"{word} must be 90, as layers are stacked along their normal; see a_add", token)
        elif word == "c":
            return "generated_c" in str(cursor.value(token))
        elif word == "space_group":
            if cursor.take(token).text.replace("_", "").replace(" ", "").upper() not in ("P1", "1"):
                raise cursor.error("only a stack in P1 is read; list every atom of each layer", token)
        elif word == "site":
            self.sites.append(_Entry(cursor.take(token).text, token))
        elif word in _ENSEMBLE:
            self.ensemble[_ENSEMBLE[word]] = _Entry(word, token, {"value": cursor.value(token, refinable=False)})
        elif word in _REPORTS:
            cursor.value(token, refinable=False)
        else:
            return word in ("generate_stack_sequences", "{", "}") or self._site(token, word) or self._step(token, word)
        return True

    def _site(self, token: TopasToken, word: str) -> bool:
        if not self.sites:
            return False
        cursor, site = self.cursor, self.sites[-1]
        if word in site.keys:
            raise cursor.error(f"the site {site.name} has a second `{word}`; a `site` may be missing", token)
        if word in ("x", "y", "z"):
            site.keys[word] = cursor.value(token)
        elif word == "layer":
            site.keys[word] = cursor.take(token).text
        elif word == "occ":
            species = re.sub(r"([+-])(\d)$", r"\2\1", cursor.take(token).text)
            site.parts.append(_Entry(species, token, {"occupancy": cursor.value(token)}))
        elif word == "beq" and site.parts:
            site.parts[-1].keys["b"] = cursor.value(token)
        else:
            return False
        return True

    def _step(self, token: TopasToken, word: str) -> bool:
        cursor = self.cursor
        if token.kind == "macro" and token.text == "Transition" and len(token.arguments) == 2:
            self.states.append(_Entry(token.arguments[0], token, {"height": cursor.argument(token.arguments[1])}))
        elif word == "transition":
            self.states.append(_Entry(cursor.take(token).text, token))
        elif not self.states:
            return False
        elif word == "use_layer":
            self.states[-1].keys[word] = cursor.take(token).text
        elif word == "height":
            self.states[-1].keys[word] = cursor.value(token)
        elif word == "to":
            self.states[-1].parts.append(_Entry(cursor.take(token).text, token, {"p": cursor.value(token, False)}))
        elif word in ("a_add", "b_add", "z_add") and self.states[-1].parts:
            self.states[-1].parts[-1].keys[word] = cursor.value(token)
        elif word in ("ta", "tb", "tz"):
            raise cursor.error(f"{word} is an absolute position; give each step by a_add, b_add and z_add", token)
        else:
            return False
        return True

    def phase(self, opening: TopasToken) -> dict[str, Any]:
        cursor = self.cursor
        if not 0 < len(self.states) <= _MOST_STATES:
            raise cursor.error(f"generate_stack_sequences needs from 1 to {_MOST_STATES} transitions", opening)
        for key in sorted({"a", "b"} - self.cell.keys()):
            raise cursor.error(f"the stack has no cell length `{key}`; macros for cells are not read", opening)
        for key, value in self.cell.items():
            if any(
                re.search(rf"\bcell_{key}\b", str(one)) for one in (*self.cell.values(), *cursor.parameters.values())
            ):
                self.cell[key] = cursor.define(f"cell_{key}", value, opening)
        transitions = self._transitions()
        ensemble = {key: cursor.evaluate(one.keys["value"], one.token) for key, one in self.ensemble.items()}
        self.lines |= {("ensemble", key): one.token.line for key, one in self.ensemble.items()}
        if "layers" not in ensemble:
            raise cursor.error("number_of_stacks_per_sequence is missing, and the sites' z depend on it", opening)
        cursor.define("generated_c", f"{ensemble['layers']:.10g} * {self._mean_height(transitions)}", opening)
        return {
            "kind": "stack",
            "cell": {_CELL[key]: value for key, value in self.cell.items()},
            "layers": self._layers(),
            "transitions": transitions,
            "method": "exact",
            "ensemble": {key: value if key == "q" else round(value) for key, value in ensemble.items()},
        }

    def _transitions(self) -> list[dict[str, Any]]:
        found, names = list[dict[str, Any]](), [state.name for state in self.states]
        for index, state in enumerate(self.states):
            if state.name in names[:index]:
                raise self.cursor.error(f"there is already a transition {state.name}", state.token)
            if not state.parts:
                raise self.cursor.error(f"the transition {state.name} has no `to`", state.token)
            for step in state.parts:
                if step.name not in names:
                    raise self.cursor.error(f"there is no transition {step.name}", step.token)
                if (height := step.keys.get("z_add", state.keys.get("height"))) is None:
                    raise self.cursor.error("this step has neither a z_add nor its transition's height", step.token)
                if isinstance(height, dict) and "z_add" not in step.keys:
                    height = self.cursor.define(f"height_{index + 1}", height, state.token)
                for value in (height, step.keys["p"]):
                    self.cursor.evaluate(value, step.token)
                self.lines["transitions", len(found)] = step.token.line
                shift = [step.keys.get(key, 0.0) for key in ("a_add", "b_add")]
                found.append(
                    {"from": state.name, "to": step.name, "p": step.keys["p"], "shift": shift, "height": height}
                )
        return found

    def _mean_height(self, transitions: list[dict[str, Any]]) -> str:
        """A height that all steps share stays an expression. Else it is the mean with the probabilities as written."""
        first, token = transitions[0]["height"], self.states[0].token
        if isinstance(first, str) and all(one["height"] == first for one in transitions):
            return _bracketed(first)
        names = [state.name for state in self.states]
        matrix, rise = np.zeros((len(names), len(names))), np.zeros(len(names))
        for one in transitions:
            source, p = names.index(one["from"]), self.cursor.evaluate(one["p"], token)
            matrix[source, names.index(one["to"])] += p
            rise[source] += p * self.cursor.evaluate(one["height"], token)
        system = np.vstack([matrix.T - np.eye(len(names)), np.ones(len(names))])
        return f"{np.linalg.lstsq(system, np.eye(len(system))[-1])[0] @ rise:.10g}"

    def _layers(self) -> dict[str, Any]:
        layers, owners = dict[str, Any](), dict[str, str]()
        for state in self.states:
            layer = state.keys.get("use_layer", state.name)
            self.lines["layers", state.name] = state.token.line
            if owners.setdefault(layer, state.name) != state.name:
                layers[state.name] = {"like": owners[layer]}
                continue
            sites = [site for site in self.sites if site.keys.get("layer") == layer]
            if not sites:
                raise self.cursor.error(f"no site has `layer {layer}`", state.token)
            atoms = [(site.token.line, atom) for site in sites for atom in self._atoms(site)]
            self.lines |= {("layers", state.name, "atoms", at): line for at, (line, _) in enumerate(atoms)}
            layers[state.name] = {"atoms": [atom for _, atom in atoms]}
        for site in self.sites:
            if site.keys.get("layer") not in owners:
                self.cursor.passed[site.token.line].append(f"site {site.name}, which is in no stacked layer")
        return layers

    def _atoms(self, site: _Entry) -> list[dict[str, Any]]:
        if not site.parts:
            raise self.cursor.error(f"the site {site.name} has no `occ`", site.token)
        place = {}
        for axis in "xyz":
            value = site.keys.get(axis, 0.0)
            # Species that share a site must move together, and z is still to be turned into Å.
            if isinstance(value, dict) and (axis == "z" or len(site.parts) > 1):
                label = re.sub(r"\W", "_", f"{axis}_{site.name}_{site.keys['layer']}", flags=re.ASCII)
                value = self.cursor.define(label, value, site.token)
            if axis == "z" and (turns := round(self.cursor.evaluate(value, site.token))):  # the supercell is periodic
                value = f"{_bracketed(str(value))} - {_bracketed(str(turns))}"
            place[axis] = f"{_bracketed(str(value))} * generated_c" if axis == "z" and value else value
        labels = [site.name if len(site.parts) == 1 else f"{site.name}_{part.name}" for part in site.parts]
        return [
            {"type": part.name, "label": label, **place, **part.keys}
            for part, label in zip(site.parts, labels, strict=True)
        ]


def _bracketed(expression: str) -> str:
    return expression if re.fullmatch(r"-?[\w.]+", expression) else f"({expression})"
