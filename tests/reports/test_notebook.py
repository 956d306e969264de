"""In a real kernel."""

import nbformat
from nbclient import NotebookClient

from reports.pages import Page

SLOW_RUN = """
import sys, time, mrip

def slow(rng, scale=1.0, pause=0.0):
    time.sleep(pause)
    return {"cost": scale * rng.uniform(1, 3)}

result = mrip.run(slow, params={"pause": 0.04}, cycles=50, backend="inline", seed=1)
result
"""
CELLS = [
    SLOW_RUN,
    "result.plot()",
    "sweep = mrip.sweep(slow, params={'scale': [1, 2]}, seed=1, backend='inline'); sweep",
    "sweep.plot()",
    "'matplotlib.pyplot' in sys.modules",
    "from matplotlib import pyplot; result.plot().show()",
]


class Watching(NotebookClient):
    def process_message(self, message, cell, index):
        if message["msg_type"] == "update_display_data":
            self.updates.append(message["content"]["data"]["text/plain"])
        return super().process_message(message, cell, index)


def test_progress_results_and_plots_show_in_a_notebook(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    client = Watching(notebook, timeout=180, startup_timeout=120)
    client.updates = []
    client.execute()
    run, plot, sweep, curve, pyplot, shown = (
        [output.data for output in cell.outputs if "data" in output] for cell in notebook.cells
    )
    assert any("cost" in text and "so far" in text for text in client.updates)
    progress, answer = run
    assert progress["text/plain"] == "" and "95% interval" in Page(answer["text/html"]).text
    assert Page(sweep[-1]["text/html"]).text.count("±5%") >= 2
    assert [["image/png" in each for each in cell] for cell in (plot, curve, shown)] == [[True]] * 3
    assert pyplot[0]["text/plain"] == "False"
