// The slider over versions, and what it shows: a picture where points have coordinates, and a table.

const EXAMPLES = 8;
const PLAY_MILLISECONDS = 250;

const describe = ({ value, ref }, index) => (value[index] === null ? DELETED : hoverText(ref[index], value[index]));

function liveAt(seq) {
  const { points } = content.scene;
  return points.seq.flatMap((arrived, i) => (arrived <= seq && !(points.left[i] && points.left[i] <= seq) ? [i] : []));
}

function drawMoment(target, view, live, frame) {
  const { picture, points, centers } = content.scene;
  const clusterOf = new Map(live.map((i, place) => [i, view.clusters[view.nearest[place]]]));
  const outliers = new Set(view.outliers);
  const facts = (i) => [`${STEP} ${whole(points.seq[i])}`, clusterOf.get(i) && clusterWords(clusterOf.get(i)), outliers.has(i) && "outlier"];
  const hover = (i) => `${describe(points, i)}<br>${hoverText(...facts(i))}`;
  const rings = view.centers.map((index, slot) => ({ id: view.clusters[slot], index, hover: describe(centers, index) }));
  const byArrival = { title: STEPS_SEEN, points: points.seq, range: [0, own.seq * 1.1 + 1], top: frame.until + own.seq * 0.04 };
  drawPicture(target, picture, { shown: live, clusterOf: (i) => clusterOf.get(i), hover, weights: points.weight, isOutlier: (i) => outliers.has(i) }, rings, byArrival);
}

// The newest version's shares are known exactly. Others are estimated from the sample.
function sharesOf(view, members, isNewest) {
  const { standsFor, weight } = content.scene.points;
  const exact = new Map(now.shown.map((it) => [it.cluster_id, it.share]));
  const sums = members.map((list) => list.reduce((sum, i) => sum + standsFor[i] * (weight?.[i] ?? 1), 0));
  const total = sums.reduce((sum, each) => sum + each, 0);
  return sums.map((sum, slot) => (isNewest ? percent(exact.get(view.clusters[slot])) : total ? percent(sum / total) : "–"));
}

function drawClusters(target, view, live, before, isNewest, isOwn) {
  const isChanged = (slot) => Boolean(before) && view.since[slot] > before.version;
  const { picture, points, centers } = content.scene;
  const members = view.clusters.map(() => []);
  view.nearest.forEach((slot, place) => members[slot]?.push(live[place]));
  const shares = sharesOf(view, members, isNewest);
  const rows = view.clusters.map((id, slot) => {
    const [value, ref] = [centers.value[view.centers[slot]], centers.ref[view.centers[slot]]];
    const shownValue = now.terms && picture && ref ? "" : value; // an embedding's numbers say nothing
    const center = value === null ? [element("i", "muted", DELETED)] : [element("bdi", "", shownValue), " ", element("span", "muted", ref)];
    const change = isOwn && isChanged(slot) && content.changes.find((it) => it.version === view.since[slot] && it.cluster_id === id);
    const cells = [clusterName(id), shares[slot], [...center, element("span", "muted detail", change ? storyOf(change).join(" ") : "")]];
    if (picture || now.picture) return cells;
    const others = [...new Set(members[slot].map((i) => points.value[i]))].filter((other) => other !== value && other !== null);
    const shown = Math.min(EXAMPLES, others.length);
    const examples = Array.from({ length: shown }, (_, n) => others[Math.floor(((n + 0.5) * others.length) / shown)]);
    return [...cells, examples.map((text) => element("bdi", "example", text))];
  });
  const made = table(["cluster", "share", "center", ...(picture || now.picture ? [] : ["some members"])], rows, ["id", "number"]);
  view.centers.forEach((_, slot) => made.tBodies[0].rows[slot].classList.toggle("changed", isChanged(slot)));
  target.replaceChildren(rows.length ? made : element("p", "muted", "There were no centers."));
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
  if (panel.picture) fitHeight(panel.picture, content.scene.picture);
  return panel;
}

function showFrame(panels, index) {
  const { frames } = content.scene;
  const frame = frames[index];
  const version = `Version ${whole(frame.views[0].version)} of ${whole(own.version)}`;
  const [first, last] = [when(frame.seq), when(frame.until)];
  const span = first === last ? `at ${first}` : `from ${first} to ${last}`;
  const published = content.dates ? "Published" : `Published ${clock(frame.time)}`;
  const why = element("span", "muted", sentences(`${published}: ${frame.reason}.`, reassignedBy(frame.views[0].version)));
  const alone = [element("b", "", version), `, in force ${span}. `, why];
  byId("moment").replaceChildren(...(parentRun ? [`The centers of both ${span}.`] : alone));
  byId("slider").setAttribute("aria-valuetext", version);
  const live = liveAt(frame.until);
  frame.views.forEach((view, side) => {
    const panel = panels[side];
    panel.heading.textContent = `${side ? "Parent" : "Fork"}: ${panel.run.name}, version ${whole(view.version)}`;
    if (panel.picture) drawMoment(panel.picture, view, live, frame);
    const isNewest = !side && frame.until === own.seq && !content.assignmentsLag;
    drawClusters(panel.clusters, view, live, frames[index - 1]?.views[side], isNewest, !side);
  });
}

function sceneNote() {
  const { frames, picture, points, sampled, erasedFrames } = content.scene;
  const stops = new Set(frames.map((frame) => frame.views[0].version)).size;
  return sentences(
    picture && "Each point that was live at the end of that time has the colour of its nearest center.",
    picture && markNotes(frames.some((frame) => frame.views.some((view) => view.outliers.length))),
    own.settings.outlier_distance && "Shares count the outliers.",
    sampled && `Earlier shares are estimated from a sample of ${whole(points.seq.length)} of the ${whole(own.points)} points.`,
    stops < own.version && `The slider stops at ${whole(stops)} of the ${whole(own.version)} versions.`,
    content.purged && `Rows that a purge has erased are missing${erasedFrames ? ", as are the versions in which one was a center" : ""}.`,
    frames.length > 1 && "A shaded row has a new center since the slider's previous stop.",
    picture && pictureNotes(picture, points.seq.map((_, i) => i)),
  );
}

// Calls `onMove` with the seq at the slider's position.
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
