//! Symmetry breaking, for the `unique` option: finds the pattern's automorphisms, and the
//! constraints that keep one match of each class of symmetric matches (Grochow and Kellis 2007).
//!
//! A symmetry permutes the *points* of a pattern, which are its vertices and named edges. Two
//! points are *interchangeable* if they can swap while all else stays, as the leaves of a star can.
//! Such points simply take their values in ascending order. In most patterns few symmetries keep
//! that order, and a stabiliser chain of those gives the rest of the constraints.

mod chain;
mod describe;
mod lex_leader;
mod structure;
#[cfg(test)]
mod tests;

use crate::language::ast::PatternElement;
use crate::language::{Pattern, PatternError};
use crate::options::Parameters;
use crate::progress::{Budgeted, WorkMeter};
use chain::StabiliserChain;
use lex_leader::LexLeaderCheck;
use structure::{Colouring, PatternStructure, SymmetryTooCostly};

/// The most symmetries for which a [`LexLeaderCheck`] is made. It may have to try each of them on a
/// match.
const MAX_CHECKED_SYMMETRIES: usize = 50_000;

/// The constraints under which a search finds just one of the matches that differ by a symmetry.
#[derive(Debug, Default)]
pub(crate) struct SymmetryBreaking {
    /// In each pair, the first element takes a smaller value than the second; or the same one, if
    /// values may repeat.
    pub(crate) order: Vec<(PatternElement, PatternElement)>,
    /// Whether repeated values can let several matches of one class satisfy [`Self::order`], so
    /// that [`Self::is_lex_leader`] must be asked too.
    pub(crate) needs_final_check: bool,
    check: LexLeaderCheck,
}

impl SymmetryBreaking {
    /// The search for a pattern's symmetries, to be run in slices. `injective` says that different
    /// elements take different values.
    ///
    /// `restricted` has the elements that may take only some vertices or types, for a reason that
    /// the pattern does not show, each with an ascending list of those. A symmetry must keep them.
    pub(crate) fn of(
        pattern: &Pattern,
        parameters: &Parameters,
        restricted: &[(PatternElement, Vec<u32>)],
        directed_graph: bool,
        injective: bool,
    ) -> Result<impl Future<Output = Result<Self, PatternError>> + use<>, PatternError> {
        let (points, structure) =
            describe::describe(pattern, parameters, restricted, directed_graph)?;
        Ok(Self::find(points, structure, injective))
    }

    async fn find(
        points: Vec<PatternElement>,
        mut structure: PatternStructure,
        injective: bool,
    ) -> Result<Self, PatternError> {
        let colours = structure.refined(vec![0; points.len()]).await?;
        let classes = interchangeable_classes(&mut structure, &colours).await?;
        let mut pairs = Vec::new();
        for class in classes.iter().filter(|class| class.len() > 1) {
            structure.keep_in_order(class);
            for (position, &first) in class.iter().enumerate() {
                pairs.extend(class[position + 1..].iter().map(|&later| (first, later)));
            }
        }

        let leaders: Vec<_> = classes.iter().map(|class| class[0]).collect();
        let chain = StabiliserChain::of(&mut structure, colours, &leaders).await?;
        for level in &chain.levels {
            let others = (classes.iter())
                .filter(|class| class[0] != level.base && level.orbit.contains(&class[0]));
            pairs.extend(others.flatten().map(|&other| (level.base, other)));
        }

        let needs_final_check = !injective && !chain.levels.is_empty();
        if needs_final_check && chain.group_size() > MAX_CHECKED_SYMMETRIES {
            return Err(PatternError::too_large(format!(
                "`unique` under homomorphism allows at most {MAX_CHECKED_SYMMETRIES} symmetries, \
                 not counting swaps of just two vertices or edges, and this pattern has more"
            )));
        }
        Ok(Self {
            order: (pairs.into_iter())
                .map(|(left, right)| (points[left], points[right]))
                .collect(),
            needs_final_check,
            check: if needs_final_check {
                LexLeaderCheck::new(&chain, points)
            } else {
                LexLeaderCheck::default()
            },
        })
    }

    /// Among the full matches that satisfy [`Self::order`], this is true for exactly one of each
    /// class.
    pub(crate) fn is_lex_leader(
        &self,
        value_of: &impl Fn(PatternElement) -> u32,
        meter: &mut WorkMeter,
    ) -> Budgeted<bool> {
        self.check.passes(value_of, meter)
    }
}

/// Partitions the points into classes of interchangeable ones, each ascending.
async fn interchangeable_classes(
    structure: &mut PatternStructure,
    colours: &Colouring,
) -> Result<Vec<Vec<usize>>, SymmetryTooCostly> {
    let mut permutation: Vec<usize> = (0..colours.len()).collect();
    let mut classes: Vec<Vec<usize>> = Vec::new();
    'points: for point in 0..colours.len() {
        // Being interchangeable is transitive, so it is enough to try one member of a class.
        for class in &mut classes {
            if colours[class[0]] != colours[point] {
                continue;
            }
            permutation.swap(class[0], point);
            let can_swap = structure
                .is_automorphism(&permutation, &[class[0], point])
                .await?;
            permutation.swap(class[0], point);
            if can_swap {
                class.push(point);
                continue 'points;
            }
        }
        classes.push(vec![point]);
    }
    Ok(classes)
}

impl From<SymmetryTooCostly> for PatternError {
    fn from(_: SymmetryTooCostly) -> Self {
        Self::too_large(
            "finding this pattern's symmetries takes too long: \
             drop `unique`, or tell its vertices apart with labels or conditions",
        )
    }
}
