"""Run a jupytext script, and write it out as Markdown with its output and figures.

Three cell tags have a meaning. "prose" hides the code and takes what it prints as Markdown, so
that numbers in sentences come from the run. "hide" hides the code and keeps its output.
"parameters" marks the cell after which a caller's smaller sizes are set.
"""

import ast
import contextlib
import io
import itertools
import textwrap
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes

ROOT = Path(__file__).resolve().parent.parent
SCRIPTS = {
    path.stem: path
    for path in sorted(Path(__file__).resolve().parent.glob("*.py"))
    if path.read_text(encoding="utf-8").startswith("# %%")
}
STYLE = {
    "axes.prop_cycle": plt.cycler(
        color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
    ),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
}


def run_cell(source, namespace):
    """What the cell printed, and the value of its last line."""
    tree, value = ast.parse(source), None
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(tree, namespace["__file__"], "exec"), namespace)
        if last is not None:
            value = eval(
                compile(ast.Expression(last.value), namespace["__file__"], "eval"), namespace
            )
    return printed.getvalue().rstrip(), value


def as_markdown(value):
    if isinstance(value, pd.DataFrame):
        table = value.reset_index() if any(value.index.names) else value
        table = table.astype(dict.fromkeys(table.select_dtypes("datetime"), str))
        return table.astype(object).to_markdown(index=False, floatfmt=",.6g", intfmt=",")
    return f"```text\n{value!r}\n```"


def render(script, folder, parameters=None):
    plt.switch_backend("agg")
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for stale in (folder / "figures").glob(f"{script.stem}_*.png"):
        stale.unlink()
    namespace, numbers = {"__name__": "__main__", "__file__": str(script)}, itertools.count(1)
    parts = [f"<!-- Made from vignettes/{script.name} by `python -m vignettes`. Edit that. -->"]
    with plt.rc_context(STYLE):
        for cell in jupytext.read(script).cells:
            tags = cell.metadata.get("tags", [])
            if cell.cell_type == "markdown":
                parts.append(cell.source)
                continue
            printed, value = run_cell(cell.source, namespace)
            if "parameters" in tags:
                namespace.update(parameters or {})
            if "prose" in tags:
                parts += [textwrap.fill(paragraph, 98) for paragraph in printed.split("\n\n")]
                continue
            if "hide" not in tags:
                parts.append(f"```python\n{cell.source}\n```")
            if printed:
                parts.append(f"```text\n{printed}\n```")
            if value is not None and not isinstance(value, Axes) and not plt.get_fignums():
                parts.append(as_markdown(value))
            for figure in map(plt.figure, plt.get_fignums()):
                name = f"figures/{script.stem}_{next(numbers)}.png"
                figure.savefig(folder / name, dpi=100)
                parts.append(f"![{cell.metadata.get('alt', 'Figure')}]({name})")
            plt.close("all")
    page = folder / f"{script.stem}.md"
    page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return page
