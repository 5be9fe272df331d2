// Sliders for each Explorer of a page, from the description that display/live_figure.py writes.
"use strict";

// Dormand and Prince's pair of orders 5 and 4. The last row of STAGES is the step itself.
const NODES = [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];
const STAGES = [
  [],
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
];
const ERROR = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];
const TOLERANCE = 1e-9;
const MOST_STEPS = 150000;

const compiled = new Map();
function compile(code) {
  if (!compiled.has(code)) compiled.set(code, new Function("y", "p", "t", "m", `return ${code}`));
  return compiled.get(code);
}

function addFlows(target, ends, amounts) {
  for (let flow = 0; flow < ends.length; flow++) {
    const [from, to] = ends[flow];
    if (from !== null) target[from] -= amounts[flow];
    if (to !== null) target[to] += amounts[flow];
  }
}

// The parameters on a day. `cut` lowers the contact rate by its share, from its day on.
function inForce(figure, scenario, params, cut, day) {
  const values = [...params];
  for (const change of scenario.changes) {
    if (change.day <= day) values[change.slot] = change.value;
  }
  if (day >= cut.day) values[figure.sliders[0].slot] *= 1 - cut.share;
  return values;
}

// Steps through time with the error relative to each count, so that a deep trough is followed.
class Solver {
  constructor(figure, initial) {
    this.figure = figure;
    this.rates = compile(figure.flows.rates);
    this.counts = Float64Array.from(initial);
    this.trial = new Float64Array(initial.length);
    this.slopes = NODES.map(() => new Float64Array(initial.length));
    // A count that rises from 0 has no size to be relative to, until it has passed this one.
    this.small = 1e-9 * Math.min(1, ...initial.filter((count) => count > 0));
    this.hasRisen = initial.map((count) => count > 0);
    this.size = 0.1;
    this.steps = 0;
  }

  // Try a step of length h into `trial`, and return its error as a share of what is allowed.
  attempt(t, h, params, middle) {
    const { counts, trial, slopes } = this;
    for (let stage = 0; stage < NODES.length; stage++) {
      for (let i = 0; i < counts.length; i++) {
        let slope = 0;
        for (let j = 0; j < stage; j++) slope += STAGES[stage][j] * slopes[j][i];
        trial[i] = counts[i] + h * slope;
      }
      const rates = this.rates(trial, params, t + NODES[stage] * h, middle);
      addFlows(slopes[stage].fill(0), this.figure.flows.ends, rates);
    }
    let worst = 0;
    for (let i = 0; i < counts.length; i++) {
      let error = 0;
      for (let j = 0; j < NODES.length; j++) error += ERROR[j] * slopes[j][i];
      const floor = this.hasRisen[i] ? 1e-280 : this.small;
      const scale = Math.max(Math.abs(counts[i]), Math.abs(trial[i]), floor);
      worst = Math.max(worst, Math.abs(h * error) / (TOLERANCE * scale));
    }
    return Number.isNaN(worst) ? Infinity : worst;
  }

  // Go from `start` to `end`, between which nothing jumps.
  advance(start, end, params) {
    for (let t = start; t < end; ) {
      if (++this.steps > MOST_STEPS || this.size < 1e-14) {
        throw new Error("its rates are too fast, or have no finite value.");
      }
      const h = Math.min(this.size, end - t, this.figure.usesTime ? 0.25 : 1);
      const error = this.attempt(t, h, params, (start + end) / 2);
      const suggested = h * Math.min(5, Math.max(0.2, 0.9 * error ** -0.2));
      // A step that was cut short by the end of the day says nothing against a longer one.
      if (error > 1 || h === this.size || suggested > this.size) this.size = suggested;
      if (error > 1) continue;
      t = h === end - t ? end : t + h;
      this.counts.set(this.trial);
      for (let i = 0; i < this.counts.length; i++) this.hasRisen[i] ||= this.counts[i] > this.small;
    }
  }
}

// The counts on each day.
function solve(figure, scenario, params, cut) {
  const solver = new Solver(figure, scenario.initial);
  const gaps = compile(figure.gaps);
  const events = [cut, ...scenario.changes, ...scenario.pulses].map((event) => event.day);
  const rows = [];
  for (let t = 0; ; ) {
    const values = inForce(figure, scenario, params, cut, t);
    for (const pulse of scenario.pulses.filter((one) => one.day === t)) {
      addFlows(solver.counts, pulse.ends, compile(pulse.rates)(solver.counts, values, t, t));
    }
    const largest = Math.max(...solver.counts);
    if (solver.counts.some((count) => !(count >= -1e-9 * largest))) {
      throw new Error("a compartment falls below zero.");
    }
    if (Number.isInteger(t)) rows.push([...solver.counts]);
    if (t === figure.days) return rows;
    // A comparison such as (t > 30) flips where the gap between its sides, a straight line, is 0.
    const later = gaps([], values, 1);
    const flips = gaps([], values, 0).map((gap, i) => gap / (gap - later[i]));
    const end = Math.min(Math.floor(t) + 1, ...[...events, ...flips].filter((day) => day > t));
    solver.advance(t, end, values);
    t = end;
  }
}

function square(entries) {
  const size = Math.sqrt(entries.length);
  return Array.from({ length: size }, (_, row) => entries.slice(row * size, (row + 1) * size));
}

// The largest eigenvalue of V⁻¹F, which is that of FV⁻¹.
function reproductionNumber(figure, index, params) {
  for (const [i, [low, high]] of figure.r0.limits[index].entries()) {
    const value = params[figure.sliders[i].slot];
    if (value < low || value > high) return NaN;
  }
  const V = square(compile(figure.r0.V)(figure.r0.states[index], params));
  let K = square(compile(figure.r0.F)(figure.r0.states[index], params));
  // Gauss and Jordan's elimination. V is an M-matrix, so no rows need to be swapped.
  for (let pivot = 0; pivot < V.length; pivot++) {
    for (let row = 0; row < V.length; row++) {
      const factor = row === pivot ? 0 : V[row][pivot] / V[pivot][pivot];
      V[row] = V[row].map((entry, column) => entry - factor * V[pivot][column]);
      K[row] = K[row].map((entry, column) => entry - factor * K[pivot][column]);
    }
  }
  K = K.map((row, i) => row.map((entry) => entry / V[i][i]));
  // The n-th root of the size of Kⁿ tends to that eigenvalue, and squaring doubles n.
  let radius = 1;
  for (let doubling = 0; doubling < 50 && radius > 0; doubling++) {
    const size = Math.max(...K.flat().map(Math.abs));
    radius *= size ** (2 ** -doubling);
    const A = K.map((row) => row.map((entry) => entry / size));
    K = A.map((row) => row.map((_, j) => row.reduce((sum, entry, k) => sum + entry * A[k][j], 0)));
  }
  return radius;
}

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const readable = (value) => (value >= 1000 ? WHOLE.format(value) : Number(value.toPrecision(4)));

function describeR0(value) {
  if (!Number.isFinite(value)) return "This page has no R0 for these values.";
  if (Math.abs(value - 1) < 5e-5) return "R0 = 1.000: at the threshold.";
  const digits = value.toFixed(Math.abs(value - 1) < 5e-4 ? 5 : 3);
  return `R0 = ${digits}: the infection-free state is ${value < 1 ? "stable" : "unstable"}.`;
}

// The same rules as solve/peaks.py.
function describePeak(figure, rows) {
  const people = figure.lines.filter((line) => line.isPeople);
  const totals = rows.map((row) => people.reduce((sum, line) => sum + row[line.slot], 0));
  const height = totals.reduce((highest, total) => Math.max(highest, total));
  if (totals.slice(totals.indexOf(height)).some((total) => total < (1 - 1e-6) * height)) {
    const day = totals.findIndex((total) => total >= (1 - 1e-7) * height);
    return `The infected peak at ${readable(height)} on day ${day}.`;
  }
  if ((totals.at(-1) - totals.at(-2)) * figure.days > 1e-3 * height) {
    return `Peak not reached: the infected are at ${readable(height)} and still rising.`;
  }
  return `Peak not reached: the infected level off at ${readable(height)}.`;
}

// Text goes in as text, and never as HTML.
function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = parent.appendChild(document.createElementNS(space, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// A step of 1, 2 or 5 times a power of ten that cuts `span` into at most five parts.
function tickStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / 5));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => span / step <= 5);
}

const DASHES = ["none", "7 3", "2 3", "9 3 2 3"];

function draw(svg, figure, rows, ghost, cut, isLog) {
  const width = svg.clientWidth || 320;
  const height = Math.min(300, 0.58 * width);
  const [left, right, top, bottom] = [44, width - 14, 22, height - 22];
  let highest = 0;
  for (const row of [...rows, ...ghost]) {
    for (const line of figure.lines) highest = Math.max(highest, row[line.slot]);
  }
  const step = tickStep(highest || 1);
  let ticks = Array.from({ length: Math.ceil((highest || 1) / step) + 1 }, (_, i) => i * step);
  if (isLog) {
    const power = Math.ceil(Math.log10(highest || 1));
    const stride = Math.max(1, Math.ceil((power + 1) / 4));
    ticks = [4, 3, 2, 1, 0].map((i) => 10 ** (power - i * stride));
  }
  const scale = (value) => (isLog ? Math.log(Math.max(value, ticks[0])) : value);
  const [low, high] = [scale(ticks[0]), scale(ticks.at(-1))];
  const x = (day) => left + ((right - left) * day) / figure.days;
  const y = (value) => bottom - ((bottom - top) * (scale(value) - low)) / (high - low);

  svg.replaceChildren();
  svg.setAttribute("height", height);
  add(svg, "text", { x: 0, y: 11 }, `${figure.ylabel}, by day`);
  for (const tick of ticks) {
    add(svg, "path", { d: `M${left} ${y(tick)}H${right}`, stroke: "#ddd" });
    add(svg, "text", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, SHORT.format(tick));
  }
  for (let day = 0; day <= figure.days; day += Math.max(1, tickStep(figure.days))) {
    add(svg, "text", { x: x(day), y: height - 5, "text-anchor": "middle" }, day);
  }
  if (cut.share) add(svg, "path", { d: `M${x(cut.day)} ${top}V${bottom}`, class: "cut" });
  for (const [kind, curve] of Object.entries({ ghost, curve: rows })) {
    figure.lines.forEach((line, index) => {
      const points = curve.map((row, day) => `${x(day).toFixed(1)},${y(row[line.slot]).toFixed(1)}`);
      const dashes = kind === "ghost" ? "none" : DASHES[index % DASHES.length];
      const look = { class: kind, stroke: line.colour, "stroke-dasharray": dashes };
      add(svg, "polyline", { points: points.join(" "), ...look });
    });
  }
}

function addLegend(parent, figure) {
  const legend = add(parent, "p", { class: "legend" });
  figure.lines.forEach((line, index) => {
    const entry = add(legend, "span", { translate: "no" });
    const look = { class: "curve", stroke: line.colour, "stroke-dasharray": DASHES[index % 4] };
    add(add(entry, "svg", { width: 26, height: 10 }), "path", { d: "M0 5H22", ...look });
    entry.append(line.name + (line.isPeople ? "" : " (not people, and not in the peak)"));
  });
  add(legend, "span", {}, "pale: before any move");
}

// A slider and a box that follow each other. The box holds the exact value.
function addSlider(parent, name, range, onMove) {
  const row = add(parent, "div", { class: "slider" });
  add(row, "span", "slot" in range ? { translate: "no" } : {}, name);
  const { min, max, step } = range;
  const slider = add(row, "input", { type: "range", min, max, step, "aria-label": name });
  // A box of type number would drop a decimal comma, and read 0,3 as 3.
  const inputmode = min < 0 ? "text" : "decimal";
  const box = add(row, "input", { inputmode, "aria-label": `${name}, typed` });
  const control = { value: 0, home: 0 };
  control.set = (value) => {
    control.value = slider.value = value;
    box.value = Number(value.toPrecision(6));
  };
  slider.oninput = () => {
    const isHome = Math.abs(slider.value - control.home) <= 0.501 * step;
    control.set(isHome && control.value !== control.home ? control.home : Number(slider.value));
    onMove();
  };
  box.oninput = () => {
    const text = box.value.trim();
    const typed = Number(text.replace(",", ".") || NaN);
    const isUnclear = /^-?[1-9]\d{0,2},\d{3}$/.test(text); // 1,200 could be 1200
    const isAllowed = Number.isFinite(typed) && (typed >= 0 || min < 0);
    control.value = isAllowed && !isUnclear ? typed : NaN;
    if (!Number.isNaN(control.value)) slider.value = control.value;
    onMove();
  };
  return control;
}

function bringToLife(holder) {
  const figure = JSON.parse(holder.querySelector("script").textContent);
  const panel = add(holder, "div", { class: "panel" });
  const svg = add(panel, "svg", { class: "plot", role: "img", "aria-label": "The curves" });
  addLegend(panel, figure);
  const controls = add(panel, "div", { class: "controls" });
  const reading = add(panel, "p", { class: "reading", "aria-live": "polite" });
  const sliders = figure.sliders.map((one) => addSlider(controls, one.name, one, update));
  const more = add(panel, "div", { class: "controls" });
  const cutShare = addSlider(more, "cut contact by (%)", { min: 0, max: 100, step: 1 }, update);
  const cutDay = addSlider(more, "from day", { min: 0, max: figure.days, step: 1 }, update);
  const others = add(panel, "p", { class: "others" });
  const menu = add(others, "select", { "aria-label": "Scenario" });
  for (const scenario of figure.scenarios) add(menu, "option", {}, scenario.name);
  menu.hidden = figure.scenarios.length === 1;
  const log = add(add(others, "label", {}, "log scale "), "input", { type: "checkbox" });
  add(others, "button", { type: "button" }, "Reset").onclick = reset;
  let ghost = null;

  function show() {
    const index = menu.selectedIndex;
    const scenario = figure.scenarios[index];
    const params = [...scenario.params];
    figure.sliders.forEach((one, i) => (params[one.slot] = sliders[i].value));
    const cut = { day: cutDay.value, share: cutShare.value / 100 };
    if ([...params, cut.day].some(Number.isNaN) || !(cut.share <= 1)) {
      throw new Error("a box holds no clear number, or one that is out of range.");
    }
    ghost ??= solve(figure, scenario, scenario.params, { day: 0, share: 0 });
    const rows = solve(figure, scenario, params, cut);
    const sentences = ["This page has no formula for this model's R0."];
    if (figure.r0) sentences[0] = describeR0(reproductionNumber(figure, index, params));
    const hasSwitches = figure.gaps !== "[]";
    if (figure.r0 && (scenario.changes.length || hasSwitches)) {
      sentences.unshift("Before any change:");
    } else if (figure.r0 && cut.share) {
      const after = inForce(figure, scenario, params, cut, cut.day);
      sentences.push("After the cut:", describeR0(reproductionNumber(figure, index, after)));
    }
    draw(svg, figure, rows, ghost, cut, log.checked);
    return [...sentences, describePeak(figure, rows), figure.note].join(" ");
  }

  function update() {
    holder.classList.add("alive");
    try {
      reading.textContent = show();
    } catch (error) {
      // With no curve to keep, the picture stays.
      const hasCurve = svg.hasChildNodes();
      holder.classList.toggle("alive", hasCurve);
      const kept = hasCurve ? "The figure shows the last values that worked." : "";
      reading.textContent = `This page cannot solve the model: ${error.message} ${kept}`;
    }
  }

  function reset() {
    const { params } = figure.scenarios[menu.selectedIndex];
    figure.sliders.forEach((one, i) => sliders[i].set((sliders[i].home = params[one.slot])));
    cutDay.set(Math.floor(figure.days / 10));
    cutShare.set(0);
    log.checked = false;
    ghost = null;
    update();
  }

  menu.onchange = reset;
  log.onchange = update;
  addEventListener("resize", update);
  reset();
}

document.querySelectorAll(".live").forEach(bringToLife);
