// Looking up a row, and listing a cluster's members. `listed` has the heaviest rows first.

const { listed } = now;
const listedRows = listed.name.map((_, i) => i);
const listedOutliers = new Set(listed.outliers);
const LOOK_UP = "“ckm explain REF” looks up any row, and “ckm export” lists them all.";

let openedCluster = null;

function showRows(target, rows, withCluster) {
  const columns = [
    [listed.hasRefs ? "ref" : "value", "", (i) => element("bdi", "main", listed.name[i])],
    withCluster && ["cluster", "id", (i) => clusterButton(listed.cluster[i])],
    listed.weight && [WEIGHT, "number", (i) => listed.weight[i].toLocaleString("en-US", { maximumSignificantDigits: 9 })],
    ["distance", "number", (i) => [length(listed.distance[i]), element("span", "muted detail", listedOutliers.has(i) ? "outlier" : "")]],
  ].filter(Boolean);
  const cellsOf = (i) => columns.map(([, , cell]) => cell(i));
  if (rows.length) pagedTable(target, columns.map(([name]) => name), rows, cellsOf, columns.map(([, kind]) => kind));
  else target.replaceChildren();
}

function clusterButton(id) {
  if (!id) return "none yet";
  return Object.assign(element("button", "open", ...clusterName(id)), { onclick: () => openCluster(id) });
}

// A second click closes it.
function openCluster(id) {
  openedCluster = id === openedCluster ? null : id;
  const cluster = now.shown.find((it) => it.cluster_id === openedCluster);
  now.shown.forEach((it, n) => clusterRows()[n].classList.toggle("opened", it === cluster));
  if (now.picture) drawOverview(openedCluster);
  byId("members").hidden = !cluster;
  if (!cluster) return;
  const rows = listedRows.filter((i) => listed.cluster[i] === id);
  byId("members-title").textContent = `The members of ${clusterWords(id)}`;
  byId("members-note").textContent = sentences(
    `It has ${counted(cluster.size, "row")}. The ${now.weighted ? "heaviest" : "nearest to its center"} come first.`,
    rows.length < cluster.size && `All but ${whole(rows.length)} were left out of this page. ${LOOK_UP}`,
  );
  showRows(byId("members-table"), rows, false);
  byId("members-table").scrollTop = 0;
  byId("members").scrollIntoView({ block: "nearest" });
}

function startSearch() {
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const leftOut = listedRows.length < now.rows &&
    `This page has ${whole(listedRows.length)} of the ${whole(now.rows)} rows, and the others were left out. ${LOOK_UP}`;
  let names = null;
  const search = () => {
    const wanted = folded(byId("search").value);
    names ??= wanted ? listed.name.map(folded) : null;
    const rank = (i) => (names[i] === wanted ? 0 : names[i].startsWith(wanted) ? 1 : 2);
    const rows = wanted ? listedRows.filter((i) => names[i].includes(wanted)).sort((a, b) => rank(a) - rank(b)) : [];
    byId("search-note").textContent = sentences(wanted && `Found ${counted(rows.length, "row")}.`, leftOut);
    showRows(byId("found"), rows, true);
  };
  byId("finder").hidden = false;
  byId("search").placeholder = `Find a row by its ${listed.hasRefs ? "ref" : "value"}`;
  byId("search").oninput = search;
  byId("members-close").onclick = () => openCluster(openedCluster);
  search();
}
