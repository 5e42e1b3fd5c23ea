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

function saveable(picture, ...more) {
  fill(picture, { "font-size": 11, "font-family": "sans-serif" }, []);
  const onclick = () => save("plot.svg", [new XMLSerializer().serializeToString(picture)]);
  return html("div", {}, picture, ...more, html("div", { class: "take" }, element("button", { onclick }, "SVG")));
}

// A panel that shows how one own value was read. Its y is already in the unit of its label.
function construction([title, caption, xLabel, yLabel, log, reversed, packed]) {
  const series = packed.map(([style, ...axes]) => [style, ...axes.map((v) => text(v).split(" ").map(Number))]);
  const scale = (values, from, to) => {
    const [low, high] = [Math.min(...values), Math.max(...values)], room = 0.05 * (high - low) || 0.5;
    return [ticks(low - room, high + room, +(log && from === 215)), (v) => from + (to - from) * (v - low + room) / (high - low + 2 * room)];
  };
  const [xTicks, px] = scale(series.flatMap((s) => s[1]), ...(reversed ? [345, 52] : [52, 345]));
  const [yTicks, py] = scale(series.flatMap((s) => s[2]), 215, 26);
  const say = (x, y, anchor, words, more = {}) => svg("text", { x, y, "text-anchor": anchor, ...more }, words);
  const rule = (d) => svg("path", { d, stroke: "#dfe4e9" }), [blue, red] = data.colours;
  const root = svg("svg", { viewBox: "0 0 360 250", role: "img", class: "construction" },
    say(52, 16, "start", title, { "font-weight": "bold" }), say(200, 244, "middle", text(xLabel)),
    say(-120, 12, "middle", text(yLabel), { transform: "rotate(-90)" }));
  for (const x of xTicks) root.append(rule(`M${px(x)},26V215`), say(px(x), 229, "middle", x));
  for (const y of yTicks) root.append(rule(`M52,${py(y)}H345`), say(48, py(y) + 4, "end", log ? `1e${y}` : y));
  const looks = { measured: { r: 1.8, fill: "none", stroke: "#999" }, used: { r: 2.4, fill: blue }, intercept: { r: 4, fill: red } };
  for (const [style, xs, ys] of series) {
    const at = xs.map((x, i) => [px(x), py(ys[i])]), dashes = style === "fitted" ? "4 2" : "none";
    if (looks[style]) root.append(...at.map(([cx, cy]) => svg("circle", { cx, cy, ...looks[style] })));
    else root.append(svg("path", { d: `M${at.join("L")}`, stroke: red, fill: "none", "stroke-dasharray": dashes }));
  }
  return saveable(root, html("p", { class: "note" }, text(caption)));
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
    return some.length ? [saveable(chart(some, xLabel, axis, device.sign))] : [];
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
    ...(device.own ? [html("h4", {}, "Own values"), html("div", { class: "charts" }, ...device.panels.map(construction)),
      ...values(device.own), html("h4", {}, "Models")] : []),
    html("div", { class: "models" }, ...buttons), charts(device, fit), note(key.filter(Boolean).join(" ")),
    ...(fit ? values(fit) : [])];
  const dialog = document.getElementById("detail");
  dialog.lastElementChild.replaceChildren(...parts);
  addButtons(dialog);
  if (!dialog.open) dialog.showModal();
}

const openDevice = (index) => showDevice(data.devices[index], data.devices[index].best);
document.addEventListener("click", (event) => {
  const link = event.target.closest("[data-device]");
  if (link) openDevice(link.dataset.device);
});
document.querySelectorAll("img.marked").forEach((image, i) => addMarks(image, data.marks[i].map(
  ([x, y, device]) => [x, y, data.devices[device].title, device]), openDevice));

document.getElementById("filter").addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const row of document.getElementById("device-table").tBodies[0].rows) {
    const all = Array.from(row.cells, (cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => all.includes(word));
  }
});

for (const link of document.querySelectorAll("[data-picture]")) {
  Object.assign(link, { href: link.parentNode.previousElementSibling.src, download: "plot.svg" });
}
