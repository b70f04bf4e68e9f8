//! Stages.

mod context;
mod enumerate;
mod filter;
mod ingest;
mod order;
mod publish;
mod rank;
mod rank_state;
mod sets;
mod subsearch;
mod work;

pub(crate) use context::StageContext;
pub(crate) use enumerate::EnumerateStage;
pub(crate) use filter::FilterStage;
pub(crate) use ingest::IngestStage;
pub(crate) use order::OrderStage;
pub(crate) use publish::PublishStage;
pub(crate) use rank::RankStage;
pub(crate) use work::{RunStage, StageOutcome, StageWork};
