// Each cluster's typical values, column by column.

const TINTS = { higher: "240 138 36", lower: "59 115 217", category: "44 160 90" };
const STRONGEST_TINT = 0.42;

// A year or a code reads better without a comma.
const quantity = (n) => (Math.abs(n) >= 1000 && Math.abs(n) < 10000 ? String(Math.round(n)) : figure(n));

// Dates are seconds since 1970. Those within a few days of each other need their times.
function writer({ dates, all }) {
  if (!dates) return quantity;
  const end = all.quartiles[2] - all.quartiles[0] < 7 * 86400 ? 16 : 10;
  return (seconds) => new Date(1000 * seconds).toISOString().slice(0, end).replace("T", "\u00a0");
}

function profileCell(summary, column) {
  if (!summary) return "–";
  const { quartiles, categories, gaps } = summary;
  const named = ([name, share]) => [element("bdi", "", name), ` ${roughPercent(share)}`];
  let [main, detail] = [["–"], []];
  const [low, median, high] = quartiles?.map(writer(column)) ?? [];
  if (quartiles) [main, detail] = [[median], [`${low} to ${high}`]];
  if (categories?.length) [main, detail] = [named(categories[0]), categories.slice(1).flatMap(named)];
  return [
    element("span", "main", ...main),
    element("span", "muted detail", ...detail),
    element("span", "muted detail", gaps ? `${roughPercent(gaps)} gaps` : ""),
  ];
}

function startProfile() {
  const { columns, count } = now.profile;
  const rows = now.shown.map(({ cluster_id: id, share }) => [
    [clusterName(id), element("span", "muted detail", percent(share))].flat(),
    ...columns.map((column) => profileCell(column.clusters[id], column)),
  ]);
  const everyone = ["all rows", ...columns.map((column) => profileCell(column.all, column))];
  const made = table(["cluster", ...columns.map(({ name }) => name)], [everyone, ...rows]);
  now.shown.forEach(({ cluster_id: id }, row) =>
    columns.forEach((column, place) => {
      const { contrast = 0, categories } = column.clusters[id] ?? {};
      const tint = TINTS[categories ? "category" : contrast > 0 ? "higher" : "lower"];
      made.tBodies[0].rows[row + 1].cells[place + 1].style.background = `rgb(${tint} / ${STRONGEST_TINT * Math.abs(contrast) ** 1.5})`;
    }),
  );
  byId("profile").hidden = false;
  byId("profile-table").append(made);
  byId("profile-note").textContent = sentences(
    columns.some(({ all }) => all.quartiles) &&
      "A bold figure is the median, and the range under it holds the middle half of the rows. Orange is higher than usual, and blue is lower.",
    columns.some(({ all }) => all.categories) && "The two commonest categories are named. Green marks one that is more common than usual.",
    now.weighted && `All is by ${WEIGHT}.`,
    own.settings.outlier_distance && "Outliers are counted.",
    columns.length < count && `Of ${whole(count)} columns, these ${columns.length} differ most between the clusters.`,
    now.profiled < now.rows && `The figures are estimated from ${whole(now.profiled)} of the ${whole(now.rows)} rows.`,
  );
}
