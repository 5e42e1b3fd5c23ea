"use strict";
// Sorting tables, taking them away, and the marks of a plot. The report and the pages share this.
const element = (tag, properties, ...children) => {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
};

function sortBy(heading) {
  const table = heading.closest("table"), body = table.tBodies[0];
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  if (table.closest("[data-paged]")) { // only the server has the other pages
    const address = new URL(location);
    address.searchParams.set("sort", direction * (heading.cellIndex + 1));
    address.searchParams.delete("offset");
    return location.assign(address);
  }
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

// Rows of numbers and text. What stands under a column's values gets a column of its own.
function cellsOf(table) {
  const parts = (cell) => {
    const under = cell.querySelector("small")?.textContent ?? "", all = cell.textContent;
    const plain = (text) => text.replace(/[\x00-\x1f\x7f-\x9f\u2028\u2029]/g, " ").trim();
    const text = plain(all.slice(0, all.length - under.length));
    const number = cell.matches("td.n") && /^[-+]?\d+\.?\d*(e[-+]?\d+)?$/.test(text);
    return [number ? +text : text, plain(under)];
  };
  const [head, ...body] = Array.from(table.rows).filter((row) => !row.hidden).map((row) => Array.from(row.cells, parts));
  const widths = head.map((_, i) => (body.some((row) => row[i][1]) ? 2 : 1));
  const named = head.map(([name, unit]) => [unit ? `${name} (${unit})` : name, ""]);
  return [named, ...body].map((row) => row.flatMap((pair, i) => pair.slice(0, widths[i])));
}

// A spreadsheet would run text that begins like a formula.
const harmless = (value) => (typeof value === "string" && /^[=+\-@＝＋－＠]/.test(value) ? `'${value}` : value);
const delimited = (rows, between) => rows.map((row) => row.map(harmless).map((value) =>
  (/[",;]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value)).join(between) + "\r\n").join("");

function zip(files) {
  const words = (...values) => Uint8Array.from(values.flatMap((v) => [v, v >> 8, v >> 16, v >> 24]));
  const encoder = new TextEncoder(), parts = [], index = [];
  let offset = 0, indexSize = 0;
  for (const [path, text] of Object.entries(files)) {
    const name = encoder.encode(path), bytes = encoder.encode(text);
    let crc = -1;
    for (const byte of bytes) {
      crc ^= byte;
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    }
    // Version 2.0 with no flags, no compression, 1 January 1980, the sizes, and the name's length.
    const facts = [words(20), new Uint8Array([0, 0, 0, 0, 33, 0]), words(~crc, bytes.length, bytes.length, name.length)];
    parts.push(words(0x04034b50), ...facts, name, bytes);
    index.push(words(0x02014b50), new Uint8Array([20, 0]), ...facts, new Uint8Array(10), words(offset), name);
    offset += 30 + name.length + bytes.length;
    indexSize += 46 + name.length;
  }
  const end = [words(0x06054b50, 0, Object.keys(files).length * 0x10001, indexSize, offset), new Uint8Array(2)];
  return [...parts, ...index, ...end];
}

function workbook(rows) {
  const site = "http://schemas.openxmlformats.org", kind = "application/vnd.openxmlformats-";
  const escaped = (text) => text.replace(/[<>&]/g, (c) => `&#${c.charCodeAt(0)};`);
  const cell = (v) => (typeof v === "number" ? `<c><v>${v}</v></c>` : `<c t="inlineStr"><is><t>${escaped(v)}</t></is></c>`);
  const link = (type, target) => `<Relationships xmlns="${site}/package/2006/relationships"><Relationship Id="r" Type="${site}/officeDocument/2006/relationships/${type}" Target="${target}"/></Relationships>`;
  const part = (name, type) => `<Override PartName="/xl/${name}.xml" ContentType="${kind}officedocument.spreadsheetml.${type}+xml"/>`;
  const main = `xmlns="${site}/spreadsheetml/2006/main"`;
  return zip({
    "[Content_Types].xml": `<Types xmlns="${site}/package/2006/content-types"><Default Extension="rels" ContentType="${kind}package.relationships+xml"/>${part("workbook", "sheet.main")}${part("sheet", "worksheet")}</Types>`,
    "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": link("worksheet", "sheet.xml"),
    "xl/workbook.xml": `<workbook ${main} xmlns:r="${site}/officeDocument/2006/relationships"><sheets><sheet name="table" sheetId="1" r:id="r"/></sheets></workbook>`,
    "xl/sheet.xml": `<worksheet ${main}><sheetData>${rows.map((row) => `<row>${row.map(cell).join("")}</row>`).join("")}</sheetData></worksheet>`,
  });
}

function save(name, parts) {
  const href = URL.createObjectURL(new Blob(parts));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

async function copy(button, text) {
  if (navigator.clipboard) await navigator.clipboard.writeText(text);
  else { // a page that came by plain HTTP from another machine has no clipboard object
    const box = button.parentNode.appendChild(element("textarea", { value: text }));
    box.select();
    document.execCommand("copy");
    box.remove();
  }
  const words = button.dataset.words ??= button.textContent;
  button.textContent = "Copied";
  setTimeout(() => { button.textContent = words; }, 1500);
}

// With the rows of every page, if it has several.
async function whole(table) {
  if (!table.closest("[data-paged]")) return table;
  const address = new URL(location.pathname + location.search, location.origin);
  address.searchParams.set("all", "true");
  const page = new DOMParser().parseFromString(await (await fetch(address)).text(), "text/html");
  return Array.from(page.querySelectorAll("[data-paged] table")).find((t) => t.dataset.title === table.dataset.title);
}

function addButtons(scope) {
  for (const table of scope.querySelectorAll("table")) {
    const ways = {
      Copy: (rows, button) => copy(button, delimited(rows, "\t")),
      CSV: (rows) => save("table.csv", ["\ufeff", delimited(rows, ",")]),
      Excel: (rows) => save("table.xlsx", workbook(rows)),
    };
    const buttons = Object.entries(ways).map(([words, take]) => element("button", {
      type: "button", onclick: async (event) => take(cellsOf(await whole(table)), event.target),
    }, words));
    (table.closest(".scroll") ?? table).after(element("div", { className: "take" }, ...buttons));
  }
}

// `marks` are [x, y, name, target], where x and y are shares of the picture. `open` takes a target.
function addMarks(image, marks, open) {
  const tip = document.body.appendChild(element("div", { className: "tip", hidden: true, role: "tooltip" }));
  const nearest = (event) => {
    const box = image.getBoundingClientRect();
    const away = ([x, y]) => Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY);
    const best = marks.reduce((a, b) => (away(b) < away(a) ? b : a), marks[0]);
    return best && away(best) < 18 ? best : null;
  };
  image.onpointermove = (event) => {
    const mark = nearest(event);
    Object.assign(tip, { hidden: !mark, textContent: mark?.[2] });
    const left = Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20);
    Object.assign(tip.style, { left: `${left}px`, top: `${event.clientY + 14}px` });
    image.style.cursor = mark ? "pointer" : "";
  };
  image.onpointerleave = () => { tip.hidden = true; };
  image.onclick = (event) => {
    tip.hidden = true;
    if (nearest(event)) open(nearest(event)[3]);
  };
}

document.addEventListener("click", (event) => {
  const heading = event.target.closest(".sortable th"), copier = event.target.closest("[data-copy]");
  if (heading) sortBy(heading);
  if (copier) copy(copier, document.getElementById(copier.dataset.copy).textContent);
});
addButtons(document);
