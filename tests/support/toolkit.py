"""Small models and checks that many tests share."""

import copy
import json

import numpy as np

import lamella
from lamella.instrument.axial import axial_peaks
from lamella.model.simulation import prepare
from lamella.numerics.dual import Dual
from lamella.parameters.document import parse_yaml
from lamella.parameters.quantities import Freedom, Values

_DIAMOND = parse_yaml(lamella.examples()["diamond"].files()["model.yaml"].decode(), "diamond")[0]


def free(value, **bounds):
    return {"value": value, "refine": True, **bounds}


def diamond(pa=0.5, **phase):
    """The example's model as a document to edit, with one wavelength and no pattern file."""
    document = copy.deepcopy(_DIAMOND)
    document["parameters"]["pa"]["value"] = pa
    document["patterns"]["lab"] = {"instrument": {"wavelength": 1.5418}}
    document["phases"]["diamond"].update(phase)
    return document


def model_of(document, files=None, data=None):
    text = document if isinstance(document, str) else json.dumps(document, indent=1)
    return lamella.read_model("model.yaml", lamella.NamedFiles({"model.yaml": text.encode(), **(files or {})}), data)


def columns(*arrays):
    lines = []
    for row in zip(*arrays, strict=True):
        lines.append(" ".join(f"{value:.10g}" for value in row) + "\n")
    return "".join(lines).encode()


def counts(pattern, seed=1, peak=20_000, background=200):
    """A pattern file with Poisson noise."""
    return columns(pattern.x, np.random.default_rng(seed).poisson(pattern.y / pattern.y.max() * peak + background))


def fit(document, data, files=None):
    return lamella.run(model_of(document, {"data.xy": data, **(files or {})}, "data.xy"))


def r_factor(reference, calculated):
    """Eq. 13 of Coelho, Evans and Lewis (2016) in per cent, with only a scale free."""
    scale = reference @ calculated / (calculated @ calculated)
    return 100 * np.linalg.norm(reference - scale * calculated) / np.linalg.norm(reference)


def derivative_errors(model, span, share=1e-6):
    """For each marked parameter, how far the analytic derivative of the pattern is from a central difference."""
    setup = prepare(model, span)
    experiment = setup.experiments[0]
    parameters = setup.registry.parameters
    vector = setup.registry.start().vector
    marked = tuple(index for index, parameter in enumerate(parameters) if parameter.freedom is Freedom.MARKED)
    analytic = experiment.calculate(Values(vector, marked)).on(marked)
    errors = {}
    for index, row in zip(marked, analytic, strict=True):
        step = np.eye(len(vector))[index] * share * max(abs(vector[index]), 1e-2)
        above, below = (experiment.calculate(Values(vector + sign * step)).value for sign in (1, -1))
        numeric = (above - below) / (2 * step[index])
        errors[parameters[index].name] = np.linalg.norm(row - numeric) / np.linalg.norm(numeric)
    return errors


def sum_peaks(x, position, area, fwhm, eta, extent=None):
    return axial_peaks(np.arange(len(area)), Dual(np.ones(len(area))), position, fwhm, eta, extent).draw(x, area)
