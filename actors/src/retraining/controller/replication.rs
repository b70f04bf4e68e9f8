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
        self.shared_record = match &followed {
            Ok(_) => SharedRecordStatus::Followed,
            Err(RetrainError::Model(ModelError::UnknownPin(cause))) => {
                SharedRecordStatus::UnknownPin(cause.clone())
            }
            Err(_) => SharedRecordStatus::Unusable,
        };
        followed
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
