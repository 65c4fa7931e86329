// The slider over versions, and what it shows: a picture where points have coordinates, and a table.

const EXAMPLES = 8;
const NUMBERED_CENTERS = 40;
const PLAY_MILLISECONDS = 250;

function describe(source, index) {
  return [source.value[index], source.ref[index]].filter(Boolean).map(inert).join("<br>");
}

// With one coordinate, points are spread out by their arrival, and centers stand above them.
function drawPicture(target, view, members, frame) {
  const { picture, points, centers } = content.scene;
  const [x, y] = picture.axes;
  const byArrival = { title: "points seen", points: points.seq, range: [0, own.points * 1.1 + 1] };
  const vertical = y ?? byArrival;
  const size = points.seq.length > 1000 ? 4.5 : 7;
  // A trace for each colour draws far faster than a colour for each point.
  const dots = PALETTE.map((color) => {
    const shown = view.clusters.flatMap((id, slot) => (colourOf(id) === color ? members[slot] : []));
    return {
      x: shown.map((i) => x.points[i]),
      y: shown.map((i) => vertical.points[i]),
      hovertext: shown.map(
        (i) => `${describe(points, i)}<br>point ${whole(points.seq[i])}, cluster ${view.clusters[view.nearest[i]]}`,
      ),
      hoverinfo: "text",
      mode: "markers",
      marker: { color, size, opacity: 0.55 },
    };
  });
  const numbered = view.clusters.length <= NUMBERED_CENTERS;
  const rings = {
    name: "centers",
    x: view.centers.map((i) => x.centers[i]),
    y: view.centers.map((i) => (y ? y.centers[i] : frame.until + own.points * 0.04)),
    text: view.clusters.map(String),
    hovertext: view.centers.map((i, slot) => `<b>center of cluster ${view.clusters[slot]}</b><br>${describe(centers, i)}`),
    hoverinfo: "text",
    mode: numbered ? "markers+text" : "markers",
    textfont: { color: INK, size: 11, weight: 600 },
    marker: numbered
      ? { size: 22, color: "#fff", line: { width: 3, color: view.clusters.map(colourOf) } }
      : { size: 7, color: view.clusters.map(colourOf), line: { width: 1.2, color: INK } },
  };
  const toScale = y ? { scaleanchor: "x", scaleratio: picture.aspect } : {};
  const degrees = picture.geographic ? { ticksuffix: "°", constrain: "domain" } : {};
  plot(target, [...dots, rings], {
    xaxis: axis(x.title, { range: [...x.range], ...degrees }),
    yaxis: axis(vertical.title, { range: [...vertical.range], ...toScale, ...degrees }),
    uirevision: "kept", // a zoom outlasts the slider
  });
}

function drawClusters(target, view, members, before) {
  const { picture, points, centers } = content.scene;
  const weights = members.map((list) => list.reduce((sum, i) => sum + points.standsFor[i], 0));
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  const rows = view.clusters.map((id, slot) => {
    const swatch = element("span", "swatch");
    swatch.style.background = colourOf(id);
    const [value, ref] = [centers.value[view.centers[slot]], centers.ref[view.centers[slot]]];
    const share = total ? `${((100 * weights[slot]) / total).toFixed(1)}%` : "–";
    const cells = [[swatch, String(id)], share, [element("bdi", "", value), " ", element("span", "muted", ref)]];
    if (picture) return cells;
    const others = [...new Set(members[slot].map((i) => points.value[i]))].filter((other) => other !== value);
    const shown = Math.min(EXAMPLES, others.length);
    const examples = Array.from({ length: shown }, (_, n) => others[Math.floor(((n + 0.5) * others.length) / shown)]);
    return [...cells, examples.map((example) => element("bdi", "example", example))];
  });
  const made = table(["cluster", "share", "center", ...(picture ? [] : ["examples"])], rows);
  const earlier = new Set(before?.centers ?? view.centers);
  view.centers.forEach((center, slot) => made.tBodies[0].rows[slot].classList.toggle("changed", !earlier.has(center)));
  target.replaceChildren(made);
}

function makePanel(run, paired) {
  const panel = {
    run,
    heading: element("h3"),
    picture: content.scene.picture && element("div", "picture"),
    clusters: element("div", "scrolling"),
  };
  const parts = [paired && panel.heading, panel.picture, panel.clusters].filter(Boolean);
  byId("views").append(element("div", panel.picture && !paired ? "view beside" : "view", ...parts));
  return panel;
}

function showFrame(panels, index) {
  const { frames } = content.scene;
  const frame = frames[index];
  const version = `Version ${whole(frame.views[0].version)} of ${whole(own.version)}`;
  const span =
    frame.seq === frame.until ? `at point ${whole(frame.seq)}` : `from point ${whole(frame.seq)} to ${whole(frame.until)}`;
  const why = element("span", "muted", `Published ${clock(frame.time)}: ${frame.reason}.`);
  const alone = [element("b", "", version), `, in force ${span}. `, why];
  byId("moment").replaceChildren(...(parentRun ? [`The centers of both ${span}.`] : alone));
  byId("slider").setAttribute("aria-valuetext", version);
  frame.views.forEach((view, side) => {
    const panel = panels[side];
    const members = view.clusters.map(() => []);
    view.nearest.forEach((slot, point) => members[slot].push(point));
    panel.heading.textContent = `${side ? "Parent" : "Fork"}: ${panel.run.name}, version ${whole(view.version)}`;
    if (panel.picture) drawPicture(panel.picture, view, members, frame);
    drawClusters(panel.clusters, view, members, frames[index - 1]?.views[side]);
  });
}

function sceneNote() {
  const { frames, picture, points } = content.scene;
  const stops = new Set(frames.map((frame) => frame.views[0].version)).size;
  const outside = (i) => picture.axes.some(({ points: at, range }) => at[i] < range[0] || at[i] > range[1]);
  const hidden = picture ? points.seq.filter((_, i) => outside(i)).length : 0;
  return sentences(
    picture ? "Each point that had arrived has the colour of its nearest center." : "Examples are points that had arrived, listed by their nearest center.",
    picture?.projectedFrom &&
      `The ${whole(picture.projectedFrom)} dimensions are projected on their principal components, so clusters may seem to overlap.`,
    points.seq.length < own.points &&
      `Shares are estimated from a sample of ${whole(points.seq.length)} of the ${whole(own.points)} points.`,
    hidden && `Outliers (${whole(hidden)}) may be out of view; the picture's Autoscale button shows them.`,
    stops < own.version && `The slider stops at ${whole(stops)} of the ${whole(own.version)} versions.`,
    frames.length > 1 && "A shaded row has a new center since the slider's previous stop.",
  );
}

// Calls `onMove` with the number of points seen at the slider's position.
function startScene(onMove) {
  const { frames } = content.scene;
  const [slider, play] = [byId("slider"), byId("play")];
  const paired = Boolean(parentRun);
  byId("scene").hidden = false;
  byId("views").classList.toggle("pair", paired);
  byId("scene-note").textContent = sceneNote();
  const panels = content.runs.map((run) => makePanel(run, paired));
  const show = () => {
    showFrame(panels, slider.valueAsNumber);
    onMove(frames[slider.valueAsNumber].until);
  };

  let timer = null;
  const pause = () => {
    clearTimeout(timer);
    timer = null;
    play.textContent = "Play";
  };
  const advance = () => {
    slider.value = (slider.valueAsNumber + 1) % frames.length;
    show();
    play.textContent = "Pause";
    timer = setTimeout(advance, PLAY_MILLISECONDS);
    if (slider.value === slider.max) pause();
  };
  play.onclick = () => (timer === null ? advance() : pause());
  slider.oninput = () => {
    pause();
    show();
  };
  slider.max = frames.length - 1;
  slider.value = slider.max;
  slider.disabled = play.disabled = frames.length < 2;
  show();
  // The page below stays where it is when an earlier version has fewer clusters.
  for (const { clusters } of panels) clusters.style.minHeight = `${clusters.offsetHeight}px`;
}
