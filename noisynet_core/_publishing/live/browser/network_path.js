/* The network's equations, as in noisynet_core.Network, and one path of them. */

const STEP_FRACTION = 0.2; // the step, as a share of the time in which the path can change
const WARM_UP_VISITS = 3; // to a node with a heteroclinic exit, before its visits count

/**
 * The weights on the idle edges' excess Σy² at the two ends of a step, for its mean over the step.
 *
 * Left alone, the excess would fall by exp(−decay) in the step. The weight at the end gives its
 * integral over many steps the true variance. The weight at the start gives the integral over this
 * step its true expectation, which matters because the step's length depends on Σy².
 */
function excessWeights(decay) {
  if (decay < 1e-3) return {start: 1, end: 1};
  const kept = Math.exp(-decay);
  const end = 2 * (Math.sqrt(2 * decay / (1 - kept * kept)) - 1) / decay;
  return {start: 2 * (1 - kept) / decay - kept * end, end};
}

/**
 * A path. Its state `x` holds p in node order and then y in edge order.
 *
 * Each p takes a step of the trapezoid rule, solved by two Newton iterations on the Jacobian's
 * diagonal. Each y takes the exact step of an Ornstein–Uhlenbeck process, corrected for the change
 * in its growth rate. Both are stable for quickly decaying variables and give them their true
 * variance, so the step can grow while the path rests. Only the second also keeps the true rate of
 * decay, which sets the remainder: what is left in an edge's y from its last use.
 *
 * A visit runs from entering one state's ball to entering another's.
 */
export class NetworkPath {
  constructor(network, nu, eta, random) {
    const {source, target, shows, A, C, D, E, F} = network;
    Object.assign(this, {network, random, nodes: shows.length, time: 0});
    Object.assign(this, {source: Int32Array.from(source), target: Int32Array.from(target)});
    for (const name of ["x", "guess", "move", "damping", "carried", "f", "g", "rates", "endRates", "input"]) {
      this[name] = new Float64Array(this.nodes + source.length);
    }
    this.cost = this.x.length; // of a step
    this.shortest = 2 * STEP_FRACTION / Math.max(10, D, 5 * F, 2.5 * E, 5 * C, 6 * (1 + A));
    this.tune(nu, eta);
    this.restart();
  }

  /**
   * Change each edge's ν and η. The visit in progress no longer counts. Nor do the next few to a node
   * with a heteroclinic exit, as they may depend on a remainder that is not typical of these values.
   */
  tune(nu, eta) {
    const {eta_p, A, C} = this.network;
    this.nu = Float64Array.from(nu);
    this.noise = Float64Array.from([...Array(this.nodes).fill(eta_p), ...eta]);
    // Each edge's variance while idle. Its own cubic term slows its decay, and the other edges hasten it.
    const linear = eta.map(amplitude => amplitude * amplitude / (2 + 2 * A));
    const sum = linear.reduce((a, b) => a + b);
    this.idleVariance = Float64Array.from(linear, own => own * (1 + A) / (1 + A - 6 * own + C * (sum - own)));
    // How quickly things change while the path rests at each node, which sets the step there.
    this.restingRate = new Float64Array(this.nodes).fill(15 * eta_p);
    this.warmUp = new Int32Array(this.nodes);
    this.source.forEach((j, k) => {
      if (nu[k] < 0) this.warmUp[j] = WARM_UP_VISITS;
      this.restingRate[j] = Math.max(this.restingRate[j], 3 * eta[k] + Math.abs(nu[k]));
    });
    this.counts = false;
  }

  /** Go to rest on the first node. Its visit counts if it is a whole state, and has no way in. */
  restart() {
    const {shows} = this.network;
    this.node = this.network.start;
    this.x.fill(0)[this.node] = 1;
    this.squaredDistances = new Float64Array(this.nodes).fill(2); // squared distances from the nodes
    this.squaredDistances[this.node] = this.y2 = 0;
    this.since = this.time;
    this.counts = !this.target.includes(this.node) && shows.filter(s => s === shows[this.node]).length === 1;
    this.absorbed = false;
  }

  /** Push an edge's cell over its barrier. */
  kick(edge) {
    this.x[this.nodes + edge] = 0.8;
    this.y2 += 0.64;
    this.counts = false;
  }

  /**
   * Write the velocity at `x`, and the `rates`: the Jacobian's diagonal for each p, and the velocity
   * over y for each y. `extra` is added to Σy².
   */
  drift(x, velocity, rates = this.rates, extra = 0) {
    const {nodes, source, target, nu} = this, {A, C, D, E, F} = this.network;
    let p2 = 0, p4 = 0, y2 = extra;
    for (let j = 0; j < nodes; j++) {
      const square = x[j] * x[j];
      p2 += square;
      p4 += square * square;
    }
    for (let i = nodes; i < x.length; i++) y2 += x[i] * x[i];
    for (let j = 0; j < nodes; j++) {
      const square = x[j] * x[j], growth = F * (1 - p2) + D * (square * p2 - p4);
      velocity[j] = x[j] * growth;
      rates[j] = growth + 2 * square * (D * (p2 - square) - F);
    }
    for (let k = 0; k < source.length; k++) {
      const from = x[source[k]], y = x[nodes + k], q = y * y;
      velocity[source[k]] -= E * q * from * x[target[k]];
      velocity[target[k]] += E * q * from * from;
      const decay = (q - 1) * (q - 1) + A - (1 + A - nu[k]) * from * from + C * (y2 - q);
      velocity[nodes + k] = -y * decay;
      rates[nodes + k] = -decay;
    }
    return velocity;
  }

  /** How far the idle edges' Σy² is above its mean. */
  idleExcess(x) {
    const {nodes, source, idleVariance, node} = this;
    let excess = 0;
    for (let k = 0, i = nodes; k < source.length; k++, i++) {
      if (source[k] !== node) excess += x[i] * x[i] - idleVariance[k];
    }
    return excess;
  }

  /** Take a step of at most `longest`, with `input` added to each edge's drift, and return its length. */
  step(longest = Infinity) {
    const {x, nodes, guess, move, damping, carried, f, g, rates, endRates, input, noise, random, shortest} = this;
    const rate = this.restingRate[this.node] + 4 * this.y2 + 6 * Math.min(this.squaredDistances[this.node], 0.5);
    const h = Math.min(shortest * Math.min(Math.max(5 / rate, 1), 150), longest);
    const root = Math.sqrt(h), weights = excessWeights(2 * (1 + this.network.A) * h);

    this.drift(x, f, rates, (weights.start - 1) * this.idleExcess(x));
    for (let j = 0; j < nodes; j++) {
      rates[j] = Math.min(rates[j], 1);
      damping[j] = 1 / (1 - h * rates[j] / 2);
      move[j] = damping[j] * (h * f[j] + noise[j] * root * random.normal());
      guess[j] = x[j] + move[j];
    }
    for (let i = nodes; i < x.length; i++) {
      // The exact step at the first rate. The noise is never squared, so it may be as low as a float can be.
      const z = h * rates[i], growth = Math.exp(z);
      const meanGrowth = Math.abs(z) < 1e-5 ? 1 + z / 2 : (growth - 1) / z;
      const deviation = noise[i] * Math.sqrt(h * meanGrowth * (growth + 1) / 2);
      carried[i] = x[i] * growth;
      move[i] = input[i] * h * meanGrowth + deviation * random.normal();
      guess[i] = carried[i] + move[i];
    }

    this.drift(guess, g, endRates, (weights.end - 1) * this.idleExcess(guess));
    for (let j = 0; j < nodes; j++) {
      x[j] = guess[j] + h * damping[j] * (g[j] - f[j] - rates[j] * move[j]) / 2;
    }
    for (let i = nodes; i < x.length; i++) {
      // What y carried through the step grows at the mean of the two rates, which multiplies it by
      // exp(change). What entered on the way feels the change only for as long as y remembers it.
      const change = h * (endRates[i] - rates[i]) / 2, memory = 1 / (1 + h * Math.abs(rates[i]));
      x[i] = carried[i] * (1 + change + change * change / 2) + move[i] * (1 + change * memory);
    }
    this.time += h;
    this.checkArrival(h);
    return h;
  }

  /** See whether the last step entered another node's ball, and if so when. */
  checkArrival(h) {
    const {x, nodes, squaredDistances} = this, ball = this.network.tolerance ** 2;
    let p2 = 0, y2 = 0;
    for (let j = 0; j < nodes; j++) p2 += x[j] * x[j];
    for (let i = nodes; i < x.length; i++) y2 += x[i] * x[i];
    if (!(p2 + y2 < 1e3)) throw new RangeError("The path blew up. Lower the noise or the input, or reset.");
    this.y2 = y2;
    for (let j = 0; j < nodes; j++) {
      const square = p2 + y2 - 2 * x[j] + 1;
      if (square <= ball && j !== this.node) {
        this.arrive(j, this.time - h * (ball - square) / (squaredDistances[j] - square));
      }
      squaredDistances[j] = square;
    }
  }

  /** Each state's Σp², which is near 1 while the path is there. */
  levels() {
    const {states, shows} = this.network, levels = states.map(() => 0);
    shows.forEach((state, j) => levels[state] += this.x[j] ** 2);
    return levels;
  }

  /** The largest |y|. */
  activity() {
    let largest = 0;
    for (let i = this.nodes; i < this.x.length; i++) largest = Math.max(largest, Math.abs(this.x[i]));
    return largest;
  }

  /** Whether the path is on its way from one node to another. */
  moving() {
    return this.squaredDistances[this.node] > 0.25 || this.activity() > 0.35;
  }

  arrive(node, when) {
    const from = this.network.shows[this.node], to = this.network.shows[node];
    if (from !== to) {
      if (this.counts) this.onVisit?.(from, to, when - this.since);
      this.since = when;
      this.counts = true;
    }
    if (this.warmUp[node] > 0) {
      this.warmUp[node]--;
      this.counts = false;
    }
    this.node = node;
    this.absorbed = !this.source.includes(node);
  }
}
