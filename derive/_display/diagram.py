"""The flow diagram of a model, as Mermaid text."""

import sympy as sp

from derive._generator.printing import Text
from derive._model.records import Model, Stay


def diagram(model: Model) -> str:
    text = Text({x: x.name for x in (*model.parameters, *model.lets, *model.compartments)})
    # Nodes are numbered, because Mermaid reserves words such as `end`.
    nodes = {x: f"c{k}" for k, x in enumerate(model.compartments)}
    arrows = [(flow.source, flow.target, text(flow.written)) for flow in model.flows]
    for stay in model.stays:
        for target, share in stay.targets.items():
            label = _stay(stay, text) + ("" if share == 1 else f", share {text(share)}")
            arrows.append((stay.source, target, label))
    lines = ["flowchart LR", *(f'    {node}["{x}"]' for x, node in nodes.items())]
    for k, (source, target, label) in enumerate(arrows):
        start, end = (nodes.get(x, f'o{k}((" "))') for x in (source, target))
        # Mermaid would read a pair of asterisks as emphasis.
        lines.append(f'    {start} -->|"{label.replace("*", "·")}"| {end}')
    if model.infected:
        lines.append("    classDef infected stroke-width:3px")
        lines.append(f"    class {','.join(nodes[x] for x in model.infected)} infected")
    return "\n".join(lines)


def _stay(stay: Stay, text: Text) -> str:
    if stay.shape == sp.oo:
        return f"fixed({text(stay.clock)})" + (f" since {stay.since}" if stay.since else "")
    if stay.shape == 1:
        return f"exponential({text(stay.mean)})"
    return f"gamma({text(stay.mean)}, {text(stay.shape)})"
