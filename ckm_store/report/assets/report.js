// The page's text and tables, and starting the rest.

const totalChanges = (run) => run.series.total_changes.at(-1) ?? 0;
const meanDistance = (run) => length(run.meanDistance);
// Right after a warm-up there is one version: no center has been replaced, and there is no history to draw.
const justWarmedUp = own.settings.warmup && own.version === 1 && own.series.seq[0] === own.seq && !parentRun;

function duration(seconds) {
  const units = [["year", 365.25 * 86400], ["day", 86400], ["hour", 3600], ["minute", 60]];
  const [unit, size] = units.find(([, each]) => seconds % each === 0) ?? ["second", 1];
  return `${figure(seconds / size)} ${unit}${seconds === size ? "" : "s"}`;
}

function showHeader() {
  const { k, metric, policy, slack, power, seed, window_rows, window_seconds, outlier_distance } = own.settings;
  const { backlog, error, fork } = content;
  const settings = [
    SOURCE && `from ${SOURCE}`,
    WEIGHT_COLUMN && `weighted by ${WEIGHT_COLUMN}`,
    `stream ${content.stream}`,
    k ? `k = ${k}` : `radius ${length(own.settings.radius)}`,
    own.settings.capacity && `capacity ${own.settings.capacity}`,
    own.settings.margin && `margin ${own.settings.margin}`,
    metric,
    window_rows && `the last ${counted(window_rows, "row")}`,
    window_seconds && `the last ${duration(window_seconds)}`,
    k && outlier_distance && `outliers beyond ${length(outlier_distance)}`,
    own.pins && counted(own.pins, "pin"),
    `policy ${policy}`,
    slack !== null && `slack ${slack}`,
    power !== 1 && `power ${power}`,
    `seed ${seed}`,
    fork && `forked from ${fork.parent} at epoch ${fork.epoch}`,
  ];
  byId("settings").textContent = settings.filter(Boolean).join(" · ");
  byId("made").textContent = `Made by ckm on ${clock(content.madeAt)}.`;

  const fresh = !own.points && !content.rejected.count;
  const notices = [
    error && `This clustering can't go on. ${error}`,
    fresh ? "There are no points yet. Insert or load some, then run “ckm run --once”." : content.noCenters?.replace(/`(.*?)`/g, "“$1”"),
    backlog && `Not counted: ${counted(backlog, "row")} that no worker has taken yet, whether inserted, changed or deleted.`,
    content.assignmentsLag && "Some rows still count for their earlier centers. “ckm run --once” brings the figures up to date.",
    now.shown.length < now.count && `Only the ${whole(now.shown.length)} largest clusters are shown, without their profile and history. “ckm export summaries” lists them all.`,
    fork && !parentRun && `The parent, ${fork.parent}, has been dropped, so there is nothing to compare with.`,
  ];
  byId("notices").append(...notices.filter(Boolean).map((text) => element("p", "notice", text)));

  const andOutliers = outlier_distance ? ", outliers included" : "";
  const figures = [
    [(own.live === own.points ? "rows" : `live rows, of ${whole(own.points)} seen`) + andOutliers, whole(own.live)],
    ["clusters", whole(now.count)],
    [(now.weighted ? `mean distance, by ${WEIGHT}` : "mean distance") + andOutliers, meanDistance(own)],
    outlier_distance && ["outliers", whole(now.outliers)],
    !justWarmedUp && ["center changes", whole(totalChanges(own))],
    ["rejected rows", whole(content.rejected.count)],
  ];
  for (const [name, value] of figures.filter(Boolean)) {
    byId("figures").append(element("div", "", element("dt", "", name), element("dd", "", value)));
  }
}

function showComparison() {
  const parameters = Object.keys(own.settings.parameters).filter(
    (key) => key in parentRun.settings.parameters && own.settings.parameters[key] !== parentRun.settings.parameters[key],
  );
  const facts = [
    ["k", (run) => run.settings.k ?? "–"],
    ["policy", (run) => run.settings.policy],
    ["slack", (run) => run.settings.slack],
    ...parameters.map((key) => [key, (run) => run.settings.parameters[key]]),
    ["live rows", (run) => whole(run.live)],
    ["center changes", (run) => whole(totalChanges(run))],
    ["mean distance to center", meanDistance],
  ];
  const rows = facts.map(([name, of]) => [name, ...content.runs.map((run) => String(of(run)))]);
  byId("comparison").hidden = false;
  byId("comparison-table").append(table(["", `fork: ${own.name}`, `parent: ${parentRun.name}`], rows));
}

function showRejected() {
  const { shown, count } = content.rejected;
  const extent = shown.length < count ? `The newest ${shown.length} of ${whole(count)}` : counted(count, "row");
  byId("rejected").hidden = !count;
  byId("rejected-note").textContent = `${extent}. The view rejected_points lists them all.`;
  if (count) byId("rejected-table").append(table(["point id", "ref", "value", "reason"], shown));
}

showHeader();
startClusters();
if (now.profile) startProfile();
showRejected();
if (parentRun) showComparison();
if (justWarmedUp) {
  byId("no-history").hidden = false;
} else if (content.scene) {
  startCharts();
  if (content.scene.frames.length) startScene(markMoment);
}
