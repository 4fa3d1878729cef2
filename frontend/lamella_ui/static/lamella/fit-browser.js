// Shows one of a result's many fits: that of the last element with data-fit-index to be clicked.
import { ticks } from "./ticks.js";

(() => {
  const card = document.querySelector("[data-fit-browser]");
  if (!card) return;
  const { patterns, fits, colours } = JSON.parse(card.querySelector("script").textContent);
  const chooser = card.querySelector("select"), rooted = card.querySelector("input");
  const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, MIDDLE, BOTTOM] = [900, 370, 70, 884, 8, 240, 326];

  function unpacked({ low, step, data }) {
    const bytes = atob(data);
    return Array.from({ length: bytes.length / 2 }, (_, at) => low + step * (bytes.charCodeAt(2 * at) + 256 * bytes.charCodeAt(2 * at + 1)) ** 2);
  }

  function element(tag, attributes, text = "") {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    node.textContent = text;
    return node;
  }

  const scale = (low, high, start, end) => (value) => start + ((value - low) / (high - low || 1)) * (end - start);
  const limits = (values) => [Math.min(...values), Math.max(...values)];

  function panel(curves, places, top, bottom, warp, count) {
    const [low, high] = limits(Object.values(curves).flat()), up = scale(warp(low), warp(high), bottom, top);
    const rules = ticks(low, high, count).flatMap((value) => [
      element("path", { class: "rule", d: `M${LEFT},${up(warp(value))}H${RIGHT}` }),
      element("text", { x: LEFT - 6, y: up(warp(value)) + 4, "text-anchor": "end" }, value),
    ]);
    const through = (curve) => curve.map((value, at) => `${places[at].toFixed(1)},${up(warp(value)).toFixed(1)}`).join(" ");
    return [...rules, ...Object.entries(curves).map(([name, curve]) => element("path", { class: name, stroke: colours[name], d: `M${through(curve)}` }))];
  }

  function plot(pattern, number) {
    const svg = element("svg", { class: "sketch", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" });
    const whole = limits(pattern.x), measured = unpacked(pattern.observed), band = element("rect", { y: TOP, height: BOTTOM - TOP, fill: "#0b639022" });
    let span = whole, anchor = null;
    const inside = ([low, high]) => (_, at) => pattern.x[at] >= low && pattern.x[at] <= high;

    function draw() {
      const fit = fits[chooser.value], across = scale(...span, LEFT, RIGHT), places = pattern.x.filter(inside(span)).map(across);
      const observed = measured.filter(inside(span)), calculated = unpacked(fit.calculated[number]).filter(inside(span));
      const warp = rooted.checked ? (value) => Math.sign(value) * Math.sqrt(Math.abs(value)) : (value) => value;
      const label = (x, y, text) => element("text", { x, y, "text-anchor": "middle" }, text);
      svg.setAttribute("aria-label", `${pattern.name}, ${fit.caption}`);
      svg.replaceChildren(
        ...panel({ observed, calculated }, places, TOP, MIDDLE, warp, 5),
        ...panel({ difference: observed.map((value, at) => value - calculated[at]) }, places, MIDDLE + 16, BOTTOM, (value) => value, 4),
        ...ticks(...span, 10).map((value) => label(across(value), BOTTOM + 18, value)),
        label((LEFT + RIGHT) / 2, BOTTOM + 38, patterns.length > 1 ? `${pattern.name}: ${pattern.label}` : pattern.label),
      );
    }

    const place = (event) => Math.min(Math.max(((event.clientX - svg.getBoundingClientRect().left) / svg.clientWidth) * WIDTH, LEFT), RIGHT);
    svg.addEventListener("pointerdown", (event) => {
      anchor = place(event);
      svg.setPointerCapture(event.pointerId);
    });
    svg.addEventListener("pointermove", (event) => {
      if (anchor === null) return;
      band.setAttribute("x", Math.min(anchor, place(event)));
      band.setAttribute("width", Math.abs(anchor - place(event)));
      svg.append(band);
    });
    svg.addEventListener("lostpointercapture", () => {
      anchor = null;
      band.remove();
    });
    svg.addEventListener("pointerup", (event) => {
      if (anchor === null || Math.abs(anchor - place(event)) < 5) return;
      const wanted = limits([anchor, place(event)].map(scale(LEFT, RIGHT, ...span)));
      if (pattern.x.filter(inside(wanted)).length > 2) span = wanted;
      draw();
    });
    svg.addEventListener("dblclick", () => {
      span = whole;
      draw();
    });
    card.querySelector("[data-plots]").append(svg);
    return draw;
  }

  const drawers = patterns.map(plot);

  function show() {
    for (const draw of drawers) draw();
    for (const point of document.querySelectorAll("[data-fit-index]")) point.classList.toggle("chosen", point.dataset.fitIndex === chooser.value);
  }

  card.addEventListener("change", show);
  document.addEventListener("click", (event) => {
    const index = event.target.closest("[data-fit-index]")?.dataset.fitIndex;
    if (!fits[index]) return;
    chooser.value = index;
    show();
    card.scrollIntoView({ block: "nearest", behavior: "smooth" });
  });
  show();
})();
