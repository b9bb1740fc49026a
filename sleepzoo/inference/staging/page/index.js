// Sorts the index by a column, and leads a night's page on to the next night.

const ORDER_KEY = `sleepzoo-order:${location.pathname}`;
const body = document.querySelector("#nights tbody");
const headings = [...document.querySelectorAll("#nights thead th")];
const rows = [...body.rows];
const byText = new Intl.Collator("en", { numeric: true }).compare;

// Empty cells come last, in both directions.
function sortBy(column, isDescending) {
  const textOf = (row) => row.cells[column].textContent.trim();
  const compare = headings[column].matches(".number") ? (a, b) => parseFloat(a) - parseFloat(b) : byText;
  const filled = rows.filter(textOf).sort((a, b) => compare(textOf(a), textOf(b)) * (isDescending ? -1 : 1));
  body.append(...filled, ...rows.filter((row) => !textOf(row)));
  for (const heading of headings) heading.ariaSort = null;
  headings[column].ariaSort = isDescending ? "descending" : "ascending";
  document.querySelector("h1 span").hidden = true;
}

headings.forEach((heading, column) => {
  heading.addEventListener("click", () => {
    const order = [column, heading.ariaSort === "ascending"];
    sortBy(...order);
    sessionStorage.setItem(ORDER_KEY, JSON.stringify(order));
  });
});

try {
  const order = JSON.parse(sessionStorage.getItem(ORDER_KEY));
  if (order) sortBy(...order);
} catch {
  // Without storage, the order is the usual one.
}

// A page asks the index for its next night, so that it stays right when nights are added.
const after = new URLSearchParams(location.hash.slice(1)).get("after");
if (after !== null) {
  const links = [...body.querySelectorAll("a")];
  const next = links[links.findIndex((link) => link.textContent === after) + 1];
  if (next) location.replace(next.href);
  else document.querySelector("#last").hidden = false;
}
