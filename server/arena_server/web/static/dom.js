// Elements, links and numbers. Text only ever enters the page as text nodes.
const DATA = JSON.parse(document.getElementById("data").textContent);

function fill(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element[key] = value;
    else if (value !== false) element.setAttribute(key, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const card = (title, ...children) => html("section", { class: "card" }, title && html("h3", {}, title), children);
const muted = (text) => html("p", { class: "muted" }, text);
const named = (name) => html("bdi", {}, name);
const link = (view, query) => `${DATA.live ? "./" : "#"}${view}?${new URLSearchParams(query)}`;

function table(titles, rows, nameColumns = [0]) {
  const cells = (tag, row) =>
    html("tr", {}, row.map((cell, i) => html(tag, { class: nameColumns.includes(i) && "name" }, cell)));
  const body = html("tbody", {}, rows.map((row) => cells("td", row)));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, cells("th", titles)), body));
}

const whole = (number) => Math.round(number).toLocaleString("en-US");
const percent = (rate) => `${(100 * rate).toFixed(1)}%`;
const short = (number) => number.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
const when = (seconds) => new Date(1000 * seconds).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

// A query may leave out the game, or the suffix that its table got when the settings changed.
function findBot(entries, game, name) {
  const own = entries.filter((entry) => entry.name === name);
  return own.find((entry) => entry.game === game) ?? own.find((entry) => !game || entry.game.startsWith(`${game}@`));
}
