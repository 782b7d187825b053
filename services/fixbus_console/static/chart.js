// Candles over volume bars. Floats only place things here: every figure that is read out is the service's own text.

import { svg } from "./dom.js";
import { decimal } from "./parts.js";

const HEIGHT = 330, TOP = 12, PRICES_END = 232, VOLUMES_START = 248, VOLUMES_END = 304, AXIS = 68;

export function chart({ candles, vwap }, width, minutes) {
  const traded = candles.filter((candle) => candle.close !== null);
  const low = Math.min(...traded.map((candle) => +candle.low)), high = Math.max(...traded.map((candle) => +candle.high));
  const margin = (high - low || Math.abs(high) / 100 || 1) * 0.08, plot = width - AXIS, slot = plot / candles.length;
  const y = (price) => PRICES_END - ((price - low + margin) / (high - low + 2 * margin)) * (PRICES_END - TOP);
  const most = Math.max(...traded.map((candle) => +candle.volume)) || 1, thick = Math.max(slot * 0.62, 1);
  const step = roundStep((high - low + 2 * margin) / 5), places = Math.max(0, -Math.floor(Math.log10(step)));
  const levels = Array.from({ length: 7 }, (_, at) => (Math.ceil((low - margin) / step) + at) * step).filter((level) => level <= high + margin);
  const every = [5, 10, 15, 30].find((each) => each * slot > 70) ?? 30, last = traded.at(-1).close;
  const label = (iso) => (minutes >= 1440 ? iso.slice(5, 10) : iso.slice(11, 16));

  return svg("svg.chart", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": "Prices and volume" },
    levels.map((level) => [
      svg("line.grid", { x1: 0, x2: plot, y1: y(level), y2: y(level) }),
      Math.abs(y(level) - y(+last)) > 15 && svg("text", { x: plot + 8, y: y(level) + 4 }, decimal(level.toFixed(places))),
    ]),
    svg("line.grid", { x1: 0, x2: plot, y1: VOLUMES_END, y2: VOLUMES_END }),
    svg("text", { x: plot + 8, y: VOLUMES_START + 8 }, most.toLocaleString("en-US", { notation: "compact" })),
    vwap && svg("line.vwap", { x1: 0, x2: plot, y1: y(+vwap), y2: y(+vwap) }),
    candles.map((candle, at) => {
      const x = (at + 0.5) * slot, [open, close] = [y(+candle.open), y(+candle.close)];
      const tall = (+candle.volume / most) * (VOLUMES_END - VOLUMES_START);
      const isMarked = (Date.parse(candle.time) / 60_000 / minutes) % every === 0 && x > 18;
      return svg(`g.candle.${+candle.close < +candle.open ? "falling" : "rising"}`,
        isMarked && svg("text", { x, y: HEIGHT - 8, "text-anchor": "middle" }, label(candle.time)),
        candle.close !== null && [
          svg("title", `${candle.time.slice(0, 16).replace("T", " ")} UTC\n`, ["open", "high", "low", "close", "volume"].map((name) => `${name} ${decimal(candle[name])}`).join("\n")),
          svg("rect.hover", { x: x - slot / 2, width: slot, y: 0, height: VOLUMES_END }),
          svg("line", { x1: x, x2: x, y1: y(+candle.high), y2: y(+candle.low) }),
          svg("rect.body", { x: x - thick / 2, width: thick, y: Math.min(open, close), height: Math.max(Math.abs(open - close), 1), rx: 1 }),
          svg("rect.volume", { x: x - thick / 2, width: thick, y: VOLUMES_END - tall, height: tall, rx: 1 }),
        ]);
    }),
    svg("g.last", svg("rect", { x: plot + 2, y: y(+last) - 10, width: AXIS - 2, height: 20, rx: 4 }), svg("text", { x: plot + 8, y: y(+last) + 4 }, decimal(last))));
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((times) => times * power >= rough);
}
