// Asks the console's server, and keeps parts of a page up to date.

import { h, update } from "./dom.js";
import { notice } from "./parts.js";

export function query(values) {
  return new URLSearchParams(Object.entries(values).filter(([, value]) => value)).toString();
}

export async function get(name, values = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`api/${name}?${query(values)}`, { headers }).catch(() => {
    throw new Error("The console's own process does not answer");
  });
  if (response.status === 401) {
    dispatchEvent(new Event("needs-token"));
    throw new Error("The token is missing or wrong");
  }
  const body = await response.json().catch(() => ({ error: `The console answered with HTTP ${response.status}` }));
  if (!response.ok) throw new Error(body.error);
  return body;
}

export function failure(error, more = "") {
  return notice("bad", "This cannot be shown now", `${error.message.replace(/\.?$/, ".")} ${more}`);
}

/** An element that draws what it loads, again and again while it is on the page. */
export function live(load, draw, seconds = 2) {
  const element = h("div.live", h("div.loading", "Loading"));
  let timer, turn = 0;
  element.refresh = async () => {
    const mine = ++turn;
    clearTimeout(timer);
    if (mine === 1 || !document.hidden) {
      const nodes = await load().then(draw).catch((error) => failure(error, "It is being tried again."));
      if (mine !== turn) return;
      update(element, [nodes].flat().filter(Boolean));
    }
    timer = setTimeout(() => element.isConnected && element.refresh(), seconds * 1000);
  };
  element.refresh();
  return element;
}
