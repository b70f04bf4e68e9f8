//! The retraining actor, on a thread of its own, and the handle that others reach it by.

use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, System};
use seine_models::Checkpoint;

use crate::retraining::report::GraphReport;
use crate::retraining::supervisor::Supervisor;
use crate::retraining::surroundings::Surroundings;
use crate::retraining::track::{Scene, Track};
use crate::retraining::{RetrainError, Steer, Steered};

const TICK: Duration = Duration::from_millis(50);

/// `None` once it has stopped.
struct Retraining(Option<Supervisor>);

impl Retraining {
    /// The store is the truth, and the next change reads it again, so work goes on after a panic.
    fn contain(&mut self, work: impl FnOnce(&mut Option<Supervisor>)) {
        if panic::catch_unwind(AssertUnwindSafe(|| work(&mut self.0))).is_err() {
            tracing::error!("the retrainer panicked");
        }
    }
}

impl Actor for Retraining {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Self::Context) {
        context.run_interval(TICK, |actor, _| {
            actor.contain(|supervisor| supervisor.iter_mut().for_each(Supervisor::tick));
        });
    }
}

type Work = Box<dyn FnOnce(&mut Option<Supervisor>) + Send>;

struct Call(Work);

impl Message for Call {
    type Result = ();
}

impl Handler<Call> for Retraining {
    type Result = ();

    fn handle(&mut self, Call(work): Call, _: &mut Self::Context) {
        self.contain(work);
    }
}

/// A handle on the retraining actor. Its methods block until the actor has done what they ask.
#[derive(Clone)]
pub struct Retrainer(Addr<Retraining>);

impl Retrainer {
    /// Returns once it watches the graphs that are in service.
    pub fn start(surroundings: Surroundings) -> Result<Self, RetrainError> {
        let (sender, receiver) = mpsc::channel();
        let run = move || {
            let system = System::new();
            system.block_on(async {
                let _ = sender.send(Retraining(Some(Supervisor::new(surroundings))).start());
            });
            system.run()
        };
        thread::Builder::new()
            .name("seine-retrain".into())
            .spawn(run)?;
        receiver.recv().map(Self).map_err(|_| RetrainError::Stopped)
    }

    /// The state of every graph's models.
    pub fn report(&self) -> Result<Vec<GraphReport>, RetrainError> {
        self.ask(|supervisor| Ok(supervisor.report()))
    }

    /// Starts a training on the sample, whatever the cool-down.
    pub fn train(&self, graph: &str, kind: &str) -> Result<(), RetrainError> {
        self.with_track(graph, kind, |track, scene| track.train_now(scene))
    }

    /// Changes what serves, and says what was done.
    pub fn steer(&self, graph: &str, kind: &str, steer: Steer) -> Result<Steered, RetrainError> {
        self.with_track(graph, kind, |track, scene| track.steer(scene, steer))
    }

    /// That generation, or else the newest in use.
    pub fn export(
        &self,
        graph: &str,
        kind: &str,
        generation: Option<u64>,
    ) -> Result<(u64, Checkpoint), RetrainError> {
        self.with_track(graph, kind, move |track, scene| {
            Ok(scene.shelf.history(track.kind)?.get(generation)?)
        })
    }

    /// Interrupts any training, stores the samples, and lets go of the store.
    pub fn stop(&self) {
        let (sender, receiver) = mpsc::channel::<()>();
        self.0.do_send(Call(Box::new(move |supervisor| {
            supervisor.take().into_iter().for_each(Supervisor::stop);
            System::current().stop();
            drop(sender);
        })));
        let _ = receiver.recv();
    }

    fn with_track<T: Send + 'static>(
        &self,
        graph: &str,
        kind: &str,
        work: impl FnOnce(&mut Track, &mut Scene<'_>) -> Result<T, RetrainError> + Send + 'static,
    ) -> Result<T, RetrainError> {
        let (graph, kind) = (graph.to_owned(), kind.to_owned());
        self.ask(move |supervisor| supervisor.with_track(&graph, &kind, work))
    }

    pub(crate) fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Supervisor) -> Result<T, RetrainError> + Send + 'static,
    ) -> Result<T, RetrainError> {
        let (sender, receiver) = mpsc::channel();
        self.0.do_send(Call(Box::new(move |supervisor| {
            let _ = supervisor.as_mut().map(|it| sender.send(work(it)));
        })));
        receiver.recv().map_err(|_| RetrainError::Stopped)?
    }
}
