/* Paints patches over one another on a canvas. Until it first plays, the last frame stands still. */
customElements.get("nc-animation") || customElements.define("nc-animation", class extends HTMLElement {
  connectedCallback() {
    if (document.readyState === "loading") {
      document.addEventListener("DOMContentLoaded", () => this.connectedCallback());
      return;
    }
    this.button = this.querySelector("button");
    this.button.onclick = () => this.play(!this.timer);
    this.play(this.wanted ?? !matchMedia("(prefers-reduced-motion: reduce)").matches);
  }

  disconnectedCallback() {
    clearInterval(this.timer);
  }

  play(wanted) {
    clearInterval(this.timer);
    this.wanted = wanted;
    this.timer = wanted && setInterval(() => this.step(), 1000 / this.dataset.fps);
    this.button.textContent = wanted ? "Pause" : "Play";
  }

  step() {
    this.patches ??= JSON.parse(this.dataset.patches).map(patch => patch && {
      x: patch[0],
      y: patch[1],
      image: Object.assign(new Image(), {src: "data:image/webp;base64," + patch[2]}),
    });
    this.index ??= 0;
    const patch = this.patches[this.index], box = this.getBoundingClientRect();
    if (box.bottom < 0 || box.top > innerHeight || (patch && !patch.image.complete)) return;
    this.context ??= this.replaceStill(patch.image);
    if (patch) this.context.drawImage(patch.image, patch.x, patch.y);
    this.index = (this.index + 1) % this.patches.length;
  }

  replaceStill({naturalWidth: width, naturalHeight: height}) {
    const still = this.querySelector("img");
    const canvas = Object.assign(document.createElement("canvas"), {width, height});
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", still.alt);
    canvas.style.cssText = `${still.style.cssText};width:${still.getAttribute("width")}px`;
    still.replaceWith(canvas);
    return canvas.getContext("2d");
  }
});
