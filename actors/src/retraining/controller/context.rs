//! [`ControllerContext`]: the state that the controllers of one graph share.

use std::sync::Arc;

use rand_pcg::Pcg64;
use seine_engine::Graph;
use seine_models::ComputeDevice;
use seine_ops::config::Config;
use seine_ops::metrics::LEARNING;

use crate::Catalogue;
use crate::retraining::RetrainError;
use crate::retraining::model_store::ModelStore;
use crate::retraining::outbox::AnnouncementOutbox;
use crate::retraining::traffic::GraphTraffic;

/// What a controller borrows, for one call, from its graph's monitor and from the daemon.
pub(crate) struct ControllerContext<'a> {
    /// The name of the graph in the catalogue.
    pub(crate) graph_name: &'a str,
    pub(crate) incarnation: u64,
    pub(crate) store: &'a ModelStore,
    pub(crate) traffic: &'a mut GraphTraffic,
    pub(crate) drift_events: &'a mut u64,
    pub(crate) catalogue: &'a Catalogue,
    pub(crate) config: &'a Config,
    pub(crate) inference_device: &'a ComputeDevice,
    pub(crate) random: &'a mut Pcg64,
    pub(crate) outbox: Option<&'a AnnouncementOutbox>,
}

impl ControllerContext<'_> {
    /// The graph's newest snapshot. Fails if the graph has just been dropped or replaced.
    pub(super) fn graph(&self) -> Result<Arc<Graph>, RetrainError> {
        let now =
            (self.catalogue.get(self.graph_name)).filter(|it| it.incarnation == self.incarnation);
        let gone = || RetrainError::UnknownGraph(self.graph_name.to_owned());
        Ok(now.ok_or_else(gone)?.graph)
    }

    pub(crate) fn count_drift(&mut self, cause: &str) {
        *self.drift_events += 1;
        (LEARNING.drift_events).increment([self.graph_name, cause], 1);
    }
}
