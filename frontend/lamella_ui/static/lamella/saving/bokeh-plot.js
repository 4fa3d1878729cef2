// @ts-check
// Saves a plot that Bokeh draws on a canvas. Only a plot that was made for SVG gives it, so a twin is drawn unseen.
import { addFigureButtons, titleOf } from "./buttons.js";

/** @typedef {{x: string, y: string}} Titles Of the axes, where the page shows them outside the plot. */

/** In pixels, as wide as the figure of a fit. */
const WIDTH = 900;

/**
 * Bokeh is a global with no types here, so its objects are `any`.
 * @param {any} view
 * @param {Titles | undefined} titles
 * @returns {Promise<string>}
 */
async function fileOf(view, titles) {
  const bokeh = Reflect.get(window, "Bokeh");
  const models = bokeh.require("document").Document.from_json(view.model.document.to_json());
  const [twin] = models.roots();
  twin.setv({ output_backend: "svg", toolbar_location: null, sizing_mode: "fixed", width: WIDTH });
  twin.min_border_right = 24;
  for (const range of ["x_range", "y_range"]) {
    const { start, end } = view.model[range];
    twin[range] = new bokeh.Models.Range1d({ start, end });
  }
  if (titles) {
    twin.below[0].axis_label = titles.x;
    twin.left[0].axis_label = titles.y;
  }
  const stage = document.body.appendChild(document.createElement("div"));
  stage.style.cssText = "position: fixed; top: 0; visibility: hidden";
  const views = await bokeh.embed.add_document_standalone(models, stage);
  try {
    const [drawn] = views.roots;
    await drawn.ready;
    return drawn.export("svg").ctx.get_serialized_svg(true);
  } finally {
    models.clear();
    bokeh.documents.splice(bokeh.documents.indexOf(models), 1);
    stage.remove();
  }
}

/**
 * @param {Element} element The buttons go below it.
 * @param {any} view Bokeh's view of the plot.
 * @param {() => Titles} [titles]
 */
export function offerBokehPlot(element, view, titles) {
  addFigureButtons(element, () => titles?.().y ?? titleOf(element), () => fileOf(view, titles?.()));
}
