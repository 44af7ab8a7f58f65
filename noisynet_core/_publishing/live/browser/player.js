/* A walk at a pace that the eye can follow, and the record of its recent past. */
import {figures} from "./controls.js";
import {Sheet, colourOf, ticks} from "./sheet.js";

const PASSAGE = 16; // model time a second, while the path is on an edge
const BEAT = 1.8; // seconds
const CELL_STEPS = 5e5; // a second, for an unseen walk: a few hundredths of one core
const COLUMNS = 600;

/** Long waits are played faster than passages, or else one of the two could not be watched. */
export class Player {
  /** `beats` gives each node the model time to play in one beat, while the path rests there. */
  constructor(walk, beats) {
    Object.assign(this, {walk, beats, owed: 0, waited: 0});
  }

  /** Play for some seconds, but not past the deadline, and call `after` at each step. */
  play(seconds, speed, deadline, after) {
    const {walk} = this;
    this.owed += seconds * speed; // in seconds at a speed of 1, as is the wait at this node
    for (let steps = 1; this.owed > 0; steps++) {
      let moving = walk.gaps[walk.node] > 0.25;
      for (let i = walk.nodes; i < walk.x.length; i++) moving ||= Math.abs(walk.x[i]) > 0.35;
      const pace = moving ? PASSAGE : Math.max(PASSAGE, this.beats[walk.node] / BEAT);
      const {node} = walk, spent = walk.step(pace * speed / 100) / pace;
      this.owed -= spent;
      this.waited = walk.node === node ? this.waited + spent : 0;
      if (walk.absorbed && this.waited > 2) walk.restart();
      after?.();
      if (steps % 32 === 0 && performance.now() > deadline) this.owed = 0;
    }
  }
}

/** Run an unseen walk for some seconds. The one that is watched is too slow to be measured. */
export function hurry(walk, seconds, speed, deadline) {
  for (let work = seconds * speed * CELL_STEPS; work > 0 && performance.now() < deadline;) {
    for (let i = 0; i < 16; i++, work -= walk.x.length) walk.absorbed ? walk.restart() : walk.step();
  }
}

/** One row for each state's Σp², and one for the largest |y|, against true time. */
export class Trace extends Sheet {
  constructor(network) {
    super("trace");
    this.network = network;
    this.rows = [...network.states, "edges"].map(() => new Float32Array(COLUMNS));
    this.canvas.style.minHeight = `${60 + 15 * this.rows.length}px`;
  }

  /** Start an empty record of this length of time. */
  open(span) {
    Object.assign(this, {span, column: -1, peak: 0});
    for (const row of this.rows) row.fill(0);
  }

  record({x, nodes, time}) {
    const {rows} = this, {shows} = this.network, now = Math.floor(time / this.span * COLUMNS);
    for (let i = nodes; i < x.length; i++) this.peak = Math.max(this.peak, Math.abs(x[i]));
    if (now === this.column) return;
    for (let column = Math.max(this.column + 1, now - COLUMNS + 1); column <= now; column++) {
      const at = column % COLUMNS;
      for (const row of rows) row[at] = 0;
      for (let j = 0; j < nodes; j++) rows[shows[j]][at] += x[j] * x[j];
      rows.at(-1)[at] = this.peak;
    }
    [this.column, this.peak] = [now, 0];
  }

  draw() {
    if (!this.begin()) return;
    const {rows, pen, column, span} = this, {states, unit, clock} = this.network;
    pen.font = `600 12px ${this.family}`;
    const left = Math.min(10 + Math.max(40, ...states.map(label => pen.measureText(label).width)), this.width / 3.2);
    const right = this.width - 12, floor = this.height - 40, gap = (floor - 6) / (rows.length + 0.4);
    const first = Math.max(0, column - COLUMNS + 1), across = c => left + (right - left) * (c - first) / COLUMNS;
    rows.forEach((row, s) => {
      const last = s === states.length, base = last ? floor - 4 : 6 + gap * (s + 0.85), tall = gap * (last ? 0.9 : 0.66);
      const colour = last ? this.ink : colourOf(s);
      const style = {align: "right", room: left - 8, weight: last ? 400 : 600, size: last ? 11 : 12};
      this.text(last ? "top |y|" : states[s], [left - 8, base - tall / 2], style);
      pen.beginPath();
      const level = c => Math.round(4 * tall * Math.min(row[c % COLUMNS], 1.4)) / 4;
      for (let c = first; c <= column; c++) {
        const flat = c > first && c < column && level(c - 1) === level(c) && level(c) === level(c + 1);
        if (!flat) pen.lineTo(across(c), base - level(c));
      }
      this.paint({colour, width: last ? 1 : 1.4, alpha: last ? 0.6 : 1});
      pen.lineTo(across(column), base);
      pen.lineTo(left, base);
      this.paint({colour, alpha: last ? 0.07 : 0.4});
    });
    const start = span * first / COLUMNS / unit, length = span / unit;
    const digits = Math.ceil(Math.log10(1 + start / length)) + 3;
    const marks = ticks(start, start + length, (right - left) / (50 + 9 * digits))
      .map(t => [left + (right - left) * (t - start) / length, figures(t, digits)]);
    this.axis(left, right, floor, marks.filter(([x]) => x < right - 8), clock);
  }
}
