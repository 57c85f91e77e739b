// What the report pages are built from. Text reaches the page only as text nodes.
/* exported results, distinct, average, fixed, element, show, section, table, showCharts */
"use strict";

const results = JSON.parse(document.getElementById("results").textContent);

const COLOURS = {
  none: "#8c959f", lru: "#e69f00", lfu: "#b8a600", s3fifo: "#56b4e9", gdsf: "#8c564b",
  agar: "#cc79a7", online: "#0072b2", optimal: "#009e73", adaptive: "#d5381b",
};

const pageStyle = getComputedStyle(document.documentElement);
Chart.defaults.color = pageStyle.getPropertyValue("--faint");
Chart.defaults.borderColor = pageStyle.getPropertyValue("--line");

const distinct = (values) => [...new Set(values)];
const average = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

function fixed(value, digits = 0) {
  if (value === null || value === undefined) return "–";
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function show(...nodes) {
  document.querySelector("main").append(...nodes);
}

function section(title, ...paragraphs) {
  show(element("h2", title), ...paragraphs.map((text) => element("p", text)));
}

function table(header, rows) {
  const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, cell)));
  const box = element("div", element("table", row("th", header), ...rows.map((r) => row("td", r))));
  box.className = "scroll";
  return box;
}

// Charts side by side on one scale. A panel is {title, series: {name: values}}.
function showCharts(panels, { labels, x, y, type = "line" }) {
  const row = element("div");
  row.className = "panels";
  show(row);
  const highest = Math.max(...panels.flatMap((panel) => Object.values(panel.series).flat()));
  for (const panel of panels) {
    const canvas = element("canvas");
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", `${panel.title}: ${y}`);
    row.append(element("figure", element("figcaption", panel.title), element("div", canvas)));
    const datasets = Object.entries(panel.series).map(([label, data], index) => {
      const colour = COLOURS[label] ?? [COLOURS.online, COLOURS.adaptive][index % 2];
      return { label, data, borderColor: colour, backgroundColor: colour, borderWidth: 1.5 };
    });
    new Chart(canvas, {
      type,
      data: { labels, datasets },
      options: {
        animation: false,
        maintainAspectRatio: false,
        interaction: { mode: "index", intersect: false },
        plugins: { legend: { position: "bottom", labels: { boxWidth: 10, boxHeight: 10 } } },
        scales: {
          x: { offset: true, title: { display: Boolean(x), text: x } },
          y: { beginAtZero: true, suggestedMax: highest, title: { display: true, text: y } },
        },
      },
    });
  }
}
