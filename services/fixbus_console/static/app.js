// Shows the page that the address names.

import { h } from "./dom.js";
import { deadLetters } from "./dead-letters.js";
import { market } from "./market.js";
import { messages } from "./messages.js";
import { overview } from "./overview.js";
import { notice } from "./parts.js";
import { sessions } from "./sessions.js";

const PAGES = { "": overview, sessions, messages, market, "dead-letters": deadLetters };
const main = document.querySelector("main");

function show() {
  const [name, ...rest] = location.hash.replace(/^#\/?/, "").split("?");
  const given = Object.fromEntries(new URLSearchParams(rest.join("?")));
  document.title = "fixbus";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
    if (link.ariaCurrent) document.title = `${link.textContent} · fixbus`;
  }
  const page = Object.hasOwn(PAGES, name) ? PAGES[name] : () => notice("plain", "There is no such page", "Choose one above.");
  main.replaceChildren(...[page(given)].flat());
}

function askForToken() {
  if (main.querySelector(".sign-in")) return;
  const wasWrong = sessionStorage.getItem("token") !== null;
  const input = h("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "current-password" });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", input.value);
    show();
  };
  main.replaceChildren(h("form.card.sign-in", { onsubmit },
    h("h1", "This console needs its token"),
    wasWrong ? h("p.bad", { role: "alert" }, "That token was refused.") : h("p", "It is the setting console.token."),
    h("label", "Token", input),
    h("button.primary", "Open")));
  input.focus();
}

function tick() {
  document.getElementById("clock").textContent = `${new Date().toISOString().slice(11, 19)} UTC`;
}

addEventListener("hashchange", show);
addEventListener("needs-token", askForToken);
setInterval(tick, 500);
tick();
show();
