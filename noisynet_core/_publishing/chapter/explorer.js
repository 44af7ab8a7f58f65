/* Shows the stored frame that the range inputs select. The last input varies fastest. */
customElements.get("nc-explorer") || customElements.define("nc-explorer", class extends HTMLElement {
  constructor() {
    super();
    this.addEventListener("input", () => this.show());
    this.addEventListener("keydown", event => { // JupyterLab would take these keys as shortcuts too
      const plain = !(event.ctrlKey || event.metaKey || event.altKey);
      if (plain && /^(Arrow|Page|Home|End)/.test(event.key)) event.stopPropagation();
    });
    for (const approach of ["pointerenter", "focusin"]) {
      this.addEventListener(approach, () => this.preload());
    }
  }

  preload() {
    this.frames ??= this.dataset.frames.split(" ").map(src => Object.assign(new Image(), {src}));
  }

  show() {
    this.preload();
    let index = 0;
    for (const input of this.querySelectorAll("input")) {
      const readouts = JSON.parse(input.dataset.readouts);
      index = index * readouts.length + input.valueAsNumber;
      input.nextElementSibling.textContent = input.ariaValueText = readouts[input.value];
    }
    this.querySelector("img").src = this.frames[index].src;
  }
});
