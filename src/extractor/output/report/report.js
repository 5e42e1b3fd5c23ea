"use strict";
// Names reach the page only as text nodes, never as markup.
const data = JSON.parse(document.getElementById("data").textContent);
const text = (index) => data.strings[index];
const bytes = (packed) => Uint8Array.from(atob(packed), (c) => c.charCodeAt(0));

function currents(packed) {
  const raw = bytes(packed);
  return Array.from({ length: raw.length / 2 }, (_, i) =>
    10 ** ((raw[2 * i] + 256 * raw[2 * i + 1]) / data.steps + data.smallest));
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const order = new Intl.Collator(undefined, { numeric: true });
  const rows = Array.from(body.rows, (row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, value: parseFloat(cell.dataset.v), text: cell.textContent };
  });
  // Cells with no number stay at the bottom, whichever way the numbers run.
  rows.sort((a, b) => isNaN(a.value) - isNaN(b.value) ||
    direction * (isNaN(a.value) ? order.compare(a.text, b.text) : a.value - b.value));
  const sorted = document.createDocumentFragment();
  for (const { row } of rows) sorted.append(row);
  body.append(sorted);
}

function ticks(low, high, least = 0) {
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find((k) => k * power >= rough), least);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(6));
}

function chart(curves, xLabel, axis, sign) {
  const log = axis === "log", squareRoot = axis === "root";
  const [left, right, top, bottom] = [52, 345, 10, 225];
  const xs = curves.flatMap((c) => c.x), ys = curves.flatMap((c) => c.y);
  const largest = Math.max(...ys), power = Math.max(Math.min(Math.floor(Math.log10(largest) / 3), 0), -5);
  const scale = (y) => (log ? Math.log10(y) : (y / 1000 ** power) ** (squareRoot ? 0.5 : 1));
  const span = Math.max(...xs) - Math.min(...xs);
  const margin = span ? 0.05 * span * curves.some((c) => c.style === "points") : 0.5;
  const [x0, x1] = [Math.min(...xs) - margin, Math.max(...xs) + margin];
  const [y0, y1] = log ? [Math.max(scale(Math.min(...ys)), scale(largest) - 12) - 0.3, scale(largest) + 0.4] : [0, 1.1 * scale(largest)];
  // A PMOS is drawn with its drive growing to the right, as an NMOS is.
  const along = (x) => (sign < 0 ? x1 - x : x - x0) / (x1 - x0);
  const px = (x) => left + along(x) * (right - left);
  const py = (v) => bottom - Math.max(Math.min((v - y0) / (y1 - y0), 2), -1) * (bottom - top);
  const line = (x1, y1, x2, y2) => svg("line", { x1, y1, x2, y2, stroke: "#dfe4e9" });
  const say = (x, y, anchor, words, more = {}) => svg("text", { x, y, "text-anchor": anchor, ...more }, words);
  const root = svg("svg", { viewBox: "0 0 360 320", role: "img" });
  for (const x of ticks(x0, x1)) root.append(line(px(x), top, px(x), bottom), say(px(x), bottom + 14, "middle", x));
  for (const v of ticks(y0, y1, +log)) root.append(line(left, py(v), right, py(v)), say(left - 4, py(v) + 4, "end", log ? `1e${v}` : v));
  const unit = log ? "A" : ["", "m", "µ", "n", "p", "f"][-power] + "A";
  root.append(say(200, bottom + 29, "middle", xLabel), say(-118, 12, "middle", squareRoot ? `√|Id| (√${unit})` : `|Id| (${unit})`, { transform: "rotate(-90)" }));
  const box = `${left - 3} ${top} ${right - left + 6} ${bottom - top + 3}`;
  const plot = svg("svg", { x: left - 3, y: top, width: right - left + 6, height: bottom - top + 3, viewBox: box });
  curves.forEach((c) => {
    const k = c.colour, stroke = data.colours[k];
    const at = (ys, i) => [px(c.x[i]), py(scale(ys[i]))];
    c.x.forEach((_, i) => {
      const [cx, cy] = at(c.y, i), look = { stroke, fill: c.used[i] ? stroke : "none", opacity: 0.75 };
      plot.append(c.style === "other" ? svg("path", { class: "other", d: `M${cx},${cy - 3}l3,5h-6z`, ...look }) : svg("circle", { cx, cy, r: 2.2, ...look }));
    });
    if (c.style === "other") return;
    const points = c.model.map((_, i) => at(c.model, i)), look = { stroke, fill: "none", "stroke-width": 1.3 };
    plot.append(c.style === "points"
      ? svg("path", { class: "crosses", d: points.map((p) => `M${p}m-5,0h10m-5,-5v10`).join(""), ...look })
      : svg("polyline", { points: points.join(" "), ...look }));
    const [x, y] = [30 + 150 * (k % 2), bottom + 46 + 14 * (k >> 1)];
    root.append(svg("rect", { x, y: y - 5, width: 12, height: 3, fill: stroke }), say(x + 16, y, "start", c.label));
  });
  root.append(plot);
  return root;
}

function charts(device, fit) {
  const measured = currents(device.y), model = fit?.y ? currents(fit.y) : [], used = bytes(fit?.used ?? "");
  let start = 0;
  const curves = device.curves.map(([kind, label, volts, colour, style]) => {
    const x = text(volts).split(" ").map(Number), from = start;
    start += x.length;
    return {
      kind, x, colour, style, label: text(label), y: measured.slice(from, start), model: model.slice(from, start),
      used: x.map((_, i) => (used[(from + i) >> 3] >> (7 - ((from + i) & 7))) & 1),
    };
  });
  const axes = device.root ? ["linear", "root", "log"] : ["linear", "log"];
  const panels = [...axes.map((axis) => ["transfer", "Vgs (V)", axis]), ["output", "Vds (V)", "linear"]];
  return html("div", { class: "charts" }, ...panels.flatMap(([kind, xLabel, axis]) => {
    const some = curves.filter((c) => c.kind === kind);
    return some.length ? [chart(some, xLabel, axis, device.sign)] : [];
  }));
}

function showDevice(device, chosen) {
  const fit = device.fits[chosen];
  const note = (words, kind = "note") => html("p", { class: kind }, words);
  const row = (tag, cells) => html("tr", {}, ...cells.map((words) => html(tag, {}, words)));
  const values = (f) => {
    const rows = f.params.map(([name, value, why]) => row("td", [text(name), value, text(why)]));
    const table = html("table", {}, row("th", ["parameter", "value ± standard error", "note"]), ...rows);
    return [note(f.errors, ""), ...f.notes.map((n) => note(text(n), f.failed ? "fault" : "note")), ...(rows.length ? [table] : [])];
  };
  const buttons = device.fits.map((f, i) => {
    const button = html("button", { "aria-pressed": i === chosen }, `${text(f.model)}: ${text(f.verdict)}`);
    button.onclick = () => showDevice(device, i);
    return button;
  });
  const has = (style) => device.curves.some((curve) => curve[4] === style);
  const key = ["Circles are a sample of the measured points, filled if the fit used them.",
    has("other") && "Triangles are the other direction of a sweep out and back.",
    has("line") && "Lines are the model.", has("points") && "Crosses are the model at each point's own biases."];
  const parts = [html("h3", {}, device.title), note(device.tags), ...device.flags.map((flag) => note(flag, "fault")),
    ...(device.own ? [html("h4", {}, "Own values"), ...values(device.own), html("h4", {}, "Models")] : []),
    html("div", { class: "models" }, ...buttons), charts(device, fit), note(key.filter(Boolean).join(" ")),
    ...(fit ? values(fit) : [])];
  const dialog = document.getElementById("detail");
  dialog.lastElementChild.replaceChildren(...parts);
  if (!dialog.open) dialog.showModal();
}

document.addEventListener("click", (event) => {
  const heading = event.target.closest(".sortable th"), link = event.target.closest("[data-device]");
  if (heading) sortBy(heading);
  if (link) showDevice(data.devices[link.dataset.device], data.devices[link.dataset.device].best);
});

document.getElementById("filter").addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const row of document.getElementById("device-table").tBodies[0].rows) {
    const all = Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => all.includes(word));
  }
});
