/* The figure of a user's own system: its path among its nodes, its recent past, and its visits. */
import {BLUE, Canvas, colourOf} from "./canvas.js";
import {clamp, element, noiseSlider, slider, withError, write} from "./controls.js";
import {Player, Trace, runUnseen} from "./player.js";
import {Random} from "./random.js";
import {FEWEST_VISITS, RunningMean, VisitTable, total} from "./statistics.js";
import {Equations, SystemPath} from "./system_path.js";

const TRAIL = 900; // points
const SHADES = 10; // in which the trail fades
const STEADY_RANGE = 4; // the pace stays as it was until the sliders have changed the visits by this factor

export class SystemFigure {
  constructor(scene, change) {
    const {system, ranges} = scene, {nodes} = system;
    Object.assign(this, {scene, system, portrait: new Canvas("graph"), table: new VisitTable(nodes)});
    this.trace = new Trace({states: nodes, unit: 1, clock: "time", lastRow: "distance"});
    this.equations = new Equations(system);
    this.noise = noiseSlider(scene.values.eta.length, ranges.eta, eta => change({eta}));
    this.sliders = system.sliders.map(name => {
      return [name, slider(name, ranges.parameters[name], value => change({parameters: {...this.values.parameters, [name]: value}}))];
    });
    this.panels = [this.portrait.canvas, this.trace.canvas];
    this.controls = [this.noise, ...this.sliders.map(([, row]) => row)];
    this.readout = element("p.readout"); // below the sliders, so that a longer text moves none of them
    this.below = [this.readout, this.table.fold];
  }

  /** Start again, with a first stretch already run so that there is something to see. */
  reset(values) {
    const {equations, scene, trace} = this;
    equations.tune(values);
    [this.path, this.copy] = [0, 1].map(() => new SystemPath(equations, new Random(scene.seed)));
    this.path.onVisit = (from, to, duration) => trace.fitVisit(duration);
    this.copy.onVisit = (from, to, duration) => {
      this.table.add(from, to, duration);
      this.residence.add(duration);
    };
    this.player = new Player(this.path, [], 5 * scene.timeScale);
    this.tune(values);
    trace.open(200 * scene.timeScale);
    const deadline = performance.now() + 200;
    while (this.visits() < 20 && performance.now() < deadline - 100) runUnseen(this.copy, 0.01, 1, deadline);
    this.firstVisit ??= this.typicalVisit();
    if (this.visits()) trace.open(10 * this.typicalVisit());
    while (this.path.time < 0.6 * trace.span && performance.now() < deadline) this.play(0.1, 1, deadline);
  }

  tune(values) {
    const {equations} = this;
    this.values = values;
    equations.tune(values);
    this.path.counts = this.copy.counts = false;
    Object.assign(this, {tunedAt: this.copy.time, trail: [], bounds: [[Infinity, -Infinity], [Infinity, -Infinity]]});
    this.places = equations.centres.map(centre => this.include(this.project(centre)));
    this.trace.forgetVisits();
    this.table.clear();
    this.residence = new RunningMean();
    const settings = ({eta, parameters}) => String([eta, this.sliders.map(([name]) => parameters[name])]);
    this.moved = settings(values) !== settings(this.scene.values);
    if (!this.moved) this.firstResidence = this.residence;
    this.noise.showAll(values.eta);
    for (const [name, row] of this.sliders) row.show(values.parameters[name]);
  }

  visits() {
    return this.residence.count;
  }

  /** The length of a visit on the unseen copy. It grows while that sees no visit. */
  typicalVisit() {
    return (this.copy.time - this.tunedAt) / (this.visits() + 1);
  }

  /**
   * The model time to play in a beat. It suits the first values and then stays as it is, since a pace
   * that followed the visits would hide what a slider does. It gives way only to keep them watchable.
   */
  timePerBeat() {
    const typical = this.typicalVisit();
    if (!this.moved) this.firstVisit = typical;
    return clamp(this.firstVisit, typical / STEADY_RANGE, typical * STEADY_RANGE);
  }

  /** The two coordinates in the picture of a point of the view. */
  project(seen) {
    return this.scene.projection.map(weights => total(weights.map((weight, i) => weight * seen[i])));
  }

  /** Widen the picture to hold a point. */
  include(point) {
    this.bounds = this.bounds.map(([low, high], axis) => [Math.min(low, point[axis]), Math.max(high, point[axis])]);
    return point;
  }

  advance(seconds, speed, deadline) {
    this.play(seconds, speed, (performance.now() + deadline) / 2);
    runUnseen(this.copy, seconds, speed, deadline);
  }

  play(seconds, speed, deadline) {
    const {path, trail, player} = this;
    player.timePerBeat = Array(this.places.length).fill(this.timePerBeat());
    player.play(seconds, speed, deadline, () => {
      this.trace.record(path);
      // Points that hardly differ are left out, so that a long wait does not wipe out the trail.
      const point = this.project(path.seen), last = trail.at(-1) ?? [Infinity, Infinity];
      if (this.bounds.every(([low, high], axis) => Math.abs(point[axis] - last[axis]) <= (high - low) / 100)) return;
      if (trail.push(this.include(point)) > TRAIL) trail.shift();
    });
  }

  draw() {
    if (this.portrait.begin()) this.drawPortrait(this.portrait);
    this.trace.draw();
  }

  drawPortrait(panel) {
    const {width, height} = panel, {bounds, trail, places} = this, {nodes} = this.system;
    const lettering = {size: 13, weight: 600, alpha: 0.9, clear: true, room: width / (nodes.length > 4 ? 3 : 2.2)};
    const room = [width - 60, Math.max(height - 76 - 2 * panel.extraHeight(nodes, lettering), height / 3)];
    // Both axes have one scale. The projection has already stretched any that needs it.
    const zoom = Math.min(...bounds.map(([low, high], axis) => room[axis] / (high - low)), 1e300);
    const [across, up] = bounds.map(([low, high]) => (low + high) / 2);
    const at = ([x, y]) => [width / 2 + zoom * (x - across), height / 2 - 8 - zoom * (y - up)];
    const head = this.project(this.path.seen), line = [...trail, head].map(at), levels = this.path.levels();
    if (this.path.seen.length === 1) { // on a line, the trail sinks as it ages
      line.forEach((point, i) => point[1] += (height / 2 - 20) * (line.length - 1 - i) / TRAIL);
    }
    places.forEach((place, j) => {
      panel.disc(at(place), 13, {colour: colourOf(j), alpha: 0.16 + 0.7 * levels[j]});
      panel.disc(at(place), 13, {colour: colourOf(j), width: 1.5, dash: this.equations.lost.has(j) ? [2, 4] : []});
    });
    for (let shade = 0, length = TRAIL / SHADES; shade * length < line.length; shade++) {
      const end = line.length - shade * length;
      panel.shape(line.slice(Math.max(end - length - 1, 0), end), {colour: BLUE, width: 1.4, alpha: 0.8 * 0.75 ** shade});
    }
    panel.disc(at(head), 4.5, {});
    places.forEach((place, j) => {
      const [x, y] = at(place), grow = y < height / 2 ? -1 : 1;
      // A few labels fit beyond all that the trail has reached. More would run into each other there.
      const rim = nodes.length > 4 ? y : at([across, bounds[1][grow < 0 ? 1 : 0]])[1];
      const level = grow * Math.max(grow * rim + 11, grow * y + 23);
      panel.shape([[x, y + 14 * grow], [x, level - 9 * grow]], {width: 1, alpha: 0.3});
      panel.label(nodes[j], [x, level], {...lettering, grow});
    });
    panel.text(this.scene.axes, [width / 2, height - 7], {size: 11, room: width});
  }

  measured() {
    return this.table.measured();
  }

  /** The mean residence time beside its first value, and a word if the pace has had to change. */
  comparison() {
    const {residence, firstResidence, player} = this;
    const known = mean => mean.count >= FEWEST_VISITS, estimate = mean => withError(mean.value, mean.error);
    if (!known(residence)) return "Mean residence time: too few visits so far.";
    const before = this.moved && known(firstResidence) ? `, against ${estimate(firstResidence)} at first` : "";
    const [pace, firstPace] = [this.timePerBeat(), this.firstVisit].map(time => player.restingPace(time));
    const note = pace === firstPace ? "" : ` Waits are now played ${pace > firstPace ? "faster" : "slower"}.`;
    return `Mean residence time: ${estimate(residence)}${before}.${note}`;
  }

  describe() {
    const {equations, system, path} = this, lost = [...equations.lost].map(j => system.nodes[j]);
    this.table.show();
    write(this.readout, this.comparison());
    if (equations.tolerance < 1e-3 * system.tolerance) return "Two nodes have merged, so visits have no meaning here.";
    if (lost.length) return `No equilibrium was found near ${lost.join(", ")}. Visits are counted where it last was.`;
    if (!Math.max(...this.values.eta)) return "No noise: once at rest, the path stays there.";
    if (this.player.waited > 15) {
      return path.moving() ? "The path keeps away from the nodes. It may have found another attractor."
        : "A long wait. Raise the noise or the speed.";
    }
    return this.scene.remark;
  }
}
