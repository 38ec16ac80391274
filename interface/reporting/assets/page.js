"use strict";

const look = JSON.parse(document.getElementById("look").textContent);

async function draw(figure) {
  const chart = figure.querySelector(".chart");
  const views = JSON.parse(figure.querySelector("script").textContent);
  const select = figure.querySelector("select");
  const chosen = select?.selectedIndex ?? 0;
  const first = Math.max([...(select?.options ?? [])].findIndex((option) => option.defaultSelected), 0);
  figure.classList.toggle("other-view", chosen !== first);
  const { data, layout } = views[chosen];
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: { filename: chart.getAttribute("aria-label"), scale: 2 },
  };
  chart.style.height = "";
  await Plotly.newPlot(chart, data, { ...layout, template: { layout: look } }, config);
  // A long legend gets room of its own, and does not squeeze the plot.
  const extra = (chart.querySelector(".legend")?.getBoundingClientRect().height ?? 0) - 50;
  if (extra > 0) {
    chart.style.height = `${chart.clientHeight + extra}px`;
    await fit(chart);
  }
}

function fit(chart) {
  return Plotly.relayout(chart, { autosize: true });
}

// Paper gives no resize event, so the page takes the paper's width just before printing.
for (const [event, on] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    document.body.classList.toggle("paper", on);
    document.querySelectorAll(".js-plotly-plot").forEach(fit);
  });
}

async function start() {
  const packed = Uint8Array.from(atob(document.getElementById("plotly").textContent), (c) => c.charCodeAt(0));
  const script = document.createElement("script");
  script.text = await new Response(new Response(packed).body.pipeThrough(new DecompressionStream("gzip"))).text();
  document.head.appendChild(script).remove();
  for (const figure of document.querySelectorAll("figure")) {
    figure.querySelector("select")?.addEventListener("change", () => draw(figure));
    await draw(figure);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
}

// A frame that is still being written holds back the load event, which tools that print or save a page wait for.
const hold = document.body.appendChild(Object.assign(document.createElement("iframe"), { hidden: true }));
hold.contentDocument?.open();
start()
  .catch((error) => {
    const text = `The charts could not be drawn (${error}). Open this file in a current browser.`;
    const warning = Object.assign(document.createElement("p"), { className: "warning", textContent: text });
    document.querySelector("main").prepend(warning);
  })
  .finally(() => {
    hold.contentDocument?.close();
    hold.remove();
  });
