//! A controller's side of the models topic: it follows other instances' serving records, and makes
//! its own.

use seine_models::ModelError;

use super::{ControllerContext, ModelController, SharedRecordStatus};
use crate::retraining::RetrainError;
use crate::retraining::outbox::ModelAnnouncement;

impl ModelController {
    /// Follows a serving record from the topic. False if it is no later than the last change here.
    pub(crate) fn follow(
        &mut self,
        context: &mut ControllerContext<'_>,
        record: &[u8],
    ) -> Result<bool, RetrainError> {
        let followed = self.change_history(context, |history| history.follow(record));
        let status = match &followed {
            Ok(_) => SharedRecordStatus::Followed,
            // The fault is in this instance's own log, which suspends the model already.
            Err(_) if self.in_service.log_error.is_some() => SharedRecordStatus::Unusable,
            Err(RetrainError::Model(ModelError::UnknownPin(cause))) => {
                SharedRecordStatus::UnknownPin(cause.clone())
            }
            Err(_) => SharedRecordStatus::Unusable,
        };
        self.set_shared_record(context, status);
        followed
    }

    /// Notes what became of the last record. A suspension is stored, so that it outlasts a restart,
    /// and cancels any announcement that is waiting to overwrite that record.
    pub(super) fn set_shared_record(
        &mut self,
        context: &ControllerContext<'_>,
        status: SharedRecordStatus,
    ) {
        let (before, cause) = (self.shared_record.unknown_pin(), status.unknown_pin());
        if let Some(outbox) = context.outbox.filter(|_| cause.is_some()) {
            outbox.cancel(&(context.graph_name.to_owned(), self.kind.name.to_owned()));
        }
        if before != cause {
            let history = context.store.history(self.kind);
            if let Err(error) = history.and_then(|it| Ok(it.set_unfollowed_pin(cause)?)) {
                tracing::error!(
                    graph = context.graph_name,
                    "cannot store a suspension: {error}"
                );
            }
        }
        self.shared_record = status;
    }

    /// An announcement of what serves. `None` if nothing has ever changed, if the promotion log
    /// cannot be read, or if it would overwrite a record that could not be followed.
    pub(crate) fn announcement(
        &self,
        context: &ControllerContext<'_>,
    ) -> Result<Option<ModelAnnouncement>, RetrainError> {
        let history = context.store.history(self.kind)?;
        let has_changed =
            (history.promotion_log()).is_ok_and(|log| log.stamp != Default::default());
        if !has_changed || !matches!(self.shared_record, SharedRecordStatus::Followed) {
            return Ok(None);
        }
        Ok(Some(ModelAnnouncement {
            key: (context.graph_name.to_owned(), self.kind.name.to_owned()),
            bytes: history.to_serving_record()?,
        }))
    }
}
