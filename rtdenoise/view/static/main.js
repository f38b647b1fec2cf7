// Wires the link, the samples, the screen and the controls together.

import { Link } from "./link.js";
import { element, fill, showFigures, showMenus, showScale, showState, write } from "./panel.js";
import { Samples } from "./samples.js";
import { Scale, gainOptions } from "./scale.js";
import { signalState, sourceState } from "./state.js";
import { Sweep } from "./sweep.js";

const REFRESH_MS = 200;

let stream = null;
let status = null;
let samples = null;
let paused = null; // { samples, at }: a copy, while the samples keep arriving behind it
let flagged = false;
let frameWanted = false;

const scale = new Scale();
const sweep = new Sweep(element("grid"), element("traces"), draw);
const link = new Link({
  open() {
    if (stream?.channel) link.send({ channel: stream.channel });
  },
  stream(message) {
    const unit = message.units[message.channel];
    const identity = (s) => s && JSON.stringify([s.labels[s.channel], s.units[s.channel], s.channel]);
    if (identity(message) !== identity(stream)) setPaused(false);
    stream = message;
    samples = new Samples(stream.fs, unit);
    flagged = false;
    if (!paused) scale.reset();
    fill(element("channel"), stream.labels.map((label, i) => [i, label || `Channel ${i + 1}`]));
    element("channel").value = stream.channel;
    fill(element("gain"), gainOptions(unit));
    scale.choose(element("gain").value);
    write("lead", stream.labels[stream.channel]);
    requestFrame();
  },
  samples(first, pairs) {
    samples.append(first, pairs, flagged);
    if (!paused) requestFrame();
  },
  status(message) {
    status = message;
    flagged = [...status.lead_off, ...status.saturated].includes(stream?.channel);
    refresh();
  },
  controls(message) {
    showMenus(message, (control, value) => link.send({ control, value }));
  },
});

function refresh() {
  const trouble = sourceState(link, status);
  const state = trouble ?? signalState(status, stream, samples, paused?.at);
  showState(state);
  showFigures(status, stream, !trouble, state.level !== "alarm");
  element("menus").disabled = element("channel").disabled = !link.alive;
}

function requestFrame() {
  if (!frameWanted) requestAnimationFrame(draw);
  frameWanted = true;
}

function draw() {
  frameWanted = false;
  const shown = paused?.samples ?? samples;
  const speed = Number(element("speed").value);
  if (shown) {
    scale.update(shown, sweep.laneMm, sweep.seconds(speed));
    showScale(shown.unit, scale.gain, speed);
  }
  sweep.draw(shown, scale, speed);
}

function setPaused(wanted) {
  paused = wanted && samples ? { samples: samples.copy(), at: new Date() } : null;
  write("pause", paused ? "Resume" : "Pause");
  element("pause").classList.toggle("on", Boolean(paused));
  requestFrame();
}

function togglePause() {
  setPaused(!paused);
  refresh();
}

element("pause").onclick = togglePause;
element("speed").onchange = requestFrame;
element("channel").onchange = ({ target }) => link.send({ channel: Number(target.value) });
element("gain").onchange = ({ target }) => {
  scale.choose(target.value);
  requestFrame();
};
document.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  // Menus use both keys themselves, and the button uses Space.
  if (event.target.matches(event.key === " " ? "select, button" : "select")) return;
  if (![" ", "p", "P"].includes(event.key)) return;
  event.preventDefault();
  togglePause();
};
document.onvisibilitychange = refresh;
setInterval(refresh, REFRESH_MS);
