// What did the client send, and what did we answer?

import { failure, get, query } from "./api.js";
import { h, update } from "./dom.js";
import { openExchange } from "./exchange.js";
import { badge, heading, notice, plural, table, time } from "./parts.js";

export function messages(given) {
  const form = h("form.card.filters"), results = h("section.card", h("div.loading", "Searching"));
  get("choices").then((choices) => fill(form, choices, given), () => form.remove());
  search(results, given, []);
  return [heading("Messages", "The journal of all that was received and sent, the newest first. Passwords are masked."), form, results];
}

function fill(form, { sessions, gateways, types }, given) {
  const select = (name, options) => h("select", { name, onchange: () => form.requestSubmit() },
    options.map(([value, text]) => h("option", { value, selected: value === (given[name] ?? "") }, text)));
  const input = (name, placeholder) => h("input", { name, placeholder, value: given[name], autocomplete: "off", spellcheck: "false" });
  const choice = (name, values) => [...new Set([...values, given[name] ?? values[0]])].filter(Boolean).map((value) => [value, value]);
  form.append(...[
    gateways.length > 1 && h("label", "Gateway", select("gateway", choice("gateway", gateways))),
    h("label", "Session", select("session", [["", "All"], ...choice("session", sessions)])),
    h("label", "Type", input("type", "Any, or D, 8, DO…")),
    h("datalist", { id: "types" }, Object.entries(types).map(([value, name]) => h("option", { value }, name))),
    h("label", "Request ID", input("id", "Or ClOrdID, ExecID…")),
    h("label", "From (UTC)", input("since", "14:30, or with a date")),
    h("label", "Until (UTC)", input("until", "2024-03-04 15:00")),
    h("label.check", h("input", { type: "checkbox", name: "heartbeats", checked: Boolean(given.heartbeats), onchange: () => form.requestSubmit() }), "Heartbeats"),
    h("button.primary", "Search"),
  ].filter(Boolean));
  form.elements.type.setAttribute("list", "types");
  form.onsubmit = (event) => {
    event.preventDefault();
    const values = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]));
    const before = location.hash;
    location.hash = `#/messages?${query(values)}`;
    if (location.hash === before) dispatchEvent(new Event("hashchange"));
  };
}

/** A time of day is today's. */
const dated = (text) => (/^\d\d?:\d\d/.test(text ?? "") ? `${new Date().toISOString().slice(0, 10)} ${text.replace(/^\d:/, "0$&")}` : text);

/** The server looks for a moment and says where to go on, so a long search shows how far it has come. */
async function search(results, given, found, before) {
  const wanted = found.length + 50;
  try {
    do {
      const page = await get("messages", { ...given, since: dated(given.since), until: dated(given.until), before });
      found.push(...page.messages);
      before = page.rest;
      const isSearching = before && found.length < wanted;
      const foot = isSearching ? ["Searching", page.reached && [", back to ", time(page.reached)], "…"]
        : before ? h("button", { onclick: (event) => ((event.target.disabled = true), search(results, given, found, before)) }, "Older messages")
        : `${plural(found.length, "message")}, and no older one matches`;
      update(results, found.length || isSearching ? [list(found, given), h("p.more", foot)] : [empty(given)]);
    } while (before && found.length < wanted && results.isConnected);
  } catch (error) {
    update(results, [failure(error)]);
  }
}

function empty(given) {
  return ["session", "type", "id", "since", "until"].some((name) => given[name])
    ? notice("plain", "No message matches", "A type and an ID must be exact, and times are in UTC.")
    : notice("plain", "The journal is empty", "Messages show here once a FIX session logs on.");
}

function list(found, { gateway }) {
  const rows = table([
    ["Time", (row) => time(row.time, 3), "tight"],
    ["Session", (row) => row.session, "tight"],
    ["Way", (row) => badge(row.direction === "in" ? "received" : "sent", row.direction === "in" ? "info" : "plain")],
    ["No.", (row) => row.seq_num, "number"],
    ["Type", (row) => h(`button.link.${row.is_refusal ? "bad" : ""}`, row.name, " ", h("span.tag", row.msg_type), row.is_refusal && [" ", badge("refusal", "bad")]), "lead.tight"],
    ["ID", (row) => row.id, "mono.id"],
    ["Fields", (row) => row.glimpse || null, "mono.glimpse"],
  ], found, (row) => ({ "data-key": row.spot, onclick: () => openExchange(row, gateway) }));
  rows.classList.add("journal");
  return rows;
}
