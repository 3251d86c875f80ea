// The page's data, and how its numbers and text are written.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

// A packed series is [exponent, ...whole numbers].
const unpack = (packed) =>
  packed ? packed.slice(1).map((n) => (n === null ? null : Number(`${n}e${packed[0]}`))) : [];
const known = (values) => values.filter((value) => value !== null);
const sum = (values) => values.reduce((total, value) => total + value, 0);

function amount(value) {
  if (value === null || value === undefined) return "–";
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

const percent = (share, digits = 0) => (share === null ? "–" : `${(100 * share).toFixed(digits)}%`);

// No forecast is sure enough for 0% or 100%.
function chance(share) {
  if (share === null) return "–";
  return share < 0.01 ? "<1%" : share > 0.99 ? ">99%" : percent(share);
}

const counted = (n, noun) => `${n.toLocaleString("en-US")} ${noun}${n === 1 ? "" : "s"}`;

// Strings become text nodes, so no name is ever read as markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// Plotly reads a few HTML tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
