// The charts against the updates: total changes, cost, and each cluster's life.

const LABELLED_LIVES = 60;
const LIFE_PIXELS = 18;
const TALLEST_LIVES = 800;
const BRIEF_LIFE = 0.02; // of the axis
const PHASE_LABEL_GAP = 0.035; // of the axis

let sliderSeq = own.seq;
const lastSeq = Math.max(...content.runs.map((run) => run.seq));
const isLogarithmic = () => byId("logarithmic").checked;
// The axis goes by the rows' own dates if they have any, unless it is logarithmic.
const isDated = () => Boolean(content.dates) && !isLogarithmic();
const onAxis = (seq) => (isDated() ? new Date(momentAt(seq)).toISOString() : seq);
const alongAxis = (seq) => (isDated() ? momentAt(seq) : isLogarithmic() ? Math.log10(seq) : seq);
const axisLength = () => alongAxis(Math.max(2, lastSeq)) - (isDated() ? momentAt(1) : 0);
const shareOfAxis = (from, to) => (alongAxis(to) - alongAxis(from)) / axisLength();
const labelAt = (place) => (isDated() ? new Date(place).toISOString() : place);

function seqAxis(more) {
  const ticks = { showgrid: false, ticks: "outside", tickcolor: GREY, ...more };
  const [end, margin] = [alongAxis(Math.max(2, lastSeq)), 0.01 * axisLength()];
  if (isDated()) return axis("the rows' dates", { type: "date", range: [momentAt(1) - margin, end + margin].map(labelAt), ...ticks });
  const scale = isLogarithmic() ? { type: "log", dtick: 1 } : { type: "linear", ...wholeTicks(lastSeq) };
  return axis(STEPS_SEEN, { range: [isLogarithmic() ? -0.05 : -margin, end + margin], exponentformat: "B", ...scale, ...ticks });
}

const wholeTicks = (largest) => (largest < 8 ? { dtick: 1 } : {});

const upright = (seq, line) => ({ type: "line", x0: onAxis(seq), x1: onAxis(seq), yref: "paper", y0: 0, y1: 1, line });

// Every other phase is shaded, and those with room are numbered. Lines show the fork and the slider.
function marks() {
  const { shown } = content.phases;
  const [shapes, annotations] = [[], []];
  shown.forEach(([phase, first, reason], n) => {
    const next = shown[n + 1]?.[1] ?? own.seq;
    const band = { type: "rect", x0: onAxis(first), x1: onAxis(next), yref: "paper", y0: 0, y1: 1, layer: "below" };
    if (n % 2) shapes.push({ ...band, fillcolor: "rgba(93,104,120,0.09)", line: { width: 0 } });
    const share = shareOfAxis(first, next);
    if (share < PHASE_LABEL_GAP) return;
    annotations.push({
      x: labelAt((alongAxis(first) + alongAxis(next)) / 2),
      yref: "paper",
      y: 1,
      yanchor: "bottom",
      showarrow: false,
      text: share > 4 * PHASE_LABEL_GAP ? `phase ${phase}` : String(phase),
      hovertext: `Phase ${phase}, from ${when(first)}: ${inert(reason)}`,
    });
  });
  if (content.fork?.seq) {
    shapes.push(upright(content.fork.seq, { color: INK, width: 1, dash: "dash" }));
    const place = { x: labelAt(alongAxis(content.fork.seq)), yref: "paper", y: 0, xanchor: "left", yanchor: "bottom" };
    annotations.push({ ...place, showarrow: false, text: "fork" });
  }
  if (sliderSeq < own.seq) shapes.push(upright(sliderSeq, { color: "#d99100", width: 2 }));
  return { shapes, annotations };
}

const runColour = (side) => (side ? GREY : ACCENT);
const runName = (side) => (parentRun ? inert(`${side ? "parent" : "fork"}: ${content.runs[side].name}`) : "");

function drawWithPhases(id, traces, yaxis) {
  plot(byId(id), traces, {
    xaxis: seqAxis(),
    yaxis,
    showlegend: traces.length > 1,
    legend: { orientation: "h", x: 0, y: -0.22 },
    margin: { l: 50, r: 12, t: TOOLBAR_PIXELS + 20, b: 84 },
    ...marks(),
  });
}

function drawChanges() {
  const traces = content.runs.map(({ series: { seq, version, total_changes: totals }, seq: last }, side) => ({
    name: runName(side),
    x: [...seq, last].map(onAxis),
    y: [...totals, totals.at(-1)],
    hovertext: totals.map((sum, n) => `version ${whole(version[n])}, ${when(seq[n])}<br>${counted(sum, "change")}`),
    hoverinfo: "text",
    mode: "lines",
    line: { shape: "hv", color: runColour(side), width: 2 },
  }));
  const most = Math.max(1, ...traces.flatMap((trace) => trace.y).filter(Boolean));
  drawWithPhases("changes", traces, axis("changes", { range: [0, 1.06 * most], ...wholeTicks(most) }));
}

function drawCost() {
  const perPoint = byId("per-point").checked;
  const { live, sampled } = content.scene;
  // Each entry is a seq, the cost then, and the cost per point. One of the two may be unknown.
  const trace = (entries, words) => {
    const known = entries.filter((entry) => Number.isFinite(entry[perPoint ? 2 : 1]));
    const both = (total, mean) => [Number.isFinite(total) && figure(total), Number.isFinite(mean) && `${figure(mean)} per point`];
    return {
      x: known.map(([seq]) => onAxis(seq)),
      y: known.map(([, total, mean]) => (perPoint ? mean : total)),
      hovertext: known.map(([seq, ...costs]) => `${when(seq)}, ${words}<br>${both(...costs).filter(Boolean).join(", or ")}`),
      hoverinfo: "text",
    };
  };
  const overAll = `over ${STEP === "point" ? "all" : "the live"} points${sampled ? ", estimated" : ""}`;
  const meansOf = (side) => content.scene.frames.flatMap((frame) => frame.views[side].meanCost);
  const lines = content.runs.map((_, side) => ({
    ...trace(meansOf(side).map(([seq, mean]) => [seq, mean * live[seq], mean]), overAll),
    name: runName(side) || overAll,
    mode: "lines",
    line: { color: runColour(side), width: 2 },
  }));
  const { seq, sketch_cost: costs } = own.series;
  const dots = {
    ...trace(costs.map((cost, n) => [seq[n], cost, cost / live[seq[n]]]), "on the sketch"),
    name: "on the sketch",
    mode: "markers",
    marker: { size: costs.length > 200 ? 2 : 4, color: INK },
  };
  drawWithPhases("cost", [...lines, dots], axis(perPoint ? "cost per point" : "cost", { rangemode: "tozero" }));
}

// Live clusters come first. A closed one too brief to see on this axis is left out unless asked for.
function chooseLives() {
  const live = content.lives.shown.filter((life) => life.closed_seq === null);
  const closed = content.lives.shown.filter((life) => life.closed_seq !== null);
  const lasting = closed.filter((life) => shareOfAxis(life.first_seq, life.closed_seq) >= BRIEF_LIFE);
  byId("brief-choice").hidden = lasting.length === closed.length;
  byId("brief-count").textContent = `also show ${counted(closed.length - lasting.length, "short-lived cluster")}`;
  return [...live, ...(byId("brief").checked ? closed : lasting)];
}

function drawLives() {
  const shown = chooseLives();
  const rowOf = new Map(shown.map((life, row) => [life.cluster_id, row]));
  const moves = content.changes.filter((it) => it.kind === "moved" && rowOf.has(it.cluster_id));
  const labelled = shown.length <= LABELLED_LIVES;
  const story = (life) =>
    `<b>${inert(clusterWords(life.cluster_id))}</b><br>opened at ${when(life.first_seq)}, moved ${counted(life.moves, "time")}<br>` +
    (life.closed_seq === null ? `${counted(life.size, "row")} now` : `closed at ${when(life.closed_seq)}`);
  const bars = {
    type: "bar",
    orientation: "h",
    y: shown.map((_, row) => row),
    hovertext: shown.map(story),
    hoverinfo: "text",
    marker: { color: shown.map((life) => colourOf(life.cluster_id)), line: { width: 0 } },
  };
  const reach = (seq) => (isDated() ? momentAt(seq) : seq);
  const lines = {
    ...bars,
    base: shown.map((life) => onAxis(life.first_seq)),
    x: shown.map((life) => reach(life.closed_seq ?? own.seq) - reach(life.first_seq)),
    width: labelled ? 0.4 : 0.8,
    opacity: 0.7,
  };
  const sizes = {
    ...bars,
    xaxis: "x2",
    x: shown.map((life) => life.size),
    text: shown.map((life) => (life.closed_seq === null ? whole(life.size) : "closed")),
    textposition: labelled ? "outside" : "none",
    constraintext: "none",
    cliponaxis: false,
    width: labelled ? 0.65 : 0.8,
  };
  const ticks = {
    x: moves.map((it) => onAxis(it.seq)),
    y: moves.map((it) => rowOf.get(it.cluster_id)),
    hovertext: moves.map((it) => hoverText(clusterWords(it.cluster_id), ...storyOf(it))),
    hoverinfo: "text",
    mode: "markers",
    marker: { symbol: "line-ns", size: labelled ? 9 : 2, line: { width: 1.2, color: INK } },
  };
  const named = shown.filter((_, row) => labelled || row % Math.ceil(shown.length / 25) === 0);
  const largest = Math.max(1, ...sizes.x);
  byId("lives").style.height = `${82 + Math.min(LIFE_PIXELS * shown.length, TALLEST_LIVES)}px`;
  Plotly.purge(byId("lives")); // so that it takes the new height
  plot(byId("lives"), [lines, sizes, ticks], {
    barmode: "overlay",
    xaxis: seqAxis({ domain: [0, 0.76], showgrid: true }),
    xaxis2: axis("rows now", { type: "linear", domain: [0.79, 1], range: [0, 1.35 * largest], exponentformat: "B", ...wholeTicks(largest) }),
    yaxis: axis("cluster", {
      range: [shown.length - 0.5, -0.5],
      type: "linear",
      showgrid: false,
      tickvals: named.map((life) => rowOf.get(life.cluster_id)),
      ticktext: named.map(({ cluster_id: id }) => inert(sentences(String(id), content.names[id]?.slice(0, 16)))),
    }),
  });
}

const centerWords = (center) => (center ? center[1] || center[0] : DELETED);

// Known only for the slider's stops, and wanted only where the worker passed over a version.
const strayedBy = (version) => !content.reassigned[version] && content.scene.strayed[version];

function reassignedBy(version) {
  const count = content.reassigned[version];
  if (strayedBy(version)) return `It gave about ${counted(strayedBy(version), "row")} another nearest center.`;
  return Number.isFinite(count) ? `It reassigned ${counted(count, "row")}.` : "";
}

function storyOf({ version, seq, kind, old, new: next, reason }) {
  const from = kind === "opened" ? "" : ` ${kind === "moved" ? "from" : "at"} ${centerWords(old)}`;
  const to = kind === "closed" ? "" : ` ${kind === "moved" ? "to" : "at"} ${centerWords(next)}`;
  return [`Version ${whole(version)}, at ${when(seq)}: ${kind}${from}${to}.`, `Why: ${reason}.`, reassignedBy(version)];
}

function showMoves(isComplete) {
  const center = (row, isAbsent) => (isAbsent ? "" : element(row ? "bdi" : "i", "", centerWords(row)));
  const estimate = (version) => element("span", "muted detail", strayedBy(version) ? `about ${whole(strayedBy(version))} alone` : "");
  const columns = [
    ["version", "number", (it) => whole(it.version)],
    content.dates ? ["date", "id", (it) => dateAt(it.seq)] : ["published", "id", (it) => clock(it.time)],
    ["cluster", "id", (it) => clusterName(it.cluster_id)],
    ["change", "id", (it) => it.kind],
    ["old center", "", (it) => center(it.old, it.kind === "opened")],
    ["new center", "", (it) => center(it.new, it.kind === "closed")],
    ["rows reassigned", "number", ({ version }) => [content.reassigned[version]?.toLocaleString("en-US") ?? "–", estimate(version)]],
    ["why", "", (it) => it.reason],
  ];
  const cellsOf = (it) => columns.map(([, , cell]) => cell(it));
  pagedTable(byId("moves"), columns.map(([name]) => name), content.changes, cellsOf, columns.map(([, kind]) => kind));
  byId("moves-note").textContent = sentences(
    isComplete ? "The newest comes first." : `These are the newest ${whole(content.changes.length)}, and “ckm history” lists them all.`,
    "The rows reassigned are those of the whole version. Where versions came in one go, as in a load, they count for the last.",
    content.changes.some((it) => strayedBy(it.version)) && "A grey figure is how many it would have reassigned alone.",
  );
}

function drawCharts() {
  drawChanges();
  drawCost();
  drawLives();
}

function markMoment(seq) {
  if (seq === sliderSeq) return;
  sliderSeq = seq;
  for (const id of ["changes", "cost"]) Plotly.relayout(byId(id), { shapes: marks().shapes });
}

function startCharts() {
  const { lives, phases } = content;
  const { power, outlier_distance: fence } = own.settings;
  const isComplete = content.changes.at(-1)?.version === 1;
  byId("history").hidden = false;
  showMoves(isComplete);
  byId("axis-name").textContent = STEPS_SEEN;
  byId("changes-note").textContent = sentences(
    "A change is a center that opens or moves; a flat line means that the centers stayed put.",
    "Bands are phases: stretches over which the best possible cost stays within a constant factor.",
    phases.shown.length < phases.count && `${whole(phases.shown.length)} of the ${whole(phases.count)} are marked.`,
    own.series.seq.length < own.version && `The lines pass through ${whole(own.series.seq.length)} of the versions.`,
  );
  byId("cost-note").textContent =
    `The sum of ${WEIGHT} × distance${power === 1 ? "" : `^${power}`} to the nearest center then in force${fence ? `. An outlier counts as if it were at ${length(fence)}` : ""}.` +
    " A dot is a version's cost on the sketch, the weighted summary of the points that ckm decides by." +
    (content.purged ? " Before the last purge, only the cost per point of the rows that remain is known." : "");
  byId("lives-note").textContent = sentences(
    "A line runs from a cluster's opening to its close, or to now. A tick is a move of its center. Live clusters come first.",
    !isComplete && `Only the newest ${whole(content.changes.length)} changes are marked.`,
    fence && "Sizes count the outliers.",
    lives.shown.length < lives.count && `Of ${whole(lives.count)} clusters, the live and the longest-lived are shown.`,
    content.assignmentsLag && "Sizes are still catching up with the newest version.",
  );
  // After a purge, only the totals may be known.
  byId("per-point").checked = content.scene.frames.some((frame) => frame.views[0].meanCost.length);
  byId("logarithmic").onchange = drawCharts;
  byId("per-point").onchange = drawCost;
  byId("brief").onchange = drawLives;
  drawCharts();
}
