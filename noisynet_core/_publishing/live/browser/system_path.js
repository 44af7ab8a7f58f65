/* A user's own equations, dx = f(x) dt + η dW as in noisynet_core.System, and one path of them. */
import {equilibriumNear, fastestRate} from "./equilibria.js";
import {Program} from "./program.js";

const STAGES = 8; // an equilibrium is followed to new parameters in this many moves
const LONGEST_KICK = 0.15; // a step's noise, in tolerances
const EARLY = (3 + Math.sqrt(3)) / Math.sqrt(48), LATE = (3 - Math.sqrt(3)) / Math.sqrt(48);

function separation(a, b) {
  let square = 0;
  for (let i = 0; i < a.length; i++) square += (a[i] - b[i]) ** 2;
  return Math.sqrt(square);
}

/** The equations at the sliders' values, with the nodes, tolerance and time step that suit them. */
export class Equations {
  constructor(system) {
    Object.assign(this, {system, drift: new Program(system.drift), view: new Program(system.view)});
    this.lower = Float64Array.from(system.lower, bound => bound ?? -Infinity);
    this.inside = new Float64Array(this.lower.length);
    this.start = system.sliders.map(name => system.parameters[name]);
    this.place(this.start);
    this.original = {rates: this.rates, spacing: this.spacing};
  }

  /** Write the drift to `out`. Beyond a reflecting bound it is the mirror image of the drift inside. */
  velocity(x, out) {
    const {lower, inside} = this;
    for (let i = 0; i < x.length; i++) inside[i] = x[i] < lower[i] ? 2 * lower[i] - x[i] : x[i];
    this.drift.evaluate(inside, out);
    for (let i = 0; i < x.length; i++) if (x[i] < lower[i]) out[i] = -out[i];
    return out;
  }

  /** Move each node with its equilibrium. One that has none stays where it last had one, and is `lost`. */
  place(wanted) {
    const {system, drift, start} = this, {scale} = system;
    [this.points, this.lost] = [[...system.points], new Set()];
    drift.values.set(start, scale.length);
    for (let stage = 1; stage <= STAGES && String(wanted) !== String(start); stage++) {
      const left = 1 - stage / STAGES;
      drift.values.set(wanted.map((value, i) => value + left * (start[i] - value)), scale.length);
      this.points.forEach((point, j) => {
        const found = this.lost.has(j) ? null : equilibriumNear(drift, point, scale);
        if (found) this.points[j] = found.map((value, i) => Math.max(value, this.lower[i]));
        else this.lost.add(j);
      });
    }
    const centres = this.centres = this.points.map(point => this.view.evaluate(point));
    this.spacing = Math.min(...centres.flatMap((a, j) => centres.slice(0, j).map(b => separation(a, b))));
    this.rates = [this.points, system.probes].map(states => {
      return Math.max(0, ...states.map(state => fastestRate(drift, state, scale)).filter(Number.isFinite));
    });
    this.placedFor = String(wanted);
  }

  tune({eta, parameters}) {
    const {system, original} = this, wanted = system.sliders.map(name => parameters[name]);
    if (String(wanted) !== this.placedFor) this.place(wanted);
    this.eta = Float64Array.from(eta);
    // The library chose the tolerance and the step for the original values. The balls scale with the
    // nodes' spacing, and the step shortens if the system has become quicker or the noise higher.
    this.tolerance = system.tolerance * (this.centres.length > 1 ? this.spacing / original.spacing : 1);
    const quickening = Math.max(1, ...this.rates.map((rate, k) => original.rates[k] && rate / original.rates[k]));
    const noises = eta.map((value, i) => value * system.viewSlopes[i]), noise = Math.max(...noises);
    this.largestVariance = Math.hypot(...noises) ** 2;
    const kickLimit = (LONGEST_KICK * Math.max(this.tolerance, 0.1 * system.tolerance) / noise) ** 2;
    this.dt = Math.min(system.dt / quickening, kickLimit);
  }
}

/**
 * A path, by the Runge–Kutta method of noisynet_core._engine.runge_kutta, which explains the noise
 * in its stages. A visit runs from entering one node's ball to entering another's.
 */
export class SystemPath {
  constructor(equations, random) {
    Object.assign(this, {equations, random, time: 0, node: 0, since: 0, counts: false});
    this.x = Float64Array.from(equations.points[0]);
    this.cost = 4 + equations.drift.codes.length / 2; // of a step, in steps of a network's variable
    const row = () => new Float64Array(this.x.length);
    Object.assign(this, {stage: row(), slope: row(), sum: row(), kicks: [row(), row(), row()]});
    this.seen = equations.view.evaluate(this.x); // the state in the view's coordinates
    this.nearby = this.seen.slice();
    this.distances = Float64Array.from(equations.centres, centre => separation(this.seen, centre));
  }

  /** Take a step of at most `longest`, and return its length. */
  step(longest = Infinity) {
    const {x, stage, slope, sum, kicks, random, equations} = this, {eta, lower} = equations;
    const h = Math.min(equations.dt, longest), root = Math.sqrt(h), n = x.length;
    for (let i = 0; i < n; i++) {
      const whole = eta[i] * root * random.normal(), height = eta[i] * root * random.normal();
      kicks[0][i] = whole / 2 + EARLY * height;
      kicks[1][i] = whole / 2 + LATE * height;
      kicks[2][i] = whole;
    }
    sum.set(equations.velocity(x, slope));
    for (let k = 0; k < 3; k++) {
      const ahead = k < 2 ? h / 2 : h, weight = k < 2 ? 2 : 1;
      for (let i = 0; i < n; i++) stage[i] = x[i] + kicks[k][i] + ahead * slope[i];
      equations.velocity(stage, slope);
      for (let i = 0; i < n; i++) sum[i] += weight * slope[i];
    }
    for (let i = 0; i < n; i++) {
      x[i] += kicks[2][i] + h * sum[i] / 6;
      if (x[i] < lower[i]) x[i] = 2 * lower[i] - x[i];
    }
    this.time += h;
    this.checkArrival(h);
    return h;
  }

  /** See whether the last step entered another node's ball, and if so when. */
  checkArrival(h) {
    const {distances, seen, x} = this, {view, centres, tolerance, system} = this.equations;
    for (let i = 0; i < x.length; i++) {
      if (Math.abs(x[i] - system.points[0][i]) < 1e9 * system.scale[i]) continue;
      throw new RangeError("The path blew up, or left the region where the drift is defined. Move a slider, or reset.");
    }
    view.evaluate(x, seen);
    for (let j = 0; j < centres.length; j++) {
      const before = Math.max(distances[j] - tolerance, 0);
      distances[j] = separation(seen, centres[j]);
      const after = distances[j] - tolerance;
      if (j === this.node || (after >= 0 && !this.touched(j, before, after, h))) continue;
      this.arrive(j, this.time - h * (Math.abs(after) / (before + Math.abs(after)) || 0));
    }
  }

  /**
   * Whether the path entered a ball within the last step, though it began and ended these distances
   * outside. A Brownian bridge of variance σ² a unit of time does so with probability
   * exp(−2 before after / (σ² h)). To leave this out would lengthen the visits at high noise.
   */
  touched(node, before, after, h) {
    const {view, eta, centres, system, largestVariance} = this.equations, {stage, x} = this;
    const exponent = variance => 2 * before * after / (variance * h);
    if (!(exponent(largestVariance) < 15)) return false;
    let variance = 0; // of the noise in the distance to this node
    for (let i = 0; i < x.length; i++) {
      const shift = 1e-6 * system.scale[i];
      stage.set(x);
      stage[i] += shift;
      const slope = (separation(view.evaluate(stage, this.nearby), centres[node]) - this.distances[node]) / shift;
      variance += (eta[i] * slope) ** 2;
    }
    return this.random.uniform() < Math.exp(-exponent(variance));
  }

  arrive(node, when) {
    if (this.counts) this.onVisit?.(this.node, node, when - this.since);
    Object.assign(this, {node, since: when, counts: true});
  }

  /** For each node, a number that is near 1 inside its ball and near 0 outside. */
  levels() {
    return Array.from(this.distances, away => 1 / (1 + (away / this.equations.tolerance) ** 4) || 0);
  }

  /** The distance to the nearest node, in diameters of a ball. */
  activity() {
    return Math.min(...this.distances) / (2 * this.equations.tolerance) || 0;
  }

  moving() {
    return this.distances[this.node] > this.equations.tolerance;
  }
}
