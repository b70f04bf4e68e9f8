//! The stabiliser chain of a pattern's automorphism group: fix one point after another, and record
//! where each could still have gone.
//!
//! The symmetries are found by individualisation and refinement, as in nauty. Colours are hashes,
//! so they only propose a symmetry or rule one out. Each symmetry that is kept has been verified
//! exactly.

use super::structure::{Colouring, PatternStructure, SymmetryTooCostly};

/// A permutation, as the image of each point.
pub(super) type Permutation = Vec<usize>;

/// A permutation group, as a base and a strong generating set.
pub(super) struct StabiliserChain {
    /// The levels whose base point has an orbit of more than itself.
    pub(super) levels: Vec<StabiliserLevel>,
    /// The generators, those of the last level first.
    pub(super) generators: Vec<Permutation>,
}

/// One subgroup of the chain: the symmetries that fix the base points of all earlier levels.
pub(super) struct StabiliserLevel {
    pub(super) base: usize,
    /// The points to which they take `base`, itself included.
    pub(super) orbit: Vec<usize>,
    /// How many of [`StabiliserChain::generators`], from the first, generate them.
    pub(super) generators: usize,
    /// The base point, and then the other points that the next level fixes and that this one is not
    /// known to fix.
    pub(super) settled: Vec<usize>,
}

/// The first path of the search tree: points are individualised one by one, until every point has a
/// colour of its own.
struct IndividualisationPath {
    bases: Vec<usize>,
    /// The colouring before each base point is individualised, and after the last.
    colours: Vec<Colouring>,
}

impl StabiliserChain {
    /// Builds the chain, taking base points from `eligible` in order. A symmetry that fixes all of
    /// those must fix every point.
    pub(super) async fn of(
        structure: &mut PatternStructure,
        colours: Colouring,
        eligible: &[usize],
    ) -> Result<Self, SymmetryTooCostly> {
        let points = colours.len();
        let descent = IndividualisationPath::new(structure, colours, eligible).await?;
        let (mut levels, mut generators) = (Vec::new(), Vec::new());
        let mut orbits = OrbitPartition((0..points).collect());
        let mut settled_later = vec![true; points];
        // From the last level up, so that most of an orbit is known from the generators below.
        for depth in (0..descent.bases.len()).rev() {
            let (base, colours) = (descent.bases[depth], &descent.colours[depth]);
            let mut unreachable: Vec<usize> = Vec::new();
            for other in coloured(colours, colours[base]) {
                let joined = |&point: &usize| orbits.0[point] == orbits.0[other];
                if joined(&base) || unreachable.iter().any(joined) {
                    continue;
                }
                let moved = structure.individualised(colours, other).await?;
                match descent.find_symmetry(structure, depth + 1, &moved).await? {
                    Some(symmetry) => {
                        orbits.merge(&symmetry);
                        generators.push(symmetry);
                    }
                    None => unreachable.push(other),
                }
            }
            let orbit: Vec<_> = (0..points)
                .filter(|&point| orbits.0[point] == orbits.0[base])
                .collect();
            if orbit.len() > 1 {
                let fixed = has_unique_colour(colours);
                let others =
                    (0..points).filter(|&at| at != base && settled_later[at] && !fixed[at]);
                levels.push(StabiliserLevel {
                    base,
                    orbit,
                    generators: generators.len(),
                    settled: [base].into_iter().chain(others).collect(),
                });
                settled_later = fixed;
            }
        }
        levels.reverse();
        Ok(Self { levels, generators })
    }

    /// The number of symmetries, or `usize::MAX` if there are more.
    pub(super) fn group_size(&self) -> usize {
        (self.levels.iter()).fold(1, |size, level| size.saturating_mul(level.orbit.len()))
    }
}

impl IndividualisationPath {
    async fn new(
        structure: &mut PatternStructure,
        start: Colouring,
        eligible: &[usize],
    ) -> Result<Self, SymmetryTooCostly> {
        let (mut bases, mut colours) = (Vec::new(), vec![structure.refined(start).await?]);
        for &point in eligible {
            let last = &colours[bases.len()];
            if coloured(last, last[point]).len() > 1 {
                colours.push(structure.individualised(last, point).await?);
                bases.push(point);
            }
        }
        Ok(Self { bases, colours })
    }

    /// A symmetry that turns the colours at `depth` into `target`.
    async fn find_symmetry(
        &self,
        structure: &mut PatternStructure,
        depth: usize,
        target: &Colouring,
    ) -> Result<Option<Permutation>, SymmetryTooCostly> {
        let source = &self.colours[depth];
        let Some(guess) = least_moving(source, target) else {
            return Ok(None);
        };
        let moved = Vec::from_iter((0..guess.len()).filter(|&at| guess[at] != at));
        if structure.is_automorphism(&guess, &moved).await? {
            return Ok(Some(guess));
        }
        let Some(&base) = self.bases.get(depth) else {
            return Ok(None);
        };
        for image in coloured(target, source[base]) {
            let target = structure.individualised(target, image).await?;
            let deeper = Box::pin(self.find_symmetry(structure, depth + 1, &target));
            if let Some(symmetry) = deeper.await? {
                return Ok(Some(symmetry));
            }
        }
        Ok(None)
    }
}

/// A permutation that turns `source` into `target`, and moves no point that it need not. Most
/// symmetries swap two small parts of the pattern, so this guess is usually a symmetry long before
/// the path ends.
fn least_moving(source: &Colouring, target: &Colouring) -> Option<Permutation> {
    let changed = |colours: &Colouring| {
        let mut points: Vec<_> = (0..source.len())
            .filter(|&point| source[point] != target[point])
            .map(|point| (colours[point], point))
            .collect();
        points.sort_unstable();
        points
    };
    let mut permutation: Permutation = (0..source.len()).collect();
    for ((colour, point), (wanted, image)) in changed(source).into_iter().zip(changed(target)) {
        if colour != wanted {
            return None;
        }
        permutation[point] = image;
    }
    Some(permutation)
}

/// The points that have this colour.
fn coloured(colours: &Colouring, colour: u64) -> Vec<usize> {
    Vec::from_iter((0..colours.len()).filter(|&point| colours[point] == colour))
}

/// Whether each point is the only one of its colour.
fn has_unique_colour(colours: &Colouring) -> Vec<bool> {
    let mut points: Vec<_> = (0..colours.len()).collect();
    points.sort_unstable_by_key(|&point| colours[point]);
    let mut alone = vec![false; colours.len()];
    for alike in points.chunk_by(|&left, &right| colours[left] == colours[right]) {
        alone[alike[0]] = alike.len() == 1;
    }
    alone
}

/// The orbits under the generators found so far. Each point maps to a representative of its orbit.
struct OrbitPartition(Vec<usize>);

impl OrbitPartition {
    fn merge(&mut self, symmetry: &Permutation) {
        for (point, &image) in symmetry.iter().enumerate() {
            let (kept, dropped) = (self.0[point], self.0[image]);
            if kept != dropped {
                let members = self.0.iter_mut().filter(|member| **member == dropped);
                members.for_each(|member| *member = kept);
            }
        }
    }
}
