// @ts-check
// Text that is typed into a field of the forms, and is not yet in the model.

/** @type {HTMLInputElement | null} */
let unfinished = null;
/** @type {(() => void)[]} */
const waiting = [];

function end() {
  unfinished = null;
  for (const resolve of waiting.splice(0)) resolve();
}

document.addEventListener("input", ({ target }) => {
  if (target instanceof HTMLInputElement && target.type === "text" && target.closest("#forms")) unfinished = target;
});
document.addEventListener("change", end);
document.addEventListener("focusout", end);

/**
 * Refined values would overwrite the field, so they wait for this.
 * @returns {Promise<void>}
 */
export function typingEnded() {
  return unfinished?.isConnected ? new Promise((resolve) => waiting.push(resolve)) : Promise.resolve();
}

/** Has the field write its text to the model, as leaving it would. */
export function commitTyping() {
  const field = unfinished;
  field?.blur();
  field?.focus();
}
