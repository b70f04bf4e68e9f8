//! The stages of a query, each an actix actor.
//!
//! | Stage | Takes | Gives |
//! |---|---|---|
//! | [`IngestStage`] | a request | a query bound to a snapshot |
//! | [`FilterStage`] | the query | each query vertex's candidates |
//! | [`OrderStage`] | the candidates | a search that is ready to run |
//! | [`EnumerateStage`] | the search | matches, or their count |
//! | [`RankStage`] | a query with fuzzy terms | its best matches |
//! | [`PublishStage`] | the final status | the response, to its transport |
//!
//! Stages never call each other. Each handles a [`RunStage`] message and returns a
//! [`StageOutcome`], and the worker in `runtime` sends the next message.

mod context;
mod enumerate;
mod filter;
mod fresh;
mod ingest;
mod large_requests;
mod order;
mod publish;
mod rank;
mod rank_state;
mod set_listing;
mod sets;
mod subsearch;
mod work;

pub(crate) use context::StageContext;
pub(crate) use enumerate::EnumerateStage;
pub(crate) use filter::FilterStage;
pub(crate) use ingest::IngestStage;
pub(crate) use large_requests::STACK_BYTES;
pub(crate) use order::OrderStage;
pub(crate) use publish::PublishStage;
pub(crate) use rank::RankStage;
pub(crate) use work::{RunStage, StageOutcome, StageWork};
