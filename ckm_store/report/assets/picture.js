// Points and their centers in a plane, on a map if they are places.

const NUMBERED_CENTERS = 40;
const AXIS_PIXELS = 50;
const SEA = "#e3edf6";

function groupedBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

function basemap() {
  const shape = (path, more) => ({ type: "path", path, layer: "below", ...more });
  return [
    shape(content.basemap.land, { fillcolor: "#fff", fillrule: "evenodd", line: { color: "#a9b8c9", width: 0.7 } }),
    shape(content.basemap.borders, { line: { color: "#d8dde5", width: 0.6 } }),
  ];
}

// A dot's area grows with its weight, up to that of the heaviest few.
function dotSizes(count, weights) {
  const usual = count > 1000 ? 4.5 : 7;
  if (!weights) return () => usual;
  const heavy = weights.toSorted((a, b) => a - b)[Math.floor(0.995 * (weights.length - 1))];
  return (i) => Math.max(0.7 * usual, 14 * Math.sqrt(Math.min(1, weights[i] / heavy)));
}

const markNotes = (hasOutliers) => sentences(now.weighted && `A larger dot has more ${WEIGHT}.`, hasOutliers && "A cross is an outlier.");

const outOfView = (picture, shown) =>
  shown.filter((i) => picture.axes.some(({ points, range }) => points[i] < range[0] || points[i] > range[1])).length;

function pictureNotes(picture, shown) {
  const hidden = outOfView(picture, shown);
  return sentences(
    picture.projectedFrom &&
      `The ${whole(picture.projectedFrom)} dimensions are projected on their principal components, so clusters may seem to overlap.`,
    picture.byDistance && "Similar rows are placed near each other. The directions mean nothing, and clusters may seem to overlap.",
    hidden && `Far points (${whole(hidden)}) may be out of view; the picture's button “Show all points” brings them in.`,
    picture.geographic && (content.basemap ? "Coasts and borders: Natural Earth." : "The area is too small for the base map."),
  );
}

// `dots` has the indexes `shown` into the axes' points, and `clusterOf`, `hover` and `isOutlier` for each.
// It may have unused `sites`, which are like centers with no id.
// If one cluster is `lit`, the others fade.
// Each of `centers` has a cluster `id`, an `index` into the axes' centers, and a `hover`.
// With one coordinate, `spread` stands in for the other axis, and centers stand at its `top`.
function drawPicture(target, picture, dots, centers, spread, lit) {
  const [x, y] = picture.axes;
  const vertical = y ?? spread;
  const sizeOf = dotSizes(dots.shown.length, dots.weights);
  const trace = (shown, marker) => ({
    x: shown.map((i) => x.points[i]),
    y: shown.map((i) => vertical.points[i]),
    hovertext: shown.map(dots.hover),
    customdata: shown.map(dots.clusterOf),
    hoverinfo: "text",
    mode: "markers",
    marker,
  });
  const placed = (marks) => ({
    x: marks.map(({ index }) => x.centers[index]),
    y: marks.map(({ index }) => (y ? y.centers[index] : spread.top)),
    hovertext: marks.map(({ hover }) => hover),
    hoverinfo: "text",
  });
  // A trace for each colour draws far faster than a colour for each point. Faded ones lie underneath.
  const isFaded = (id) => Boolean(lit) && id !== lit;
  const groups = groupedBy(
    dots.shown.toSorted((a, b) => isFaded(dots.clusterOf(b)) - isFaded(dots.clusterOf(a))),
    (i) => `${dots.isOutlier(i) || colourOf(dots.clusterOf(i))} ${isFaded(dots.clusterOf(i))}`,
  );
  const traces = [...groups.values()].map((shown) => {
    const id = dots.clusterOf(shown[0]);
    const opacity = (usual) => (isFaded(id) ? 0.07 : lit ? 0.9 : usual);
    return dots.isOutlier(shown[0])
      ? trace(shown, { symbol: "x-thin", size: 6, opacity: opacity(1), line: { color: INK, width: 1.2 } })
      : trace(shown, { color: colourOf(id), size: dots.weights ? shown.map(sizeOf) : sizeOf(), opacity: opacity(0.55), line: { width: 0 } });
  });
  if (dots.sites?.length) traces.push({ ...placed(dots.sites), mode: "markers", marker: { symbol: "square-open", size: 6, color: INK } });
  const numbered = centers.length <= NUMBERED_CENTERS;
  const colours = centers.map(({ id }) => colourOf(id));
  const narrow = target.clientWidth < 500;
  const rings = {
    name: "centers",
    ...placed(centers),
    text: centers.map(({ id }) => String(id)),
    hovertext: centers.map(({ id, hover }) => `<b>center of ${inert(clusterWords(id))}</b><br>${hover}`),
    customdata: centers.map(({ id }) => id),
    mode: numbered ? "markers+text" : "markers",
    textfont: { color: INK, size: narrow ? 9 : 11, weight: 600 },
    marker: numbered
      ? { size: narrow ? 16 : 22, color: "#fff", line: { width: narrow ? 2 : 3, color: colours } }
      : { size: 7, color: colours, line: { width: 1.2, color: INK } },
  };
  const onMap = picture.geographic && content.basemap;
  const unlabelled = picture.byDistance || (onMap && narrow);
  const styleOf = ({ title, range }) => {
    if (unlabelled || !title) return axis("", { range: [...range], showticklabels: false, showgrid: false, automargin: false });
    const degrees = picture.geographic ? { ticksuffix: "°", showgrid: !onMap } : {};
    return axis(inert(title), { range: [...range], ...degrees });
  };
  const extent = ({ points, centers: middles = [] }) => {
    const all = [...dots.shown.map((i) => points[i]), ...middles];
    const [low, high] = [Math.min(...all), Math.max(...all)];
    const margin = 0.05 * (high - low) || 1;
    return [low - margin, high + margin];
  };
  const showAll = {
    name: "Show all points",
    icon: Plotly.Icons.autoscale,
    click: () => Plotly.relayout(target, { "xaxis.range": extent(x), "yaxis.range": extent(vertical) }),
  };
  const layout = {
    xaxis: styleOf(x),
    yaxis: { ...styleOf(vertical), ...(y ? { scaleanchor: "x", scaleratio: picture.aspect } : {}) },
    uirevision: "kept", // a zoom outlasts the slider
    ...(onMap ? { shapes: basemap(), plot_bgcolor: SEA } : {}),
    ...(unlabelled ? { margin: { l: 0, r: 0, t: TOOLBAR_PIXELS, b: 0 } } : {}),
  };
  const isNew = !target.data;
  plot(target, [...traces, rings], layout, showAll);
  if (isNew) target.on("plotly_beforehover", (event) => !hoverRing(target, event));
}

// Plotly favours the smallest mark under the pointer, which would be a row that the ring hides.
function hoverRing(target, { clientX, clientY }) {
  const curveNumber = target.data.length - 1;
  const { x, y, marker } = target.data[curveNumber];
  const { xaxis, yaxis } = target._fullLayout;
  const area = target.querySelector(".nsewdrag").getBoundingClientRect();
  const gaps = x.map((_, n) => Math.hypot(area.left + xaxis.d2p(x[n]) - clientX, area.top + yaxis.d2p(y[n]) - clientY));
  const least = Math.min(...gaps);
  const isOver = least <= marker.size / 2 + marker.line.width;
  if (isOver) Plotly.Fx.hover(target, [{ curveNumber, pointNumber: gaps.indexOf(least) }]);
  return isOver;
}

// A map of the world is wide and low, and should not stand in a tall box of sea.
function fitHeight(target, picture) {
  if (!picture.geographic) return;
  const [width, height] = picture.axes.map(({ range }) => range[1] - range[0]);
  const wanted = ((target.clientWidth - AXIS_PIXELS) * height * picture.aspect) / width + TOOLBAR_PIXELS + AXIS_PIXELS;
  target.style.height = `${Math.round(Math.min(620, Math.max(220, wanted)))}px`;
}
