// Shared by the other scripts. Users' text enters the page only through `element`, and Plotly only through `inert`.
"use strict";

const content = JSON.parse(document.getElementById("content").textContent);
const [own, parentRun] = content.runs;

const INK = "#1c2330";
const GREY = "#8a94a3";
const TOOLBAR_PIXELS = 30; // kept free above every chart
const PAGE_ROWS = 100;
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

const percent = (share) => (share > 0 && share < 0.0005 ? "<0.1%" : `${(100 * share).toFixed(1)}%`);
const roughPercent = (share) => (share < 0.005 ? "<1%" : share >= 0.995 && share < 1 ? ">99%" : `${Math.round(100 * share)}%`);

function figure(n) {
  if (n === null) return "–";
  const size = Math.abs(n);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return n.toExponential(2);
  return n.toLocaleString("en-US", { maximumSignificantDigits: 4, notation: size >= 1e6 ? "compact" : "standard" });
}

const length = (n) => figure(n) + (n !== null && own.settings.metric === "haversine" ? "\u00a0km" : "");

// While rows only arrive, an update is a point.
const STEP = content.runs.every((run) => run.seq === run.points) && own.live === own.points ? "point" : "update";
const STEPS_SEEN = STEP === "point" ? "points seen" : "updates";

const [SOURCE, WEIGHT_COLUMN] = content.origin;
const WEIGHT = WEIGHT_COLUMN || "weight";
const DELETED = "a row since deleted or changed";

// How far the rows' own dates had got, in UTC. Those within a few days of each other need their times.
const momentAt = (seq) => (content.dates.findLast(([at]) => at <= seq) ?? content.dates[0])[1];
function dateAt(seq) {
  const isBrief = content.dates.at(-1)[1] - content.dates[0][1] < 30 * 86400e3;
  return new Date(momentAt(seq)).toISOString().slice(0, isBrief ? 16 : 10).replace("T", "\u00a0");
}
const when = (seq) => (content.dates ? dateAt(seq) : `${STEP} ${whole(seq)}`);

// Plotly reads tags and entities in labels.
const inert = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// A label does not wrap by itself.
const wrapped = (text) => text.match(/.{1,60}(\s|$)|.{1,60}/gsu);
const hoverText = (...lines) => lines.filter(Boolean).flatMap(wrapped).map(inert).join("<br>");

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.flatMap((child) => (typeof child === "string" ? unbroken(child) : child)));
  return made;
}

// A long text may break anywhere, except inside a number or a date.
const unbroken = (text) =>
  text.split(/([-−]?\d[\d,.:e+%-]{1,24})/).map((part, n) =>
    n % 2 ? Object.assign(document.createElement("span"), { className: "whole", textContent: part }) : part,
  );

// A cell is a text, a node, or a list of them. `kinds` are the columns' classes.
function table(header, rows, kinds = []) {
  const cell = (tag, parts, place) => {
    const made = element(tag, kinds[place], ...[parts].flat());
    made.dataset.name = header[place]; // for a narrow screen, which has no room for the header
    return made;
  };
  const row = (tag, cells) => element("tr", "", ...cells.map((parts, place) => cell(tag, parts, place)));
  const body = element("tbody", "", ...rows.map((cells) => row("td", cells)));
  return element("table", "", element("thead", "", row("th", header)), body);
}

// A table of some of the items, with a button for more. `cellsOf` gives an item's row.
function pagedTable(target, header, items, cellsOf, kinds, count = PAGE_ROWS) {
  const more = element("button", "more", `Show more of the ${whole(items.length)}`);
  more.onclick = () => pagedTable(target, header, items, cellsOf, kinds, 3 * count);
  target.replaceChildren(table(header, items.slice(0, count).map(cellsOf), kinds), count < items.length ? more : "");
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
  return (id) => (id ? PALETTE[chosen.get(id) ?? id % PALETTE.length] : GREY);
}
const colourOf = assignColours();

function clusterName(id) {
  const swatch = element("span", "swatch");
  swatch.style.background = colourOf(id);
  return [swatch, String(id), ...(content.names[id] ? [" ", element("bdi", "name", content.names[id])] : [])];
}

const clusterWords = (id) => `cluster ${id}${content.names[id] ? ` (${content.names[id]})` : ""}`;

const axis = (title, more) => ({
  title: { text: title, standoff: 8 },
  gridcolor: "#edf0f4",
  zeroline: false,
  automargin: true,
  exponentformat: "e",
  ...more,
});

function plot(target, traces, layout, showAll = "autoScale2d") {
  const base = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#5d6878" },
    margin: { l: 50, r: 12, t: TOOLBAR_PIXELS, b: 40 },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", font: { color: INK }, align: "left" },
    showlegend: false,
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger should scroll the page
  };
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", showAll, "resetScale2d", "toImage"]],
  };
  return Plotly.react(target, traces, { ...base, ...layout }, config);
}
