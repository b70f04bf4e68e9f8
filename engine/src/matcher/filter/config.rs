//! What each filter does, and which one a query gets.

use crate::matcher::query::Query;
use crate::options::{Filter, Order, Semantics};

/// What a filter does.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FilterConfig {
    /// Lists only what the search needs to start.
    pub(super) roots_only: bool,
    /// Finds candidates among the neighbours of those already listed.
    pub(super) expands_neighbours: bool,
    pub(super) neighbourhood: NeighbourhoodTest,
    /// How often the candidates of a pattern vertex may be revised.
    pub(super) rounds: u32,
}

/// How a vertex's neighbours are judged before any has candidates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NeighbourhoodTest {
    Ignored,
    Signature,
    LabelFrequency,
}

impl FilterConfig {
    const LDF: Self = Self {
        roots_only: false,
        expands_neighbours: false,
        neighbourhood: NeighbourhoodTest::Ignored,
        rounds: 0,
    };
    const NLF: Self = Self {
        neighbourhood: NeighbourhoodTest::LabelFrequency,
        ..Self::LDF
    };
    const GRAPHQL: Self = Self {
        rounds: 2,
        ..Self::NLF
    };
    pub(super) const ROOTS: Self = Self {
        roots_only: true,
        neighbourhood: NeighbourhoodTest::Signature,
        ..Self::LDF
    };
    const FIXED_POINT: Self = Self {
        roots_only: false,
        expands_neighbours: true,
        rounds: u32::MAX,
        ..Self::ROOTS
    };
    /// What a hard search asks for. Later rounds remove little.
    pub(crate) const FULL: Self = Self {
        rounds: 3,
        ..Self::FIXED_POINT
    };

    pub(super) fn of(query: &Query) -> Self {
        if query.semantics() == Semantics::Simulation {
            return Self::FIXED_POINT;
        }
        match (query.plan.filter, query.plan.order) {
            (Filter::Auto, Order::Auto | Order::Adaptive) => Self::ROOTS,
            // The other orders are made once, from the sizes of all sets.
            (Filter::Auto, _) => Self::FULL,
            (Filter::Ldf, _) => Self::LDF,
            (Filter::Nlf, _) => Self::NLF,
            (Filter::GraphQl, _) => Self::GRAPHQL,
            (Filter::Simulation, _) => Self::FIXED_POINT,
        }
    }
}
