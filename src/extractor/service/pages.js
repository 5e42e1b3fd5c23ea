// Every page works without this. Names reach the page only as text, never as markup.
const ask = (address) => fetch(new URL(address, location.origin), { headers: { accept: "application/json" } })
  .then((reply) => reply.json());
const paragraph = (text, kind) => Object.assign(document.createElement("p"), { textContent: text, className: kind });

const chooser = document.querySelector(".drop input");
if (chooser) {
  const dragging = (now) => (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", now);
  };
  addEventListener("dragover", dragging(true));
  addEventListener("dragleave", dragging(false));
  addEventListener("drop", (event) => {
    dragging(false)(event);
    if (!event.dataTransfer.files.length) return;
    chooser.files = event.dataTransfer.files;
    chooser.form.requestSubmit();
  });
}

for (const button of document.querySelectorAll("[data-example]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const boxes = button.form.elements;
    [boxes.table.value, boxes.w.value, boxes.l.value] = [boxes.table.placeholder, "10u", "1u"];
  });
}

// Addresses are for sending on, so they leave out the empty boxes.
addEventListener("submit", (event) => {
  const form = event.target, button = event.submitter;
  if (form.method !== "get" || button?.hasAttribute("formmethod")) return;
  event.preventDefault();
  const given = Array.from(new FormData(form)).filter(([name, value]) => value !== "" || name === "path");
  location.assign(form.getAttribute("action") + (given.length ? `?${new URLSearchParams(given)}` : ""));
});

for (const image of document.querySelectorAll(".plot img")) {
  const explain = async () => {
    const { error } = await ask(image.currentSrc || image.src).catch(() => ({ error: "reload the page" }));
    image.closest(".plot").replaceChildren(paragraph(`No plot: ${error}.`, "note"));
  };
  if (image.complete && image.currentSrc && !image.naturalWidth) explain();
  else image.addEventListener("error", explain, { once: true });
}

for (const image of document.querySelectorAll("img[data-marks]")) {
  ask(image.dataset.marks).then((marks) => marks.length && addMarks(image, marks, (address) => location.assign(address)));
}

// Holding a device against its peers reads their curves too, so the page does not wait for it.
const flags = document.querySelector("[data-check]");
if (flags) {
  ask(flags.dataset.check).then(([row]) => {
    const shown = Array.from(flags.children, (child) => child.textContent.split(":")[0]);
    for (const [flag, why] of Object.entries(row.messages)) {
      if (!shown.includes(flag)) flags.append(paragraph(`${flag}: ${why}`, "warning"));
    }
  }).catch(() => flags.append(paragraph("The device could not be held against its peers; reload the page.", "note")));
}

const list = document.querySelector("[data-peers]");
if (list) {
  ask(list.dataset.peers).then((checks) => {
    for (const row of list.querySelectorAll("tbody tr")) {
      const path = row.querySelector("input").value, cell = row.cells[1];
      const own = checks.find((c) => `${c.tech}/${c.flavor}/${c.device}` === path && c.temp === +row.dataset.temp);
      for (const flag of ["unlike-peers", "outlier"].filter((flag) => own?.flags.includes(flag))) {
        cell.append(cell.textContent ? `, ${flag}` : flag);
      }
    }
  }).catch(() => list.after(paragraph("The devices could not be held against their peers; reload the page.", "note")));
}

const bar = document.querySelector("progress[data-job]");
async function follow() {
  const job = await ask(bar.dataset.job).catch(() => ({}));
  if (job.state !== "running" || job.ahead !== +bar.dataset.ahead) return location.reload();
  if (job.total) Object.assign(bar, { max: job.total, value: job.done });
  setTimeout(follow, 300);
}
if (bar) follow();
