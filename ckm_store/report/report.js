// The page's text and tables, and starting the rest.

const totalChanges = (run) => run.series.total_changes.at(-1) ?? 0;
const meanDistance = (run) => figure(run.meanDistance) + (run.points && run.settings.metric === "haversine" ? " km" : "");

function showHeader() {
  const { k, metric, policy, slack, power, seed } = own.settings;
  const { backlog, error, fork } = content;
  const settings = [`stream ${content.stream}`, `k = ${k}`, metric, `policy ${policy}`, `slack ${slack}`];
  const rest = [power !== 1 && `power ${power}`, `seed ${seed}`, fork && `forked from ${fork.parent} at epoch ${fork.epoch}`];
  byId("settings").textContent = [...settings, ...rest].filter(Boolean).join(" · ");
  byId("made").textContent = `Made by ckm on ${clock(content.madeAt)}.`;

  const notices = [
    error && `This clustering can't go on. ${error}`,
    !own.points && "There are no points yet. Insert or load some, then run “ckm run --once”.",
    backlog && `Not shown: ${counted(backlog, "row")} that no worker has taken yet.`,
    fork && !parentRun && `The parent, ${fork.parent}, has been dropped, so there is nothing to compare with.`,
  ];
  byId("notices").append(...notices.filter(Boolean).map((text) => element("p", "notice", text)));

  const figures = {
    points: whole(own.points),
    centers: whole(content.scene?.frames.at(-1).views[0].clusters.length ?? 0),
    "center changes": whole(totalChanges(own)),
    versions: whole(own.version),
    "mean distance": meanDistance(own),
    "rejected rows": whole(content.rejected.count),
  };
  for (const [name, value] of Object.entries(figures)) {
    byId("figures").append(element("div", "", element("dt", "", name), element("dd", "", value)));
  }
}

function showComparison() {
  const parameters = Object.keys(own.settings.parameters).filter(
    (key) => key in parentRun.settings.parameters && own.settings.parameters[key] !== parentRun.settings.parameters[key],
  );
  const facts = [
    ["policy", (run) => run.settings.policy],
    ["slack", (run) => run.settings.slack],
    ...parameters.map((key) => [key, (run) => run.settings.parameters[key]]),
    ["points", (run) => whole(run.points)],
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
  byId("rejected-note").textContent = count ? `${extent}. The view rejected_points lists them all.` : "None.";
  if (count) byId("rejected-table").append(table(["point id", "ref", "value", "reason"], shown));
}

showHeader();
showRejected();
if (parentRun) showComparison();
if (content.scene) {
  startCharts();
  startScene(markMoment);
}
