// Pieces that several pages use. All times are in UTC, as FIX's are.

import { h } from "./dom.js";

const TONES = {
  "ready": "good", "logged on": "good", "new": "good", "replayed": "good",
  "starting": "warn", "waiting": "warn", "amended": "warn",
  "down": "bad", "gateway down": "bad", "trading halt": "bad",
  "standby": "info", "replaced": "info",
};

export const toneOf = (state) => TONES[state] ?? "plain";
export const badge = (state, tone = toneOf(state)) => h(`span.badge.${tone}`, state);
export const nothing = () => h("span.faint", "–");
export const count = (number) => number.toLocaleString("en-US");
export const rate = (number) => (number < 10 && number > 0 ? number.toFixed(1) : count(Math.round(number)));
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** With separators, and with every digit: a price stays text. */
export const decimal = (text) => (text ? text.replace(/^-?\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")) : "–");

export function time(iso, digits = 0) {
  const [day, clock] = iso.slice(0, -1).split("T");
  const [whole, fraction = ""] = clock.split(".");
  const isToday = day === new Date().toISOString().slice(0, 10);
  return h("time", { datetime: iso }, isToday ? "" : `${day} `, whole, digits > 0 && h("span.faint", `.${fraction.padEnd(digits, "0").slice(0, digits)}`));
}

export function ago(iso) {
  const seconds = Math.max((Date.now() - Date.parse(iso)) / 1000, 0);
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([each]) => seconds >= each) ?? [1, "s"];
  return h("time", { datetime: iso, title: iso }, `${Math.floor(seconds / size)} ${unit} ago`);
}

export const heading = (title, about) => h("div.heading", h("h1", title), h("p", about));

export function card(title, tools, ...content) {
  return h("section.card", h("header", h("h2", title), tools), content);
}

export function notice(tone, title, ...text) {
  return h(`div.notice.${tone}`, { role: tone === "bad" && "alert" }, h("strong", title), h("p", text));
}

/** A column is [title, cell of a row, classes]. On a narrow screen each row becomes a card. */
export function table(columns, rows, attributes = () => ({})) {
  return h("table.rows",
    h("thead", h("tr", columns.map(([title, , classes = ""]) => h(`th.${classes}`, title)))),
    h("tbody", rows.map((row) => h("tr", attributes(row),
      columns.map(([title, cell, classes = ""]) => h(`td.${classes}`, { "data-title": title }, h("div", cell(row) ?? nothing())))))));
}

/** FIX fields with their names, meanings and groups. */
export function fields(list) {
  return h("div.fields", list.map(({ tag, name, value, meaning, entries }) => [
    h("div.field",
      h("span.name", name ?? "Unknown", " ", h("span.tag", tag)),
      h("span.value", meaning ? [meaning, " ", h("span.tag", value)] : value)),
    entries?.map((entry) => h("div.entry", fields(entry))),
    entries && entries.length < Number(value) && h("div.entry.faint", `and ${count(value - entries.length)} more`),
  ]));
}
