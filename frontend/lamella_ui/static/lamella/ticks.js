// @ts-check
// Where the ticks of an axis lie, for every script that draws one. `round_values` in charts/axes.py has the same rule.

/** The usual steps between ticks, times a power of ten. */
const ROUND_FACTORS = [1, 2, 5];
/** Enough digits for any tick, and few enough to turn 0.30000000000000004 into 0.3. */
const DIGITS = 12;

/**
 * Multiples of the least round step that divides the span into no more than `mostSteps`.
 * @param {number} low
 * @param {number} high
 * @param {number} mostSteps
 * @returns {number[]} None if the span is not finite, and one if it is empty.
 */
export function ticks(low, high, mostSteps) {
  if (!Number.isFinite(high - low)) return [];
  if (high <= low) return [low];
  const leastStep = (high - low) / mostSteps;
  const power = 10 ** Math.floor(Math.log10(leastStep));
  const step = power * (ROUND_FACTORS.find((factor) => factor * power >= leastStep) ?? 10);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(DIGITS)));
}
