/* Estimates with their standard errors, kept up to date as samples arrive. */
import {element, rounded, withError, write} from "./controls.js";

export const FEWEST_VISITS = 30; // before a standard error is worth showing

export const total = values => values.reduce((sum, value) => sum + value, 0);

/** A mean and its standard error, by Welford's update. Each is null until there are samples for it. */
export class RunningMean {
  count = 0;
  mean = 0;
  sumOfSquares = 0; // of the deviations from the mean

  add(sample) {
    const deviation = sample - this.mean;
    this.mean += deviation / ++this.count;
    this.sumOfSquares += deviation * (sample - this.mean);
  }

  get value() {
    return this.count ? this.mean : null;
  }

  get error() {
    return this.count > 1 ? Math.sqrt(this.sumOfSquares / (this.count - 1) / this.count) : null;
  }
}

/** Each state's mean residence time and transition probabilities, in a table that folds away. */
export class VisitTable {
  /** `wanted` holds a design's targets, which are shown beside the estimates. */
  constructor(states, wanted) {
    Object.assign(this, {states, wanted, body: element("tbody"), summary: element("summary")});
    const headings = ["State", "Visits", "Mean residence time", "Goes next to"];
    const head = element("thead", {}, element("tr", {}, ...headings.map(h => element("th", {}, h))));
    const table = element("div.scroll", {tabindex: 0}, element("table", {}, head, this.body));
    this.fold = element("details", wanted ? {open: ""} : {}, this.summary, table);
    this.fold.ontoggle = () => this.show();
    this.clear();
  }

  clear() {
    this.times = this.states.map(() => new RunningMean());
    this.jumps = this.states.map(() => this.states.map(() => 0));
  }

  add(from, to, duration) {
    this.times[from].add(duration);
    this.jumps[from][to]++;
  }

  measured() {
    const {times, jumps} = this;
    return {
      stays: times.map(mean => mean.count),
      mean_stay: times.map(mean => mean.value),
      mean_stay_se: times.map(mean => mean.error),
      jumps: jumps.map(row => [...row]),
    };
  }

  show() {
    const count = total(this.times.map(mean => mean.count));
    write(this.summary, `Measured on a faster copy: ${count.toLocaleString("en")} visits`);
    if (this.fold.open) this.body.replaceChildren(...this.states.map((_, state) => this.row(state)));
  }

  row(state) {
    const {states, wanted} = this, mean = this.times[state], enough = mean.count >= FEWEST_VISITS;
    const target = value => value ? [element("span.aim", {}, ` target\u00a0${rounded(value)}`)] : [];
    const next = this.jumps[state].flatMap((n, to) => {
      if (!n && !wanted?.jumps[state][to]) return [];
      const share = enough ? n / mean.count : null, error = Math.sqrt(share * (1 - share) / mean.count);
      return element("span.next", {}, `${states[to]}: ${withError(share, error)}`, ...target(wanted?.jumps[state][to]));
    });
    const time = [withError(enough ? mean.value : null, mean.error), ...target(wanted?.stays[state])];
    const cells = [[mean.count.toLocaleString("en")], time, next].map(cell => element("td", {}, ...cell));
    return element("tr", {}, element("th", {scope: "row"}, states[state]), ...cells);
  }
}
