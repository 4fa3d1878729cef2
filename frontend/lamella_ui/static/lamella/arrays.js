// @ts-check
// Arrays of numbers, as a page carries them.

/**
 * @param {string} text In base 64.
 * @returns {Uint8Array}
 */
function bytesOf(text) {
  // Several times quicker than the loop, in the browsers that have it.
  const { fromBase64 } = /** @type {{fromBase64?: (text: string) => Uint8Array}} */ (Uint8Array);
  if (fromBase64) return fromBase64(text);
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
  return bytes;
}

/**
 * @template Numbers
 * @param {string} text Their bytes, in base 64.
 * @param {new (buffer: ArrayBufferLike) => Numbers} Kind
 * @returns {Numbers}
 */
export function unpacked(text, Kind) {
  return new Kind(bytesOf(text).buffer);
}

/**
 * Sorts them in place.
 * @param {number[]} numbers
 */
export function ascending(numbers) {
  return numbers.sort((first, second) => first - second);
}
