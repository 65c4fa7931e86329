// The charts against points seen: total changes, cost, and each cluster's life.

const LABELLED_LIVES = 45;
const LIFE_PIXELS = 20;
const PHASE_LABEL_GAP = 0.035; // of the axis

const lastSeq = Math.max(...content.runs.map((run) => run.points));
const isLogarithmic = () => byId("logarithmic").checked;
const alongAxis = (seq) => (isLogarithmic() ? Math.log10(seq) : seq);

function seqAxis(more) {
  const range = [isLogarithmic() ? -0.05 : -0.01 * lastSeq, 1.01 * alongAxis(Math.max(2, lastSeq))];
  const scale = isLogarithmic() ? { type: "log", dtick: 1 } : { type: "linear", ...wholeTicks(lastSeq) };
  return axis("points seen", { range, exponentformat: "B", showgrid: false, ticks: "outside", ...scale, ...more });
}

const wholeTicks = (largest) => (largest < 8 ? { dtick: 1 } : {});

const upright = (seq, line) => ({ type: "line", x0: seq, x1: seq, yref: "paper", y0: 0, y1: 1, line });

// Every other phase is shaded, and those with room are numbered.
function phaseMarks() {
  const { shown } = content.phases;
  const [shapes, annotations] = [[], []];
  shown.forEach(([phase, first, reason], n) => {
    const next = shown[n + 1]?.[1] ?? own.points;
    const band = { type: "rect", x0: first, x1: next, yref: "paper", y0: 0, y1: 1, layer: "below" };
    if (n % 2) shapes.push({ ...band, fillcolor: "rgba(93,104,120,0.09)", line: { width: 0 } });
    const share = (alongAxis(next) - alongAxis(first)) / alongAxis(Math.max(2, lastSeq));
    if (share < PHASE_LABEL_GAP) return;
    annotations.push({
      x: (alongAxis(first) + alongAxis(next)) / 2,
      yref: "paper",
      y: 1,
      yanchor: "bottom",
      showarrow: false,
      text: share > 4 * PHASE_LABEL_GAP ? `phase ${phase}` : String(phase),
      hovertext: `Phase ${phase}, from point ${whole(first)}: ${inert(reason)}`,
    });
  });
  if (content.fork?.seq) {
    shapes.push(upright(content.fork.seq, { color: INK, width: 1, dash: "dash" }));
    const place = { x: alongAxis(content.fork.seq), yref: "paper", y: 0, xanchor: "left", yanchor: "bottom" };
    annotations.push({ ...place, showarrow: false, text: "fork" });
  }
  return { shapes, annotations };
}

// A stepped line goes on to the last point seen.
function drawSeries(id, title, valuesOf, stepped) {
  const traces = content.runs.map((run, side) => {
    const { seq, version } = run.series;
    const y = valuesOf(run.series);
    const hovertext = y.map(
      (value, n) => `version ${whole(version[n])}, point ${whole(seq[n])}<br>${title}: ${(stepped ? whole : figure)(value)}`,
    );
    return {
      name: inert(`${side ? "parent" : "fork"}: ${run.name}`),
      x: stepped ? [...seq, run.points] : seq,
      y: stepped ? [...y, y.at(-1)] : y,
      hovertext,
      hoverinfo: "text",
      mode: stepped || y.length > 200 ? "lines" : "lines+markers",
      marker: { size: 4 },
      line: { shape: stepped ? "hv" : "linear", color: side ? GREY : ACCENT, width: 2 },
    };
  });
  const ticks = stepped ? wholeTicks(Math.max(...traces.flatMap((trace) => trace.y))) : {};
  plot(byId(id), traces.reverse(), {
    xaxis: seqAxis(),
    yaxis: axis(title, { rangemode: "nonnegative", ...ticks }),
    showlegend: traces.length > 1,
    legend: { orientation: "h", x: 0, y: -0.25 },
    ...phaseMarks(),
  });
}

function drawLives() {
  const { shown, moves } = content.lives;
  const rowOf = new Map(shown.map((life, row) => [life.cluster_id, row]));
  const labelled = shown.length <= LABELLED_LIVES;
  const story = (life) =>
    `<b>cluster ${life.cluster_id}</b><br>opened at point ${whole(life.first_seq)}, moved ${counted(life.moves, "time")}<br>` +
    (life.closed_seq === null ? `${counted(life.size, "point")} now` : `closed at point ${whole(life.closed_seq)}`);
  const bars = {
    type: "bar",
    orientation: "h",
    y: shown.map((_, row) => row),
    hovertext: shown.map(story),
    hoverinfo: "text",
    marker: { color: shown.map((life) => colourOf(life.cluster_id)), line: { width: 0 } },
  };
  const lines = {
    ...bars,
    base: shown.map((life) => life.first_seq),
    x: shown.map((life) => (life.closed_seq ?? own.points) - life.first_seq),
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
    x: moves.map(([, seq]) => seq),
    y: moves.map(([id]) => rowOf.get(id)),
    hovertext: moves.map(([id, seq]) => `cluster ${id} moved at point ${whole(seq)}`),
    hoverinfo: "text",
    mode: "markers",
    marker: { symbol: "line-ns", size: labelled ? 9 : 2, line: { width: 1.2, color: INK } },
  };
  const named = shown.filter((_, row) => labelled || row % Math.ceil(shown.length / 25) === 0);
  const largest = Math.max(1, ...sizes.x);
  byId("lives").style.height = `${70 + LIFE_PIXELS * Math.min(shown.length, LABELLED_LIVES)}px`;
  plot(byId("lives"), [lines, sizes, ticks], {
    barmode: "overlay",
    xaxis: seqAxis({ domain: [0, 0.76], showgrid: true }),
    xaxis2: axis("points now", { domain: [0.79, 1], range: [0, 1.35 * largest], exponentformat: "B", ...wholeTicks(largest) }),
    yaxis: axis("cluster", {
      range: [shown.length - 0.5, -0.5],
      showgrid: false,
      tickvals: named.map((life) => rowOf.get(life.cluster_id)),
      ticktext: named.map((life) => String(life.cluster_id)),
    }),
  });
}

function drawCost() {
  const perPoint = byId("per-point").checked;
  const valuesOf = (series) => series.sketch_cost.map((cost, n) => (perPoint ? cost / series.seq[n] : cost));
  drawSeries("cost", perPoint ? "cost per point" : "cost", valuesOf, false);
}

function drawCharts() {
  drawSeries("changes", "changes", (series) => series.total_changes, true);
  drawCost();
  drawLives();
}

// A line in both charts follows the slider.
function markMoment(seq) {
  const line = upright(seq, { color: "#d99100", width: 2 });
  const shapes = [...phaseMarks().shapes, ...(seq < own.points ? [line] : [])];
  for (const id of ["changes", "cost"]) Plotly.relayout(byId(id), { shapes });
}

function startCharts() {
  const { lives, phases } = content;
  const { power } = own.settings;
  byId("history").hidden = false;
  byId("changes-note").textContent = sentences(
    "A change is a center that opens or moves; a flat line means that the centers stayed put.",
    "Bands are phases: stretches over which the best possible cost stays within a constant factor.",
    phases.shown.length < phases.count && `${whole(phases.shown.length)} of the ${whole(phases.count)} are marked.`,
    own.series.seq.length < own.version && `The lines pass through ${whole(own.series.seq.length)} of the versions.`,
  );
  byId("cost-note").textContent =
    `The sum of weight × distance${power === 1 ? "" : `^${power}`} to the nearest center, as each version was published.` +
    " It is measured on the sketch, the weighted summary that ckm keeps, so it differs from the cost over all points.";
  byId("lives-note").textContent = sentences(
    "A line runs from a cluster's opening to its close, or to now. A tick is a move of its center.",
    lives.movesEvery > 1 && `One move in ${whole(lives.movesEvery)} is drawn.`,
    lives.shown.length < lives.count && `Of ${whole(lives.count)} clusters, the live and the longest-lived are shown.`,
    content.assignmentsLag && "Sizes are still catching up with the newest version.",
  );
  byId("logarithmic").onchange = drawCharts;
  byId("per-point").onchange = drawCost;
  drawCharts();
}
