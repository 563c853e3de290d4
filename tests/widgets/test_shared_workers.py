import threading

from mitve_core.workers import run_tasks


def test_stopping_in_the_background_spares_the_main_threads_run(tmp_path):
    def task(folder, name):
        import time

        (folder / name).touch()
        deadline = time.monotonic() + 60
        while name == "held" and not (folder / "go").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return name

    def stop_early():
        for _ in run_tasks(task, tmp_path, [f"panel {k}" for k in range(5000)], n_jobs=2, heavy=True):
            break

    cell = run_tasks(task, tmp_path, ["quick", "held"], n_jobs=2, heavy=True)
    assert next(cell) == (0, "quick")
    panel = threading.Thread(target=stop_early)
    panel.start()
    panel.join()
    (tmp_path / "go").touch()
    assert list(cell) == [(1, "held")]
    assert len(list(tmp_path.glob("panel *"))) < 5000
