//! Facts about points, as terms that are each stored once, so that equal terms have equal numbers.

use foldhash::HashMap;

/// Some tenths of a second: a query cannot be interrupted while it is being bound.
const MAX_WORK: usize = 30_000_000;
/// Looking up a term, or sorting a point, against hashing one part of a term.
const LOOKUP_WORK: usize = 12;
/// The tag of [`PatternStructure::keep_in_order`]'s facts.
const IN_ORDER: usize = usize::MAX;

/// The budget of work is spent.
pub(super) struct SymmetryTooCostly;

/// A hash for each point, which no symmetry changes.
pub(super) type Colouring = Vec<u64>;

/// Parts are the numbers of points or of earlier terms. Terms are numbered after the points.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct StructureNode {
    pub(super) tag: usize,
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

pub(super) struct PatternStructure {
    points: usize,
    numbers: HashMap<StructureNode, usize>,
    /// By number; `None` for a point, and for a term without points, which nothing moves.
    nodes: Vec<Option<StructureNode>>,
    /// By number, how many times the term is stated as a fact.
    multiplicities: Vec<u64>,
    /// By point, the facts that mention it.
    facts: Vec<Vec<usize>>,
    /// The numbers of the terms that are not `None`, and how many parts they have in all.
    movable: Vec<usize>,
    parts: usize,
    /// By number, the value of `work` when a check that reached the fact began.
    checked: Vec<usize>,
    work: usize,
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
        }
    }

    pub(super) fn intern(&mut self, term: StructureNode) -> usize {
        let term = term.normalised();
        if let Some(&number) = self.numbers.get(&term) {
            return number;
        }
        let number = self.nodes.len();
        let moves = (term.parts.iter()).any(|&at| at < self.points || self.nodes[at].is_some());
        if moves {
            self.movable.push(number);
            self.parts += term.parts.len();
        }
        self.nodes.push(moves.then(|| term.clone()));
        self.multiplicities.push(0);
        self.checked.push(0);
        self.numbers.insert(term, number);
        number
    }

    /// States a fact, unless it is stated already.
    pub(super) fn add_fact(&mut self, fact: usize) {
        if self.multiplicities[fact] == 0 {
            self.add_repeated_fact(fact);
        }
    }

    /// States a fact whose repetitions count, as those of parallel edges do.
    pub(super) fn add_repeated_fact(&mut self, fact: usize) {
        self.multiplicities[fact] += 1;
        let mut pending = vec![fact];
        while let Some(number) = pending.pop() {
            if let Some(term) = &self.nodes[number] {
                pending.extend(&term.parts);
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
    pub(super) fn is_automorphism(
        &mut self,
        permutation: &[usize],
        moved: impl IntoIterator<Item = usize>,
    ) -> Result<bool, SymmetryTooCostly> {
        self.spend(1)?;
        let this_check = self.work;
        for point in moved {
            self.spend(self.facts[point].len() / LOOKUP_WORK)?;
            for position in 0..self.facts[point].len() {
                let fact = self.facts[point][position];
                if std::mem::replace(&mut self.checked[fact], this_check) == this_check {
                    continue;
                }
                let mut work = 0;
                let image = self.image(fact, permutation, &mut work);
                self.spend(work)?;
                if image.is_none_or(|image| self.multiplicities[image] != self.multiplicities[fact])
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn image(&self, number: usize, permutation: &[usize], work: &mut usize) -> Option<usize> {
        let Some(term) = &self.nodes[number] else {
            return Some(permutation.get(number).copied().unwrap_or(number));
        };
        *work += LOOKUP_WORK + term.parts.len();
        let parts = (term.parts.iter()).map(|&part| self.image(part, permutation, work));
        let image = StructureNode {
            parts: parts.collect::<Option<_>>()?,
            ..*term
        };
        self.numbers.get(&image.normalised()).copied()
    }

    /// Colour refinement: splits colours by the facts that points stand in, until none splits.
    pub(super) fn refined(
        &mut self,
        mut colours: Colouring,
    ) -> Result<Colouring, SymmetryTooCostly> {
        let mut distinct = count_distinct(&colours);
        while distinct < self.points {
            self.spend(self.nodes.len() + 2 * self.parts + LOOKUP_WORK * self.points)?;
            self.recolour(&mut colours);
            let before = std::mem::replace(&mut distinct, count_distinct(&colours));
            if distinct <= before {
                break;
            }
        }
        Ok(colours)
    }

    /// Hashes each term from its parts, then tells each part of the terms that it stands in.
    fn recolour(&self, colours: &mut Colouring) {
        let movable = (self.movable.iter()).filter_map(|&at| Some((at, self.nodes[at].as_ref()?)));
        let place =
            |term: &StructureNode, position: usize| if term.ordered { position as u64 } else { 0 };
        let mut contents = colours.clone();
        contents.extend(self.points as u64..self.nodes.len() as u64);
        for (number, term) in movable.clone() {
            let parts = (term.parts.iter().enumerate())
                .map(|(position, &part)| mix(contents[part], place(term, position)));
            contents[number] = mix(parts.fold(0, u64::wrapping_add), term.tag as u64);
        }
        let mut contexts = self.multiplicities.clone();
        for (number, term) in movable.rev() {
            let whole = mix(contents[number], contexts[number]);
            for (position, &part) in term.parts.iter().enumerate() {
                contexts[part] = contexts[part].wrapping_add(mix(whole, place(term, position)));
            }
        }
        for (colour, context) in colours.iter_mut().zip(contexts) {
            *colour = mix(*colour, context);
        }
    }

    /// Gives `point` a colour of its own, and refines.
    pub(super) fn individualised(
        &mut self,
        colours: &Colouring,
        point: usize,
    ) -> Result<Colouring, SymmetryTooCostly> {
        self.spend(4 * LOOKUP_WORK * self.points)?;
        let mut colours = colours.clone();
        colours[point] = mix(colours[point], u64::MAX);
        self.refined(colours)
    }

    fn spend(&mut self, work: usize) -> Result<(), SymmetryTooCostly> {
        self.work += work;
        if self.work > MAX_WORK {
            return Err(SymmetryTooCostly);
        }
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
