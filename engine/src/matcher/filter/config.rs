//! The filters that a plan can name, each as a setting of the one
//! [`CandidateFilter`](super::CandidateFilter).

use crate::matcher::query::Query;
use crate::options::{Filter, Order, Semantics};

/// Which sets a filter builds, and how hard it works to make them small.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FilterConfig {
    /// Whether to scan only for the query vertices that the search may start from.
    pub(super) roots_only: bool,
    /// Whether to look for candidates among the neighbours of those already found, and to require a
    /// neighbour in each adjacent set that has been scanned.
    pub(super) expands_neighbours: bool,
    pub(super) neighbourhood: NeighbourhoodTest,
    /// How many times each query vertex's candidates may be refined.
    pub(super) rounds: u32,
}

/// How a scan judges a data vertex's neighbourhood, without using any other set of candidates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NeighbourhoodTest {
    Ignored,
    /// By the graph's precomputed bits for the labels and types around each vertex.
    Signature,
    /// By the signature, and then by counting the neighbours with each label.
    LabelFrequency,
}

impl FilterConfig {
    /// The label and degree filter.
    const LDF: Self = Self {
        roots_only: false,
        expands_neighbours: false,
        neighbourhood: NeighbourhoodTest::Ignored,
        rounds: 0,
    };
    /// The neighbour label frequency filter.
    const NLF: Self = Self {
        neighbourhood: NeighbourhoodTest::LabelFrequency,
        ..Self::LDF
    };
    /// GraphQL's filter (He and Singh 2008): NLF, and then refinement by semi-perfect matching.
    const GRAPHQL: Self = Self {
        rounds: 2,
        ..Self::NLF
    };
    /// The cheap filter, which is the default.
    pub(super) const ROOTS: Self = Self {
        roots_only: true,
        neighbourhood: NeighbourhoodTest::Signature,
        ..Self::LDF
    };
    /// Refines until nothing changes, as a simulation requires.
    const FIXED_POINT: Self = Self {
        roots_only: false,
        expands_neighbours: true,
        rounds: u32::MAX,
        ..Self::ROOTS
    };
    /// The full filter, which a search runs once it has proved hard. Further rounds would remove
    /// little.
    pub(crate) const FULL: Self = Self {
        rounds: 3,
        ..Self::FIXED_POINT
    };

    /// The filter that a query's plan and semantics call for.
    pub(super) fn of(query: &Query) -> Self {
        if query.semantics() == Semantics::Simulation {
            return Self::FIXED_POINT;
        }
        match (query.plan.filter, query.plan.order) {
            (Filter::Auto, Order::Auto | Order::Adaptive) => Self::ROOTS,
            // The other orders compare the sizes of candidate sets, so every query vertex needs
            // one.
            (Filter::Auto, _) => Self::FULL,
            (Filter::Ldf, _) => Self::LDF,
            (Filter::Nlf, _) => Self::NLF,
            (Filter::GraphQl, _) => Self::GRAPHQL,
            (Filter::Simulation, _) => Self::FIXED_POINT,
        }
    }
}
