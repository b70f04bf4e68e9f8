//! The retraining actor, on a thread of its own, and the handle that others reach it by.

use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, System};
use seine_models::Checkpoint;

use super::controller::{ControllerContext, ModelController};
use super::dependencies::Dependencies;
use super::report::GraphModelsReport;
use super::supervisor::RetrainingSupervisor;
use super::{ModelAdminAction, ModelAdminReport, RetrainError};

const TICK: Duration = Duration::from_millis(50);

/// The actix actor that owns the supervisor, ticks it, and runs callers' tasks on it. It holds
/// `None` once it has stopped.
struct RetrainerActor(Option<RetrainingSupervisor>);

impl RetrainerActor {
    /// Runs `work`, and survives its panic. That is safe because the store holds the true state of
    /// the models, and the next change reads it again.
    fn catch_panic(&mut self, work: impl FnOnce(&mut Option<RetrainingSupervisor>)) {
        if panic::catch_unwind(AssertUnwindSafe(|| work(&mut self.0))).is_err() {
            tracing::error!("the retrainer panicked");
        }
    }
}

impl Actor for RetrainerActor {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Self::Context) {
        context.run_interval(TICK, |actor, _| {
            actor.catch_panic(|supervisor| {
                supervisor.iter_mut().for_each(RetrainingSupervisor::tick)
            });
        });
    }
}

/// A closure to run on the actor's thread. It may take the supervisor, to stop it.
type SupervisorTask = Box<dyn FnOnce(&mut Option<RetrainingSupervisor>) + Send>;

/// The actor's only message: a task to run.
struct RetrainerCall(SupervisorTask);

impl Message for RetrainerCall {
    type Result = ();
}

impl Handler<RetrainerCall> for RetrainerActor {
    type Result = ();

    fn handle(&mut self, RetrainerCall(work): RetrainerCall, _: &mut Self::Context) {
        self.catch_panic(work);
    }
}

/// A handle on the retraining actor. Its methods block until the actor has done what they ask.
#[derive(Clone)]
pub struct Retrainer(Addr<RetrainerActor>);

impl Retrainer {
    /// Starts the actor, and returns once it monitors the graphs that are in service.
    pub fn start(dependencies: Dependencies) -> Result<Self, RetrainError> {
        let (sender, receiver) = mpsc::channel();
        let run = move || {
            // `System::new` would panic if the process had no file descriptor to spare.
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_time()
                .build()?;
            let system = System::with_tokio_rt(|| runtime);
            system.block_on(async {
                let _ = sender
                    .send(RetrainerActor(Some(RetrainingSupervisor::new(dependencies))).start());
            });
            system.run()
        };
        let thread = thread::Builder::new().name("seine-retrain".into());
        thread.spawn(run).map_err(|error| {
            let message = format!("cannot start the thread for retraining: {error}");
            std::io::Error::new(error.kind(), message)
        })?;
        receiver.recv().map(Self).map_err(|_| RetrainError::Stopped)
    }

    /// The state of every graph's models.
    pub fn report(&self) -> Result<Vec<GraphModelsReport>, RetrainError> {
        self.ask(|supervisor| Ok(supervisor.report()))
    }

    /// Starts a training on the sample, whatever the cool-down.
    pub fn train(&self, graph: &str, kind: &str) -> Result<(), RetrainError> {
        self.with_controller(graph, kind, |controller, context| {
            controller.train_now(context)
        })
    }

    /// Changes what serves, and says what was done.
    pub fn change_model(
        &self,
        graph: &str,
        kind: &str,
        change: ModelAdminAction,
    ) -> Result<ModelAdminReport, RetrainError> {
        self.with_controller(graph, kind, |controller, context| {
            controller.change_model(context, change)
        })
    }

    /// The given generation, or else the newest in use, with its number.
    pub fn export(
        &self,
        graph: &str,
        kind: &str,
        generation: Option<u64>,
    ) -> Result<(u64, Checkpoint), RetrainError> {
        self.with_controller(graph, kind, move |controller, context| {
            Ok(context.store.history(controller.kind)?.get(generation)?)
        })
    }

    /// Interrupts any training, stores the samples, and lets go of the store.
    pub fn stop(&self) {
        let (sender, receiver) = mpsc::channel::<()>();
        self.0.do_send(RetrainerCall(Box::new(move |supervisor| {
            supervisor
                .take()
                .into_iter()
                .for_each(RetrainingSupervisor::stop);
            System::current().stop();
            drop(sender);
        })));
        let _ = receiver.recv();
    }

    fn with_controller<T: Send + 'static>(
        &self,
        graph: &str,
        kind: &str,
        work: impl FnOnce(&mut ModelController, &mut ControllerContext<'_>) -> Result<T, RetrainError>
        + Send
        + 'static,
    ) -> Result<T, RetrainError> {
        let (graph, kind) = (graph.to_owned(), kind.to_owned());
        self.ask(move |supervisor| supervisor.with_controller(&graph, &kind, work))
    }

    /// Runs `work` on the actor's thread, and waits for its result.
    pub(super) fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut RetrainingSupervisor) -> Result<T, RetrainError> + Send + 'static,
    ) -> Result<T, RetrainError> {
        let (sender, receiver) = mpsc::channel();
        self.0.do_send(RetrainerCall(Box::new(move |supervisor| {
            let _ = supervisor.as_mut().map(|it| sender.send(work(it)));
        })));
        receiver.recv().map_err(|_| RetrainError::Stopped)?
    }
}
