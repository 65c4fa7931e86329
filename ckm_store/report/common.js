// Shared by the other scripts. Users' text enters the page only through `element`, and Plotly only through `inert`.
"use strict";

const content = JSON.parse(document.getElementById("content").textContent);
const [own, parentRun] = content.runs;

const INK = "#1c2330";
const GREY = "#8a94a3";
const ACCENT = "#2f63c8";
const PALETTE = [
  "#3b73d9", "#f08a24", "#2ca05a", "#de3d4b", "#8e5fd3", "#16a9bd", "#e36bb5", "#b5a510", "#8c5a3c", "#1f3f8f",
  "#7cc242", "#9c1f5f", "#0d6e63", "#f2b705", "#76b4f0", "#f59a8c", "#5c2d91", "#5f7a1c", "#bf9ee8", "#66788a",
];

const byId = (id) => document.getElementById(id);
const whole = (n) => Math.round(n).toLocaleString("en-US");
const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;
const clock = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
const sentences = (...parts) => parts.filter(Boolean).join(" ");

function figure(n) {
  if (n === null) return "–";
  const extreme = n !== 0 && (n >= 1e9 || n < 1e-4);
  return extreme ? n.toExponential(2) : n.toLocaleString("en-US", { maximumSignificantDigits: 4 });
}

// Plotly reads tags and entities in labels.
const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// A cell is a text, a node, or a list of them.
function table(header, rows) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", ...[cell].flat())));
  const body = element("tbody", "", ...rows.map((cells) => row("td", cells)));
  return element("table", "", element("thead", "", row("th", header)), body);
}

// A cluster keeps one colour: the one least used beside it. The newest version chooses first.
function assignColours() {
  const chosen = new Map();
  for (const frame of [...(content.scene?.frames ?? [])].reverse()) {
    for (const { clusters } of frame.views) {
      const uses = PALETTE.map(() => 0);
      for (const id of clusters) if (chosen.has(id)) uses[chosen.get(id)] += 1;
      for (const id of clusters.filter((id) => !chosen.has(id))) {
        chosen.set(id, uses.indexOf(Math.min(...uses)));
        uses[chosen.get(id)] += 1;
      }
    }
  }
  return (id) => PALETTE[chosen.get(id) ?? id % PALETTE.length];
}
const colourOf = assignColours();

const axis = (title, more) => ({
  title: { text: title, standoff: 8 },
  gridcolor: "#edf0f4",
  zeroline: false,
  automargin: true,
  exponentformat: "e",
  ...more,
});

function plot(target, traces, layout) {
  const base = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#5d6878" },
    margin: { l: 50, r: 12, t: 24, b: 40 },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", font: { color: INK }, align: "left" },
    showlegend: false,
  };
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d", "toImage"]],
  };
  return Plotly.react(target, traces, { ...base, ...layout }, config);
}
