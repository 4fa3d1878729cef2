// Follows a run through the API, and reloads the page when it has ended.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

  function show(run) {
    element("state").className = `state ${run.state}`;
    element("state").textContent = capitalised(run.state);
    const stage = capitalised(run.stage) || (run.state === "queued" ? "Waiting to start" : "Starting");
    // A screen reader would repeat the stage each time it is written.
    if (element("stage").textContent !== stage) element("stage").textContent = stage;
    document.querySelector("progress").value = run.fraction;
    element("fit").hidden = run.rwp === null;
    element("iteration").textContent = run.iteration;
    element("rwp").textContent = run.rwp?.toFixed(2);
  }

  let fragment = "";

  async function watch() {
    try {
      const response = document.hidden ? null : await fetch(element("progress").dataset.live, { cache: "no-store" });
      if (response?.ok) {
        const { html, log } = await response.json();
        if (html && html !== fragment) element("live").innerHTML = fragment = html;
        const text = log.map((line) => `${new Date(line.time).toISOString().slice(11, 19)} UTC  ${line.text}\n`).join("");
        // Writing the same text again would drop the reader's selection.
        if (element("log").textContent !== text) element("log").textContent = text;
      }
    } catch {
      // poll() says so when the server is away.
    }
    setTimeout(watch, 600);
  }

  async function poll() {
    let answered = false;
    try {
      const response = await fetch(element("progress").dataset.url, { cache: "no-store" });
      if (response.status < 500) {
        const run = await response.json();
        if (!["queued", "running"].includes(run.state)) return location.reload();
        show(run);
        answered = true;
      }
    } catch {
      // The server is down or restarting, which the notice below says.
    }
    element("offline").hidden = answered;
    setTimeout(poll, answered ? 400 : 2000);
  }

  poll();
  watch();
})();
