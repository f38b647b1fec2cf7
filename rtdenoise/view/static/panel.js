// The words and numbers around the traces. Whatever comes from a device is set as text.

import { amplitude, brief, millivolts } from "./units.js";

const UNKNOWN = "–";

export const element = (id) => document.getElementById(id);

/** Unchanged text is left alone, or a screen reader would repeat it. */
export function write(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

/** Give a menu the options [value, text], keeping its choice if that is still among them. */
export function fill(select, options) {
  const before = select.value;
  const same = options.length === select.length && options.every(([, text], i) => select[i].textContent === text);
  if (!same) select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  if (options.some(([value]) => String(value) === before)) select.value = before;
  select.disabled = false;
}

export function showState({ name, level, title, detail }) {
  Object.assign(document.body.dataset, { state: name, level });
  document.title = level === "live" ? "rtdenoise" : `${title} · rtdenoise`;
  write("state", title);
  write("banner-title", title);
  write("banner-detail", detail);
}

/** `flowing` says whether samples are arriving; without them, only the losses are still true. */
export function showFigures(status, stream, flowing, signalOk) {
  const now = flowing ? status : {};
  if (stream) {
    const rate = `${(now.rate_hz ?? stream.fs).toFixed(1)} Hz`;
    const source = element("menus").hidden ? stream.source : "Demo: a recording, replayed";
    write("source", [source, rate].filter(Boolean).join(" · "));
  }
  write("method", status?.method ?? "");

  const noise = signalOk ? now.noise?.[stream.channel] : null;
  const [level, unit] = noise == null ? [UNKNOWN, ""] : amplitude(noise, stream.units[stream.channel]);
  write("noise", level);
  write("noise-unit", unit);

  write("mains", now.mains_hz?.toFixed(1) ?? UNKNOWN);
  write("mains-note", !flowing ? "" : now.mains_hz ? "being cancelled" : "none being cancelled");

  const { latency_p50_ms: p50, latency_p99_ms: p99 } = now;
  const budget = status?.budget_ms;
  const over = Boolean(budget) && p99 > budget;
  write("latency", p99?.toFixed(p99 < 1000 ? 1 : 0) ?? UNKNOWN);
  write("budget", budget ? `of ${budget} ms` : "ms");
  write("latency-note", over ? "over budget" : p50 == null ? "" : `median ${p50.toFixed(1)} ms`);
  element("latency-bar").hidden = !budget;
  element("latency-bar").value = budget && p99 ? p99 / budget : 0;
  element("latency-tile").classList.toggle("bad", over);

  const lost = status?.samples_lost;
  write("lost", lost?.toLocaleString("en") ?? UNKNOWN);
  write("lost-note", lost && stream ? `${brief(lost / stream.fs)} s in all` : "");
  element("lost-tile").classList.toggle("bad", lost > 0);
}

export function showScale(unit, gain, speed) {
  const mv = millivolts(unit);
  const height = mv === null ? amplitude(5 / gain, unit).join(" ") : `${brief((5 * mv) / gain)} mV`;
  const vertical = mv === null ? "uncalibrated" : `${brief(gain / mv)} mm/mV`;
  write("scale", `${speed} mm/s · ${vertical} · square ${5 / speed} s × ${height}`);
}

/** The demo's menus. `choose(label, value)` is called when the user changes one. */
export function showMenus({ menus, busy, error }, choose) {
  const box = element("menus");
  while (box.children.length > menus.length) box.lastChild.remove();
  menus.forEach(({ label, options, value }, index) => {
    const [caption, select] = (box.children[index] ?? box.appendChild(field(`menu-${index}`))).children;
    caption.textContent = label;
    fill(select, options.map((option) => [option, option]));
    select.value = value;
    select.onchange = () => choose(label, select.value);
  });
  box.hidden = !menus.length;
  write("menus-note", error || (busy ? "Switching… The first use of a method compiles it." : ""));
}

function field(id) {
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const box = make("div", { className: "field" });
  box.append(make("label", { htmlFor: id }), make("select", { id }));
  return box;
}
