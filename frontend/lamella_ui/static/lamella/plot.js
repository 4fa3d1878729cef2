// Draws the fits and the series on the page and connects their controls. figures.py names the parts.
"use strict";
(() => {
  const SCALES = {
    linear: { label: "Intensity", apply: (y) => y },
    root: { label: "√Intensity", apply: (y) => Math.sign(y) * Math.sqrt(Math.abs(y)) },
    log: { label: "log₁₀ Intensity", apply: (y, floor) => (y >= floor ? Math.log10(y) : NaN) },
  };

  const carried = (section) => JSON.parse(section.querySelector("script[type='application/json']").textContent);

  async function draw(section) {
    if (section.dataset.fit || section.closest("[hidden]")) return;
    section.dataset.fit = "drawing";
    const target = section.querySelector(".plot");
    const views = await Bokeh.embed.embed_item(carried(section), target.id);
    const doc = views.roots[0].model.document;
    const part = (name) => doc.get_model_by_name(name);
    const source = part("curves");
    const boxes = [...section.querySelectorAll("[data-trace]")];
    const buttons = [...section.querySelectorAll("[data-scale]")];

    // A phase's tails fall towards zero, and would stretch a log axis over decades that hold no data.
    const floor = source.data.observed.reduce((least, y) => (y > 0 && y < least ? y : least), Infinity) / 10;
    const showAll = () => views.get_one(part("upper")).reset();

    function setScale(name) {
      const scale = SCALES[name];
      // The scaled values get columns of their own, so that the tooltip still shows true intensities.
      const scaled = boxes.map(({ dataset: { trace } }) => [
        `${trace}_scaled`,
        Float32Array.from(source.data[trace], (y) => scale.apply(y, floor)),
      ]);
      source.data = { ...source.data, ...Object.fromEntries(scaled) };
      for (const { dataset: { trace } } of boxes) part(trace).glyph.y = { field: `${trace}_scaled` };
      part("intensity").axis_label = scale.label;

      const { x_range } = part("upper");
      const { start, end, have_updated_interactively } = x_range;
      showAll();
      if (have_updated_interactively) {
        x_range.have_updated_interactively = true;
        x_range.setv({ start, end });
      }
      for (const button of buttons) button.setAttribute("aria-pressed", button.dataset.scale === name);
    }

    for (const button of buttons) button.addEventListener("click", () => setScale(button.dataset.scale));
    for (const box of boxes) box.addEventListener("change", () => (part(box.dataset.trace).visible = box.checked));
    target.addEventListener("dblclick", showAll);
    section.dataset.fit = "drawn";
  }

  async function drawSeries(section) {
    const { figure, at, trends } = carried(section);
    const views = await Bokeh.embed.embed_item(figure, "trend");
    const part = (name) => views.roots[0].model.document.get_model_by_name(name);
    const select = section.querySelector("select");
    const showAll = () => views.get_one(part("panel")).reset();

    function show() {
      const { name, value, esd, text } = trends[select.selectedIndex];
      const y = value.map((one) => one ?? NaN);
      const end = (sign) => y.map((one, step) => one + sign * (esd[step] ?? NaN));
      part("trend").data = { x: at, y, low: end(-1), high: end(1), text };
      showAll();
      section.querySelector("[data-chosen]").textContent = name;
      section.querySelectorAll("[data-value]").forEach((cell, step) => (cell.textContent = text[step]));
    }

    select.addEventListener("change", show);
    section.querySelector(".trend").addEventListener("dblclick", showAll);
    show();
    section.dataset.series = "drawn";
  }

  function connectSteps(group) {
    const select = group.querySelector("select");
    select.addEventListener("change", () => {
      group.querySelectorAll("[data-step]").forEach((step, index) => (step.hidden = index !== select.selectedIndex));
      group.querySelectorAll("[data-fit]").forEach(draw);
    });
  }

  function drawFigure(section) {
    Bokeh.embed.embed_item(carried(section), section.querySelector("div[id]").id).then(() => (section.dataset.figure = "drawn"));
  }

  Bokeh.set_log_level("warn");
  document.querySelectorAll("[data-fit]").forEach(draw);
  document.querySelectorAll("[data-figure]").forEach(drawFigure);
  document.querySelectorAll("[data-series]").forEach(drawSeries);
  document.querySelectorAll("[data-steps]").forEach(connectSteps);
})();
