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
})();
