// Draws the page of explorer.py. Names enter it only as textContent, or through `literal`.
"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const state = { stop: data.stop, bus: data.buses[0], sortBy: "flexible_mw", descending: true };

const [BLUE, RED, INK, PALE] = ["#0072b2", "#d55e00", "#222222", "#c4c9ce"];
const SHADES = [[0, "#c7e9b4"], [0.35, "#41b6c4"], [0.7, "#225ea8"], [1, "#081d58"]];
const ENDLESS = 65535;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
};
// A column of text has no digits.
const COLUMNS = [
  { key: "bus", title: "Bus" },
  { key: "name", title: "Name" },
  { key: "firm_mw", title: "Firm (MW)", digits: 1 },
  { key: "flexible_mw", title: "Flexible (MW)", digits: 1 },
  { key: "curtailed_hours", title: "Curtailed hours", digits: 0 },
  { key: "events", title: "Events", digits: 0 },
  { key: "longest_event_hours", title: "Longest event (h)", digits: 0 },
  { key: "deepest_cut_mw", title: "Deepest cut (MW)", digits: 1 },
  { key: "limited_by", title: `Limited most by, at ${data.percents[data.stop]}%` },
].filter(({ key }) => key !== "name" || data.buses.some((bus) => bus.name));

/** A bus's figure or text at the slider's curtailment. */
const value = (bus, key) => (key in bus ? bus : bus.stops[state.stop])[key] ?? Infinity;

function figure(number, digits) {
  if (number === Infinity) return "unlimited";
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits || 2 };
  return number.toLocaleString("en", options);
}

/** Plotly reads some tags in its labels. */
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const title = (bus) => `Bus ${bus.bus}${bus.name ? ` (${bus.name})` : ""}`;
const largest = (numbers) => numbers.filter(Number.isFinite).reduce((a, b) => Math.max(a, b), 0);

function roomOf({ room }) {
  const bytes = atob(room.codes);
  return Array.from({ length: bytes.length / 2 }, (_, period) => {
    const code = bytes.charCodeAt(2 * period) + 256 * bytes.charCodeAt(2 * period + 1);
    return code === ENDLESS ? Infinity : room.least + room.step * code;
  });
}

function draw(id, traces, layout) {
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 56, r: 8, t: 24, b: 40 },
    showlegend: false,
  };
  return Plotly.react(id, traces, { ...shared, ...layout }, CONFIG);
}

const colourBar = (text) => ({ title: { text, side: "right" }, thickness: 12, outlinewidth: 0 });

function drawMap() {
  const along = (axis) =>
    data.lines.flatMap(([from, to]) => [data.places[from][axis], data.places[to][axis], null]);
  const at = (buses) => ({
    x: buses.map((bus) => data.places[bus.place][0]),
    y: buses.map((bus) => data.places[bus.place][1]),
    mode: "markers",
  });
  // One scale for every stop, so that the colours deepen as the slider moves.
  const top = largest(data.buses.flatMap((bus) => bus.stops.map((stop) => stop.flexible_mw))) || 1;
  const size = data.buses.length > 300 ? 7 : 13;
  const lines = { x: along(0), y: along(1), mode: "lines", line: { color: PALE, width: 1 } };
  const buses = {
    ...at(data.buses),
    hoverinfo: "text",
    hovertext: data.buses.map(
      (bus) => `${literal(title(bus))}<br>${figure(value(bus, "flexible_mw"), 1)} MW flexible`,
    ),
    marker: {
      size,
      color: data.buses.map((bus) => Math.min(value(bus, "flexible_mw"), top)),
      cmin: 0,
      cmax: top,
      colorscale: SHADES,
      colorbar: { ...colourBar("MW"), len: 0.7 },
      line: { color: INK, width: 0.5 },
    },
  };
  const ring = { symbol: "circle-open", size: size + 10, color: RED, line: { width: 3 } };
  const chosen = { ...at([state.bus]), marker: ring, hoverinfo: "skip" };
  return draw("map", [{ ...lines, hoverinfo: "skip" }, buses, chosen], {
    margin: { l: 0, r: 0, t: 24, b: 0 },
    xaxis: { visible: false },
    yaxis: { visible: false, scaleanchor: "x" },
    hovermode: "closest",
    uirevision: "keeps the zoom",
  });
}

function drawDuration(room, flexible) {
  const sorted = Array.from(Float64Array.from(room).sort());
  sorted.push(sorted.at(-1));
  const steps = { x0: 0, dx: data.period_hours, mode: "lines" };
  const edge = { ...steps, line: { width: 0, shape: "hv" }, hoverinfo: "skip" };
  const fitting = { ...edge, y: sorted.map((mw) => Math.min(mw, flexible)) };
  const cut = { ...edge, y: sorted.map(() => flexible), fill: "tonexty", fillcolor: `${RED}77` };
  const curve = {
    ...steps,
    y: sorted,
    line: { color: BLUE, width: 2, shape: "hv" },
    hovertemplate: "%{x:,} hours have less than %{y:,.1f} MW<extra></extra>",
  };
  const level = { type: "line", xref: "paper", x0: 0, x1: 1, y0: flexible, y1: flexible };
  const label = { text: "flexible load", textposition: "end", font: { color: RED } };
  draw("duration", [fitting, cut, curve], {
    xaxis: { title: { text: "Hours with less room" }, tickformat: ",", zeroline: false },
    yaxis: { title: { text: "Room (MW)" }, rangemode: "tozero" },
    shapes: [{ ...level, label, line: { color: RED, width: 1 } }],
  });
}

function drawYear(room, flexible) {
  const length = data.day_length;
  const low = Math.min(state.bus.room.least, 0.9 * flexible);
  const high = Math.max(largest(room), 1.1 * flexible) || 1;
  const days = Math.ceil((room.length + data.periods_before) / length);
  const z = Array.from({ length }, (_, time) =>
    Array.from({ length: days }, (_, day) => {
      const mw = room[day * length + time - data.periods_before];
      return mw === undefined ? null : Math.min(mw, high);
    }),
  );
  const turn = (flexible - low) / (high - low);
  const stops = [0, turn / 2, turn, turn, (1 + turn) / 2, 1];
  const dated = data.first_day !== null;
  const daysAColumn = (length * data.period_hours) / 24;
  const day = dated ? "%{x|%e %b %Y}" : "day %{x}";
  const cells = {
    type: "heatmap",
    z,
    x0: data.first_day ?? 0,
    dx: daysAColumn * (dated ? 86_400_000 : 1),
    y0: 0,
    dy: data.period_hours,
    zmin: low,
    zmax: high,
    colorscale: stops.map((stop, k) => [stop, data.colours[k]]),
    colorbar: colourBar("Room (MW)"),
    hoverongaps: false,
    hovertemplate: `${day}, hour %{y}: %{z:,.1f} MW<extra></extra>`,
  };
  draw("year", [cells], {
    xaxis: { type: dated ? "date" : "linear", title: { text: dated ? "" : "Day" }, zeroline: false },
    yaxis: { title: { text: "Hour of the day" }, dtick: 6, zeroline: false },
  });
}

function drawChosen() {
  const { bus } = state;
  const shown = (key, digits) => figure(value(bus, key), digits);
  const flexible = value(bus, "flexible_mw");
  element("chosen").textContent = title(bus);
  element("summary").textContent =
    `${shown("firm_mw", 1)} MW firm, ${shown("flexible_mw", 1)} MW at ` +
    `${data.percents[state.stop]}% curtailment, in ${shown("curtailed_hours", 0)} hours. ` +
    `Limited most by: ${bus.limited_by}.` +
    (bus.room ? "" : " Only the best buses' hours fit on this page: study this one by itself.");
  if (bus.room && flexible < Infinity) {
    const room = roomOf(bus);
    drawDuration(room, flexible);
    drawYear(room, flexible);
  } else {
    ["duration", "year"].forEach((id) => Plotly.purge(id));
  }
}

const rows = new Map(data.buses.map((bus) => [bus, document.createElement("tr")]));

function fillTable() {
  const order = (a, b) => {
    const [x, y] = [a, b].map((bus) => value(bus, state.sortBy));
    return (x < y ? -1 : x > y ? 1 : 0) * (state.descending ? -1 : 1);
  };
  for (const [bus, row] of rows) {
    COLUMNS.forEach(({ key, digits }, k) => {
      const found = value(bus, key);
      row.cells[k].textContent = digits === undefined ? found : figure(found, digits);
    });
  }
  element("buses").tBodies[0].append(...[...data.buses].sort(order).map((bus) => rows.get(bus)));
  const way = state.descending ? "descending" : "ascending";
  for (const { key, heading } of COLUMNS) heading.ariaSort = key === state.sortBy ? way : "none";
}

function choose(bus) {
  rows.get(state.bus).ariaCurrent = "false";
  rows.get(bus).ariaCurrent = "true";
  state.bus = bus;
  drawChosen();
  return drawMap();
}

function slide(stop) {
  state.stop = stop;
  const text = `${data.percents[stop]}% of the energy`;
  element("share").textContent = element("curtailment").ariaValueText = text;
  fillTable();
  return choose(state.bus);
}

function buildTable() {
  for (const column of COLUMNS) {
    const numeric = column.digits !== undefined;
    const heading = (column.heading = document.createElement("th"));
    Object.assign(heading, { scope: "col", className: numeric ? "right" : "" });
    heading.appendChild(document.createElement("button")).textContent = column.title;
    heading.addEventListener("click", () => {
      state.descending = state.sortBy === column.key ? !state.descending : numeric;
      state.sortBy = column.key;
      fillTable();
    });
    element("buses").tHead.rows[0].append(heading);
    for (const row of rows.values()) row.insertCell().className = heading.className;
  }
  for (const [bus, row] of rows) {
    const show = () => {
      choose(bus);
      element("summary").parentElement.scrollIntoView({ block: "nearest" });
    };
    row.tabIndex = 0;
    row.addEventListener("click", show);
    row.addEventListener("keydown", (event) => event.key === "Enter" && show());
  }
}

buildTable();
Object.assign(element("curtailment"), { max: data.percents.length - 1, value: data.stop });
element("curtailment").addEventListener("input", ({ target }) => slide(Number(target.value)));
slide(data.stop).then((map) =>
  map.on("plotly_click", ({ points }) => choose(data.buses[points[0].pointIndex])),
);
