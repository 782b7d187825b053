// What could not be used, and why.

import { get, live } from "./api.js";
import { h } from "./dom.js";
import { badge, card, count, heading, notice, time } from "./parts.js";

export function deadLetters() {
  return [heading("Dead letters", "Records that could not be used. Each service went on without them."), live(() => get("dead-letters"), draw, 3)];
}

function draw({ letters, has_more }) {
  if (!letters.length) return h("section.card", notice("good", "No dead letters", "Every record has been used."));
  return card("The newest first", h("span.faint", `${count(letters.length)} shown`), h("div.folds", letters.map(letter),
    has_more && h("p.more", "There are older ones: ", h("code", "fixbus dead-letters"), " lists them all.")));
}

function letter({ number, service, reason, topic, partition, offset, bytes, record, replayed, can_replay, time: when }) {
  return h("details.letter", { "data-key": number },
    h("summary", h("div", h("div.why", reason), h("div.faint.small", `No. ${number} · ${service}`, topic && ` · ${topic} [${partition}] at ${offset}`)),
      replayed && badge("replayed"), h("span.faint.last", time(when))),
    h("pre", bytes ? record : "It holds no record."),
    bytes > 0 && h("p.more", `${count(bytes)} bytes. `, can_replay && !replayed && ["Once the cause is mended: ", h("code", `fixbus dead-letters replay ${number}`)]));
}
