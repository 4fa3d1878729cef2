"""The reasons for a search's choice, in words. A model is given by its index in the front."""

from collections.abc import Mapping
from dataclasses import dataclass

from lamella.analyses.mode_search.selection import ModeSelection
from lamella.crystallography.description import GroupDescription
from lamella.distortions.genes import GeneScore

_LEAST_P_VALUE = 1e-10
"""A smaller one is not quoted, as no model of the noise is good so far out."""
_FAR_FROM_ALL = 1.5
"""In Rwp, over that with all genes. A judgement: a fit so much worse lacks a mode that can be seen."""


@dataclass(frozen=True, eq=False)
class ModeVerdict:
    selection: ModeSelection
    setting: GroupDescription
    """Of the chosen model."""
    space_groups: Mapping[int, str]
    """Of the models that were named."""

    def sentences(self) -> list[str]:
        selection = self.selection
        sentences = [self._on_choice()]
        if selection.chosen == selection.fittest:
            sentences.append(self._on_penalty())
        sentences.append(self._on_knee())
        if selection.has_patterns:
            sentences.append(" ".join([*self._on_neighbours(), self._on_lowest_bic()]))
        else:
            sentences.append(self._on_target())
        return sentences

    def warnings(self) -> list[str]:
        selection = self.selection
        warnings = []
        chosen_group = self.space_groups[selection.chosen]
        complete_group = self.space_groups[selection.complete]
        if chosen_group != complete_group and selection.complete > selection.chosen:
            warnings.append(
                f"The evidence is divided: {self._size(selection.chosen)} give {chosen_group}, "
                f"but {self._size(selection.complete)} fit significantly better, in {complete_group}. "
                "Search the subgroups to decide."
            )
        least_misfit = min(score.misfit for score in selection.front)
        if selection.has_patterns and least_misfit > _FAR_FROM_ALL * selection.with_all_genes.misfit:
            warnings.append(
                f"No model comes near the fit with all {self._over}, so the search may have ended too early."
            )
        return warnings

    @property
    def _over(self) -> str:
        return self.selection.space.section.over

    def _size(self, model: int) -> str:
        count = len(self.selection.front[model].active)
        noun = self._over.removesuffix("s") if count == 1 else self._over
        return f"{count} {noun}"

    def _misfit(self, score: GeneScore) -> str:
        if self.selection.has_patterns:
            return f"Rwp {score.misfit:.2f} %"
        return f"{score.misfit:.4f} Å from the target"

    def _on_choice(self) -> str:
        selection = self.selection
        setting = self.setting
        return (
            f"The search finds {setting.space_group}, with basis {setting.basis} and origin {setting.origin}, "
            f"from {self._size(selection.chosen)}: {self._misfit(selection.front[selection.chosen])}, "
            f"against {self._misfit(selection.with_all_genes)} with all."
        )

    def _on_penalty(self) -> str:
        penalty = self.selection.penalty
        reference = "Rwp(min)" if self.selection.has_patterns else "the reference distance"
        return (
            f"That is the fittest model at a penalty of {penalty:g}: further {self._over} gain less than "
            f"{100 * penalty:g} % of {reference} each."
        )

    def _on_knee(self) -> str:
        knee = self.selection.knee
        if knee.model == 0:
            return f"There is no knee: none of the {self._over} improves the fit visibly."
        if knee.lowest_penalty:
            span = f"from {knee.lowest_penalty:.2g} to {knee.highest_penalty:.2g}"
        else:
            span = f"below {knee.highest_penalty:.2g}"
        return (
            f"The knee is at {self._size(knee.model)}, in {self.space_groups[knee.model]} "
            f"with {self._misfit(self.selection.front[knee.model])}, the fittest model for every penalty {span}."
        )

    def _on_target(self) -> str:
        selection = self.selection
        tolerance = selection.space.section.tolerance
        verb = "is" if selection.front[selection.complete].misfit <= tolerance else "is not"
        return f"The target {verb} matched within {tolerance:g} Å by {self._size(selection.complete)}."

    def _on_neighbours(self) -> list[str]:
        """On the models just before and after the chosen one."""
        selection = self.selection
        sentences = []
        for neighbour in (selection.chosen - 1, selection.chosen + 1):
            if 0 <= neighbour < len(selection.front):
                change = selection.bics[neighbour] - selection.bics[selection.chosen]
                sentences.append(
                    f"With {self._size(neighbour)}, {self._misfit(selection.front[neighbour])} "
                    f"and BIC changes by {change:+.0f}{self._hamilton_note(neighbour)}."
                )
        return sentences

    def _hamilton_note(self, neighbour: int) -> str:
        selection = self.selection
        pair = [selection.front[selection.chosen], selection.front[neighbour]]
        simple, rich = sorted(pair, key=selection.parameters)
        p_value = selection.p_value(simple, rich)
        if p_value is None:
            return ""
        if p_value < _LEAST_P_VALUE:
            return f" (Hamilton, p < {_LEAST_P_VALUE:g})"
        return f" (Hamilton, p = {p_value:.2g})"

    def _on_lowest_bic(self) -> str:
        chosen = self.selection.chosen
        complete = self.selection.complete
        if complete == chosen:
            return "No model that was tried has a lower BIC."
        lowest = f"BIC is lowest at {self._size(complete)}"
        if complete < chosen:
            return f"{lowest}."
        group = self.space_groups[complete]
        if group == self.space_groups[chosen]:
            return f"{lowest}, in {group}, so the smaller terms are real but leave the space group as it is."
        return f"{lowest}, in {group}."
