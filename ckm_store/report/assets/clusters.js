// What the clusters are: a picture of the live rows, a table, and the rows furthest from any center.

const now = content.clusters;

// A row with columns is known by its ref. A string or a set is known by its value.
function rowParts({ value, ref, cells }) {
  if (!cells) return [value, ref];
  const text = cells.length ? cells.join(own.settings.metric === "haversine" ? ", " : " · ") : ref ? "" : value;
  return ref ? [ref, text] : [text, ""];
}

function rowCell(row) {
  if (!row) return element("span", "muted", "a row that has just been deleted");
  const [main, detail] = rowParts(row);
  return [element("bdi", "main", main), element("bdi", "muted detail", detail)];
}

function example(row) {
  const [main, detail] = rowParts(row);
  return Object.assign(element("bdi", "example", main), { title: detail });
}

function shareCell(share, id) {
  const bar = element("span", "bar");
  Object.assign(bar.style, { width: `${(100 * share) / (now.shown[0].share || 1)}%`, background: colourOf(id) });
  return [percent(share), element("span", "track", bar)];
}

function showClusterTable() {
  const columns = [
    ["cluster", "id", (it) => [element("button", "open", ...clusterName(it.cluster_id)), element("span", "muted detail", it.pinned ? " pinned" : "")]],
    [now.weighted ? `share of ${WEIGHT}` : "share", "number share", (it) => shareCell(it.share, it.cluster_id)],
    ["rows", "number", (it) => whole(it.size)],
    now.weighted && [WEIGHT, "number", (it) => figure(it.weight)],
    now.capacity && ["of its capacity", "number", (it) => percent(it.weight / now.capacity)],
    ["mean distance", "number", (it) => length(it.size ? it.mean_distance : null)],
    ["radius", "number", (it) => length(it.size ? it.radius : null)],
    own.settings.outlier_distance && ["outliers", "number", (it) => whole(it.outliers)],
    ["center", "center", (it) => [rowCell(it.center), telling(it.cluster_id)].flat()],
    ["nearest members", "members", (it) => it.examples.map(example)],
  ].filter(Boolean);
  const rows = now.shown.map((it) => columns.map(([, , cell]) => cell(it)));
  byId("cluster-table").append(table(columns.map(([name]) => name), rows, columns.map(([, kind]) => kind)));
  now.shown.forEach((it, n) => (clusterRows()[n].onclick = () => openCluster(it.cluster_id)));
  byId("cluster-note").textContent = sentences(
    "The largest comes first. Click one to list its members.",
    `A center is one of the ${own.settings.sites ? "sites" : "rows"}, and the radius is the distance to the furthest member.`,
    own.settings.outlier_distance && "Every figure counts the outliers, at their full distance.",
    now.weighted && `Shares and mean distances are by ${WEIGHT}.`,
    now.shown.some((it) => it.center?.gaps) &&
      "A dash is a gap. A row with gaps is compared on fewer columns, so it is often a center; the next table shows what is typical.",
    now.terms && "The tinted terms are far more common in their cluster than elsewhere.",
  );
}

const clusterRows = () => byId("cluster-table").querySelector("tbody").rows;

function telling(id) {
  const terms = now.terms?.[id] ?? [];
  return terms.length ? [element("span", "terms", ...terms.map((term) => element("bdi", "term", term)))] : [];
}

function drawOverview(lit) {
  const { picture, points } = now;
  const shown = points.value.map((_, i) => i);
  const outliers = new Set(points.outliers);
  const clusterOf = (i) => points.cluster[i];
  const facts = (i) => [
    points.weight && `${WEIGHT} ${figure(points.weight[i])}`,
    clusterOf(i) && `${clusterWords(clusterOf(i))}, at a distance of ${length(points.distance[i])}`,
    outliers.has(i) && "outlier",
  ];
  const hover = (i) => hoverText(points.ref[i], points.value[i], ...facts(i));
  const centers = now.shown.map(({ cluster_id: id, center }, index) => ({ id, index, hover: center ? hoverText(center.ref, center.value) : DELETED }));
  const sites = now.sites.ref.map((ref, n) => ({ index: centers.length + n, hover: hoverText("unused site", ref, now.sites.value[n]) }));
  const anyhow = { title: "", points: shown.map((i) => (i * 0.618034) % 1), range: [-0.1, 1.35], top: 1.18 };
  const dots = { shown, clusterOf, hover, weights: points.weight, isOutlier: (i) => outliers.has(i), sites };
  drawPicture(byId("overview"), picture, dots, centers, anyhow, lit);
}

function showOverview() {
  const { picture, points } = now;
  const [target, shown] = [byId("overview"), points.value.map((_, i) => i)];
  byId("overview-part").hidden = false;
  if (picture.axes.length === 1) target.style.height = "240px";
  // The texts say more about an embedding's clusters than two of its dimensions do.
  if (picture.projectedFrom && !now.profile) byId("clusters").append(byId("overview-part"));
  fitHeight(target, picture);
  drawOverview();
  target.on("plotly_click", ({ points: [{ customdata: id }] }) => id && openCluster(id));
  const heaviest = now.weighted ? `, among them the ${whole(Math.min(now.heaviest, shown.length))} heaviest` : "";
  byId("overview-note").textContent = sentences(
    shown.length < now.rows && `${whole(shown.length)} of the ${whole(now.rows)} rows are drawn${heaviest}.`,
    markNotes(points.outliers.length),
    now.sites.ref.length && "A hollow square is a site that is not in use.",
    picture.axes.length === 1 && "Rows are spread out vertically so that they can be told apart.",
    pictureNotes(picture, shown),
  );
}

function showFurthest() {
  const fence = own.settings.outlier_distance;
  const count = now.outliers;
  const shown = now.furthest.filter((row) => !fence || row.distance > fence);
  const rows = shown.map((row) => [clusterName(row.cluster_id), length(row.distance), rowCell(row)]);
  byId("furthest").hidden = false;
  byId("furthest-title").textContent = fence ? "Outliers" : "The rows furthest from any center";
  byId("furthest-note").textContent = !fence
    ? "If these are mistakes or noise, --outlier-distance keeps them from pulling at the centers."
    : sentences(
        `${count === 1 ? "One row is" : `${count ? whole(count) : "No"} rows are`} further than ${length(fence)} from ${count === 1 ? "its" : "their"} center.`,
        shown.length < count && `These are the furthest. The column outlier of the view assignments marks them all.`,
      );
  if (rows.length) byId("furthest-table").append(table(["cluster", "distance", "row"], rows, ["id", "number", ""]));
}

function startClusters() {
  byId("clusters").hidden = !(now.shown.length || now.picture);
  if (now.shown.length) showClusterTable();
  else byId("clusters-title").textContent = "The rows so far";
  if (now.picture) showOverview();
  if (now.shown.length) startSearch();
  if (now.shown.length && (now.furthest.length || own.settings.outlier_distance)) showFurthest();
}
