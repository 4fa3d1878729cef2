// @ts-check
// Hands the user a file.

/** Pixels of a PNG to each of its figure. A judgement: a fit is then 18 cm wide at 500 dots to the inch. */
export const PNG_SCALE = 4;
/** A judgement: a telephone may refuse a larger canvas. */
const MOST_PIXELS = 4096 ** 2;
/** A judgement: time enough for the browser to read the file. */
const KEPT_MILLISECONDS = 60_000;

/**
 * @param {Blob} content
 * @param {string} name
 */
export function saveFile(content, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEPT_MILLISECONDS);
}

/**
 * A white canvas, enlarged for print. Its pen draws in the given units.
 * @param {number} width
 * @param {number} height
 */
export function paper(width, height) {
  const scale = Math.min(PNG_SCALE, Math.sqrt(MOST_PIXELS / (width * height)));
  const canvas = document.createElement("canvas");
  canvas.width = scale * width;
  canvas.height = scale * height;
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(scale, scale);
  return pen;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string} stem The file's name without its ending.
 */
export async function savePng(canvas, stem) {
  /** @type {Blob | null} */
  const content = await new Promise((done) => canvas.toBlob(done));
  if (!content) throw new Error("the browser could not make the picture");
  saveFile(content, `${stem}.png`);
}

/**
 * @param {string} svg A whole file, with a width and a height.
 * @param {string} stem
 * @param {"svg" | "png"} format
 */
export async function saveFigure(svg, stem, format) {
  if (format === "svg") return saveFile(new Blob([svg], { type: "image/svg+xml" }), `${stem}.svg`);
  const image = new Image();
  // The security policy lets an image come from a data address, and not from a blob.
  image.src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  await image.decode();
  const pen = paper(image.width, image.height);
  pen.drawImage(image, 0, 0, image.width, image.height);
  await savePng(pen.canvas, stem);
}
