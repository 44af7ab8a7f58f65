/* Shows the picture that the range inputs select: a stored frame, or one that the kernel draws. */
customElements.get("nc-explorer") || customElements.define("nc-explorer", class extends HTMLElement {
  static GONE = "This figure needs a running kernel to move. Run the notebook again.";
  static WAITING = "Waiting for the kernel: the picture is still the old one. If the kernel has been restarted or shut down, run the notebook again.";
  static PATIENCE = 2000; // milliseconds

  constructor() {
    super();
    this.addEventListener("input", () => {
      this.writeReadouts();
      if (this.dataset.frames) this.showStored();
    });
    this.addEventListener("change", () => this.dataset.model && this.askKernel());
    this.addEventListener("keydown", event => { // JupyterLab and the book would take these keys
      const plain = !(event.ctrlKey || event.metaKey || event.altKey);
      if (plain && /^(Arrow|Page|Home|End)/.test(event.key)) event.stopPropagation();
    });
    for (const approach of ["pointerenter", "focusin"]) {
      this.addEventListener(approach, () => this.preload());
    }
  }

  get inputs() {
    return [...this.querySelectorAll("input")];
  }

  get indices() {
    return this.inputs.map(input => input.valueAsNumber);
  }

  writeReadouts() {
    for (const input of this.inputs) {
      input.nextElementSibling.textContent = input.ariaValueText = JSON.parse(input.dataset.readouts)[input.value];
    }
  }

  preload() {
    this.frames ??= this.dataset.frames?.split(" ").map(src => Object.assign(new Image(), {src}));
  }

  /** The frames are stored with the last input varying fastest. */
  showStored() {
    this.preload();
    const index = this.inputs.reduce((sum, input) => sum * (+input.max + 1) + input.valueAsNumber, 0);
    this.querySelector("img").src = this.frames[index].src;
  }

  /** One request is out at a time, so that a held key does not queue up pictures. */
  askKernel() {
    const model = window.noisynetModels?.get(this.dataset.model), {GONE, WAITING, PATIENCE} = this.constructor;
    this.drawn ??= this.inputs.map(input => +input.defaultValue);
    if (model && model !== this.model) {
      Object.assign(this, {model, waiting: 0});
      model.on("msg:custom", answer => this.take(answer));
    }
    const kernel = model?.widget_manager?.kernel;
    if (!model || kernel === null || kernel?.isDisposed) return this.giveUp(GONE);
    if (this.waiting) return;
    try {
      model.send({indices: this.indices});
    } catch { // the connection has been closed
      return this.giveUp(GONE);
    }
    this.waiting = setTimeout(() => this.say(WAITING), PATIENCE);
  }

  take({indices, picture, error = ""}) {
    clearTimeout(this.waiting);
    Object.assign(this, {waiting: 0, drawn: indices});
    const image = this.querySelector("img");
    if (picture) image.src = picture;
    image.style.visibility = error ? "hidden" : "";
    this.say(error);
    if (String(indices) !== String(this.indices)) this.askKernel();
  }

  /** Put the sliders back where the picture was drawn, so that they do not mislabel it. */
  giveUp(reason) {
    clearTimeout(this.waiting);
    this.inputs.forEach((input, i) => input.value = this.drawn[i]);
    this.writeReadouts();
    this.say(reason);
  }

  say(words) {
    this.querySelector("[role=alert]").textContent = words;
  }
});
