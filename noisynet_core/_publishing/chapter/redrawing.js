/* Puts a figure's ipywidgets in place of its still while their kernel lasts, and says when it has gone. */
customElements.get("nc-redrawn") || customElements.define("nc-redrawn", class extends HTMLElement {
  static GONE = "The kernel that drew this figure has gone. Run the notebook again to move it.";
  static WAITING = "Waiting for the kernel: this is still the old picture. If the kernel has been restarted or shut down, run the notebook again.";
  static PATIENCE = 2000; // milliseconds

  connectedCallback() {
    this.look = () => { // the model may come before the figure, after it, or never
      const bridge = window.noisynetModels?.get(this.dataset.model);
      if (bridge && !this.bridge) this.adopt(this.bridge = bridge);
    };
    addEventListener("noisynet-model", this.look);
    this.look();
  }

  disconnectedCallback() {
    removeEventListener("noisynet-model", this.look);
  }

  async adopt(bridge) {
    const manager = bridge.widget_manager, still = this.querySelector(".nc-still");
    const [box, picture, ...sliders] = await Promise.all(bridge.get("parts").map(id => manager.get_model(id)));
    const view = await manager.create_view(box), {luminoWidget: widget} = view;
    if (!this.isConnected) return this.bridge = null;
    widget.constructor.attach(widget, this, still);
    still.hidden = true;
    view.on("remove", () => still.hidden = false);
    const {GONE, WAITING, PATIENCE} = this.constructor, positions = () => sliders.map(slider => slider.get("index"));
    let drawn = positions(), waiting;
    const say = words => {
      clearTimeout(waiting);
      this.querySelector("[role=status]").textContent = words;
    };
    picture.on("change:value", () => {
      drawn = positions();
      say("");
    });
    sliders.forEach((slider, i) => slider.on("change:index", () => {
      const {kernel} = manager;
      if (slider.comm_live && kernel && !kernel.isDisposed) {
        say("");
        waiting = setTimeout(() => say(WAITING), PATIENCE);
      } else { // put the slider back, so that it does not mislabel the picture
        say(GONE);
        setTimeout(() => slider.set("index", drawn[i]));
      }
    }));
  }
});
