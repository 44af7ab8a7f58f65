/* A user's function, as the list of operations that noisynet_core._tracing made of it. */

/** The error function to about 1e-15, by a series whose terms all have one sign. */
function erf(x) {
  if (Math.abs(x) > 6) return Math.sign(x);
  let sum = x;
  for (let n = 1, term = x; Math.abs(term) > 1e-17 * Math.abs(sum); n++) {
    term *= 2 * x * x / (2 * n + 1);
    sum += term;
  }
  return 2 / Math.sqrt(Math.PI) * Math.exp(-x * x) * sum;
}

/** NumPy's a % b, which has the sign of b. */
function remainder(a, b) {
  const rest = a % b;
  if (rest === 0) return b < 0 ? -0 : 0;
  return (rest < 0) !== (b < 0) ? rest + b : rest;
}

/** NumPy's a // b, by its own steps, so that 1.0 // 0.1 is 9. */
function floorDivide(a, b) {
  if (b === 0) return a / b;
  const rest = a % b, near = (a - rest) / b - (rest !== 0 && (rest < 0) !== (b < 0));
  if (near === 0) return 0 * (a / b);
  return Math.floor(near) + (near - Math.floor(near) > 0.5);
}

// These are missing from Math, or mean something else there. All take one or two numbers.
const OTHER_FUNCTIONS = {
  erf,
  remainder,
  floor_divide: floorDivide,
  fabs: Math.abs,
  pow: (a, b) => a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b,
  root: a => a === -Infinity ? Infinity : Math.sqrt(a + 0),
  fmin: (a, b) => b < a || Number.isNaN(a) ? b : a,
  fmax: (a, b) => b > a || Number.isNaN(a) ? b : a,
};
const CODES = ["add", "subtract", "multiply", "divide", "negative", "minimum", "maximum", "where", "less", "less_equal", "equal",
  "min", "max", "product"];

/**
 * The operations are read as data, so no text of the user's is ever run, and a page that forbids
 * `eval` can show it. `values` holds the inputs, then the constants, then each operation's result.
 */
export class Program {
  /** Operation i is `names[kinds[i]]`, and three entries of `operands` give its arguments' places. */
  constructor({inputs, constants, names, kinds, operands, results}) {
    this.first = inputs + constants.length;
    this.values = new Float64Array(this.first + kinds.length);
    this.values.set(constants.map(Number), inputs);
    this.codes = Int32Array.from(kinds, kind => CODES.indexOf(names[kind]));
    this.functions = kinds.map(kind => OTHER_FUNCTIONS[names[kind]] ?? Math[names[kind]]);
    [this.operands, this.results] = [operands, results].map(places => Int32Array.from(places));
  }

  /** Write the results at `x` to `out`. Inputs beyond the length of `x` keep their values. */
  evaluate(x, out = new Float64Array(this.results.length)) {
    const {values, codes, operands, results, first} = this;
    for (let i = 0; i < x.length; i++) values[i] = x[i];
    for (let i = 0; i < codes.length; i++) {
      const a = values[operands[3 * i]], b = values[operands[3 * i + 1]], at = first + i;
      switch (codes[i]) { // in the order of CODES
        case 0: values[at] = a + b; break;
        case 1: values[at] = a - b; break;
        case 2: case 13: values[at] = a * b; break;
        case 3: values[at] = a / b; break;
        case 4: values[at] = -a; break;
        case 5: values[at] = Math.min(a, b); break;
        case 6: values[at] = Math.max(a, b); break;
        case 7: values[at] = a !== 0 ? b : values[operands[3 * i + 2]]; break;
        case 8: values[at] = +(a < b); break;
        case 9: values[at] = +(a <= b); break;
        case 10: values[at] = +(a === b); break;
        case 11: values[at] = b < a ? b : a; break;
        case 12: values[at] = b > a ? b : a; break;
        default: values[at] = this.functions[i](a, b);
      }
    }
    for (let i = 0; i < results.length; i++) out[i] = values[results[i]];
    return out;
  }
}
