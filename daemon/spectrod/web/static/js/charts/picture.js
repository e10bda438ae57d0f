// Saves a chart as a picture that says what it shows.

import { h } from "../dom.js";

const SCALE = 2;
const [MARGIN, HEAD] = [16, 44];

/** By way of SVG, since plotly's own way to PNG needs a kind of address that the page forbids. */
export async function savePicture(plot, title, remarks, colour) {
  const { clientWidth: width, clientHeight: height } = plot;
  const image = new Image();
  image.src = await Plotly.toImage(plot, { format: "svg", width, height });
  await image.decode();
  const size = {
    width: SCALE * (width + 2 * MARGIN),
    height: SCALE * (height + HEAD + 2 * MARGIN),
  };
  const canvas = h("canvas", size);
  const pen = canvas.getContext("2d");
  pen.fillStyle = colour("card");
  pen.fillRect(0, 0, size.width, size.height);
  pen.scale(SCALE, SCALE);
  const { fontFamily } = getComputedStyle(plot);
  for (const [text, font, tone, y] of [
    [title, "600 16px", "text", 14],
    [remarks.join(" · "), "12px", "muted", 34],
  ]) {
    [pen.font, pen.fillStyle] = [`${font} ${fontFamily}`, colour(tone)];
    pen.fillText(text, MARGIN, MARGIN + y, width);
  }
  pen.drawImage(image, MARGIN, MARGIN + HEAD, width, height);
  const download = `${title.replaceAll(/[^\p{L}\p{N}]+/gu, "-")}.png`;
  h("a", { href: canvas.toDataURL("image/png"), download }).click();
}
