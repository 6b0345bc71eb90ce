"use strict";

// Few enough to lay out at once on a phone.
const PAGE_ROWS = 200;
const collator = new Intl.Collator(undefined, { numeric: true });
const byId = (id) => document.getElementById(id);
const folded = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();

function sortKey(cell) {
  const { number, text } = cell.dataset;
  return number ? Number(number) : text ?? cell.textContent.trim();
}

function compare(a, b) {
  return typeof a === "number" ? (a > b) - (a < b) : collator.compare(a, b);
}

function start() {
  const table = document.querySelector(".files");
  const headers = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows].map((element) => ({ element }));
  let sorted = rows;
  let matching = rows;
  let first = 0;

  function show(from) {
    first = from;
    const page = matching.slice(first, first + PAGE_ROWS);
    table.tBodies[0].replaceChildren(...page.map((row) => row.element));
    const [low, high, all] = [first + 1, first + page.length, matching.length].map((n) => n.toLocaleString("en"));
    byId("count").textContent = page.length ? `${low}\u2013${high} of ${all}` : "No file matches.";
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + PAGE_ROWS >= matching.length;
    byId("previous").hidden = byId("next").hidden = matching.length <= PAGE_ROWS;
  }

  function filter() {
    const words = folded(byId("search").value).match(/\S+/g) ?? [];
    const status = byId("status").value;
    matching = sorted.filter(
      (row) =>
        (!status || row.element.className === status) &&
        words.every((word) => (row.text ??= folded(row.element.textContent)).includes(word)),
    );
    show(0);
  }

  function sort(header) {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    for (const row of rows) row.key = sortKey(row.element.cells[header.cellIndex]);
    sorted = [...rows].sort((a, b) => sign * compare(a.key, b.key));
    filter();
  }

  function turn(pages) {
    show(first + pages * PAGE_ROWS);
    byId("files").scrollIntoView();
  }

  for (const header of headers) {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    button.addEventListener("click", () => sort(header));
    header.append(button);
  }
  byId("search").addEventListener("input", filter);
  byId("status").addEventListener("change", filter);
  byId("previous").addEventListener("click", () => turn(-1));
  byId("next").addEventListener("click", () => turn(1));
  filter();
  document.documentElement.classList.remove("loading");
}

document.documentElement.classList.add("has-script", "loading");
document.addEventListener("DOMContentLoaded", start);
