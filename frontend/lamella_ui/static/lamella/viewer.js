// Draws a scene of lamella/scenes.py on a canvas: LamellaViewer.show(element, scene).
// An element marked data-scene is shown by itself, from the JSON script inside it.
"use strict";
window.LamellaViewer = (() => {
  const COLOURS = {
    H: "#e8e8e8", D: "#e8e8e8", C: "#59626b", N: "#3f6fd1", O: "#d9482b", F: "#8fd0a8", S: "#e8c832", P: "#e69f00",
    Cl: "#4fb068", Si: "#3c7fb8", Al: "#a9c4d6", Li: "#9ccf7a", Na: "#d8b84a", Pb: "#6b7585",
  };
  const SPARE = ["#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#8a6fc0", "#a07840", "#2f8f9d", "#7a6a00"];
  const FAULT = "#b34700", INK = "#1d2832", CROWD = 3000, STEP = 0.12, LABEL_ROOM = 90;
  const viewers = new WeakMap();

  function made(tag, className, parent, text = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
  }

  function ball(colour) {
    const sprite = Object.assign(document.createElement("canvas"), { width: 96, height: 96 });
    const pen = sprite.getContext("2d"), light = pen.createRadialGradient(34, 32, 2, 44, 44, 54);
    light.addColorStop(0, "#ffffffc0");
    light.addColorStop(0.45, "#ffffff00");
    light.addColorStop(0.55, "#00000000");
    light.addColorStop(1, "#00000080");
    pen.arc(48, 48, 47, 0, 2 * Math.PI);
    for (pen.fillStyle of [colour, light]) pen.fill();
    return sprite;
  }

  class Viewer {
    constructor(element) {
      element.replaceChildren();
      element.classList.add("viewer");
      this.canvas = made("canvas", "", element);
      this.canvas.tabIndex = 0;
      this.canvas.setAttribute("role", "img");
      this.canvas.title = "Drag or use the arrow keys to turn. Zoom with + and −, a pinch, or the wheel after a click.";
      // The size is set here so that the drawing buffer never feeds back into the layout.
      this.canvas.style.cssText = "display: block; width: 100%; height: var(--viewer-height, 380px); touch-action: none";
      const bar = made("div", "viewer-bar", element);
      this.legend = made("div", "viewer-legend", bar);
      this.chooser = made("select", "", bar);
      this.chooser.setAttribute("aria-label", "Animate");
      this.chooser.style.cssText = "width: auto; max-width: 14em";
      this.chooser.onchange = () => {
        this.scene.motion = this.scene.motions[this.chooser.selectedIndex - 1]?.motion ?? [];
        this.request();
      };
      const buttons = made("div", "segments", bar);
      for (const [text, label, act] of [
        ["−", "Zoom out", () => this.magnify(0.8)],
        ["+", "Zoom in", () => this.magnify(1.25)],
        ["Reset", "Reset the view", () => this.reset()],
      ]) {
        const button = Object.assign(made("button", "", buttons, text), { type: "button", onclick: act });
        button.setAttribute("aria-label", label);
      }
      this.pointers = new Map();
      this.listen();
      new ResizeObserver(() => this.request()).observe(this.canvas);
    }

    listen() {
      const { canvas, pointers } = this;
      canvas.onpointerdown = (event) => {
        canvas.setPointerCapture(event.pointerId);
        pointers.set(event.pointerId, [event.clientX, event.clientY]);
      };
      canvas.onpointermove = ({ pointerId, clientX: x, clientY: y }) => {
        const last = pointers.get(pointerId), other = [...pointers.values()].find((one) => one !== last);
        if (!last) return;
        if (other) this.magnify(Math.hypot(x - other[0], y - other[1]) / (Math.hypot(last[0] - other[0], last[1] - other[1]) || 1));
        else this.turn((x - last[0]) / 120, (y - last[1]) / 120);
        pointers.set(pointerId, [x, y]);
      };
      canvas.onpointerup = canvas.onpointercancel = (event) => {
        pointers.delete(event.pointerId);
        this.request();
      };
      canvas.addEventListener("wheel", (event) => {
        // Until it is chosen, the drawing lets the page scroll past.
        if (document.activeElement !== canvas && !event.ctrlKey) return;
        event.preventDefault();
        this.magnify(event.deltaY < 0 ? 1.1 : 1 / 1.1);
      }, { passive: false });
      const keys = {
        ArrowLeft: () => this.turn(-STEP, 0), ArrowRight: () => this.turn(STEP, 0),
        ArrowUp: () => this.turn(0, -STEP), ArrowDown: () => this.turn(0, STEP),
        "+": () => this.magnify(1.25), "=": () => this.magnify(1.25), "-": () => this.magnify(0.8), Home: () => this.reset(),
      };
      canvas.onkeydown = (event) => {
        if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
        event.preventDefault();
        keys[event.key]();
      };
    }

    load(scene) {
      const wasStack = this.scene && Boolean(this.scene.planes), first = !this.scene;
      this.scene = { bonds: [], cell: [], arrows: [], motion: [], motions: [], ...scene };
      this.chooser.replaceChildren(...["No motion", ...this.scene.motions.map((one) => one.name)].map((name) => new Option(name)));
      this.chooser.style.display = this.scene.motions.length ? "" : "none";
      const { atoms, cell, planes = [], radii = {} } = this.scene;
      this.kinds = new Map();
      let spare = 0;
      for (const [name] of atoms) {
        if (this.kinds.has(name)) continue;
        const colour = COLOURS[name] ?? SPARE[spare++ % SPARE.length];
        this.kinds.set(name, { colour, sprite: ball(colour), radius: 0.16 + 0.32 * (radii[name] ?? 1.2) });
      }
      this.points = [...atoms.map((atom) => atom.slice(1)), ...cell.flat()];
      this.low = [0, 1, 2].map((at) => this.points.reduce((least, point) => Math.min(least, point[at]), Infinity));
      this.high = [0, 1, 2].map((at) => this.points.reduce((most, point) => Math.max(most, point[at]), -Infinity));
      this.centre = this.low.map((low, at) => (low + this.high[at]) / 2);
      this.legend.replaceChildren();
      for (const [name, { colour }] of this.kinds) made("span", "", this.legend, name).style.setProperty("--swatch", colour);
      const faults = planes.filter((plane) => plane.fault).length;
      if (faults) made("span", "fault", this.legend, "Fault");
      const layers = planes.length ? ` in ${planes.length + 1} layers, with ${faults} fault${faults === 1 ? "" : "s"}` : "";
      this.canvas.setAttribute("aria-label", `${atoms.length} atoms of ${[...this.kinds.keys()].join(", ")}${layers}. The arrow keys turn the drawing.`);
      if (first || wasStack !== Boolean(scene.planes)) this.reset();
      this.extent = null;
      this.request();
    }

    // The rows of `view` are the directions to the right, up, and towards the eye.
    reset() {
      this.view = [[0, 1, 0], [0, 0, 1], [1, 0, 0]];
      this.zoom = 1;
      this.extent = null;
      if (!this.scene.planes) {
        this.turn(-0.35, 0);
        this.turn(0, this.scene.cell.length === 4 ? 0.7 : 0.25);
      }
      this.request();
    }

    turn(across, down) {
      const mix = (first, angle) => {
        const [u, w] = [this.view[first], this.view[2]], [cos, sin] = [Math.cos(angle), Math.sin(angle)];
        this.view[first] = u.map((value, at) => cos * value + sin * w[at]);
        this.view[2] = w.map((value, at) => cos * value - sin * u[at]);
      };
      mix(0, across);
      mix(1, -down);
      this.request();
    }

    magnify(factor) {
      this.zoom = Math.min(Math.max(this.zoom * factor, 0.3), 30);
      this.request();
    }

    request() {
      this.frame ||= requestAnimationFrame((time) => {
        this.frame = 0;
        this.draw(time);
      });
    }

    seen(point) {
      const x = point[0] - this.centre[0], y = point[1] - this.centre[1], z = point[2] - this.centre[2];
      return this.view.map((row) => row[0] * x + row[1] * y + row[2] * z);
    }

    draw(time, ratio = window.devicePixelRatio || 1) {
      const { canvas, scene } = this, width = canvas.clientWidth, height = canvas.clientHeight;
      if (!width || !height) return;
      const pen = canvas.getContext("2d");
      [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
      pen.scale(ratio, ratio);
      if (!this.points.length) return;
      this.extent ??= this.points.map((point) => this.seen(point))
        .reduce(([x, y], point) => [Math.max(x, Math.abs(point[0])), Math.max(y, Math.abs(point[1]))], [0, 0]);
      const room = scene.planes ? Math.min(LABEL_ROOM, width / 4) : 0;
      const scale = 0.47 * this.zoom * Math.min((width - room) / (this.extent[0] + 1), height / (this.extent[1] + 1));
      const place = (point) => {
        const [x, y, depth] = this.seen(point);
        return [(width - room) / 2 + scale * x, height / 2 - scale * y, depth];
      };
      const moving = scene.motion.length > 0 && !matchMedia("(prefers-reduced-motion: reduce)").matches;
      const points = this.points.slice(0, scene.atoms.length);
      const moved = (atom, vector, by = 1) => points[atom].map((value, at) => value + by * vector[at]);
      if (moving) for (const [atom, ...vector] of scene.motion) points[atom] = moved(atom, vector, Math.sin(time / 250));
      const places = points.map(place);
      pen.lineCap = "round";
      for (const [from, to] of scene.cell) line(pen, place(from), place(to), "#7b8896", 1);
      this.drawAtoms(pen, places, scale);
      this.drawPlanes(pen, place);
      for (const [atom, ...vector] of moving ? scene.arrows : [...scene.arrows, ...scene.motion]) {
        arrow(pen, places[atom], place(moved(atom, vector)), Math.min(Math.max(0.1 * scale, 1), 4));
      }
      if (moving) this.request();
    }

    // From the back to the front. A crowd loses its bonds while it is dragged.
    drawAtoms(pen, places, scale) {
      const { atoms, bonds } = this.scene, kinds = atoms.map(([name]) => this.kinds.get(name));
      const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight];
      const plain = atoms.length > CROWD && (this.pointers.size > 0 || scale < 5), behind = places.map(() => []);
      if (!plain) for (const [i, j] of bonds) places[i][2] < places[j][2] ? behind[i].push(j) : behind[j].push(i);
      for (const at of [...places.keys()].sort((i, j) => places[i][2] - places[j][2])) {
        const [x, y, depth] = places[at], radius = Math.max(kinds[at].radius * scale, 1), margin = 4 * scale;
        if (x < -margin || y < -margin || x > width + margin || y > height + margin) continue;
        pen.drawImage(kinds[at].sprite, x - radius, y - radius, 2 * radius, 2 * radius);
        for (const other of behind[at]) {
          const [dx, dy, dz] = [places[other][0] - x, places[other][1] - y, (places[other][2] - depth) * scale];
          const start = radius / Math.hypot(dx, dy, dz);
          line(pen, [x + start * dx, y + start * dy], places[other], "#98a3ad", Math.max(0.13 * scale, 0.7));
        }
      }
    }

    drawPlanes(pen, place) {
      const [[x0, y0], [x1, y1]] = [this.low.map((low) => low - 0.8), this.high.map((high) => high + 0.8)];
      pen.font = "12px system-ui, sans-serif";
      pen.textBaseline = "middle";
      for (const { z, label } of (this.scene.planes ?? []).filter((plane) => plane.fault)) {
        const corners = [[x0, y0, z], [x1, y0, z], [x1, y1, z], [x0, y1, z]].map(place);
        pen.beginPath();
        for (const [x, y] of corners) pen.lineTo(x, y);
        pen.closePath();
        Object.assign(pen, { fillStyle: `${FAULT}22`, strokeStyle: FAULT, lineWidth: 1.5 });
        pen.fill();
        pen.stroke();
        const [x, y] = corners.reduce((right, corner) => (corner[0] > right[0] ? corner : right));
        pen.fillStyle = FAULT;
        pen.fillText(label, x + 6, y);
      }
    }
  }

  function line(pen, from, to, colour, width) {
    pen.strokeStyle = colour;
    pen.lineWidth = width;
    pen.beginPath();
    pen.moveTo(from[0], from[1]);
    pen.lineTo(to[0], to[1]);
    pen.stroke();
  }

  function arrow(pen, from, to, width) {
    const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
    const head = Math.min(4 * width, Math.hypot(to[0] - from[0], to[1] - from[1]) / 2);
    line(pen, from, to, INK, width);
    for (const side of [angle - 0.45, angle + 0.45]) {
      line(pen, to, [to[0] - head * Math.cos(side), to[1] - head * Math.sin(side)], INK, width);
    }
  }

  // Showing another scene in the same element keeps the direction of view.
  function show(element, scene) {
    if (!element.contains(viewers.get(element)?.canvas ?? null)) viewers.set(element, new Viewer(element));
    viewers.get(element).load(scene);
  }

  // Hands `use` the canvas, drawn with `ratio` pixels to each of the page's.
  function enlarged(element, ratio, use) {
    const viewer = viewers.get(element);
    viewer.draw(performance.now(), ratio);
    use(viewer.canvas);
    viewer.request();
  }

  for (const script of document.querySelectorAll("[data-scene] > script")) {
    show(script.parentElement, JSON.parse(script.textContent));
  }
  return { show, enlarged };
})();
