/* The figure of the two-way ring: a point on the map of its T and π, and the ring run there. */
import {Random} from "./random.js";
import {RunningMean} from "./statistics.js";
import {button, clamp, element, rounded, slider, withError, write} from "./controls.js";
import {Graph} from "./graph.js";
import {Player, runUnseen} from "./player.js";
import {BLUE, RED, Canvas, ticks} from "./canvas.js";
import {NetworkPath} from "./network_path.js";

const MOST_SHOWN = 1e5;
// Beyond these errors of interpolation, a share of T and a difference in π, the map gives no value.
const MOST_ERROR_IN_T = 0.2, MOST_ERROR_IN_PI = 0.1;

/** The step of an axis that holds an amplitude, and the share of it below that, in logarithms. */
function placeOnAxis(axis, eta) {
  const step = clamp(axis.findLastIndex(value => value <= eta), 0, axis.length - 2);
  return [step, Math.log(eta / axis[step]) / Math.log(axis[step + 1] / axis[step])];
}

/**
 * A map's T and π at any point, each as its value, its error, and whether that is worth showing.
 * The error includes that of the interpolation, which ring_maps.py describes.
 */
function readMap({eta_cw, eta_acw}, chart, eta) {
  const [[i, u], [j, v]] = [eta_cw, eta_acw].map((axis, k) => placeOnAxis(axis, eta[k]));
  const between = (row, k, share) => (1 - share) * row[k] + share * row[k + 1];
  const at = grid => (1 - u) * between(grid[i], j, v) + u * between(grid[i + 1], j, v);
  const [first, second] = eta.map(level => between(chart.log_means, ...placeOnAxis(chart.etas, level)));
  // Two points on an axis say nothing about the curvature between them.
  const isBlind = (eta_cw.length < 3 && u * (1 - u) > 0) || (eta_acw.length < 3 && v * (1 - v) > 0);

  /** `back` undoes the logarithm or the logit. Two errors to either side cover the same as before it. */
  function estimate({residual, error, bends}, rule, back, mostError) {
    const centre = rule + at(residual), value = back(centre);
    const width = z => Math.max(back(centre + 2 * z) - value, value - back(centre - 2 * z)) / 2;
    const bend = bends[0][i][j] * u * (1 - u) + bends[1][i][j] * v * (1 - v);
    return [value, width(Math.hypot(at(error), bend)), !isBlind && width(bend) <= mostError(value)];
  }

  const logTime = Math.min(first, second) - Math.log1p(Math.exp(-Math.abs(first - second)));
  const logit = Math.log(eta[0] / eta[1]) + second - first;
  return {
    T: estimate(chart.T, logTime, Math.exp, time => MOST_ERROR_IN_T * time),
    pi_cw: estimate(chart.pi_cw, logit, z => 1 / (1 + Math.exp(-z)), () => MOST_ERROR_IN_PI),
  };
}

/** A map's value as text. A probability's error is rounded up to 0.0001, so that it never vanishes. */
function mapText(key, [value, error, isKnown]) {
  if (!isKnown) return "map too coarse here";
  if (key === "T") return `map\u00a0${withError(value, error)}`;
  return `map\u00a0${error < 1e-4 ? `${value.toFixed(4)}\u00a0±\u00a00.0001` : withError(value, error)}`;
}

export class RingFigure {
  constructor(scene, change) {
    const {network, maps, eta_cw, eta_acw} = scene;
    Object.assign(this, {scene, map: new Canvas("map"), graph: new Graph(network)});
    this.limits = [eta_cw, eta_acw].map(axis => ({low: axis[0], high: axis.at(-1)}));
    this.sliders = ["η clockwise", "η anticlockwise"].map((label, k) => slider(label, this.limits[k], level => {
      change({eta: this.values.eta.map((eta, i) => i === k ? level : eta)});
    }));
    this.choices = maps.map(({nu}) => button(`ν = ${rounded(nu)}`, () => change({nu})));
    this.handle = element("div.handle");
    const drag = event => {
      const [x, y] = this.map.place(event), {left, floor, side} = this.frame;
      change({eta: [(x - left) / side, (floor - y) / side].map((share, k) => {
        const {low, high} = this.limits[k];
        return clamp(+(low + share * (high - low)).toPrecision(3), low, high);
      })});
    };
    const plane = element("div.plane", {onclick: drag}, this.map.canvas, this.handle);
    plane.onpointerdown = event => { // a finger off the point scrolls the page
      if (event.pointerType === "touch" && event.target !== this.handle) return;
      plane.setPointerCapture(event.pointerId);
      drag(event);
    };
    plane.onpointermove = event => plane.hasPointerCapture(event.pointerId) && drag(event);
    this.gauges = [["T", "Residence time T", BLUE], ["pi_cw", "Clockwise π", RED]].map(([key, name, colour]) => {
      return {key, name, colour, panel: new Canvas("gauge"), now: element("b"), aim: element("span.aim")};
    });
    const gauges = this.gauges.map(({name, colour, panel, now, aim}) => {
      const title = element("span", {style: `border-bottom: 2px solid ${colour}`}, name);
      return element("div", {}, element("p.readout", {}, title, " ", now, " ", aim), panel.canvas);
    });
    this.panels = [plane, element("div.beside", {}, this.graph.canvas, ...gauges)];
    this.controls = this.sliders;
    if (maps.length > 1) this.controls = [...this.sliders, element("div.row", {role: "group"}, ...this.choices)];
    this.below = [];
  }

  reset(values) {
    const {network, seed} = this.scene, still = Array(6).fill(0);
    [this.path, this.copy] = [0, 1].map(() => new NetworkPath(network, still, still, new Random(seed)));
    this.player = new Player(this.path, []);
    this.copy.onVisit = (from, to, duration) => {
      const {T, pi_cw} = this.means;
      T.add(duration);
      pi_cw.add(+((to - from + 3) % 3 === 1));
      if (T.count < Math.max(10, 1.04 * (this.history.at(-1)?.stays ?? 0)) || T.count > MOST_SHOWN) return;
      this.history.push(this.measured());
    };
    this.tune(values);
    this.advance(0.3, 1, performance.now() + 200);
  }

  tune(values) {
    const {nu, eta} = this.values = values, {maps} = this.scene, each = [0, 0, 0, 1, 1, 1].map(k => eta[k]);
    for (const path of [this.path, this.copy]) path.tune(Array(6).fill(nu), each);
    this.chart = maps.find(map => map.nu === nu);
    this.aims = readMap(this.scene, this.chart, eta);
    const [T] = this.aims.T;
    this.player.timePerBeat = Array(3).fill(Math.max(Math.sqrt(30 * T), T / 3)); // slower looks slower
    Object.assign(this, {means: {T: new RunningMean(), pi_cw: new RunningMean()}, history: []});
    this.sliders.forEach((row, k) => row.show(eta[k]));
    this.choices.forEach((choice, m) => choice.setAttribute("aria-pressed", maps[m].nu === nu));
  }

  advance(seconds, speed, deadline) {
    this.player.play(seconds, speed, (performance.now() + deadline) / 2);
    runUnseen(this.copy, seconds, speed, deadline);
  }

  draw() {
    const {map, chart} = this, look = `${map.canvas.clientWidth} ${getComputedStyle(map.canvas).color} ${chart.nu}`;
    if (look !== this.look && map.begin()) this.drawMap(map);
    this.look = look;
    if (this.frame) this.handle.style.translate = this.point(this.values.eta).map(z => `${z}px`).join(" ");
    this.graph.draw(this.path);
    for (const gauge of this.gauges) if (gauge.panel.begin()) this.drawGauge(gauge);
  }

  point(eta) {
    const {left, floor, side} = this.frame;
    const [u, v] = this.limits.map(({low, high}, k) => side * (eta[k] - low) / (high - low));
    return [left + u, floor - v];
  }

  drawMap(panel) {
    const left = 58, side = Math.min(panel.width - left - 14, panel.height - 48), floor = side + 8, {pen} = panel;
    this.frame = {left, floor, side};
    const [across, upward] = this.limits, {contours} = this.chart;
    const logTime = eta => Math.log(readMap(this.scene, this.chart, eta).T[0]), least = logTime([across.high, upward.high]);
    const tint = Object.assign(element("canvas"), {width: 64, height: 64}), brush = tint.getContext("2d");
    brush.fillStyle = BLUE;
    for (let i = 0; i < 64 * 64; i++) {
      const shares = [i % 64, 63 - (i >> 6)].map(z => (z + 0.5) / 64);
      const eta = this.limits.map(({low, high}, k) => low + shares[k] * (high - low));
      brush.globalAlpha = 0.03 + 0.4 * Math.tanh(Math.max(logTime(eta) - least, 0) / 3);
      brush.fillRect(i % 64, i >> 6, 1, 1);
    }
    pen.globalAlpha = 1;
    pen.drawImage(tint, left, floor - side, side, side);
    for (const {lines, dashed} of contours) {
      const style = dashed ? {colour: RED, width: 1.1, dash: [4, 4]} : {colour: BLUE, width: 1.3};
      for (const line of lines) panel.shape(line.map(eta => this.point(eta)), style);
    }
    for (const {level, label, dashed} of contours) {
      panel.text(rounded(level), this.point(label), {size: 11, weight: 600, alpha: 1, clear: true, colour: dashed ? RED : BLUE});
    }
    const marks = ticks(across.low, across.high, side / 90).map(eta => [this.point([eta, 0])[0], rounded(eta)]);
    panel.axis(left, left + side, floor, marks, "η clockwise");
    panel.shape([[left, floor], [left, floor - side]], {width: 1, alpha: 0.35});
    for (const eta of ticks(upward.low, upward.high, side / 90)) {
      panel.text(rounded(eta), [left - 5, this.point([0, eta])[1]], {size: 11, align: "right"});
    }
    pen.rotate(-Math.PI / 2);
    panel.text("η anticlockwise", [side / 2 - floor, 8]);
  }

  /** The running estimate, within two standard errors, against the number of visits. */
  drawGauge({key, colour, panel}) {
    const [value, error, isKnown] = this.aims[key], aim = isKnown ? value : this.history.at(-1)?.[key] ?? value;
    const {width, height} = panel, floor = height - 20;
    const reach = key === "T" ? 0.22 * aim : 0.04 + 0.28 * Math.sqrt(aim * (1 - aim));
    const across = stays => 10 + (width - 62) * Math.log(stays / 10) / Math.log(MOST_SHOWN / 10);
    const up = value => clamp(floor / 2 * (1 - (value - aim) / reach), 1, floor - 1);
    const run = errors => this.history.map(then => [across(then.stays), up(then[key] + errors * then[`${key}_se`])]);
    const level = errors => [10, MOST_SHOWN].map(stays => [across(stays), up(aim + errors * error)]);
    if (isKnown) {
      panel.shape([...level(2), ...level(-2).reverse()], {alpha: 0.1});
      panel.shape(level(0), {width: 1, alpha: 0.6, dash: [2, 4]});
      panel.text("map", [across(MOST_SHOWN) + 6, up(aim)], {size: 11, align: "left"});
    }
    panel.shape([...run(2), ...run(-2).reverse()], {colour, alpha: 0.18});
    panel.shape(run(0), {colour, width: 1.8});
    if (this.history.length) panel.disc(run(0).at(-1), 3, {colour});
    const marks = [[10, "10"], [1e3, "1,000"], [1e5, "100,000 visits"]].map(([n, words]) => [across(n), words]);
    panel.axis(across(10), across(MOST_SHOWN), floor, marks);
  }

  measured() {
    const {T, pi_cw} = this.means;
    return {stays: T.count, T: T.value, T_se: T.error, pi_cw: pi_cw.value, pi_cw_se: pi_cw.error};
  }

  describe() {
    for (const {key, now, aim} of this.gauges) {
      write(now, withError(this.means[key].value, this.means[key].error));
      write(aim, mapText(key, this.aims[key]));
    }
    return "Drag the point across the map.";
  }
}
