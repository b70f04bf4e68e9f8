//! SCALE's search space: given a partial match, which actions can extend it.

use std::sync::Arc;

use super::action::{ActionCursor, OfferedAction, SelectionPath};
use super::features::{ActionFeatures, SelectionFeature};
use super::one_hop::OneHopIndex;
use super::order::{SelectionOrder, VertexPlacement};
use super::profile::{QueryEdgeProfile, QueryProfile, QueryVertexProfile, VertexSelectivity};
use super::scan::ActionScan;
use super::seeds::SeedList;
use crate::progress::Budgeted;
use crate::ranked::query::RankedQuery;
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// The most edges that are read to find the data vertices next to a later query vertex's best
/// names.
const MAX_REVERSE_EDGES: usize = 4096;

/// What the scans for one placement share. It is computed when the selection first reaches that
/// placement.
#[derive(Clone, Debug)]
struct StepCache {
    /// The candidates to offer first, ascending: those with the query vertex's best names, or else
    /// those next to the best names of a later query vertex.
    preferred: Option<Vec<u32>>,
    /// The features that depend only on the query and the placement.
    features: ActionFeatures,
    /// The candidates, if the placement has no tree edge.
    seeds: SeedList,
}

/// The search space of one query's selection: its orders and profile, and the successor function
/// [`Self::offer`].
#[derive(Clone, Debug)]
pub(super) struct SelectionSpace {
    query: Arc<RankedQuery>,
    pub(super) scorer: SimilarityScorer,
    index: Arc<OneHopIndex>,
    profile: QueryProfile,
    orders: Vec<SelectionOrder>,
    /// One for each placement: by order, and then by depth.
    caches: Vec<Option<StepCache>>,
}

impl SelectionSpace {
    /// Prepares the scorer and looks for the best names, until `work` reaches `until`. Returns
    /// whether [`Self::new`] may be called.
    pub(super) fn prepare(scorer: &mut SimilarityScorer, until: u64) -> bool {
        if !scorer.prepare(until) {
            return false;
        }
        let query = Arc::clone(&scorer.query);
        let vertices = 0..query.vertex_count();
        for vertex in vertices.clone() {
            if QueryVertexProfile::has_seeds_from_seek(scorer, vertex)
                && scorer.seek(vertex).is_err()
            {
                return false;
            }
        }
        let names: Vec<_> = vertices.filter(|&at| scorer.has_name_term(at)).collect();
        let length = |&&name: &&usize| query.vertex_terms[name].as_ref().map(|term| term.len());
        loop {
            let unseen = |name: &&usize| scorer.unseen_name_bound(**name);
            let is_found = |&name: &usize| QueryVertexProfile::best_name(scorer, name).is_some();
            // Every name gets the first pass of its look-up, which is cheap. After that the
            // look-ups go on only until one has found its best name, as a place to start.
            let next = names
                .iter()
                .find(|name| unseen(name) >= Some(SCORE_ONE))
                .or_else(|| {
                    let open = names.iter().filter(|name| unseen(name).is_some());
                    (open.max_by_key(|name| (unseen(name), length(name))))
                        .filter(|_| !names.iter().any(is_found))
                });
            match next {
                None => return true,
                Some(_) if scorer.work >= until => return false,
                Some(&name) => scorer.advance_lookup(name),
            }
        }
    }

    /// Profiles the query and orders its vertices. [`Self::prepare`] must have returned true.
    pub(super) fn new(mut scorer: SimilarityScorer, index: Arc<OneHopIndex>) -> Self {
        let query = Arc::clone(&scorer.query);
        let (vertices, edges) = (0..query.vertex_count(), 0..query.edges.len());
        let profile = QueryProfile {
            vertices: vertices
                .map(|at| QueryVertexProfile::new(&scorer, at))
                .collect(),
            edges: edges.map(|at| QueryEdgeProfile::new(&scorer, at)).collect(),
        };
        let orders = SelectionOrder::all(query.graph(), &profile, query.options.max_missing_edges);
        let placements = orders.len() * query.vertex_count();
        scorer.work += (placements * (16 + query.edges.len())) as u64;
        Self {
            query,
            scorer,
            index,
            profile,
            orders,
            caches: vec![None; placements],
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let seeds = (self.caches.iter().flatten()).map(|it| size_of_val(&it.seeds.listed[..]));
        self.scorer.memory_bytes() + seeds.sum::<usize>()
    }

    pub(super) fn vertex_count(&self) -> usize {
        self.profile.vertices.len()
    }

    pub(super) fn element_count(&self) -> usize {
        self.profile.vertices.len() + self.profile.edges.len()
    }

    pub(super) fn order_count(&self) -> usize {
        self.orders.len()
    }

    /// The query vertices, as one selection order places them.
    pub(super) fn query_vertices(&self, order: usize) -> impl Iterator<Item = usize> + Clone {
        self.orders[order]
            .placements
            .iter()
            .map(|placement| placement.vertex)
    }

    /// Appends to `offers` the next few actions, from `cursor` on, that extend `partial` and could
    /// lead to a match that scores `min_score`. If the budget runs out, the offers are incomplete, and
    /// the call must be made again from the same cursor.
    pub(super) fn offer(
        &mut self,
        partial: &SelectionPath,
        cursor: ActionCursor,
        min_score: Score,
        offers: &mut Vec<OfferedAction>,
    ) -> Budgeted<()> {
        let (order, depth) = (&self.orders[partial.order], partial.depth());
        let cache = &mut self.caches[partial.order * order.placements.len() + depth];
        let cache = cache
            .get_or_insert_with(|| StepCache::new(&mut self.scorer, &self.profile, order, depth));
        let mut scan = ActionScan {
            query: &self.query,
            scorer: &mut self.scorer,
            index: &self.index,
            profile: &self.profile,
            order,
            placement: &order.placements[depth],
            partial,
            min_score,
            cursor,
            features: cache.features,
            offers,
        };
        match scan.placement.tree_edge {
            Some(via) => scan.scan_neighbours(via, cache.preferred.as_deref()),
            None => scan.scan_seeds(&mut cache.seeds),
        }
    }
}

impl StepCache {
    fn new(
        scorer: &mut SimilarityScorer,
        profile: &QueryProfile,
        order: &SelectionOrder,
        depth: usize,
    ) -> Self {
        let placement = &order.placements[depth];
        let (own, later) = (
            &profile.vertices[placement.vertex],
            &order.placements[depth + 1..],
        );
        let share = |placements: &[VertexPlacement], selectivity| {
            let is_counted = |placement: &&VertexPlacement| {
                profile.vertices[placement.vertex].selectivity == selectivity
            };
            (placements.iter().filter(is_counted).count() as f32 / 2.0).min(3.0)
        };
        let mut features = ActionFeatures::default();
        features.set_flag(SelectionFeature::IsSeed, placement.tree_edge.is_none());
        features.set_count(SelectionFeature::CandidatesInGraph, own.candidates);
        features.set_count(SelectionFeature::TermLength, own.term_length);
        features.set_count(SelectionFeature::VerticesLeft, later.len());
        features.set(
            SelectionFeature::NamesLeft,
            share(later, VertexSelectivity::Name),
        );
        features.set(
            SelectionFeature::LabelsLeft,
            share(later, VertexSelectivity::Label),
        );
        features.set(
            SelectionFeature::NamesPlaced,
            share(&order.placements[..=depth], VertexSelectivity::Name),
        );
        features.set_flag(
            SelectionFeature::CyclesLeft,
            later
                .iter()
                .any(|placement| !placement.non_tree_edges.is_empty()),
        );
        let preferred = match placement.tree_edge {
            None => None,
            Some(_) if !own.seeds.is_empty() => Some(own.seeds.clone()),
            Some(_) => neighbours_of_later_name(scorer, profile, placement),
        };
        scorer.work += 16;
        Self {
            preferred,
            features,
            seeds: SeedList::default(),
        }
    }
}

/// The data vertices from which one of a placement's forward edges leads to the seeds of a later
/// query vertex, ascending. It reads backwards from those seeds, along the edge with the shortest
/// lists. `None` if no forward edge has seeds with few enough edges.
fn neighbours_of_later_name(
    scorer: &mut SimilarityScorer,
    profile: &QueryProfile,
    placement: &VertexPlacement,
) -> Option<Vec<u32>> {
    let topology = &scorer.query.graph().topology;
    let lists = |edge: usize| {
        let named = profile.edges[edge].other_end(placement.vertex);
        let (seeds, sides) = (
            &profile.vertices[named].seeds,
            profile.edges[edge].sides_from(named),
        );
        (seeds.iter()).flat_map(move |&seed| {
            let lists = sides.iter().map(|&side| topology.adjacency(side));
            lists.map(move |lists| (lists.neighbours(seed), lists.types(seed)))
        })
    };
    let length = |edge| {
        let add = |sum, (list, _): (&[u32], _)| {
            Some(sum + list.len()).filter(|&sum| sum <= MAX_REVERSE_EDGES)
        };
        lists(edge).try_fold(0, add).filter(|&length| length > 0)
    };
    let edges = placement.forward_edges.iter();
    let (length, edge) = edges
        .filter_map(|&edge| Some((length(edge)?, edge)))
        .min()?;
    let mut found = Vec::with_capacity(length);
    for (list, types) in lists(edge) {
        let fits = |at: usize| {
            types
                .get(at)
                .is_none_or(|&it| scorer.score_edge_type(edge, it).is_some())
        };
        found.extend((0..list.len()).filter(|&at| fits(at)).map(|at| list[at]));
    }
    found.sort_unstable();
    scorer.work += length as u64 / 4;
    Some(found)
}
