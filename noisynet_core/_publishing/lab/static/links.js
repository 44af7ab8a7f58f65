/*
 * A JupyterLab extension that takes a link to the place that it names. With jupyterlab-myst alone,
 * a link to a glossary's entry, or to another chapter's equation, opens the file at its top.
 *
 * It imports nothing, so it is written as JupyterLab loads it, and needs no build.
 */
(() => {
  const PATIENCE = 15000, SETTLING = 1000; // milliseconds

  /** The element that has a name, or else the cell that will draw the figure of that name. */
  function target({node, content}, name) {
    const named = node.querySelector(`[id="${CSS.escape(name.replace(/^equation-/, ""))}"]`);
    if (named || !name.startsWith("figure-")) return named;
    const call = `"${name.replace("figure-", "")}",`;
    return content?.widgets?.find(cell => cell.model?.sharedModel.getSource().includes(call))?.node;
  }

  /** A page is drawn by degrees, so wait for the place, and follow it until the reader takes over. */
  function reveal(page, fragment) {
    const name = decodeURIComponent(fragment.slice(1)), stop = new AbortController();
    let deadline = performance.now() + PATIENCE;
    for (const kind of ["wheel", "keydown", "pointerdown"]) {
      addEventListener(kind, () => stop.abort(), {capture: true, signal: stop.signal});
    }
    const timer = setInterval(() => {
      const place = page() ? target(page(), name) : null, now = performance.now();
      if (place?.getClientRects().length) {
        place.scrollIntoView({block: "start"});
        deadline = Math.min(deadline, now + SETTLING);
      }
      if (now > deadline) stop.abort();
    }, 100);
    stop.signal.onabort = () => clearInterval(timer);
  }

  function activate({commands, shell}) {
    commands.commandExecuted.connect((_, {id, args}) => {
      if (id !== "rendermime:handle-local-link" || !args.id) return;
      reveal(() => shell.currentWidget?.context?.path === args.path && shell.currentWidget, args.id);
    });
    addEventListener("click", ({target: clicked}) => {
      const fragment = clicked.closest?.(".jp-Document a[href^='#']")?.getAttribute("href");
      if (fragment?.length > 1) reveal(() => shell.currentWidget, fragment);
    });
  }

  const plugin = {id: "noisynet-links:plugin", autoStart: true, activate};
  (window._JUPYTERLAB ??= {})["noisynet-links"] = {
    init() {},
    get: async () => () => ({__esModule: true, default: plugin}),
  };
})();
