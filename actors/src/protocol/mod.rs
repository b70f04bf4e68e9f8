//! Requests and responses: one JSON object each, the same on every transport.

mod decode;
mod drawing;
mod encode;
mod error;
mod options;
mod parts;
mod ranks;
mod request;
mod response;
mod rows;
mod used;

pub use drawing::Drawing;
pub(crate) use encode::{RowEncoder, write_json, write_ranked_row};
pub use error::{ErrorCode, QueryError};
pub(crate) use parts::Parts;
pub use ranks::RankJson;
pub(crate) use ranks::Ranks;
pub use request::{Backjump, Id, PlanRequest, Request};
pub(crate) use response::Body;
pub use response::{Place, Response, Stats, Status};
pub(crate) use rows::Rows;
pub use used::UsedModel;
