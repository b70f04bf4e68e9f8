//! A pattern as a set of facts about its points, with the automorphism test and colour refinement.
//!
//! A fact is a tree, such as an edge with its two ends or a condition with its operands. Nodes are
//! hash-consed: each is stored once, so that equal trees have equal numbers. A permutation of the
//! points is a symmetry if it maps every fact to a fact.

use foldhash::HashMap;

use crate::progress::SlicePacer;

/// The work allowed, which takes some tenths of a second in all.
const MAX_WORK: usize = 30_000_000;
/// The cost of looking up a node or sorting a point, where hashing one part of a node costs 1.
const LOOKUP_WORK: usize = 12;
/// The tag of [`PatternStructure::keep_in_order`]'s facts.
const IN_ORDER: usize = usize::MAX;

/// The error when finding a pattern's symmetries would take more than [`MAX_WORK`].
pub(super) struct SymmetryTooCostly;

/// A colour for each point. It is a hash that is equal for any two points that a symmetry
/// exchanges.
pub(super) type Colouring = Vec<u64>;

/// One node of a fact's tree. Its `parts` are the numbers of points or of earlier nodes. Nodes are
/// numbered after the points.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct StructureNode {
    pub(super) tag: usize,
    /// Whether the parts are a sequence. If not, they are a set.
    pub(super) ordered: bool,
    pub(super) parts: Vec<usize>,
}

impl StructureNode {
    fn normalised(mut self) -> Self {
        if !self.ordered {
            self.parts.sort_unstable();
            self.parts.dedup();
        }
        self
    }
}

/// All the facts that a symmetry of one pattern must preserve.
pub(super) struct PatternStructure {
    points: usize,
    numbers: HashMap<StructureNode, usize>,
    /// The nodes, by number. An entry is `None` for a point, and for a node that mentions no point
    /// and so is never moved.
    nodes: Vec<Option<StructureNode>>,
    /// For each node, how many times it was added as a fact.
    multiplicities: Vec<u64>,
    /// For each point, the facts that mention it.
    facts: Vec<Vec<usize>>,
    /// The numbers of the nodes that mention a point, and how many parts they have in all.
    movable: Vec<usize>,
    parts: usize,
    /// For each fact, the value of `work` at the start of the last automorphism test that looked at
    /// it. It saves looking at a fact twice in one test.
    checked: Vec<usize>,
    work: usize,
    pacer: SlicePacer,
}

impl PatternStructure {
    pub(super) fn new(points: usize) -> Self {
        Self {
            points,
            numbers: HashMap::default(),
            nodes: vec![None; points],
            multiplicities: vec![0; points],
            facts: vec![Vec::new(); points],
            movable: Vec::new(),
            parts: 0,
            checked: vec![0; points],
            work: 0,
            pacer: SlicePacer::default(),
        }
    }

    /// The number of a node, which is stored if it is new.
    pub(super) fn intern(&mut self, node: StructureNode) -> usize {
        let node = node.normalised();
        if let Some(&number) = self.numbers.get(&node) {
            return number;
        }
        let number = self.nodes.len();
        let moves = (node.parts.iter()).any(|&at| at < self.points || self.nodes[at].is_some());
        if moves {
            self.movable.push(number);
            self.parts += node.parts.len();
        }
        self.nodes.push(moves.then(|| node.clone()));
        self.multiplicities.push(0);
        self.checked.push(0);
        self.numbers.insert(node, number);
        number
    }

    /// Makes a node a fact, unless it is one already.
    pub(super) fn add_fact(&mut self, fact: usize) {
        if self.multiplicities[fact] == 0 {
            self.add_repeated_fact(fact);
        }
    }

    /// Adds a fact whose repetitions count, as those of parallel edges do.
    pub(super) fn add_repeated_fact(&mut self, fact: usize) {
        self.multiplicities[fact] += 1;
        let mut pending = vec![fact];
        while let Some(number) = pending.pop() {
            if let Some(node) = &self.nodes[number] {
                pending.extend(&node.parts);
            } else if let Some(facts) = self.facts.get_mut(number)
                && facts.last() != Some(&fact)
            {
                facts.push(fact);
            }
        }
    }

    /// Leaves only the symmetries that map `points`, in order, to another such list.
    pub(super) fn keep_in_order(&mut self, points: &[usize]) {
        let fact = self.intern(StructureNode {
            tag: IN_ORDER,
            ordered: true,
            parts: points.to_vec(),
        });
        self.add_fact(fact);
    }

    /// Whether `permutation`, which moves only the points `moved`, is a symmetry. This is exact.
    pub(super) async fn is_automorphism(
        &mut self,
        permutation: &[usize],
        moved: &[usize],
    ) -> Result<bool, SymmetryTooCostly> {
        self.spend(1).await?;
        let this_check = self.work;
        for &point in moved {
            self.spend(self.facts[point].len() / LOOKUP_WORK).await?;
            for position in 0..self.facts[point].len() {
                let fact = self.facts[point][position];
                if std::mem::replace(&mut self.checked[fact], this_check) == this_check {
                    continue;
                }
                let mut work = 0;
                let image = self.image(fact, permutation, &mut work);
                self.spend(work).await?;
                if image.is_none_or(|image| self.multiplicities[image] != self.multiplicities[fact])
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// The number of the node that `permutation` turns this one into, if there is such a node.
    fn image(&self, number: usize, permutation: &[usize], work: &mut usize) -> Option<usize> {
        let Some(node) = &self.nodes[number] else {
            return Some(permutation.get(number).copied().unwrap_or(number));
        };
        *work += LOOKUP_WORK + node.parts.len();
        let parts = (node.parts.iter()).map(|&part| self.image(part, permutation, work));
        let image = StructureNode {
            parts: parts.collect::<Option<_>>()?,
            ..*node
        };
        self.numbers.get(&image.normalised()).copied()
    }

    /// Colour refinement (one-dimensional Weisfeiler-Leman): splits colours by the facts that their
    /// points appear in, until no colour splits.
    pub(super) async fn refined(
        &mut self,
        mut colours: Colouring,
    ) -> Result<Colouring, SymmetryTooCostly> {
        let mut distinct = count_distinct(&colours);
        while distinct < self.points {
            self.spend(self.nodes.len() + 2 * self.parts + LOOKUP_WORK * self.points)
                .await?;
            self.recolour(&mut colours);
            let before = std::mem::replace(&mut distinct, count_distinct(&colours));
            if distinct <= before {
                break;
            }
        }
        Ok(colours)
    }

    /// One round of refinement. It hashes each node from its parts, bottom up, and then mixes into
    /// each part the hashes of the nodes that contain it, top down.
    fn recolour(&self, colours: &mut Colouring) {
        let movable = (self.movable.iter()).filter_map(|&at| Some((at, self.nodes[at].as_ref()?)));
        let role =
            |node: &StructureNode, position: usize| if node.ordered { position as u64 } else { 0 };
        let mut contents = colours.clone();
        contents.extend(self.points as u64..self.nodes.len() as u64);
        for (number, node) in movable.clone() {
            let parts = (node.parts.iter().enumerate())
                .map(|(position, &part)| mix(contents[part], role(node, position)));
            contents[number] = mix(parts.fold(0, u64::wrapping_add), node.tag as u64);
        }
        let mut contexts = self.multiplicities.clone();
        for (number, node) in movable.rev() {
            let whole = mix(contents[number], contexts[number]);
            for (position, &part) in node.parts.iter().enumerate() {
                contexts[part] = contexts[part].wrapping_add(mix(whole, role(node, position)));
            }
        }
        for (colour, context) in colours.iter_mut().zip(contexts) {
            *colour = mix(*colour, context);
        }
    }

    /// Gives `point` a colour of its own, and refines.
    pub(super) async fn individualised(
        &mut self,
        colours: &Colouring,
        point: usize,
    ) -> Result<Colouring, SymmetryTooCostly> {
        self.spend(4 * LOOKUP_WORK * self.points).await?;
        let mut colours = colours.clone();
        colours[point] = mix(colours[point], u64::MAX);
        self.refined(colours).await
    }

    async fn spend(&mut self, work: usize) -> Result<(), SymmetryTooCostly> {
        self.work += work;
        if self.work > MAX_WORK {
            return Err(SymmetryTooCostly);
        }
        self.pacer.spend(work as u64).await;
        Ok(())
    }
}

fn count_distinct(colours: &Colouring) -> usize {
    let mut sorted = colours.clone();
    sorted.sort_unstable();
    sorted.dedup();
    sorted.len()
}

/// SplitMix64's finaliser over both words. The results are summed, so every bit must be mixed.
fn mix(first: u64, second: u64) -> u64 {
    let offset = second.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mut word = first.wrapping_add(offset);
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
