// plotly in the page's colours. It is fetched for the first chart, and draws only what is in view.

import { ApiError, link } from "../api.js";
import { h, patch } from "../dom.js";
import { live } from "../live.js";
import { button } from "../parts/blocks.js";
import { savePicture } from "./picture.js";

const DARK = matchMedia("(prefers-color-scheme: dark)");
const CONFIG = { displayModeBar: false, showTips: false };

let loading = null;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = h("script", { src: "/static/plotly.js" });
    script.onload = resolve;
    script.onerror = () => {
      loading = null;
      reject(new ApiError(0, "the charts' script could not be loaded"));
    };
    document.head.append(script);
  });
  return loading;
}

/** plotly reads tags and entities in its labels, links included. */
export const literal = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const faded = (name, opacity) =>
  colour(name) +
  Math.round(255 * opacity)
    .toString(16)
    .padStart(2, "0");

export function seriesColour(n) {
  const palette = colour("series").split(/\s+/);
  return palette[n % palette.length];
}

export const axis = (title, more = {}) => ({
  title: { text: literal(title), standoff: 8 },
  automargin: true,
  exponentformat: "power",
  minexponent: 5,
  gridcolor: faded("rule", 0.7),
  zerolinecolor: colour("edge"),
  ...more,
});

const themed = (layout) => ({
  font: { color: colour("muted"), family: getComputedStyle(document.body).fontFamily, size: 12 },
  paper_bgcolor: colour("card"),
  plot_bgcolor: colour("card"),
  margin: { l: 48, r: 8, t: 8, b: 28 },
  showlegend: false,
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  hovermode: "closest",
  hoverlabel: {
    bgcolor: colour("card"),
    bordercolor: colour("edge"),
    font: { color: colour("text") },
    align: "left",
  },
  // A finger on a chart has to scroll the page.
  dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  ...layout,
});

/** A card with a heading and a chart. A click on a point whose `customdata` is an acquisition opens it. */
export class Chart {
  #visit;
  #events;
  #figure = null;
  #isDue = false;
  #isInView = false;
  #isHeld = false;
  #head = h("div.row");
  #plot;

  constructor(visit, { kind, events = {} } = {}) {
    this.#visit = visit;
    this.#events = { plotly_click: openPoint, ...events };
    this.#plot = h("div.plot", { class: kind, role: "img" });
    this.element = h("section.card.stack.chart", this.#head, this.#plot);

    const { signal } = visit;
    const sight = new IntersectionObserver(
      (entries) => {
        this.#isInView = entries.at(-1).isIntersecting;
        this.#update();
      },
      { rootMargin: "300px" },
    );
    const size = new ResizeObserver(() => this.#update(true));
    for (const observer of [sight, size]) observer.observe(this.#plot);
    DARK.addEventListener("change", () => this.#update(true), { signal });
    // New data under a pressed button would move the point that is being clicked.
    this.#plot.addEventListener("pointerdown", () => (this.#isHeld = true));
    for (const release of ["pointerup", "pointercancel"]) {
      addEventListener(release, () => (this.#isHeld = false), { signal });
    }
    signal.addEventListener("abort", () => {
      for (const observer of [sight, size]) observer.disconnect();
      setTimeout(() => window.Plotly?.purge(this.#plot), 500);
    });
  }

  /** `figure` takes the width and returns traces and a layout. It is called again for another theme.
   * `context` is for a saved picture, which has no page around it. */
  show(title, remarks, figure, context = "") {
    const full = [live.status.station, context, title].filter(Boolean).join(": ");
    const save = () =>
      this.#visit.attempt(async () => {
        await this.#draw();
        await savePicture(this.#plot, full, remarks.filter(Boolean), colour);
      });
    patch(
      this.#head,
      h("h2", title),
      remarks.filter(Boolean).map((remark) => h("span.small", remark)),
      button("download", null, save, {
        class: ["end", "quiet"],
        title: "Save as a picture",
        "aria-label": `Save ${title} as a picture`,
      }),
    );
    this.#plot.setAttribute("aria-label", `Chart: ${title}`);
    this.#figure = figure;
    this.#update(true);
    return this.element;
  }

  #update(hasChanged = false) {
    this.#isDue ||= hasChanged;
    if (this.#isDue && this.#figure && this.#isInView && !this.#isHeld)
      this.#visit.attempt(this.#draw);
  }

  #draw = async () => {
    await loadPlotly();
    const { clientWidth: width, clientHeight: height } = this.#plot;
    if (!this.#isDue || !width) return;
    this.#isDue = false;
    const [traces, layout] = this.#figure(width);
    const drawn = Plotly.react(this.#plot, traces, themed({ width, height, ...layout }), CONFIG);
    for (const [name, handler] of Object.entries(this.#events)) this.#plot.on(name, handler);
    this.#events = {};
    await drawn;
  };
}

function openPoint({ points: [{ customdata: id }] }) {
  if (id) location.hash = link("acquisition", { id });
}
