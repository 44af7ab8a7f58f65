/* The figure of a network or a design: its graph, its recent past, and what it has measured. */
import {Mean, Random} from "./chance.js";
import {button, element, figures, slider, withError, write} from "./controls.js";
import {Graph} from "./graph.js";
import {Player, Trace, hurry} from "./player.js";
import {Walk} from "./walk.js";

const FEWEST = 30; // stays, before a standard error is worth showing
const total = values => values.reduce((sum, value) => sum + value, 0);

export class NetworkFigure {
  constructor(scene, change) {
    const {network, ranges} = scene;
    Object.assign(this, {scene, network, graph: new Graph(network), trace: new Trace(network), hover: -1});
    this.profile = scene.values.eta.map(() => 1); // the edges' shares of the noise, kept through zero
    this.noise = slider("Noise η", ranges.eta, level => change({eta: this.profile.map(s => s * level)}));
    const regime = nu => `${figures(nu)}, ${nu < 0 ? "heteroclinic" : nu > 0 ? "excitable" : "critical"}`;
    this.nu = slider("ν", {...ranges.nu, text: regime}, level => {
      const {nu} = this.values, top = Math.max(...nu);
      change({nu: nu.map(value => value - top + level)});
    });
    this.edgeNoise = slider("Its noise", ranges.eta, level => {
      change({eta: this.values.eta.map((eta, k) => k === this.edge ? level : eta)});
    });
    const names = network.source.map((j, k) => `${network.nodes[j]} → ${network.nodes[network.target[k]]}`);
    this.menu = element("select", {onchange: () => this.choose(this.menu.selectedIndex)});
    this.menu.append(...names.map(name => element("option", {}, name)));
    const kick = button("Kick", () => {
      this.walk.kick(this.edge);
      this.kicked = this.walk.node !== network.source[this.edge] && performance.now();
      change({playing: true});
    });
    const {canvas} = this.graph;
    canvas.onclick = event => this.choose(this.graph.edgeAt(event));
    canvas.onpointermove = canvas.onpointerleave = event => {
      this.hover = event.type === "pointermove" ? this.graph.edgeAt(event) : -1;
      canvas.style.cursor = this.hover < 0 ? "" : "pointer";
    };
    this.table = element("tbody");
    const headings = ["State", "Stays", "Mean stay", "Goes next to"];
    const head = element("thead", {}, element("tr", {}, ...headings.map(h => element("th", {}, h))));
    this.fold = element("details", scene.wanted ? {open: ""} : {}, this.summary = element("summary"));
    this.fold.append(element("div.scroll", {tabindex: 0}, element("table", {}, head, this.table)));
    this.fold.ontoggle = () => this.describe();
    this.panels = [canvas, this.trace.canvas];
    const chooser = element("div.row", {}, element("label.row", {}, element("span", {}, "Edge"), this.menu), kick);
    this.controls = [this.noise, this.nu, chooser, this.edgeNoise];
    this.below = [this.fold];
    this.edge = 0;
  }

  choose(edge) {
    if (edge < 0) return;
    this.edge = this.menu.selectedIndex = edge;
    this.chosen = true;
    this.edgeNoise.show(this.values.eta[edge]);
  }

  /** Start again, with a first stretch already run so that there is something to see. */
  reset(values) {
    const {network, scene, trace} = this;
    [this.walk, this.copy] = [0, 1].map(() => new Walk(network, values.nu, values.eta, new Random(scene.seed)));
    this.walk.onStay = (from, to, duration) => this.fitTrace(duration);
    this.copy.onStay = (from, to, duration) => {
      this.stays[from].add(duration / network.unit);
      this.jumps[from][to]++;
    };
    this.player = new Player(this.walk, scene.beats);
    this.tune(values);
    trace.open(scene.span);
    const deadline = performance.now() + 200;
    while (this.walk.time < 0.6 * scene.span && performance.now() < deadline) this.play(0.1, 1, deadline);
  }

  tune(values) {
    const {nu, eta} = this.values = values, {states} = this.network, top = Math.max(...eta);
    for (const walk of [this.walk, this.copy]) walk.tune(nu, eta);
    this.recent = [];
    this.stays = states.map(() => new Mean());
    this.jumps = states.map(() => states.map(() => 0));
    if (top) this.profile = eta.map(value => value / top);
    this.noise.show(top);
    this.nu.show(Math.max(...nu));
    this.edgeNoise.show(eta[this.edge]);
  }

  /** Once the reader has changed the stays beyond recognition, give the trace a new length. */
  fitTrace(duration) {
    if (this.recent.push(duration) < 12) return;
    const span = total(this.recent.splice(0));
    if (!this.scene.wanted && Math.abs(Math.log10(span / this.trace.span)) > 1.3) this.trace.open(span);
  }

  advance(seconds, speed, deadline) {
    this.play(seconds, speed, deadline - 1);
    hurry(this.copy, seconds, speed, deadline);
  }

  play(seconds, speed, deadline) {
    this.player.play(seconds, speed, deadline, () => this.trace.record(this.walk));
  }

  draw() {
    this.graph.draw(this.walk, [this.hover, this.chosen ? this.edge : -1]);
    this.trace.draw();
  }

  measured() {
    const {stays, jumps} = this;
    return {
      stays: stays.map(mean => mean.count),
      mean_stay: stays.map(mean => mean.value),
      mean_stay_se: stays.map(mean => mean.error),
      jumps: jumps.map(row => [...row]),
    };
  }

  /** Bring the table up to date, and return any remark on what the reader sees. */
  describe() {
    const {stays, jumps, walk} = this, {states} = this.network, {wanted} = this.scene;
    const count = total(stays.map(mean => mean.count));
    write(this.summary, `Measured on a faster copy: ${count.toLocaleString("en")} stays`);
    const aim = value => value ? [element("span.aim", {}, ` target\u00a0${figures(value)}`)] : [];
    if (this.fold.open) {
      this.table.replaceChildren(...stays.map((mean, s) => {
        const enough = mean.count >= FEWEST;
        const next = jumps[s].flatMap((n, to) => {
          if (!n && !wanted?.jumps[s][to]) return [];
          const share = enough ? n / mean.count : null, error = Math.sqrt(share * (1 - share) / mean.count);
          return element("span.next", {}, `${states[to]}: ${withError(share, error)}`, ...aim(wanted?.jumps[s][to]));
        });
        const stay = [withError(enough ? mean.value : null, mean.error), ...aim(wanted?.stays[s])];
        const cells = [[mean.count.toLocaleString("en")], stay, next].map(cell => element("td", {}, ...cell));
        return element("tr", {}, element("th", {scope: "row"}, states[s]), ...cells);
      }));
    }
    if (this.kicked && performance.now() < this.kicked + 4000) {
      return "That kick dies away: the path was not at the edge's source.";
    }
    if (walk.absorbed) return "This state has no way out, so the path starts again.";
    const jitter = total(this.values.eta.map(eta => eta * eta)) / (2 + 2 * this.network.A);
    if (jitter > this.network.tolerance ** 2 / 4) return "Noise this loud blurs the states, so visits may be missed.";
    if (!Math.max(...this.values.eta)) return "No noise: once at rest, only a kick moves it on.";
    if (this.player.waited > 15) return "A long wait. Raise the noise or the speed, or kick an edge.";
    return "Click an edge to change or kick it.";
  }
}
