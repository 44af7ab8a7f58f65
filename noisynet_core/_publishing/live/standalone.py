"""A design as one page that needs no other file, no network and no Python."""

import os

from noisynet_core._base import VERSION
from noisynet_core._base.files import atomic
from noisynet_core._design.result import Design
from noisynet_core._publishing.live.networks import design_scene
from noisynet_core._publishing.live.scene import as_html

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>A noisy network of {states} states</title>
<style>
body {{ color: #222832; font: 16px/1.55 system-ui, sans-serif; margin: 2em auto; }}
body {{ max-width: 860px; padding: 0 12px; }}
@media (prefers-color-scheme: dark) {{ body {{ background: #14181e; color: #ced6dd; }} }}
h1, h2 {{ font-weight: 600; line-height: 1.2; }}
h2 {{ font-size: 1.2em; margin-top: 2em; }}
table {{ border-collapse: collapse; font-size: 0.9em; font-variant-numeric: tabular-nums; }}
th, td {{ border-bottom: 1px solid #8884; padding: 0.2em 1.2em 0.2em 0; text-align: left; }}
footer {{ font-size: 0.85em; margin-top: 2em; opacity: 0.8; }}
</style>
</head>
<body>
<main>
<h1>A noisy network of {states} states</h1>
<p>Your browser is solving {cells} stochastic differential equations. The noise on each arrow was
chosen to set how long the path stays in each state, and where it goes next.{hidden} The table
measures a faster copy as you watch; raise the speed, and it settles sooner.</p>
{figure}
<h2>How the design was checked</h2>
{report}
</main>
<footer>Made by noisynet {version}, with the construction in “Quantifying noisy attractors: from
heteroclinic to excitable networks” by Peter Ashwin and Claire Postlethwaite.</footer>
</body>
</html>
"""


def save_page(design: Design, path: str | os.PathLike[str]) -> None:
    """Write a design's live figure and its report as HTML, atomically."""
    scene, network, states = design_scene(design), design.network, len(set(design.node_states))
    page = _PAGE.format(
        states=states,
        cells=len(network.nodes) + len(network.edges),
        hidden=" The dots inside a state are its hidden nodes." * (len(network.nodes) > states),
        figure=as_html(scene, scene.complete(design.seed)),
        report=design._repr_html_(),
        version=VERSION,
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
