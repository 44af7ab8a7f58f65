/* The two plots of the ceiling's figure: an edge's variable, and the residence time that it sets. */
import {BLUE, RED, Canvas, ticks} from "./canvas.js";
import {rounded} from "./controls.js";

const SAMPLES_IN_VIEW = 600;
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/** How many powers of ten a positive number lies below 1. */
export const decadesBelowOne = value => -Math.log10(value);

/** The number that lies a whole number of powers of ten below 1, as text. */
function powerOfTen(decades) {
  return decades ? `10⁻${[...String(decades)].map(digit => SUPERSCRIPTS[digit]).join("")}` : "1";
}

/** A canvas with a title above a rectangle, whose sides are `left`, `right`, `top` and `floor`. */
class Plot extends Canvas {
  beginPlot(title) {
    if (!this.begin()) return false;
    Object.assign(this, {left: 46, right: this.width - 18, top: 30, floor: this.height - 40});
    this.text(title, [this.width / 2, 10], {weight: 600, alpha: 0.9, room: this.width});
    return true;
  }

  /** The vertical axis. `marks` are pairs of a height and its text. */
  upright(marks) {
    const {left, top, floor} = this;
    this.shape([[left, top], [left, floor]], {width: 1, alpha: 0.35});
    for (const [y, words] of marks) {
      this.shape([[left - 3, y], [left, y]], {width: 1, alpha: 0.35});
      this.text(words, [left - 6, y], {size: 11, align: "right"});
    }
  }
}

/** The recent past of one edge's |y| on a logarithmic scale, over its noise amplitude. */
export class Sawtooth extends Plot {
  constructor() {
    super("half");
  }

  /** Start an empty record of an edge, which keeps this length of time. */
  open(edge, span) {
    Object.assign(this, {edge, span, samples: []});
  }

  record(path) {
    const {samples, span} = this, {time} = path;
    if (samples.length && time < samples.at(-1).time + span / SAMPLES_IN_VIEW) return;
    const size = Math.max(Math.abs(path.x[path.nodes + this.edge]), Number.MIN_VALUE);
    samples.push({time, decades: decadesBelowOne(size)});
    while (samples[0].time < time - span) samples.shift();
  }

  draw(name, eta) {
    if (!this.beginPlot(`|y| of the edge ${name}`)) return;
    const {left, right, top, floor, samples, span} = this;
    const lowest = eta > 0 ? decadesBelowOne(eta) : Math.max(0, ...samples.map(sample => sample.decades));
    const depth = 1.25 * lowest + 1;
    const down = decades => top + (floor - top) * Math.min(decades / depth, 1);
    const across = before => right - (right - left) * before / span;
    this.upright(ticks(0, depth, 5).map(decades => [down(decades), powerOfTen(decades)]));
    const marks = ticks(0, span, (right - left) / 65).map(before => [across(before), rounded(-before)]);
    this.axis(left, right, floor, marks, "time from now");
    if (samples.length) {
      const points = samples.map(({time, decades}) => [across(samples.at(-1).time - time), down(decades)]);
      this.shape(points, {colour: BLUE, width: 1.5});
      this.disc(points.at(-1), 3.5, {colour: BLUE});
    }
    if (eta > 0) {
      this.shape([[left, down(lowest)], [right, down(lowest)]], {colour: RED, width: 1.5, dash: [5, 5]});
      this.text("its noise", [left + 34, down(lowest) + 11], {size: 11, weight: 600, alpha: 1, clear: true, colour: RED});
    }
  }
}

/** Mean residence times against an edge's noise, which falls to the right. */
export class CeilingPlot extends Plot {
  constructor() {
    super("half");
  }

  /**
   * Each of the `points` has `decades`, `mean` and `error`. `present` is the reader's place on the
   * horizontal axis, which ends at `most`. `line` holds the two ends of the line for the noise alone,
   * each with `decades` and `mean`, or nothing.
   */
  draw({title, points, present, most, line}) {
    if (!this.beginPlot(title)) return;
    const {left, right, top, floor} = this;
    // The line may leave by the top, or it would press the points against the floor.
    const highest = Math.max(0.7 * (line.at(-1)?.mean ?? 0), ...points.map(point => 1.25 * point.mean), 10);
    const across = decades => left + (right - left) * decades / most;
    const up = time => floor - (floor - top) * time / highest;
    this.upright(ticks(0, highest, 4).map(time => [up(time), rounded(time)]));
    const marks = ticks(0, most, (right - left) / 55).map(decades => [across(decades), powerOfTen(decades)]);
    this.axis(left, right, floor, marks, "the edge's noise η");
    if (line.length) this.drawLine(line.map(({decades, mean}) => [across(decades), up(mean)]));
    if (Number.isFinite(present)) {
      this.shape([[across(present), floor], [across(present), floor - 9]], {colour: RED, width: 2.5});
    }
    for (const {decades, mean, error} of points) {
      const x = across(decades), colour = decades === present ? RED : BLUE;
      this.shape([[x, up(mean - 2 * error)], [x, up(mean + 2 * error)]], {colour, width: 1.2});
      for (const y of [up(mean - 2 * error), up(mean + 2 * error)]) this.shape([[x - 4, y], [x + 4, y]], {colour, width: 1});
      this.disc([x, up(mean)], decades === present ? 4 : 2.6, {colour});
    }
  }

  /** Draw as much of the line as lies in the plot, and name it in the corner that it leaves empty. */
  drawLine([[x, y], [endX, endY]]) {
    const {left, top} = this, share = Math.min((y - top) / (y - endY), 1);
    this.shape([[x, y], [x + share * (endX - x), y + share * (endY - y)]], {width: 1.3, alpha: 0.6});
    const style = {size: 11, align: "right"}, labelX = Math.max(x + 0.78 * share * (endX - x), left + 104);
    this.text("noise alone,", [labelX, top + 4], style);
    this.text("about ln(1/η)/|ν|", [labelX - 8, top + 18], style);
  }
}
