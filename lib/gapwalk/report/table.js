"use strict";
// The table of gaps. Only one page of rows is ever in the document, and names enter it as text.
const PAGE = 100;
const element = (id) => document.getElementById(id);
const { columns, groups, labels, remedies } = JSON.parse(element("data").textContent);
const heads = [...document.querySelectorAll("#gaps th")];
const inTableOrder = Array.from(columns.id.keys());
const naturally = new Intl.Collator("en", { numeric: true }).compare;
const grouped = new Intl.NumberFormat("en", { maximumFractionDigits: 4 }).format;
let sorted = inTableOrder;
let shown = sorted;
let first = 0;

function sortKeys(head) {
  const values = columns[head.dataset.column];
  if (head.classList.contains("number")) return values;
  const ranks = new Map([...new Set(values)].sort(naturally).map((text, rank) => [text, rank]));
  return values.map((text) => ranks.get(text));
}

function sortBy(head) {
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  heads.forEach((other) => other.removeAttribute("aria-sort"));
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keys = Float64Array.from(sortKeys(head), (key) => (key === null ? Number.MAX_VALUE : sign * key));
  sorted = inTableOrder.slice().sort((a, b) => keys[a] - keys[b]);
  filter();
}

function filter() {
  const text = element("search").value.trim().toLowerCase();
  const status = element("status").value;
  const searched = [columns.id, columns.seq, columns.note];
  const named = (row) => searched.some((column) => column[row].toLowerCase().includes(text));
  const members = new Set(groups[status]);
  const chosen = (row) =>
    members.has(row) || (status === "unfilled" ? columns.status[row] !== "filled" : columns.status[row] === status);
  shown = sorted.filter((row) => (!status || chosen(row)) && (!text || named(row)));
  show(0);
}

function cell(head, row) {
  const td = document.createElement("td");
  const value = columns[head.dataset.column][row];
  td.className = head.className;
  if (head.dataset.column === "status") {
    const badge = td.appendChild(document.createElement("span"));
    badge.className = `badge ${value}`;
    badge.textContent = labels[value];
    td.title = remedies[columns.advice[row]] ?? "";
  } else {
    td.textContent = typeof value === "number" ? grouped(value) : value;
  }
  return td;
}

function show(start) {
  first = start;
  const lines = shown.slice(first, first + PAGE).map((row) => {
    const tr = document.createElement("tr");
    tr.append(...heads.map((head) => cell(head, row)));
    return tr;
  });
  document.querySelector("#gaps tbody").replaceChildren(...lines);
  const range = `${grouped(first + 1)} to ${grouped(first + lines.length)} of ${grouped(shown.length)}`;
  element("range").textContent = lines.length ? range : "no gaps";
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE >= shown.length;
}

function find(event) {
  const mark = event.target.closest("[data-find]");
  if (!mark) return;
  element("search").value = mark.dataset.find;
  element("status").value = "";
  filter();
  element("controls").scrollIntoView();
}

element("overview").addEventListener("click", find);
heads.forEach((head) => head.addEventListener("click", () => sortBy(head)));
element("search").addEventListener("input", filter);
element("status").addEventListener("change", filter);
element("previous").addEventListener("click", () => show(first - PAGE));
element("next").addEventListener("click", () => show(first + PAGE));
filter();
