"""Which of a search's models is chosen, and the reasons in words."""

from dataclasses import dataclass
from functools import cached_property

from lamella.analyses.mode_search.methods import SWEEP, Genetic, Stepwise
from lamella.analyses.mode_search.space import Space
from lamella.distortions.genes import GeneScore
from lamella.distortions.pareto_front import NEGLIGIBLE, front_of, knee, plateaus
from lamella.fit.model_choice import bic, hamilton
from lamella.results.old_outcome import Outcome


@dataclass(frozen=True, eq=False)
class Choice:
    space: Space
    front: list[GeneScore]
    all: GeneScore
    reference: float
    points: int

    @classmethod
    def of(cls, method: Genetic | Stepwise, rounds: list[Outcome], points: int) -> "Choice":
        """Models far larger than any that a genetic search kept were met only by chance, and are left out."""
        front = front_of(method.scores(rounds))
        if isinstance(method, Genetic):
            largest = max(len(run["genes"]) for run in method.describe(rounds)["runs"])
            front = [one for one in front if len(one.active) <= largest + 3]
        return cls(method.space, front, method.all, method.reference, points)

    def parameters(self, score: GeneScore) -> int:
        return len(self.space.genes.columns(score.active))

    @cached_property
    def bics(self) -> list[float]:
        return [bic(one.misfit**2, self.parameters(one), self.points) for one in self.front] if self.points else []

    def p_value(self, simple: GeneScore, rich: GeneScore) -> float | None:
        """Hamilton's test, where it applies: the richer model must contain the simpler."""
        if not set(simple.active) < set(rich.active) or self.points <= self.parameters(rich):
            return None
        counts = self.parameters(simple), self.parameters(rich)
        return hamilton(simple.misfit**2, counts[0], rich.misfit**2, counts[1], self.points)["p_value"]

    @cached_property
    def knee(self) -> tuple[int, float, float]:
        return knee(self.front, self.reference)

    @cached_property
    def complete(self) -> int:
        """The model of the lowest BIC, or the smallest that matches the target. Failing that, the nearest."""
        floor = self.space.section.tolerance / 10  # a mean over all atoms would hide one that is a whole tolerance off
        values = self.bics or [max(one.misfit, floor) for one in self.front]
        return values.index(min(values))

    @property
    def penalty(self) -> float:
        """The lowest that was searched."""
        section = self.space.section
        return min(section.penalty or (SWEEP if section.method == "genetic" else [NEGLIGIBLE]))

    @cached_property
    def fittest(self) -> int:
        return next(at for at, _, lower in plateaus(self.front, self.reference) if lower <= self.penalty)

    @cached_property
    def chosen(self) -> int:
        if len(self.space.section.penalty or ()) == 1:
            return self.fittest
        return min(self.fittest, self.complete) if self.points else self.complete

    def _counted(self, index: int) -> str:
        count, over = len(self.front[index].active), self.space.section.over
        return f"{count} {over[:-1] if count == 1 else over}"

    def _misfit(self, score: GeneScore) -> str:
        return f"Rwp {score.misfit:.2f} %" if self.points else f"{score.misfit:.4f} Å from the target"

    def sentences(self, setting: dict[str, str], groups: dict[str, str]) -> list[str]:
        section, chosen, (at, upper, lower) = self.space.section, self.front[self.chosen], self.knee
        found = [
            "The search finds {space_group}, with basis {basis} and origin {origin}".format_map(setting)
            + f", from {self._counted(self.chosen)}: {self._misfit(chosen)}, against {self._misfit(self.all)} with all."
        ]
        if self.chosen == self.fittest:
            found.append(
                f"That is the fittest model at a penalty of {self.penalty:g}: further {section.over} gain less than "
                f"{100 * self.penalty:g} % of {'Rwp(min)' if self.points else 'the reference distance'} each."
            )
        if at:
            span = f"from {lower:.2g} to {upper:.2g}" if lower else f"below {upper:.2g}"
            found.append(
                f"The knee is at {self._counted(at)}, in {groups[str(at)]} with {self._misfit(self.front[at])}, "
                f"the fittest model for every penalty {span}."
            )
        else:
            found.append(f"There is no knee: none of the {section.over} improves the fit visibly.")
        if not self.points:
            matched = self.front[self.complete].misfit <= section.tolerance
            verb = "is" if matched else "is not"
            return [
                *found,
                f"The target {verb} matched within {section.tolerance:g} Å by {self._counted(self.complete)}.",
            ]
        return [*found, *self._statistics(groups)]

    def _statistics(self, groups: dict[str, str]) -> list[str]:
        found, chosen = [], self.front[self.chosen]
        for other in (at for at in (self.chosen - 1, self.chosen + 1) if 0 <= at < len(self.front)):
            p_value = self.p_value(*sorted([chosen, self.front[other]], key=self.parameters))
            test = "" if p_value is None else "p < 1e-10" if p_value < 1e-10 else f"p = {p_value:.2g}"
            found.append(
                f"With {self._counted(other)}, {self._misfit(self.front[other])} and BIC changes by "
                f"{self.bics[other] - self.bics[self.chosen]:+.0f}{f' (Hamilton, {test})' if test else ''}."
            )
        if self.complete == self.chosen:
            return [" ".join([*found, "No model that was tried has a lower BIC."])]
        group, same = groups[str(self.complete)], groups[str(self.complete)] == groups[str(self.chosen)]
        lowest = f"BIC is lowest at {self._counted(self.complete)}, in {group}" + (
            ", so the smaller terms are real but leave the space group as it is." if same else "."
        )
        return [" ".join([*found, lowest if self.complete > self.chosen else lowest.partition(",")[0] + "."])]

    def warnings(self, groups: dict[str, str]) -> list[str]:
        found, over = [], self.space.section.over
        own, other = groups[str(self.chosen)], groups[str(self.complete)]
        if own != other and self.complete > self.chosen:
            found.append(
                f"The evidence is divided: {self._counted(self.chosen)} give {own}, but {self._counted(self.complete)} "
                f"fit significantly better, in {other}. Search the subgroups to decide."
            )
        best = min(one.misfit for one in self.front)
        if self.points and best > 1.5 * self.all.misfit:
            found.append(f"No model comes near the fit with all {over}, so the search may have ended too early.")
        return found
