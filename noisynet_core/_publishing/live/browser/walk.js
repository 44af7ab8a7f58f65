/* The network's equations, as in noisynet_core.Network, and one path of them. */

const FINENESS = 0.2; // the step, as a share of the time in which the path can change

/**
 * A path. Its state `x` holds p in node order and then y in edge order.
 *
 * A step is the trapezoid rule, solved by two Newton iterations on the Jacobian's diagonal. That is
 * stable for the quickly decaying cells and gives them their true variance, so the step can grow
 * while the path rests. A stay runs from entering one state's ball to entering another's.
 */
export class Walk {
  constructor(network, nu, eta, random) {
    const {source, target, shows, A, C, D, E, F} = network;
    Object.assign(this, {network, random, nodes: shows.length, time: 0});
    Object.assign(this, {source: Int32Array.from(source), target: Int32Array.from(target)});
    for (const name of ["x", "guess", "move", "damping", "f", "g", "diagonal", "unused"]) {
      this[name] = new Float64Array(this.nodes + source.length);
    }
    this.shortest = 2 * FINENESS / Math.max(10, D, 5 * F, 2.5 * E, 5 * C, 6 * (1 + A));
    this.tune(nu, eta);
    this.restart();
  }

  /** Change each edge's ν and η. The stay in progress no longer counts. */
  tune(nu, eta) {
    const {eta_p} = this.network;
    this.nu = Float64Array.from(nu);
    this.noise = Float64Array.from([...Array(this.nodes).fill(eta_p), ...eta]);
    this.restless = new Float64Array(this.nodes).fill(15 * eta_p);
    this.source.forEach((j, k) => {
      this.restless[j] = Math.max(this.restless[j], 3 * eta[k] + Math.abs(nu[k]));
    });
    this.counts = false;
  }

  /** Go to rest on the first node. Its stay counts if it is a whole state, and has no way in. */
  restart() {
    const {shows} = this.network;
    this.node = this.network.start;
    this.x.fill(0)[this.node] = 1;
    this.gaps = new Float64Array(this.nodes).fill(2); // squared distances from the nodes
    this.gaps[this.node] = this.y2 = 0;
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

  /** Write the velocity at `x` and the Jacobian's diagonal. `extra` is added to Σy². */
  drift(x, velocity, diagonal = this.unused, extra = 0) {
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
      diagonal[j] = growth + 2 * square * (D * (p2 - square) - F);
    }
    for (let k = 0; k < source.length; k++) {
      const from = x[source[k]], y = x[nodes + k], q = y * y;
      velocity[source[k]] -= E * q * from * x[target[k]];
      velocity[target[k]] += E * q * from * from;
      const decay = (q - 1) * (q - 1) + A - (1 + A - nu[k]) * from * from + C * (y2 - q);
      velocity[nodes + k] = -y * decay;
      diagonal[nodes + k] = -decay - 4 * q * (q - 1);
    }
    return velocity;
  }

  /** What turns the idle edges' Σy² at an instant into its mean over a step of length h. */
  averaging(x, h) {
    const {nodes, source, noise, node} = this, rate = 1 + this.network.A;
    let excess = 0;
    for (let k = 0, i = nodes; k < source.length; k++, i++) {
      if (source[k] !== node) excess += x[i] * x[i] - noise[i] * noise[i] / (2 * rate);
    }
    const z = h * h * rate * rate / 4;
    return -excess * z / (1 + z);
  }

  /** Take a step of at most `longest`, and return its length. */
  step(longest = Infinity) {
    const {x, guess, move, damping, f, g, diagonal, noise, random, shortest} = this;
    const unrest = this.restless[this.node] + 4 * this.y2 + 6 * Math.min(this.gaps[this.node], 0.5);
    const h = Math.min(shortest * Math.min(Math.max(5 / unrest, 1), 150), longest);
    const root = Math.sqrt(h);
    this.drift(x, f, diagonal, this.averaging(x, h));
    for (let i = 0; i < x.length; i++) {
      diagonal[i] = Math.min(diagonal[i], 1);
      damping[i] = 1 / (1 - h * diagonal[i] / 2);
      move[i] = damping[i] * (h * f[i] + noise[i] * root * random.normal());
      guess[i] = x[i] + move[i];
    }
    this.drift(guess, g, this.unused, this.averaging(guess, h));
    for (let i = 0; i < x.length; i++) {
      x[i] = guess[i] + h * damping[i] * (g[i] - f[i] - diagonal[i] * move[i]) / 2;
    }
    this.time += h;
    this.look(h);
    return h;
  }

  /** See whether the last step entered another node's ball, and if so when. */
  look(h) {
    const {x, nodes, gaps} = this, ball = this.network.tolerance ** 2;
    let p2 = 0, y2 = 0;
    for (let j = 0; j < nodes; j++) p2 += x[j] * x[j];
    for (let i = nodes; i < x.length; i++) y2 += x[i] * x[i];
    if (!(p2 + y2 < 1e3)) throw new RangeError("The path blew up. Lower the noise, or reset.");
    this.y2 = y2;
    for (let j = 0; j < nodes; j++) {
      const gap = p2 + y2 - 2 * x[j] + 1;
      if (gap <= ball && j !== this.node) {
        this.arrive(j, this.time - h * (ball - gap) / (gaps[j] - gap));
      }
      gaps[j] = gap;
    }
  }

  arrive(node, when) {
    const from = this.network.shows[this.node], to = this.network.shows[node];
    if (from !== to) {
      if (this.counts) this.onStay?.(from, to, when - this.since);
      this.since = when;
      this.counts = true;
    }
    this.node = node;
    this.absorbed = !this.source.includes(node);
  }
}
