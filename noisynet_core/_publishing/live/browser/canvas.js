/* A canvas that is sharp on any screen, measured in CSS pixels, and inked in the page's colour. */
import {clamp, element} from "./controls.js";

export const BLUE = "#2386c8", RED = "#d9600f";
const COLOURS = ["#56B4E9", "#E69F00", "#4CC2A0", "#CC79A7", "#D9C521", "#9C8CE0", "#EE7F6B", "#A5A5A5"];
export const colourOf = state => COLOURS[state % COLOURS.length];

/** Round numbers from `low` to `high`, about `count` of them. */
export function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * [1, 2, 5, 10].find(factor => 1.3 * factor * power >= rough);
  const first = Math.ceil(low / gap - 1e-9), last = Math.floor(high / gap + 1e-9);
  return Array.from({length: last - first + 1}, (_, i) => (first + i) * gap);
}

export class Canvas {
  constructor(name) {
    this.canvas = element(`canvas.${name}`, {"aria-hidden": true});
    this.pen = this.canvas.getContext("2d");
  }

  /** Clear the canvas for a new picture. False if it has no room on the page. */
  begin() {
    const {canvas, pen} = this, ratio = Math.min(devicePixelRatio, 3);
    const {clientWidth: width, clientHeight: height} = canvas;
    const pixels = [Math.round(width * ratio), Math.round(height * ratio)];
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    const {color: ink, fontFamily: family} = getComputedStyle(canvas);
    Object.assign(this, {width, height, ink, family});
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.lineJoin = pen.lineCap = "round";
    return width > 100 && height > 50;
  }

  /** Where a pointer is on the canvas. */
  place({clientX, clientY}) {
    const {left, top} = this.canvas.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  /** Stroke the present path if it is given a `width`, and otherwise fill it. */
  paint({colour = this.ink, alpha = 1, width = 0, dash = []}) {
    const {pen} = this;
    pen.globalAlpha = Math.min(Math.max(alpha, 0), 1);
    if (width) {
      pen.setLineDash(dash);
      [pen.strokeStyle, pen.lineWidth] = [colour, width];
      pen.stroke();
    } else {
      pen.fillStyle = colour;
      pen.fill();
    }
  }

  shape(points, style) {
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(x, y);
    this.paint(style);
  }

  disc([x, y], radius, style) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.paint(style);
  }

  /** Write text, less its middle if it is wider than `room`. With `clear`, first erase what lies under it. */
  text(words, [x, y], {colour = this.ink, alpha = 0.75, size = 12, weight = 400, ...how} = {}) {
    const {pen} = this, {align = "center", room = Infinity, clear = false} = how;
    pen.font = `${weight} ${size}px ${this.family}`;
    const letters = [...words];
    for (let kept = Math.min(letters.length >> 1, 20); kept && pen.measureText(words).width > room; kept--) {
      words = [...letters.slice(0, kept), "…", ...letters.slice(-kept)].join("");
    }
    const {width} = pen.measureText(words);
    if (clear) pen.clearRect(x - width / 2 - 3, y - size / 2 - 1, width + 6, size + 2);
    Object.assign(pen, {fillStyle: colour, globalAlpha: alpha, textAlign: align, textBaseline: "middle"});
    pen.fillText(words, x, y);
  }

  /** A label as at most `most` lines no wider than `room`, broken between words where that is possible. */
  lines(words, room, {size = 12, weight = 400, most = 3} = {}) {
    const {pen} = this, lines = [""], fits = text => pen.measureText(text.trim()).width <= room;
    pen.font = `${weight} ${size}px ${this.family}`;
    for (const word of words.split(/(?<=[\s_/-])/)) {
      for (const piece of fits(word) ? [word] : word) {
        if (lines.length < most && lines.at(-1) && !fits(lines.at(-1) + piece)) lines.push("");
        lines[lines.length - 1] += piece;
      }
    }
    return lines.map(line => line.trim());
  }

  /**
   * Write a user's label on as many lines as it needs, and inside the canvas. Further lines go below
   * the place if `grow` is 1, above it if −1, and evenly about it if 0.
   */
  label(words, [x, y], {grow = 0, ...style}) {
    const lines = this.lines(words, style.room, style), leading = style.size + 2;
    const half = Math.min(Math.max(...lines.map(line => this.pen.measureText(line).width)), style.room) / 2;
    if (!style.align) x = clamp(x, half + 1, this.width - half - 1);
    const top = y + (grow - 1) * leading * (lines.length - 1) / 2;
    lines.forEach((line, i) => this.text(line, [x, top + i * leading], style));
  }

  /** How much taller than one line the tallest of some labels is. */
  extraHeight(labels, style) {
    return (style.size + 2) * (Math.max(...labels.map(words => this.lines(words, style.room, style).length)) - 1);
  }

  /** A horizontal axis at height y. `marks` are pairs of a place and its text. */
  axis(left, right, y, marks, title) {
    this.shape([[left, y], [right, y]], {width: 1, alpha: 0.35});
    for (const [x, words] of marks) {
      this.shape([[x, y], [x, y + 4]], {width: 1, alpha: 0.35});
      this.text(words, [x, y + 13], {size: 11});
    }
    if (title) this.text(title, [(left + right) / 2, y + 30]);
  }
}
