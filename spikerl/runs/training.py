"""One run, from its config to its finished folder."""

import contextlib
import logging
import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import spikerl
from spikerl.config.arguments import call
from spikerl.config.build import build_simulator
from spikerl.config.circuits import keep_documents
from spikerl.config.classes import foreign_code, task_class
from spikerl.config.job import Job
from spikerl.config.overrides import typed
from spikerl.config.resources import job_threads
from spikerl.config.schema import Config, flatten, task_keys
from spikerl.data.writing import write_csv
from spikerl.distributed.ranks import Ranks
from spikerl.errors import SimulationStopped, SpikerlError, counted
from spikerl.learning import Update
from spikerl.models import save_weights
from spikerl.progress import make_way, progress_bar, progress_shown, watched_by
from spikerl.reporting.figures.curves import learning_figure
from spikerl.reporting.gallery import Gallery
from spikerl.reporting.methods.compartments import compartment_rows
from spikerl.reporting.methods.description import describe_run, methods_page
from spikerl.reporting.methods.settings import training_settings
from spikerl.reporting.monitor import Monitor
from spikerl.reporting.parameters import other_parts
from spikerl.reporting.tasks.built_in import pictures_of
from spikerl.runs.checkpoint import Checkpoint, stored_form
from spikerl.runs.folder import FAILURE, RunFolder
from spikerl.runs.idle_keys import review_keys, settle_circuit, warn_of_idle_keys
from spikerl.runs.operating_range import log_range, operating_range
from spikerl.runs.results import headline, provenance, view_of
from spikerl.runs.resuming import start_trainer, starting_point
from spikerl.runs.run import Run
from spikerl.runs.snapshots import Snapshots
from spikerl.tasks import Evaluation, Pictures, Source, Task

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_IMAGES = 30  # drawing them takes about one
_SECONDS_TO_FINISH = 0.3  # for a batch, after a request to stop


class Trained(NamedTuple):
    run: Run
    objective: float


def train(job: Job, ranks: Ranks | None = None) -> Trained:
    """With `ranks`, as the first of them: the others `follow`."""
    folder = RunFolder(job.folder)
    job.check_circuit_keys()
    keep_documents(job.config)
    if job.config.resume is None:
        settle_circuit(job)
    if job.config.resume is None and not isinstance(job.task, Task):
        settle = Source.of(task_class(job.config)).settled_keys
        job.config.task.update(call("task", settle, {}, {"keys": task_keys(job.config)}))
    with folder.locked():
        config, checkpoint = starting_point(job, folder)
        if ranks is not None:
            ranks.from_first(
                [stored_form(config) | {"trust": config.trust}, checkpoint and vars(checkpoint)]
            )
        with job_threads(job, config) as threads, progress_shown(job.progress):
            training = _Training(job, config, folder, checkpoint, threads, ranks)
            objective = training.run()
    task = training.trainer.task
    network = training.trainer.network
    config.task.update(dict.fromkeys(Source.of(task).file_keys))  # as load_run does
    run = Run(folder.path, config, network, training.evaluator, type(task), task.state_dict())
    run.task = task
    return Trained(run, objective)


class _Training:
    def __init__(
        self,
        job: Job,
        config: Config,
        folder: RunFolder,
        start: Checkpoint | None,
        threads: int,
        ranks: Ranks | None,
    ) -> None:
        self.job = job
        self.config = config
        self.folder = folder
        self.trainer = start_trainer(config, start, threads, job.task, ranks)
        task = self.trainer.task
        network = self.trainer.network
        self.evaluator = build_simulator(config, threads, training=False)
        pictures = pictures_of(task)
        if config.evaluation.animate and type(pictures).animate is Pictures.animate:
            pictures.animate(network, self.evaluator, folder.film, 0)  # refuses, before training
        self.is_new = start is None
        self.experiment = job.experiment if start is None else start.experiment
        self.seconds = 0.0 if start is None else start.seconds
        name = type(task).__name__ if config.task.get("_target_") else config.task["name"]
        synapses = len(network.post)
        wiring = f"{synapses} synapses" if synapses else f"{network.n_inputs} inputs to each"
        if network.compartments.dendrites:
            wiring = f"{network.n_compartments:,} compartments, {wiring}"
        log.info(
            "%s %s: %d neurons, %s; engine %s on %s, %s%s.",
            "Training" if self.is_new else f"Resuming at episode {self.trainer.episodes:,} of",
            name,
            network.n_neurons,
            wiring,
            self.evaluator.engine_for(network),
            config.device,
            counted(threads, "thread"),
            f" on each of {ranks.size} ranks" if ranks else "",
        )
        self._acting_keys = review_keys(job, config, self.trainer)
        self.monitor = Monitor(folder.path, self.trainer, [] if start is None else start.history)
        self.gallery = Gallery(
            folder.figures,
            network,
            task,
            self.evaluator,
            config.evaluation.vector,
            self.monitor.log_image,
            view=view_of(config),
        )
        self.snapshots = Snapshots(folder.path, config.train.snapshots)
        self.stop = job.stops
        self._held: set[str] = set()  # files that another program has open

    def run(self) -> float:
        """Returns the number for a sweeper to minimise."""
        for outcome in ("summary.json", FAILURE):
            (self.folder.path / outcome).unlink(missing_ok=True)
        self.folder.write_config(stored_form(self.config))
        if self.is_new:
            self.folder.write_hydra_record(stored_form(self.config), self.job.overrides)
        task = self.trainer.task
        pictures = pictures_of(task)
        evaluation = Evaluation.of(task)
        view = {"curve": pictures.curve, "fixed_patterns": pictures.fixed_patterns}
        self.folder.write_view({**view, "error_label": evaluation.error_label})
        files = dict(Source.of(task).files())
        if self.trainer.network.compartments.has_cables:
            files["compartments.csv"] = compartment_rows(self.trainer.network)
        for name, rows in files.items():
            with self._unless_open_elsewhere(name):
                write_csv(self.folder.path / name, rows)
        try:
            with self.stop, self.monitor.writer, contextlib.closing(task), watched_by(self._heed):
                self._save()
                self.snapshots.start(self.trainer)
                self._write_methods(None)
                if self.trainer.episodes == 0:
                    self.gallery.activity("traces_and_raster_before", "Before learning")
                self._train()
                self.stop.at_once = True  # the last checkpoint holds all that was learned
                if self.stop.received:
                    raise KeyboardInterrupt
                metrics = self._finish()
                self.stop.at_once = False
        except KeyboardInterrupt:  # if in mid-batch, the last checkpoint stands
            self._write_summary("interrupted", {})
            log.warning("Stopped at episode %d; %s", self.trainer.episodes, self._resume_hint())
            if self.stop.received:
                self.stop.obey()
            raise
        except Exception as error:
            with contextlib.suppress(OSError):
                self._write_summary("failed", {"message": str(error)})
            if isinstance(error, OSError) and self.folder.checkpoint.exists():
                raise SpikerlError(
                    f"{error}. Once that is mended, {self._resume_hint()}"
                ) from error
            raise
        for tag, values in other_parts(self.trainer.network):
            ends = (float(end) for end in (values.mean(), values.min(), values.max()))
            log.info("Learned %s: mean %.4g, from %.4g to %.4g.", tag.partition("/")[2], *ends)
        log_range(metrics, self.evaluator)
        objective = math.inf
        with self.gallery.attempt("the line that sums them up"):
            log.info(headline(task, metrics))
        with self.gallery.attempt("the objective for sweeps"):
            objective = evaluation.objective(metrics)
        self.gallery.log_failures()
        log.info("Run folder: %s", self.folder)
        log.info("TensorBoard: tensorboard --logdir %s", typed([str(self.folder)]))
        if self.stop.received:  # too late to interrupt this run, but not a sweep
            self.stop.obey()
        return objective

    def _train(self) -> None:
        settings = self.config.train
        log_every = settings.log_every or max(1, settings.episodes // 100)
        save_every = settings.checkpoint_every or max(1, settings.episodes // 10)
        self._clock = self._last_drawn = time.perf_counter()
        bar = progress_bar(settings.episodes, self.trainer.episodes, shown=self.job.progress)

        def after_batch(update: Update) -> None:
            self.monitor.observe(update)
            self.snapshots.after_batch(self.trainer, settings.episodes)
            if self.job.callback is not None:
                self.job.callback(update)
            if self._acting_keys:  # a user's own task shows only now what it heeds
                with make_way(bar):
                    warn_of_idle_keys(
                        training_settings(self.trainer, list(self.config.connections)),
                        self._acting_keys,
                    )
                self._acting_keys = []
            count = len(update.pattern)
            left = settings.episodes - update.episodes
            last = not left or self.trainer.solved
            # A short remainder joins this row, as a mean over few episodes would jump.
            room = left >= max(settings.batch_size, log_every // 2)
            if (update.episodes % log_every < count and room) or last:
                for warning in self.monitor.close_window():
                    with make_way(bar):
                        log.warning(warning)
                row = self.monitor.history[-1]
                shown = "error" if update.score.returns is None else "return"
                if f"{shown}/mean" in row:
                    bar.set_postfix(
                        {self.monitor.named(shown): row[f"{shown}/mean"]}, refresh=False
                    )
                if time.perf_counter() - self._last_drawn > _SECONDS_BETWEEN_IMAGES and not last:
                    self.gallery.activity(None, f"After {update.episodes:,} episodes")
                    self.gallery.weights(None)
                    self._last_drawn = time.perf_counter()
            bar.update(count)
            asked = self.stop.received or self.stop.save_wanted
            if (update.episodes % save_every < count and room) or last or asked:
                now = time.perf_counter()
                self.stop.save_wanted = False
                self.seconds = self.seconds + now - self._clock
                self._clock = now
                self._save()
                if self.stop.received:
                    raise KeyboardInterrupt

        try:
            with bar:
                self.trainer.train(settings.episodes, after_batch)
        except SimulationStopped as stopped:
            if stopped.undone:
                self.seconds += time.perf_counter() - self._clock
                self._save()
            raise
        if self.trainer.solved:
            log.info("Solved after %d episodes; train.stop_at=null goes on.", self.trainer.episodes)

    def _heed(self) -> None:
        """Called from within simulations. A brief batch is finished, so that none of it is lost."""
        if self.stop.received and time.perf_counter() - self.stop.since > _SECONDS_TO_FINISH:
            raise SimulationStopped

    def _finish(self) -> dict[str, Any]:
        trainer = self.trainer
        config = self.config
        self.snapshots.finish()
        if trainer.best is not None:  # the checkpoint still has the latest, to go on from
            trainer.best.restore(trainer.network, trainer.task)
            self._save_weights()
        metrics = Evaluation.of(trainer.task).evaluate(
            trainer.network, self.evaluator, config.evaluation.episodes, config.seed
        )
        if trainer.best is not None:
            metrics["best_episodes"] = trainer.best.episodes
        gallery = self.gallery
        history = self.monitor.history
        with gallery.attempt("the operating range"):
            metrics["operating_range"] = operating_range(
                trainer.network, trainer.task, self.evaluator, config.seed
            )
        self._write_summary("finished", metrics)
        with gallery.attempt("the task's files"):
            files = Evaluation.of(trainer.task).files(trainer.network, self.evaluator, config.seed)
            for name, rows in files.items():
                write_csv(self.folder.path / name, rows)
        if config.evaluation.animate:
            with gallery.attempt("the film"):
                pictures_of(trainer.task).animate(
                    trainer.network, self.evaluator, self.folder.film, config.seed
                )
        gallery.activity("traces_and_raster_after", f"After {trainer.episodes:,} episodes")
        gallery.draw("learning_curves", None, lambda: learning_figure(history, trainer.task))
        if kept := self.snapshots.chosen():
            gallery.snapshots(kept, lambda episodes: self.snapshots.load(episodes)["network"])
        gallery.results(metrics)
        with gallery.attempt("TensorBoard's table of runs"):
            self.monitor.log_result(flatten(stored_form(config)), metrics)
        return metrics

    def _save(self) -> None:
        for warning in self.monitor.close_window():
            log.warning(warning)
        if not self.stop.received:  # a validation may take long
            with contextlib.suppress(SimulationStopped):
                self.monitor.log_network(self.evaluator)
        self.monitor.writer.flush()
        network = self.trainer.network
        checkpoint = Checkpoint(
            config=stored_form(self.config),
            experiment=self.experiment,
            inputs=network.n_inputs,
            outputs=network.n_outputs,
            trainer=self.trainer.state_dict(),
            history=self.monitor.history,
            seconds=self.seconds,
        )
        checkpoint.save(self.folder)
        self._save_weights()
        with self._unless_open_elsewhere("history.csv"):
            self.folder.write_history(self.monitor.history)

    def _save_weights(self) -> None:
        """If a notebook on Windows holds weights.npz, they go beside it."""
        beside = self.folder.path / "weights-latest.npz"
        with self._unless_open_elsewhere(f"weights.npz (see {beside.name})"):
            save_weights(self.trainer.network, self.folder.path / "weights.npz")
            with contextlib.suppress(PermissionError):
                beside.unlink(missing_ok=True)
            return
        with self._unless_open_elsewhere(beside.name):
            save_weights(self.trainer.network, beside)

    @contextlib.contextmanager
    def _unless_open_elsewhere(self, name: str) -> Iterator[None]:
        """Windows cannot replace a file that is open in Excel. The checkpoint has its rows."""
        try:
            yield
        except PermissionError:
            if name not in self._held:
                self._held.add(name)
                log.warning("%s is open in another program, and is not updated while it is.", name)

    def _write_methods(self, evaluated: int | None) -> None:
        config = self.config
        with self.gallery.attempt("methods.md"), self._unless_open_elsewhere("methods.md"):
            description: dict[str, Any] = {"spikerl": spikerl.__version__, "seed": config.seed}
            description |= describe_run(self.trainer, self.evaluator, list(config.connections))
            description["evaluation_episodes"] = evaluated
            self.folder.write_methods(description, methods_page(description))

    def _write_summary(self, status: str, details: dict[str, Any]) -> None:
        episodes = self.trainer.episodes
        summary = {"status": status, "episodes": episodes}
        summary["episodes_per_second"] = episodes / self.seconds if self.seconds else None
        self._write_methods(details.get("evaluation_episodes"))
        engine = self.evaluator.engine_for(self.trainer.network)  # which may have fallen back
        self.folder.write_summary(summary | details | provenance(self.config, engine))

    def _resume_hint(self) -> str:
        arguments = [f"resume={self.folder}"]
        if foreign_code(self.config):
            arguments.append("trust=true")
        return f"go on with: python -m spikerl.train {typed(arguments)}"
