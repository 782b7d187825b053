// A request beside its answers, each decoded.

import { failure, get } from "./api.js";
import { h } from "./dom.js";
import { badge, count, fields, notice, time } from "./parts.js";

export async function openExchange(chosen, gateway) {
  const body = h("div.loading", "Loading");
  const dialog = h("dialog.exchange", { "aria-label": "The exchange", onclose: () => dialog.remove(), onclick: (event) => event.target === dialog && dialog.close() },
    h("header", h("h2", chosen.session, chosen.id && h("span.mono.faint", chosen.id)), h("button", { onclick: () => dialog.close() }, "Close")), body);
  document.querySelector("main").append(dialog);
  dialog.showModal();
  const asked = get("exchange", { spot: chosen.spot, session: chosen.session, gateway });
  body.replaceWith(await asked.then((exchange) => sides(exchange, chosen), failure));
  if (chosen.direction === "out") dialog.querySelector(".answers .message[open] summary")?.scrollIntoView({ block: "nearest" });
}

function sides({ request, answers, is_whole }, chosen) {
  const isOpen = (answer, at) => answer.spot === chosen.spot || (at === 0 && request?.spot === chosen.spot);
  return h("div.sides",
    h("div.side.request", h("h3", "Received"), request ? message(request, true) : notice("plain", "No request", "None with its ID was found before it.")),
    h("div.side.answers", h("h3", "Sent"),
      answers.length ? answers.map((answer, at) => message(answer, isOpen(answer, at), request)) : notice("plain", "No answer", "Nothing with its ID was sent after it."),
      !is_whole && h("p.more", "There may be later ones: search for the ID.")));
}

function message(shown, open, request) {
  const millis = request && Date.parse(shown.time) - Date.parse(request.time);
  const after = millis >= 0 && request && (millis < 10_000 ? ` · +${millis} ms` : ` · +${count(Math.round(millis / 1000))} s`);
  return h("details.message", { open },
    h("summary", h("strong", shown.name), h("span.tag", shown.msg_type), shown.is_refusal && badge("refusal", "bad"),
      h("span.faint.last", `No. ${shown.seq_num} · `, time(shown.time, 3), after)),
    shown.fault && h("p.fault", shown.fault),
    fields(shown.body),
    h("details.inner", { open: !shown.body.length }, h("summary", "Header and trailer"), fields(shown.header)),
    h("details.inner", h("summary", `On the wire, ${count(shown.bytes)} bytes`), h("pre", shown.raw)));
}
