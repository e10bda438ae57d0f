"use strict";

// Draws each chart from the JSON beside it, in the colours of the current theme.
function drawCharts() {
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(name).trim();
  const palette = colour("--series").split(/\s+/);
  const axis = (text) => ({
    title: { text, standoff: 8 },
    automargin: true,
    exponentformat: "power",
    gridcolor: colour("--rule"),
    zerolinecolor: colour("--rule"),
  });

  for (const plot of document.querySelectorAll(".plot")) {
    const { traces, xLabel, yLabel, reversed } = JSON.parse(plot.nextElementSibling.textContent);
    // The first dashed line is a guide, such as the ideal; it takes no colour from the data.
    const guide = traces.find((trace) => trace.line?.dash);
    let used = 0;
    for (const trace of traces) {
      const color = trace === guide ? colour("--muted") : palette[used++ % palette.length];
      trace.line = { ...trace.line, color };
      trace.marker = { ...trace.marker, color };
    }
    const layout = {
      xaxis: { ...axis(xLabel), autorange: reversed ? "reversed" : true },
      yaxis: axis(yLabel),
      font: { color: colour("--text"), family: getComputedStyle(document.body).fontFamily },
      paper_bgcolor: colour("--card"),
      plot_bgcolor: colour("--card"),
      margin: { l: 10, r: 10, t: 28, b: 10 },
      showlegend: traces.length > 1,
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
      width: plot.clientWidth,
      height: plot.clientHeight,
      barmode: "overlay",
      uirevision: 1,
      hovermode: "closest",
      hoverlabel: { namelength: 40 },
      // A finger on a chart has to scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    };
    Plotly.react(plot, traces, layout, {
      displaylogo: false,
      modeBarButtons: [["toImage", "resetScale2d"]],
    });
  }
}

drawCharts();
addEventListener("resize", drawCharts);
// The page is laid out for paper only after the charts have had their last chance to be drawn.
const forPaper = (isOn) => () => {
  document.documentElement.classList.toggle("paper", isOn);
  drawCharts();
};
addEventListener("beforeprint", forPaper(true));
addEventListener("afterprint", forPaper(false));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
