/* A network's figure in which the reader lowers one edge's noise, until a residence time meets its ceiling. */
import {CeilingPlot, Sawtooth, decadesBelowOne} from "./ceiling_panels.js";
import {rounded, slider, withError, write} from "./controls.js";
import {NetworkFigure} from "./network_figure.js";
import {NetworkPath} from "./network_path.js";
import {Player, runUnseen} from "./player.js";
import {Random} from "./random.js";
import {FEWEST_VISITS, RunningMean, total} from "./statistics.js";

const DECADES_A_STOP = 5; // of the slider, so that a slow drag leaves a few good points
const LEAST_REACH = 100; // of the slider, in decades
const SHOWN_ERROR = 0.04; // the relative standard error at which a point appears
const FINAL_ERROR = 0.01; // and that until which it is measured at full speed
const PAUSED_WORK = 400; // milliseconds in which a paused figure measures a new point, at most
const NEAR_NOISE = 10; // a variable within this factor of its noise amplitude has sunk to it
const NEARLY_ALWAYS = 0.9; // as a share of the visits
const LOOPS_IN_VIEW = 4;
const MOST_WORK_AHEAD = 1e5; // in steps of one variable, when looking for the end of a loop
const MEAN_LOG_NORMAL = -0.6352; // the mean of ln|Z| for a standard normal Z, which is −(γ + ln 2)/2

/** One level of an edge's noise, with an unseen path that measures the visits to the edge's source. */
class NoiseLevel {
  time = new RunningMean();
  escapes = 0; // the visits that ended by this edge
  sunkEscapes = 0; // those of them that began with its variable at the noise

  constructor(network, {nu, eta}, edge, random) {
    const path = this.path = new NetworkPath(network, nu, eta, random), variable = path.nodes + edge;
    this.eta = eta[edge];
    path.x[variable] = 1e-10; // a remainder, as an edge with neither that nor noise is never used
    let sunk = true;
    path.onVisit = (from, to, duration) => {
      if (to === network.source[edge]) sunk = Math.abs(path.x[variable]) < NEAR_NOISE * this.eta;
      if (from === network.source[edge]) {
        this.time.add(duration);
        if (to === network.target[edge]) {
          this.escapes++;
          if (sunk) this.sunkEscapes++;
        }
      }
      this.onVisit?.(from, to, duration);
    };
  }

  /** Whether the mean residence time is known to this relative standard error. */
  knownTo(share) {
    const {count, value, error} = this.time;
    return count >= FEWEST_VISITS && error <= share * value;
  }

  /** Run until the mean is known that well, but not past the deadline. */
  refine(share, deadline) {
    while (!this.knownTo(share) && performance.now() < deadline) runUnseen(this.path, 0.002, 1, deadline);
  }
}

export class CeilingFigure extends NetworkFigure {
  constructor(scene, change) {
    super(scene, change);
    Object.assign(this, {change, edge: scene.edge, trace: new Sawtooth(), plot: new CeilingPlot()});
    this.menu.selectedIndex = this.edge;
    const stopAfter = decades => DECADES_A_STOP * Math.ceil(decades / DECADES_A_STOP);
    this.reach = Math.max(LEAST_REACH, stopAfter(decadesBelowOne(scene.values.eta[this.edge])));
    const text = () => rounded(this.values.eta[this.edge]).replace(".00e", "e");
    const range = {low: 0, high: this.reach, step: DECADES_A_STOP, text};
    this.edgeNoise = slider("", range, decades => this.setEdgeNoise(Number(`1e-${decades}`)));
    this.edgeNoise.classList.add("lead");
    this.panels = [this.graph.canvas, this.trace.canvas, this.plot.canvas];
    this.above = [this.edgeNoise];
    this.controls = [this.noise, this.nu, this.chooser];
  }

  /** Give the chosen edge this noise, but no more than the largest on any other. */
  setEdgeNoise(level) {
    const {eta} = this.values;
    const largest = Math.max(...eta.filter((_, k) => k !== this.edge)) || this.network.noiseScale;
    this.change({eta: eta.map((old, k) => k === this.edge ? Math.min(level, largest) : old)});
  }

  choose(edge) {
    if (edge < 0 || edge === this.edge) return;
    this.edge = this.menu.selectedIndex = edge;
    this.tune(this.values);
  }

  reset(values) {
    const {network, scene} = this;
    this.random = new Random(scene.seed);
    this.path = new NetworkPath(network, values.nu, values.eta, new Random(scene.seed));
    this.player = new Player(this.path, [...scene.timePerBeat]);
    this.circumstances = null;
    this.tune(values);
  }

  tune(values) {
    const {nu, eta} = this.values = values, {edge} = this;
    // The points belong to one curve for as long as only the chosen edge's noise changes.
    const circumstances = JSON.stringify([edge, nu, eta.filter((_, k) => k !== edge)]);
    if (circumstances !== this.circumstances) this.levels = new Map();
    this.circumstances = circumstances;
    if (this.level) this.level.onVisit = null; // only the present level feeds the table
    if (!this.levels.has(eta[edge])) this.levels.set(eta[edge], new NoiseLevel(this.network, values, edge, this.random));
    this.level = this.levels.get(eta[edge]);
    this.level.onVisit = (from, to, duration) => this.table.add(from, to, duration);
    this.table.clear();
    this.noise.showAll(eta);
    this.nu.show(Math.max(...nu));
    write(this.edgeNoise.firstChild, `Noise on ${this.edgeNames[edge]}`);
    if (eta[edge] > 0) this.reach = Math.max(this.reach, decadesBelowOne(eta[edge]));
    this.edgeNoise.show(Math.min(decadesBelowOne(eta[edge]), this.reach));
    this.path.tune(nu, eta);
    this.redrawPast();
    this.unmeasured = true;
  }

  /** Run the visible path on by a few loops, so that the sawtooth answers a change at once. */
  redrawPast() {
    const {path, trace} = this;
    this.runLoops(2); // these may still feel the old values
    const start = path.time;
    this.runLoops(LOOPS_IN_VIEW);
    trace.open(this.edge, path.time - start);
    const end = path.time + trace.span;
    this.runAhead(() => path.time >= end, () => trace.record(path));
  }

  /** Run the visible path until it has left the chosen edge's source so many times. */
  runLoops(count) {
    const {path} = this, source = this.network.source[this.edge];
    let departures = 0;
    this.runAhead(() => departures >= count, from => {
      if (from === source && path.node !== source) departures++;
    });
  }

  /** Step the visible path until `done`, or for a limited time. `after` gets the node at which each step began. */
  runAhead(done, after) {
    const {path} = this;
    for (let work = 0; work < MOST_WORK_AHEAD && !done(); work += path.cost) {
      if (path.absorbed) path.restart();
      const {node} = path;
      path.step();
      after(node);
    }
  }

  advance(seconds, speed, deadline) {
    this.unmeasured = false;
    // The long visit takes one beat and each of the others half a beat, whatever the noise.
    this.table.times.forEach(({value}, node) => {
      if (value) this.player.timePerBeat[node] = node === this.network.source[this.edge] ? value : 2 * value;
    });
    this.play(seconds, speed, deadline - 1);
    runUnseen(this.level.path, seconds, speed, deadline);
    // What is left of the frame goes to the present point, and then to those that the reader hurried past.
    for (const share of [SHOWN_ERROR, SHOWN_ERROR / 2, FINAL_ERROR]) {
      for (const level of [this.level, ...this.levels.values()]) level.refine(share, deadline);
    }
  }

  /**
   * The mean residence time if the escape always began at the noise, at the two ends of the plot.
   *
   * With λ the growth rate at the source, y is then Z η exp(λt)/√(2λ) for a standard normal Z, until
   * the term 2y³ ends the visit at t = ln(λ/(η|Z|))/λ. The noise on the idle edges makes λ a little
   * less than −ν. There is no line if it takes half of that, or if another exit competes.
   */
  noiseAlone() {
    const {nu, eta} = this.values, {edge} = this, {source, A, C} = this.network;
    const idle = total(eta.map((amplitude, k) => k === edge ? 0 : amplitude ** 2)) / (2 + 2 * A);
    const growth = -nu[edge] - C * idle, exits = source.filter(node => node === source[edge]).length;
    if (exits > 1 || nu[edge] >= 0 || growth < -nu[edge] / 2) return [];
    return [decadesBelowOne(growth / 10), this.reach].map(decades => {
      return {decades, mean: (decades * Math.LN10 + Math.log(growth) - MEAN_LOG_NORMAL) / growth};
    });
  }

  /** A point for each level of positive noise that has been measured well enough. */
  points() {
    const shown = [...this.levels.values()].filter(level => level.eta > 0 && level.knownTo(SHOWN_ERROR));
    return shown.map(({eta, time}) => ({decades: decadesBelowOne(eta), mean: time.value, error: time.error}));
  }

  draw() {
    const {level, edge, network} = this;
    // A paused figure never advances, but its reader should still get a point.
    if (this.unmeasured) level.refine(SHOWN_ERROR / 2, performance.now() + PAUSED_WORK);
    this.unmeasured = false;
    this.graph.draw(this.path, [this.hover, edge]);
    this.trace.draw(this.edgeNames[edge], level.eta);
    const estimate = withError(level.knownTo(SHOWN_ERROR) ? level.time.value : null, level.time.error);
    const title = `Mean time at ${network.nodes[network.source[edge]]}: ${estimate}`;
    this.plot.draw({title, points: this.points(), present: decadesBelowOne(level.eta), most: this.reach, line: this.noiseAlone()});
  }

  hint() {
    const {time, escapes, sunkEscapes} = this.level;
    if (this.values.nu[this.edge] >= 0) return "This edge is not heteroclinic, so no remainder grows into an escape.";
    if (time.count < FEWEST_VISITS) return "Too few visits have ended to say what starts the escape.";
    if (escapes < time.count / 2) return "Most visits end by another edge, so this one does not set the residence time.";
    if (sunkEscapes >= NEARLY_ALWAYS * escapes) return "The variable sinks to the noise, so the noise starts the escape.";
    if (sunkEscapes > (1 - NEARLY_ALWAYS) * escapes) {
      return "The variable sinks to the noise on only some loops. On the others, the remainder starts the escape.";
    }
    return "The variable seldom or never sinks to the noise, so the remainder starts the escape.";
  }
}
