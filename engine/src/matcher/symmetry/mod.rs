//! A pattern's symmetries, and the constraints that keep one match of each symmetric family.
//!
//! A symmetry permutes the *points* of a pattern: its vertices and named edges. Points that can
//! swap while all else stays, such as the leaves of a star, are *twins*, and simply take their
//! values in order. The symmetries that keep twins in order are then few in most patterns, and a
//! stabiliser chain of them gives the rest of the constraints, as in Grochow and Kellis's method.

mod chain;
mod describe;
mod lex_leader;
mod structure;
#[cfg(test)]
mod tests;

use crate::language::ast::PatternElement;
use crate::language::{Pattern, PatternError};
use crate::options::Parameters;
use chain::StabiliserChain;
use lex_leader::LexLeaderCheck;
use structure::{Colouring, PatternStructure, SymmetryTooCostly};

/// The check of a full match may have to try each symmetry, and cannot be interrupted.
const MAX_CHECKED_SYMMETRIES: usize = 50_000;

/// What a search must check so that it finds one match of those that differ by a symmetry.
#[derive(Debug, Default)]
pub(crate) struct SymmetryBreaking {
    /// The left takes a smaller number than the right; or the same, if values may repeat.
    pub(crate) order: Vec<(PatternElement, PatternElement)>,
    /// Whether equal values can let several of one family through [`Self::order`].
    pub(crate) needs_final_check: bool,
    check: LexLeaderCheck,
}

impl SymmetryBreaking {
    /// `injective` says that different elements take different values.
    pub(crate) fn of(
        pattern: &Pattern,
        parameters: &Parameters,
        directed_graph: bool,
        injective: bool,
    ) -> Result<Self, PatternError> {
        let (points, mut structure) = describe::describe(pattern, parameters, directed_graph)?;
        let colours = structure.refined(vec![0; points.len()])?;
        let twins = interchangeable_classes(&mut structure, &colours)?;
        let mut pairs = Vec::new();
        for class in twins.iter().filter(|class| class.len() > 1) {
            structure.keep_in_order(class);
            for (position, &first) in class.iter().enumerate() {
                pairs.extend(class[position + 1..].iter().map(|&later| (first, later)));
            }
        }

        let leaders: Vec<_> = twins.iter().map(|class| class[0]).collect();
        let chain = StabiliserChain::of(&mut structure, colours, &leaders)?;
        for level in &chain.levels {
            let others = (twins.iter())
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

    /// Of the full matches that satisfy [`Self::order`], true for exactly one of each family.
    pub(crate) fn is_lex_leader(&self, value_of: &impl Fn(PatternElement) -> u32) -> bool {
        self.check.passes(value_of)
    }
}

/// Every point, grouped with its twins, ascending.
fn interchangeable_classes(
    structure: &mut PatternStructure,
    colours: &Colouring,
) -> Result<Vec<Vec<usize>>, SymmetryTooCostly> {
    let mut permutation: Vec<usize> = (0..colours.len()).collect();
    let mut classes: Vec<Vec<usize>> = Vec::new();
    'points: for point in 0..colours.len() {
        // Being twins is transitive, so one member speaks for its class.
        for class in (classes.iter_mut()).filter(|class| colours[class[0]] == colours[point]) {
            permutation.swap(class[0], point);
            let twins = structure.is_automorphism(&permutation, [class[0], point])?;
            permutation.swap(class[0], point);
            if twins {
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
