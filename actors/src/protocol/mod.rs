//! The wire protocol: requests and responses, which are one JSON object each and the same on every
//! transport.
//!
//! A request is deserialised with serde. A response is written by hand from rows that were encoded
//! as the search found them, so a large answer is never held as a tree of values.

mod decode;
mod encode;
mod error;
mod ignored;
mod options;
mod payload;
mod ranks;
mod request;
mod response;
mod rows;
mod splitter;
mod subgraph;
mod used_model;

pub(crate) use encode::{RowEncoder, write_json, write_ranked_row};
pub use error::{ErrorCode, QueryError};
pub use payload::RequestPayload;
pub(crate) use ranks::RankArrays;
pub use ranks::RankEntry;
pub use request::{BackjumpSetting, PlanRequest, Request, RequestId};
pub(crate) use response::ResponseBody;
pub use response::{QueryStats, QueryStatus, ResourceGuard, Response};
pub(crate) use rows::JsonRows;
pub(crate) use splitter::ResponseSplitter;
pub use subgraph::MatchedSubgraph;
pub use used_model::UsedModel;
