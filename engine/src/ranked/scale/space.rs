//! The states of a selection, and the actions that lead from one to the next.

use std::sync::Arc;

use super::features::Feature;
use super::needs::{EdgeNeeds, Kind, Needs, VertexNeeds};
use super::route::{Route, Step};
use super::scan::Scan;
use super::seeds::Seeds;
use super::{ActionFeatures, OneHopIndex};
use crate::ranked::similarity::{ONE, Score};
use crate::ranked::{RankedQuery, Scorer};

/// The most edges that are read to find the vertices next to a name.
const MOST_WALKED: usize = 4096;

/// A path of the subgraph, from a seed: a vertex for each of the first steps of a route.
#[derive(Clone, Debug, Default)]
pub(super) struct Partial {
    pub(super) route: usize,
    pub(super) vertices: Vec<u32>,
    pub(super) score: Score,
    pub(super) missing: u32,
}

impl Partial {
    pub(super) fn depth(&self) -> usize {
        self.vertices.len()
    }
}

/// How far the candidates for a step have been read.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cursor {
    /// Neighbours are read twice: for those with the best name, label and type, then for the rest.
    pub(super) is_second_pass: bool,
    pub(super) side: u8,
    pub(super) position: u32,
    /// How many have been offered.
    pub(super) offered: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Move {
    /// With the score and the missing edges of the path that it ends.
    Add {
        vertex: u32,
        score: Score,
        missing: u32,
    },
    /// A hub's edges are offered a few at a time.
    ReadOn(Cursor),
}

#[derive(Clone, Debug)]
pub(super) struct Offer {
    pub(super) step: Move,
    /// The most that a match made with it is expected to score.
    pub(super) bound: Score,
    pub(super) features: ActionFeatures,
}

/// What is worked out for a step when it is first reached.
#[derive(Clone, Debug)]
pub(super) struct Outlook {
    /// Ascending: the vertices with the best name, or next to those of a later vertex.
    pub(super) favourites: Option<Vec<u32>>,
    /// Those that depend on the query alone.
    pub(super) features: ActionFeatures,
    pub(super) seeds: Seeds,
}

#[derive(Clone, Debug)]
pub(super) struct Space {
    query: Arc<RankedQuery>,
    pub(super) scorer: Scorer,
    index: Arc<OneHopIndex>,
    needs: Needs,
    routes: Vec<Route>,
    /// By route, then by depth.
    outlooks: Vec<Option<Outlook>>,
}

impl Space {
    /// Scores the labels and types and finds the best names, until `work` reaches `until`.
    pub(super) fn prepare(scorer: &mut Scorer, until: u64) -> bool {
        if !scorer.prepare(until) {
            return false;
        }
        let query = Arc::clone(&scorer.query);
        let vertices = 0..query.vertex_count();
        let names: Vec<_> = vertices.filter(|&at| scorer.is_name(at)).collect();
        let length = |&&name: &&usize| query.vertex_terms[name].as_ref().map(|term| term.len());
        loop {
            let unseen = |name: &&usize| scorer.unseen_name(**name);
            let is_found = |&name: &usize| VertexNeeds::best_name(scorer, name).is_some();
            // Every name gets the first, cheap pass. One at least must be found.
            let next = names
                .iter()
                .find(|name| unseen(name) >= Some(ONE))
                .or_else(|| {
                    let open = names.iter().filter(|name| unseen(name).is_some());
                    (open.max_by_key(|name| (unseen(name), length(name))))
                        .filter(|_| !names.iter().any(is_found))
                });
            match next {
                None => return true,
                Some(_) if scorer.work >= until => return false,
                Some(&name) => scorer.look_further(name),
            }
        }
    }

    /// After [`Self::prepare`].
    pub(super) fn new(mut scorer: Scorer, index: Arc<OneHopIndex>) -> Self {
        let query = Arc::clone(&scorer.query);
        let (vertices, edges) = (0..query.vertex_count(), 0..query.edges.len());
        let needs = Needs {
            vertices: vertices.map(|at| VertexNeeds::new(&scorer, at)).collect(),
            edges: edges.map(|at| EdgeNeeds::new(&scorer, at)).collect(),
        };
        let routes = Route::all(query.graph(), &needs, query.options.max_missing_edges);
        let steps = routes.len() * query.vertex_count();
        scorer.work += (steps * (16 + query.edges.len())) as u64;
        Self {
            query,
            scorer,
            index,
            needs,
            routes,
            outlooks: vec![None; steps],
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let seeds = (self.outlooks.iter().flatten()).map(|it| size_of_val(&it.seeds.listed[..]));
        self.scorer.memory_bytes() + seeds.sum::<usize>()
    }

    pub(super) fn vertex_count(&self) -> usize {
        self.needs.vertices.len()
    }

    pub(super) fn elements(&self) -> usize {
        self.needs.vertices.len() + self.needs.edges.len()
    }

    pub(super) fn route_count(&self) -> usize {
        self.routes.len()
    }

    /// The pattern vertex of each step.
    pub(super) fn order(&self, route: usize) -> impl Iterator<Item = usize> + Clone {
        self.routes[route].steps.iter().map(|step| step.vertex)
    }

    /// Adds the next few actions that extend `partial`, and that could score `floor`.
    pub(super) fn offer(
        &mut self,
        partial: &Partial,
        cursor: Cursor,
        floor: Score,
        offers: &mut Vec<Offer>,
    ) {
        let (route, depth) = (&self.routes[partial.route], partial.depth());
        let outlook = &mut self.outlooks[partial.route * route.steps.len() + depth];
        let outlook = outlook
            .get_or_insert_with(|| Outlook::new(&mut self.scorer, &self.needs, route, depth));
        let mut scan = Scan {
            query: &self.query,
            scorer: &mut self.scorer,
            index: &self.index,
            needs: &self.needs,
            route,
            step: &route.steps[depth],
            partial,
            floor,
            cursor,
            features: outlook.features,
            offers,
        };
        match scan.step.via {
            Some(via) => scan.neighbours(via, outlook.favourites.as_deref()),
            None => scan.seeds(&mut outlook.seeds),
        }
    }
}

impl Outlook {
    fn new(scorer: &mut Scorer, needs: &Needs, route: &Route, depth: usize) -> Self {
        let step = &route.steps[depth];
        let (own, later) = (&needs.vertices[step.vertex], &route.steps[depth + 1..]);
        let share = |steps: &[Step], kind| {
            let is_of_kind = |step: &&Step| needs.vertices[step.vertex].kind == kind;
            (steps.iter().filter(is_of_kind).count() as f32 / 2.0).min(3.0)
        };
        let mut features = ActionFeatures::default();
        features.flag(Feature::IsSeed, step.via.is_none());
        features.count(Feature::CandidatesInGraph, own.candidates);
        features.count(Feature::TermLength, own.term_length);
        features.count(Feature::VerticesLeft, later.len());
        features.set(Feature::NamesLeft, share(later, Kind::Name));
        features.set(Feature::LabelsLeft, share(later, Kind::Label));
        features.set(
            Feature::NamesPlaced,
            share(&route.steps[..=depth], Kind::Name),
        );
        features.flag(
            Feature::CyclesLeft,
            later.iter().any(|step| !step.closing.is_empty()),
        );
        let (favourites, seeds) = match step.via {
            None => (None, Seeds::new(scorer, step.vertex, own)),
            Some(_) if !own.seeds.is_empty() => (Some(own.seeds.clone()), Seeds::default()),
            Some(_) => (walk_back(scorer, needs, step), Seeds::default()),
        };
        scorer.work += 16;
        Self {
            favourites,
            features,
            seeds,
        }
    }
}

/// The vertices from which an edge of this step leads to the best name of a later vertex.
fn walk_back(scorer: &mut Scorer, needs: &Needs, step: &Step) -> Option<Vec<u32>> {
    let topology = &scorer.query.graph().topology;
    let lists = |edge: usize| {
        let named = needs.edges[edge].other_end(step.vertex);
        let (seeds, sides) = (
            &needs.vertices[named].seeds,
            needs.edges[edge].sides_from(named),
        );
        (seeds.iter()).flat_map(move |&seed| {
            let lists = sides.iter().map(|&side| topology.adjacency(side));
            lists.map(move |lists| (lists.neighbours(seed), lists.types(seed)))
        })
    };
    let length = |edge| lists(edge).map(|(list, _)| list.len()).sum::<usize>();
    let lengths = step.ahead.iter().map(|&edge| (length(edge), edge));
    let (length, edge) = lengths
        .filter(|(length, _)| (1..=MOST_WALKED).contains(length))
        .min()?;
    let mut found = Vec::with_capacity(length);
    for (list, types) in lists(edge) {
        let fits = |at: usize| {
            types
                .get(at)
                .is_none_or(|&it| scorer.edge_type(edge, it).is_some())
        };
        found.extend((0..list.len()).filter(|&at| fits(at)).map(|at| list[at]));
    }
    found.sort_unstable();
    scorer.work += length as u64 / 4;
    Some(found)
}
